"""One request to run a trajectory, and what `FollowJointTrajectory` asks of its outcome."""

import math
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError, unknown_name
from robot_im_control.motion.envelope import State
from robot_im_control.nodes.trajectories.reading import Message

SUCCESSFUL, INVALID_GOAL, PATH_TOLERANCE_VIOLATED, GOAL_TOLERANCE_VIOLATED = 0, -1, -4, -5
_GOAL_POSITION = 0.01  # rad or m
_GOAL_TIME = 1.0  # s
_KINDS = ("position", "velocity")


@dataclass(frozen=True)
class Tolerances:
    """`path` and `goal` have a row of positions and one of velocities; `time` is in seconds."""

    path: Array
    goal: Array
    time: float

    @classmethod
    def read(cls, goal: Any, joints: Sequence[str]) -> "Tolerances":
        """From the action's goal, where 0 is the default and -1 is none."""
        seconds = goal.goal_time_tolerance.sec + 1e-9 * goal.goal_time_tolerance.nanosec
        return cls(
            _by_joint(goal.path_tolerance, joints, math.inf),
            _by_joint(goal.goal_tolerance, joints, _GOAL_POSITION),
            _tolerance(seconds, _GOAL_TIME),
        )


@dataclass(frozen=True)
class Progress:
    joints: Sequence[str]
    elapsed: float
    wanted: State
    actual: tuple[Array, Array]  # positions, and the filter's velocities

    def beyond(self, bounds: Array) -> str:
        """The first error that is outside its bound, in words."""
        errors = np.abs(np.subtract(self.actual, self.wanted[:2]))
        for kind, joint in np.argwhere(errors > bounds)[:1]:
            return (
                f"the {_KINDS[kind]} of joint '{self.joints[joint]}' is "
                f"{errors[kind, joint]:.3g} off; the tolerance is {bounds[kind, joint]:g}"
            )
        return ""


class TrajectoryGoal:
    """The control thread writes it; another may wait on its events, read it and `cancel` it.

    `request` is the action's. Without one, nobody waits for the outcome.
    """

    def __init__(self, message: Message, request: Any = None) -> None:
        self.message, self.request = message, request
        self.decided, self.ended = threading.Event(), threading.Event()
        self.accepted = self.cancelled = False
        self.code, self.text = SUCCESSFUL, ""
        self.progress: Progress | None = None

    def cancel(self) -> None:
        self.cancelled = True

    def accept(self) -> None:
        self.accepted = True
        self.decided.set()

    def end(self, code: int, text: str) -> None:
        """Before `accept`, this is a rejection."""
        self.code, self.text = code, text
        self.ended.set()
        self.decided.set()


def _tolerance(given: float, default: float) -> float:
    if not (given >= 0 or given == -1):
        raise RobotImError(
            f"a tolerance is positive, 0 for the default or -1 for none, not {given}"
        )
    return math.inf if given == -1 else given or default


def _by_joint(entries: Iterable[Any], joints: Sequence[str], position: float) -> Array:
    bounds = np.repeat([[position], [math.inf]], len(joints), axis=1)
    for entry in entries:
        if entry.name not in joints:
            raise unknown_name("joint in a tolerance", entry.name[:100], joints)
        found = _tolerance(entry.position, position), _tolerance(entry.velocity, math.inf)
        bounds[:, joints.index(entry.name)] = found
    return bounds
