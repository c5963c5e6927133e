"""The torque that makes the model follow the reference, beyond the gravity that is added anyway.

    u = H(q_ref) a_ref + C(q_ref, v_ref) v_ref + g(q_ref) - g

The reference is taken for the middle of the command's action, so the loop's delay costs nothing.
Our own g is that of the state, which is older; an arm that adds gravity itself takes it at the
start of the period. This term reads no measurement, so it moves no pole of the loop.
"""

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.arm import Arm


class Feedforward:
    """It takes at most half of `effort_rate`, so that a step of acceleration cuts no command."""

    def __init__(self, arm: Arm, sends_gravity: bool, effort_rate: Array, period: float) -> None:
        self._arm, self._sends_gravity, self._period = arm, sends_gravity, period
        self._step = 0.5 * effort_rate * period

    def torque(self, last: Array | None, at_sample: Array, q: Array, v: Array, a: Array) -> Array:
        weighed_at = at_sample if self._sends_gravity else q - v * (self._period / 2)
        wanted = self._arm.inverse_dynamics(q, v, a) - self._arm.gravity(weighed_at)
        start = 0.0 if last is None else last
        return np.minimum(np.maximum(wanted, start - self._step), start + self._step)
