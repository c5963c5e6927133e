"""The task error e = (p - p_d, log(R R_d^T)) in base axes (m, rad), and its Jacobian de/dq.

Errors and Jacobians always have six rows. `Task.mask` marks those that the task regulates; the
gains of the others are zero.
"""

import math
from collections.abc import Sequence

import numpy as np
import pinocchio as pin

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError, unknown_name
from robot_im_control.robot.arm import Arm
from robot_im_control.settings.declared.controller import AXES

MAX_DISTANCE = 1e3


class Goal:
    """A pose to measure errors from, with what each measurement needs worked out once."""

    def __init__(self, pose: pin.SE3) -> None:
        self.pose = pose
        self.position = pose.translation.copy()
        self.inverse = pose.inverse()


class Task:
    """A subset of the tool's six axes."""

    def __init__(self, arm: Arm, axes: Sequence[str] = ()) -> None:
        for axis in axes:
            if axis not in AXES:
                raise unknown_name("task axis", axis, AXES)
        chosen = axes or AXES[: 6 if arm.n >= 6 else 3]
        self.arm = arm
        self.axes = tuple(axis for axis in AXES if axis in chosen)
        self.mask = np.array([axis in chosen for axis in AXES])
        self._turns = bool(self.mask[3:].any())

    def measure(self, q: Array, goal: Goal, linear: Array, angular: Array) -> Array:
        """Write the error's two halves into `linear` and `angular`, and return the Jacobian."""
        pose, jacobian = self.arm.tool(q)
        np.subtract(pose.translation, goal.position, linear)
        if self._turns:
            turn = (pose * goal.inverse).rotation
            angular[...] = pin.log3(turn)
            turning = jacobian[3:]
            turning[...] = pin.Jlog3(turn).T.dot(turning)
        return jacobian

    def error(self, q: Array, goal: Goal) -> tuple[Array, Array]:
        """The error and its Jacobian, zero on the axes that the task leaves free."""
        error = np.zeros(6)
        jacobian = self.measure(q, goal, error[:3], error[3:])
        return error * self.mask, jacobian * self.mask[:, None]


def make_pose(
    position: Sequence[float] | None, orientation: Sequence[float] | None, default: pin.SE3
) -> pin.SE3:
    """A pose from [x, y, z] and a quaternion [x, y, z, w]; `default` gives a missing half."""
    pose = default.copy()
    if position is not None:
        if len(position) != 3 or not math.hypot(*position) <= MAX_DISTANCE:
            raise RobotImError(
                f"a target position is 3 finite numbers within {MAX_DISTANCE:g} m of the base, "
                f"not {list(map(float, position))}"
            )
        pose.translation = np.array(position, dtype=float)
    if orientation is not None:
        norm = math.hypot(*orientation)
        if len(orientation) != 4 or not 1e-6 < norm < math.inf:
            raise RobotImError(
                "a target orientation is a finite, non-zero quaternion [x, y, z, w], "
                f"not {list(map(float, orientation))}"
            )
        pose.rotation = pin.Quaternion(np.array(orientation, dtype=float) / norm).matrix()
    return pose


def pose_vector(pose: pin.SE3) -> Array:
    """[x, y, z, qx, qy, qz, qw]."""
    return pin.SE3ToXYZQUAT(pose)
