"""Bumpless transfer over a reset: what the next activation takes over from the last."""

from typing import NamedTuple

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.controller.output import Output
from robot_im_control.robot.arm import Arm
from robot_im_control.safety.limits import Limits, is_near

_NEGLIGIBLE = 1e-3  # of the effort limit: a load that a reset forgets


class Transfer(NamedTuple):
    """The last step before the reset."""

    time: float
    q: Array
    output: Output
    load: Array

    def load_to_carry(self, limits: Limits) -> Array:
        return self.load * (np.abs(self.load) > _NEGLIGIBLE * limits.effort).any()

    def leads_to(self, arm: Arm, limits: Limits, q: Array, time: float, within: float) -> bool:
        """Whether a state follows on from it. An infinite `within` is for a clock that is new."""
        soon = np.isinf(within) or 0 < time - self.time <= within
        return bool(soon) and is_near(arm, limits, self.q, q)
