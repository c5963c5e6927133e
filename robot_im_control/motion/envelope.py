"""The poses, speeds and accelerations that the reference keeps within."""

import math
from dataclasses import dataclass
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
    """Measures a joint motion against a (linear, angular) bound on the tool and on each joint."""

    def __init__(
        self, task: Task, name: str, bound: tuple[float, float], cap: Array | float = np.inf
    ) -> None:
        self._arm, self._name = task.arm, name
        self._linear, self._angular = bound
        self.joints = np.minimum(np.where(task.arm.revolute, bound[1], bound[0]), cap)

    def __call__(self, motion: Array, jacobian: Array) -> float:
        """1 at the bound."""
        return max(self.at_joints(motion), self.at_tool(jacobian.dot(motion)))

    def at_joints(self, motion: Array) -> float:
        return float(max(map(abs, (motion / self.joints).tolist())))

    def at_tool(self, twist: Array) -> float:
        parts = twist.tolist()
        return max(math.hypot(*parts[:3]) / self._linear, math.hypot(*parts[3:]) / self._angular)

    def shares(self, motions: Array, twists: Array) -> Array:
        """For many motions at once, a column for each joint and two for the tool."""
        tool = np.linalg.norm(twists.reshape(-1, 2, 3), axis=2) / (self._linear, self._angular)
        return np.hstack([np.abs(motions) / self.joints, tool])

    def excess(self, column: int, share: float) -> str:
        """In words, with the limit's name, a share above 1 in a column of `shares`."""
        arm, on_joint = self._arm, column < self._arm.n
        turns = bool(arm.revolute[column]) if on_joint else column > arm.n
        given = self._angular if turns else self._linear
        bound = self.joints[column] if on_joint else given
        limit = f"limits.{'angular_' * turns}{self._name}"
        what = f"joint '{arm.joints[column]}'" if on_joint else _TOOL[column - arm.n]
        unit = ("rad" if turns else "m") + ("/s" if self._name == "speed" else "/s^2")
        return (
            f"{what} would reach {share * bound:.3g} {unit}, but "
            f"{limit if bound == given else 'half its speed limit in the URDF'} is {bound:g}"
        )


class Envelope:
    """The bounds for one activation. Unless `enforced`, they only give a sense of scale."""

    def __init__(self, task: Task, bounds: Bounds, q: Array, enforced: bool) -> None:
        self.task, self.bounds, self.enforced = task, bounds, enforced
        # A start inside the margin of a joint limit is held where it is.
        self.lower, self.upper = np.minimum(bounds.lower, q), np.maximum(bounds.upper, q)
        wide = 1.0 if enforced else _NO_BOUND
        (linear, angular), cap = bounds.speed, wide * task.arm.speed / 2
        self.speed = Gauge(task, "speed", (wide * linear, wide * angular), cap)
        linear, angular = bounds.acceleration
        self.acceleration = Gauge(task, "acceleration", (wide * linear, wide * angular))

    def holds(self, q: Array) -> bool:
        return bool(min(np.minimum(q - self.lower, self.upper - q).tolist()) >= 0)

    def stopping_pose(self, q: Array, v: Array, jacobian: Array) -> Array:
        """Where the arm would come to rest from (q, v), with room to spare."""
        return q + v * (0.75 * self.acceleration(v, jacobian) + 0.05 * self.enforced)
