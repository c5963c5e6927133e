"""Targets that were seen from any link, at any recent time."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from numbers import Real
from operator import itemgetter

import numpy as np
import pinocchio as pin

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError, unknown_name
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.task import Goal, make_pose, pose_vector
from robot_im_control.settings.parameter import Values

MEMORY = 2.0  # s
_TOOL_MEMORY = 0.5  # s
_SAME_CLOCK = (-10.0, 0.1)  # s from the last state

Half = Sequence[float] | None


class History:
    """Where the arm has lately been."""

    def __init__(self, q: Array, period: float) -> None:
        self._samples = deque([(0.0, q)], maxlen=math.ceil(1.5 * MEMORY / period) + 2)
        self.add = self._samples.append  # (time, q)
        self._kept = min(math.ceil(_TOOL_MEMORY / period), 1000)
        self._tool = np.zeros((2 * self._kept, 7))  # each row twice, so that no copy is needed
        self._newest = 0

    def note_tool(self, arm: Arm, afresh: bool = False) -> None:
        """Keep the tool's pose for `offsets`. If `afresh`, it stands for all earlier ones too."""
        pose, kept = pose_vector(arm.tool(self._samples[-1][1])[0]), self._kept
        self._newest = (self._newest - 1) % kept
        self._tool[slice(None) if afresh else slice(self._newest, None, kept)] = pose

    def offsets(self, arm: Arm, goal: Goal, time: float) -> Array:
        """From the tool to a goal: a row for `time`, then the noted samples, newest first."""
        then = pose_vector(arm.tool(self.joints_at(time))[0])
        return offsets_to(goal, np.vstack([then, self._tool[self._newest :][: self._kept]]))

    def placement(self, arm: Arm, link: str, time: float) -> pin.SE3:
        """A link's pose in the base's frame. Raises if it moves, and `time` is too long ago."""
        if link in arm.fixed_frames:
            return arm.fixed_frames[link]
        if (age := self._samples[-1][0] - time) > MEMORY:
            raise RobotImError(
                f"the target was seen {age:.3g} s ago from '{link}', which moves, "
                f"but the arm's poses are kept for {MEMORY:g} s"
            )
        return arm.placement(self.joints_at(time), link)

    def joints_at(self, time: float) -> Array:
        """Before the first sample or after the last, the arm is taken to stand."""
        samples = self._samples
        k = bisect_left(samples, time, key=itemgetter(0))
        if k in (0, len(samples)):
            return samples[min(k, len(samples) - 1)][1]
        (before, q0), (after, q1) = samples[k - 1], samples[k]
        return q0 + (q1 - q0) * ((time - before) / (after - before))


def offsets_to(goal: Goal, poses: Array) -> Array:
    """From each [x, y, z, qx, qy, qz, qw] to the goal, in base axes. Small turns are in rad."""
    *position, x, y, z, w = pose_vector(goal.pose).tolist()
    # The goal's quaternion times the conjugate of each pose's.
    turn = poses[:, 3:] @ np.array([[-w, -z, y, x], [z, -w, -x, y], [-y, x, -w, z], [x, y, z, w]])
    return np.hstack([position - poses[:, :3], turn[:, :3] * np.copysign(2.0, turn[:, 3:])])


def since(time: float, now: float) -> float | None:
    """time - now, or None for a time so far off that it must be from another clock."""
    if not (isinstance(time, Real) and math.isfinite(time)):
        raise RobotImError(f"a target's time is a finite number of seconds, not {time!r:.60}")
    return float(time - now) if _SAME_CLOCK[0] < time - now < _SAME_CLOCK[1] else None


def find_link(arm: Arm, frame: str | None, prefix: str) -> str:
    name = str(frame or arm.base_frame).lstrip("/")
    for link in (name, prefix + name):
        if link in arm.fixed_frames or link in arm.moving_frames:
            return link
    raise unknown_name("frame", name[:100], [*arm.fixed_frames, *arm.moving_frames])


def in_base(origin: pin.SE3, position: Half, orientation: Half, old: Goal) -> Goal:
    """A pose in a link's frame. A half that is left out is the old target's."""
    given, pose = origin * make_pose(position, orientation, origin), old.pose.copy()
    if position is not None:
        pose.translation = given.translation
    if orientation is not None:
        pose.rotation = given.rotation
    return Goal(pose)


def as_parameters(arm: Arm, link: str, position: Half, orientation: Half) -> Values:
    """A target for a controller that has not seen the arm yet."""
    if link not in arm.fixed_frames:
        raise RobotImError(f"'{link}' moves, so a target cannot be in it before the first step")
    if link != arm.base_frame:
        origin = arm.fixed_frames[link]
        pose = pose_vector(origin * make_pose(position, orientation, origin)).tolist()
        position = None if position is None else pose[:3]
        orientation = None if orientation is None else pose[3:]
    halves = {"target_position": position, "target_orientation": orientation}
    return {name: half for name, half in halves.items() if half is not None}
