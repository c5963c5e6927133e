"""The torque that makes the model follow the reference, beyond the gravity that is added anyway.

    u = H(q_ref) a_ref + C(q_ref, v_ref) v_ref + g(q_ref) - g

The reference is taken for the middle of the command's action, so the loop's delay costs nothing.
Our own g is that of the state, which is older; an arm that adds gravity itself has no such lag. It
reads no measurement, so it moves no pole of the loop.
"""

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.arm import Arm


class Feedforward:
    """`step` is the most that it changes from one command to the next."""

    def __init__(self, arm: Arm, sends_gravity: bool, step: Array) -> None:
        self._arm, self._sends_gravity, self._step = arm, sends_gravity, step

    def torque(self, last: Array, at_sample: Array, q: Array, v: Array, a: Array) -> Array:
        arm = self._arm
        wanted = arm.inverse_dynamics(q, v, a) - arm.gravity(
            at_sample if self._sends_gravity else q
        )
        return np.minimum(np.maximum(wanted, last - self._step), last + self._step)
