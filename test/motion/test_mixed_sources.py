"""Seeded mixes of every source, at random rates, delays and sizes."""

import contextlib
from collections import deque

import numpy as np
import pytest
from moves import Shadow, rate
from scipy.spatial.transform import Rotation

from benchmarks.tracking.senders import Api, HumbleServo, JazzyServo, Relative, moveit_plan
from robot_im_control import RobotImError

pytestmark = pytest.mark.slow


def spread(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def wave(random, width, size):
    """From zero, and perhaps with a jump."""
    hz, way = spread(random, 0.1, 2.0), random.normal(size=(2, width)) * size / width**0.5
    jump = random.uniform(0, 2)
    return lambda t: np.sin(2 * np.pi * hz * t) * way[0] + (t > jump) * way[1] / 2


class Sender:
    """Makes one kind of input, which is constant once `frozen`. `sent` has what was asked for."""

    def __init__(self, arm, random, size):
        self.arm, self.controller, self.random, self.size = arm, arm.controller, random, size
        self.began, self.frozen, self.sent = arm.time, np.inf, []
        self.period, self.delay = 1 / spread(random, 5, 100), random.uniform(0, 0.1)
        self.q, self._due, self._queue = self.arm.measured, arm.time, deque()

    def age(self, now):
        return min(now, self.frozen) - self.began

    def repeatedly(self, make):
        """`make(age)` returns what to do once the message arrives, late and unevenly."""

        def each(now):
            if now >= self._due:
                self._due = now + self.period
                self._queue.append((now + self.delay * self.random.uniform(0.7, 1), make(now)))
            while self._queue and self._queue[0][0] <= now:
                self._queue.popleft()[1]()

        return each

    def poses(self):
        path, stamped = wave(self.random, 3, self.size / 2), self.random.integers(2)
        noise, start = self.random.choice([0, 2e-4]), self.arm.position(self.q)

        def make(now):
            point = (
                start + path(self.age(now)) + self.random.normal(0, noise, 3) * (now < self.frozen)
            )
            self.sent.append(point)
            return lambda: self.controller.set_target(point, time=now if stamped else None)

        return self.repeatedly(make)

    def points(self):
        path, kind = wave(self.random, 6, self.size), self.random.integers(3)
        ahead = self.period * self.random.choice([0, 1, 1.25])

        def make(now):
            wish = self.q + path(self.age(now))
            self.sent.append(wish)
            message = [
                ([ahead], [wish]),
                ([ahead], [wish], np.zeros((1, 6))),
                ([0, self.period], [self.arm.measured, wish], np.zeros((2, 6))),
            ][kind]
            return lambda: self.controller.follow(*message)

        return self.repeatedly(make)

    def steps(self):
        path, choose = wave(self.random, 6, self.size * self.period), self.random.choice
        kind = self.delay, choose(["none", "seen", "sent"]), choose([False, True])

        def step(now):
            return path(self.age(now)) * (now < self.frozen)

        sender = Relative(Api(self.controller), self.period, self.controller.arm, step, *kind)
        return lambda now: sender(now, self.arm.measured)

    def servo(self):
        path, kind = (
            wave(self.random, 6, 3 * self.size),
            self.random.choice([HumbleServo, JazzyServo]),
        )

        def jog(now):
            return path(self.age(now)) * (now < self.frozen)

        period, velocities = self.random.choice([0.004, 0.01, 0.034]), bool(self.random.integers(2))
        sender = kind(Api(self.controller), period, jog, velocities)
        return lambda now: sender(now, self.arm.measured)

    def plan(self):
        goal, speed = self.q + self.random.normal(0, self.size / 2, 6), spread(self.random, 0.3, 2)
        rows = moveit_plan(self.q, goal, np.full(6, speed), np.full(6, 3 * speed))
        with contextlib.suppress(RobotImError):  # it may be too quick even to be slowed
            self.controller.follow(*rows[: self.random.integers(2, 5)])

    def target(self):
        self.controller.set_parameters({"path": self.random.choice(["joint", "line"])})
        point = self.arm.position(self.q) + self.random.normal(0, self.size / 4, 3)
        self.controller.set_target(point)

    def stop(self):
        self.controller.stop()


def tool_turning(arm, q):
    turns = Rotation.from_matrix([arm.controller.arm.tool(pose)[0].rotation for pose in q])
    return (turns[1:] * turns[:-1].inv()).as_rotvec() / arm.period


def run_out(arm, sender, each, rows):
    """With the input constant or silent, until the reference has rested for 0.2 s."""
    sender.frozen, each = arm.time, each if sender.random.integers(2) else None
    for _ in range(50):
        rows.append(arm.run(0.2, each))
        if np.abs(rate(rows[-1][1])).max() < 1e-3:
            return
    pytest.fail("the reference never came to rest")


@pytest.mark.parametrize("seed", range(6))
def test_the_reference_keeps_within_its_limits_and_comes_to_rest(seed):
    arm, random, rows = Shadow(), np.random.default_rng(seed), []
    for _ in range(5):
        scale = random.choice([1, 1, 1, 0.5, 0])
        arm.controller.set_parameters({"prediction": random.random() < 0.75, "speed_scale": scale})
        sender = Sender(arm, random, spread(random, 0.003, 0.3))
        kinds = ["poses", "poses", "points", "steps", "servo", "plan", "target", "stop"]
        each = getattr(sender, random.choice(kinds))()
        rows.append(arm.run(random.uniform(0.05, 1.3), each))
    arm.controller.set_parameters({"speed_scale": 1.0})
    run_out(arm, sender, each, rows)
    q, tool = (np.vstack([row[k] for row in rows]) for k in (1, 2))
    turning, bounds = tool_turning(arm, q), arm.controller.limits.motion
    assert np.linalg.norm(rate(tool), axis=1).max() < 0.2502
    assert np.linalg.norm(rate(tool, 2), axis=1).max() < 1.01
    assert max(np.abs(rate(q)).max(), np.linalg.norm(turning, axis=1).max()) < 1.001
    assert max(np.abs(rate(q, 2)).max(), np.linalg.norm(rate(turning), axis=1).max()) < 4.04
    assert (q > bounds.lower - 1e-4).all() and (q < bounds.upper + 1e-4).all()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["poses", "points"])
def test_without_prediction_the_reference_never_passes_what_was_sent(kind, seed):
    """In no direction. For joints, 1 mrad is less than 1 mm at this arm's tool."""
    arm, random = Shadow({"prediction": False}), np.random.default_rng(seed)
    rows, sent = [], [arm.tool if kind == "poses" else arm.start]
    for _ in range(2):
        sender = Sender(arm, random, spread(random, 0.003, 0.3))
        each = getattr(sender, kind)()
        rows.append(arm.run(random.uniform(0.3, 1.3), each))
        sent += sender.sent
    run_out(arm, sender, each, rows)
    path = np.vstack([row[2 if kind == "poses" else 1] for row in rows])
    directions = random.normal(size=(path.shape[1], 2000))
    directions /= np.linalg.norm(directions, axis=0)
    past = (path @ directions).max(axis=0) - (np.array(sent + sender.sent) @ directions).max(axis=0)
    assert past.max() < 1e-3
