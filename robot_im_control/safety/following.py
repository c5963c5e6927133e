"""Notices an arm that does not follow its set points: it is blocked, stopped or pushed."""

import math
from collections import deque

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.arm import Arm
from robot_im_control.safety.fault import Fault, FaultKind

_CAUSES = "the arm is blocked or pushed, it has stopped, or the set points do not reach it"


class FollowingError:
    """The distance of the arm from every pose that its reference had in the last `lag` seconds."""

    def __init__(self, arm: Arm, lag: float) -> None:
        self._arm, self._lag = arm, lag
        self._poses: deque[tuple[float, Array]] = deque()

    def observe(
        self, q: Array, reference: tuple[float, Array, Array], most: Array, at_tool: float
    ) -> Fault | None:
        """`reference` is its time, pose and Jacobian. `most` is each joint's bound."""
        (time, pose, jacobian), poses = reference, self._poses
        poses.append((time, pose))
        while len(poses) > 1 and poses[1][0] <= time - self._lag:
            poses.popleft()
        recent = np.array([pose for _, pose in poses])
        error = q - np.clip(q, recent.min(axis=0), recent.max(axis=0))
        j, distance = int(np.argmax(np.abs(error) / most)), math.hypot(*jacobian[:3].dot(error))
        if abs(error[j]) > most[j]:
            name = self._arm.joints[j]
            text = f"joint '{name}' is {abs(error[j]):.3g} from its reference"
            return Fault(
                FaultKind.FOLLOWING, f"{text}, over limits.set_point_offset: {_CAUSES}", name
            )
        if distance > at_tool:
            text = f"the tool is {distance:.3g} m from its reference, over limits.error"
            return Fault(FaultKind.FOLLOWING, f"{text}: {_CAUSES}")
        return None
