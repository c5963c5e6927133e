"""A spring that pushes each joint back from its stops.

It begins a quarter of the way from the reference's bounds to the stops: a joint that rests at its
bound must not lean on this stiff spring, which the design ignores.
"""

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.gains import Gains
from robot_im_control.motion.reference import Reference
from robot_im_control.robot.arm import Arm

_NEAR = 0.2  # rad or m


class JointLimits:
    def __init__(self, reference: Reference, arm: Arm) -> None:
        lower, upper = self._bounds = reference.lower, reference.upper
        self._lower = np.minimum(lower, 0.75 * lower + 0.25 * arm.lower)
        self._upper = np.maximum(upper, 0.75 * upper + 0.25 * arm.upper)
        self.near = True  # whether `torque` may be other than zero before the next `watch`

    def stiffen(self, gains: Gains, lag: float) -> None:
        """A quarter of the stiffness at which the delayed damping would give out."""
        damping = 1 / np.diag(np.linalg.inv(gains.kd))
        self._stiffness = 0.25 * damping / (lag + 1 / gains.h)

    def torque(self, q: Array) -> Array:
        return self._stiffness * (np.minimum(np.maximum(q, self._lower), self._upper) - q)

    def watch(self, q: Array) -> None:
        lower, upper = self._bounds
        self.near = min(np.minimum(q - lower, upper - q).tolist()) < _NEAR
