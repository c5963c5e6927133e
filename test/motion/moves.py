"""What the tests of motion share: a controller whose arm is wherever its reference says."""

import numpy as np

from robot_im_control import Controller
from support import POSE, SIX_AXIS

PERIOD = 0.002


class Shadow:
    """The arm is ideal, so that a test sees the reference alone, and quickly."""

    def __init__(self, values=None, pose=POSE):
        self.controller = Controller(SIX_AXIS | {"rate_hz": 1 / PERIOD} | (values or {}))
        self.start, self.steps = np.array(pose, float), 0
        self.period = PERIOD
        self.offset = 0.0  # of the joints from their reference
        self.controller.step(pose, 0.0)
        self.controller.supervisor.prepare()
        self.tool = self.position(self.start)

    @property
    def time(self):
        """Of the last step."""
        return self.steps * PERIOD

    @property
    def measured(self):
        return self.controller.supervisor.sample[2]

    def position(self, q):
        return self.controller.arm.tool(q)[0].translation.copy()

    def run(self, seconds, each=None):
        """Return times, joint positions and tool positions. `each` is called after every step."""
        rows = []
        for _ in range(round(seconds / PERIOD)):
            self.steps += 1
            q = self.controller.supervisor.regulator.reference.q + self.offset
            self.controller.step(q, self.time)
            self.controller.supervisor.prepare()
            rows.append((self.time, q, self.position(q)))
            if each:
                each(self.time)
        assert self.controller.fault is None, self.controller.fault
        return [np.array(column) for column in zip(*rows, strict=True)]

    def stream(self, path, hz=50, latency=0.0, noise=0.0, seen=lambda t: True):
        """An `each` that sends the first tool position plus `path(t)`, with its stamp."""
        random, every = np.random.default_rng(0), round(1 / hz / PERIOD)

        def each(t):
            if self.steps % every == 0 and t >= latency and seen(t - latency):
                position = self.tool + path(t - latency) + random.normal(0, noise, 3)
                self.controller.set_target(position, time=t - latency)

        return each


def rate(values, order=1):
    return np.diff(values, order, axis=0) / PERIOD**order


def assert_within_limits(q, tool):
    """The defaults."""
    assert np.linalg.norm(rate(tool), axis=1).max() <= 0.2501
    assert np.linalg.norm(rate(tool, 2), axis=1).max() <= 1.001
    assert np.abs(rate(q)).max() <= 1.0
    assert np.abs(rate(q, 2)).max() <= 4.0


def swing(start, times, size=0.1, hz=0.5):
    """Positions, velocities and accelerations of a raised cosine on every joint."""
    w, t = 2 * np.pi * hz, np.asarray(times)[:, None] * np.ones(len(start))
    half = size / 2
    return start + half * (1 - np.cos(w * t)), half * w * np.sin(w * t), half * w**2 * np.cos(w * t)
