"""Whether control can go on from where it left off, after a reset or a gap."""

from typing import NamedTuple

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.arm import Arm
from robot_im_control.safety.limits import Limits


class Parting(NamedTuple):
    """The last step before a reset."""

    time: float
    q: Array
    command: Array
    load: Array


def is_near(arm: Arm, limits: Limits, before: Array, q: Array) -> bool:
    """Whether two poses are within the error limits of each other."""
    distance, angle = limits.error
    start = arm.tool(before)[0].translation.copy()
    if np.linalg.norm(arm.tool(q)[0].translation - start) > distance:
        return False
    return bool((np.abs(q - before) <= np.where(arm.revolute, angle, distance)).all())
