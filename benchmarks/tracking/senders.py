"""What real programs send: policies, teleoperation, MoveIt and its Servo. The tests use them too.

A sender is called once a period with the time and the measured joints, and passes its messages to
an outlet: `Api` here, or a test's publishers. Servo and the planner are models, written from the
behaviour of their sources. Neither program itself is run.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pinocchio as pin

from robot_im_control import Controller
from robot_im_control.arrays import Array
from robot_im_control.robot.task import pose_vector

_STOPPED = 1e-4  # rad/s, below which Servo takes a joint to stand


@dataclass
class Api:
    """An outlet to the Python API. Times are on the clock of `step`."""

    controller: Controller

    def pose(self, position: Any, orientation: Any, time: float | None, frame: str | None) -> None:
        self.controller.set_target(position, orientation, time, frame)

    def trajectory(self, now: float, stamp: float | None, times: Array, *rows: Array) -> None:
        self.controller.follow(times + (0.0 if stamp is None else stamp - now), *rows)


@dataclass
class Periodic:
    outlet: Any
    period: float
    _due: float = field(default=-math.inf, init=False)

    def __call__(self, now: float, q: Array) -> None:
        if now >= self._due - 1e-9:
            self._due = max(self._due, now - self.period / 2) + self.period
            self.send(now, q)

    def send(self, now: float, q: Array) -> None:
        raise NotImplementedError


@dataclass
class Relative(Periodic):
    """The tool's measured pose plus `step(t)`, a twist in base axes, sent `delay` seconds late.

    `stamp` is "none", "seen" or "sent". `total` is the sum of the lengths of the steps.
    """

    arm: Any
    step: Callable[[float], Array]
    delay: float = 0.0
    stamp: str = "none"
    in_tool_frame: bool = False
    total: float = 0.0
    _queue: deque[tuple[float, Array]] = field(default_factory=deque)

    def __call__(self, now: float, q: Array) -> None:
        super().__call__(now, q)
        while self._queue and self._queue[0][0] + self.delay <= now + 1e-9:
            seen, pose = self._queue.popleft()
            time = {"none": None, "seen": seen, "sent": now}[self.stamp]
            frame = self.arm.tool_frame if self.in_tool_frame else None
            self.outlet.pose(pose[:3].tolist(), pose[3:].tolist(), time, frame)

    def send(self, now: float, q: Array) -> None:
        tool, step = self.arm.tool(q)[0], self.step(now)
        target = pin.SE3(pin.exp3(step[3:]) @ tool.rotation, tool.translation + step[:3])
        self.total += float(np.linalg.norm(step[:3]))
        self._queue.append(
            (now, pose_vector(tool.actInv(target) if self.in_tool_frame else target))
        )


class Smoother:
    """Servo's default filter on positions: first order, by the bilinear transform."""

    def __init__(self, q: Array, coefficient: float = 1.5) -> None:
        self._input = self._output = q
        self._coefficient = coefficient

    def __call__(self, q: Array) -> Array:
        c = self._coefficient
        self._output = (q + self._input + (c - 1) * self._output) / (1 + c)
        self._input = q
        return self._output


@dataclass
class HumbleServo(Periodic):
    """One unstamped point, a period ahead: the measured joints plus a period of `jog(t)`.

    On a jog of zero it repeats its last point four times, at rest, and falls silent.
    """

    jog: Callable[[float], Array]
    velocities: bool = False  # UR's setup sends none
    smoothing: bool = False
    last: Array | None = None
    _smoother: Smoother | None = None
    _halts: int = 0

    def send(self, now: float, q: Array) -> None:
        if (jog := self.jog(now)).any():
            point, self._halts = q + jog * self.period, 4
            if self.smoothing and self._smoother:
                point = self._smoother(point)
            self.last, v = point, (point - q) / self.period
        else:
            self._smoother, self._halts, v = Smoother(q), self._halts - 1, jog
        if self.last is not None and self._halts >= 0:
            rows = (self.last[None], v[None])[: 1 + self.velocities]
            self.outlet.trajectory(now, None, np.array([self.period]), *rows)


@dataclass
class JazzyServo(Periodic):
    """A window of points from `latency` ago to `latency` ahead, stamped at the first.

    Each new point is the last one plus a period of `jog(t)`, and is not sent until the
    next. A point's velocity is the lesser of the slopes beside it. Once the jog is zero and that
    velocity has died away, it falls silent, and fills its window with the measured joints.
    """

    jog: Callable[[float], Array]
    velocities: bool = True
    smoothing: bool = False
    latency: float = 0.1
    jitter: float = 0.0  # s, RMS, of its loop's times
    last: Array | None = None  # the last point that was sent
    _window: deque[list[Any]] = field(default_factory=deque)  # time, q, v
    _random: Any = field(default_factory=lambda: np.random.default_rng(5))
    _active: bool = False

    def send(self, now: float, q: Array) -> None:
        window, jog = self._window, self.jog(now)
        self._active = jog.any() or (self._active and np.abs(window[-1][2]).max() >= _STOPPED)
        if self._active and window:
            q = window[-1][1] + jog * self.period
            q = self._smoother(q) if self.smoothing else q
        else:
            self._smoother = Smoother(q)
        time, v = now + self.latency + self._random.normal(0, self.jitter), 0 * q
        while window and window[0][0] < now - self.latency:
            window.popleft()
        if len(window) > 1:
            (t0, q0, _), (t1, q1, _) = window[-2], window[-1]
            into, onward = (q1 - q0) / (t1 - t0), (q - q1) / (time - t1)
            v = window[-1][2] = np.where(abs(into) < abs(onward), into, onward) * (
                into * onward > 0
            )
        window.append([time, q, v])
        if self._active and len(window) > 2:
            times, *rows = (np.array(column[:-1]) for column in zip(*window, strict=True))
            self.last = rows[0][-1]
            self.outlet.trajectory(now, times[0], times - times[0], *rows[: 1 + self.velocities])


def moveit_plan(start: Array, goal: Array, speed: Array, acceleration: Array) -> list[Array]:
    """Times, positions, velocities and accelerations, as MoveIt times a straight joint path.

    It is the quickest within the joints' `speed` and `acceleration`, with a point every 0.1 s.
    """
    way = goal - start
    with np.errstate(divide="ignore"):
        a = float((acceleration / np.abs(way)).min())
        v = min(float((speed / np.abs(way)).min()), math.sqrt(a))
    end = 1 / v + v / a
    t = np.append(np.arange(0, end - 1e-3, 0.1), end)
    up, down = np.minimum(t, v / a), np.maximum(t - 1 / v, 0)
    share = a * up**2 / 2 + v * (t - up) - a * down**2 / 2
    rates = a * (up - down), a * ((t < v / a) * 1.0 - (down > 0))
    return [t, start + np.outer(share, way), *(np.outer(rate, way) for rate in rates)]
