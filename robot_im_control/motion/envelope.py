"""The poses, speeds and accelerations that the reference keeps within."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.task import Task

_NO_BOUND = 1e6  # times a limit that is switched off
_TOOL = ("the tool", "the tool's turning")


class State(NamedTuple):
    """Joint positions, velocities and accelerations. The arrays are never changed in place."""

    q: Array
    v: Array
    a: Array

    @classmethod
    def at_rest(cls, q: Array) -> "State":
        zero = np.zeros(len(q))
        return cls(q, zero, zero)

    def after(self, seconds: float) -> "State":
        """Where constant acceleration leads, or has come from."""
        if -1e-9 < seconds < 1e-9:
            return self
        v = self.v + seconds * self.a
        return State(self.q + (self.v + v) * (seconds / 2), v, self.a)


@dataclass(frozen=True)
class Bounds:
    """Of the reference. Arrays have one entry a joint, and pairs are (linear, angular)."""

    lower: Array  # a margin inside the joint limits
    upper: Array
    speed: tuple[float, float]
    acceleration: tuple[float, float]


class Gauge:
    """Measures a joint motion against a (linear, angular) limit on the tool and on each joint.

    `name` is "speed" or "acceleration". `cap` is a further bound on each joint.
    """

    def __init__(self, task: Task, name: str, cap: Array | float = np.inf) -> None:
        self._arm, self._name, self._cap = task.arm, name, cap

    def set_limit(self, linear: float, angular: float) -> None:
        self._linear, self._angular = linear, angular
        self.joints = np.minimum(np.where(self._arm.revolute, angular, linear), self._cap)
        self.columns = np.append(self.joints, (linear, angular))  # the bound of each of `sizes`

    def __call__(self, motion: Array, jacobian: Array) -> float:
        """1 at the limit."""
        return max(self.at_joints(motion), self.at_tool(jacobian.dot(motion)))

    def at_joints(self, motion: Array) -> float:
        return float(max(map(abs, (motion / self.joints).tolist())))

    def at_tool(self, twist: Array) -> float:
        parts = twist.tolist()
        return max(math.hypot(*parts[:3]) / self._linear, math.hypot(*parts[3:]) / self._angular)

    def excess(self, column: int, size: float) -> tuple[str, str]:
        """In words, a size over the bound of its column; and the parameter, if one set that."""
        arm, on_joint, bound = self._arm, column < self._arm.n, self.columns[column]
        turns = bool(arm.revolute[column]) if on_joint else column > arm.n
        ours = bound == (self._angular if turns else self._linear)
        limit = f"limits.{'angular_' * turns}{self._name}" * bool(ours)
        what = f"joint '{arm.joints[column]}'" if on_joint else _TOOL[column - arm.n]
        unit = ("rad" if turns else "m") + ("/s" if self._name == "speed" else "/s^2")
        name = limit or "half its speed limit in the URDF"
        return f"{what} would reach {size:.3g} {unit}, but {name} is {bound:g}", limit


def sizes(motions: Array, twists: Array) -> Array:
    """For many motions at once, a column for each joint, then the tool's linear and angular one."""
    return np.hstack([np.abs(motions), np.linalg.norm(twists.reshape(-1, 2, 3), axis=2)])


class Envelope:
    """The bounds for one activation. Unless `enforced`, they only give a sense of scale."""

    def __init__(self, task: Task, bounds: Bounds, q: Array, enforced: bool) -> None:
        self.task, self.bounds, self.enforced = task, bounds, enforced
        # A start inside the margin of a joint limit is held where it is.
        self.lower, self.upper = np.minimum(bounds.lower, q), np.maximum(bounds.upper, q)
        self._wide = 1.0 if enforced else _NO_BOUND
        self.speed = Gauge(task, "speed", self._wide * task.arm.speed / 2)
        self.acceleration = Gauge(task, "acceleration")
        self.scale = 1.0  # of every motion's speed, from 0 to 1
        self.set_limits(bounds.speed, bounds.acceleration)

    def set_limits(self, speed: tuple[float, float], acceleration: tuple[float, float]) -> None:
        """Each is (linear, angular). `bounds` is replaced, and the gauges change in place."""
        self.bounds = replace(self.bounds, speed=speed, acceleration=acceleration)
        for gauge, (linear, angular) in ((self.speed, speed), (self.acceleration, acceleration)):
            gauge.set_limit(self._wide * linear, self._wide * angular)

    def holds(self, q: Array) -> bool:
        return bool(min(np.minimum(q - self.lower, self.upper - q).tolist()) >= 0)

    def stopping_pose(self, q: Array, v: Array, jacobian: Array) -> Array:
        """Where the arm would come to rest from (q, v), with room to spare."""
        return q + v * (0.75 * self.acceleration(v, jacobian) + 0.05 * self.enforced)
