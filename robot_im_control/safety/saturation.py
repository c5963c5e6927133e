"""Bounds the law's torque and its parts, and keeps its states from winding up meanwhile."""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.law import Law
from robot_im_control.safety.limits import Limiter, Limits

_LEAK = 20.0  # 1/s, of the internal models while the torque is cut by a tenth of its limit
_GLITCH = 4  # cut commands in a row that an encoder step can cause; they leak nothing


class Saturation:
    def __init__(self, limits: Limits, limiter: Limiter) -> None:
        self._limits, self._limiter = limits, limiter
        self._in_a_row = 0
        self.count = 0  # commands cut so far
        self.leaked = False  # whether the models have leaked since its reader cleared this

    def command(self, law: Law, torque: Array, gravity: Array, dt: float) -> Array:
        """The command for the law's torque: with gravity if we send it, and within every bound."""
        if not self._limiter.passes(torque, law.estimate, law.integral, gravity, dt):
            self._cut(law, torque, gravity, dt)
        return self._limiter.command

    def _cut(self, law: Law, torque: Array, gravity: Array, dt: float) -> None:
        limiter, limits = self._limiter, self._limits
        estimate = np.clip(law.estimate, -limits.estimate, limits.estimate)
        integral = np.clip(law.integral, -limits.integral, limits.integral)
        over = law.estimate - estimate
        was_cut = limiter.excess is not None
        limiter.clamp(torque - over - (law.integral - integral), gravity, dt, estimate)
        severity = float(np.abs(over / limits.estimate).max())
        if limiter.excess is not None:
            self.count += 1
            self._in_a_row = self._in_a_row + 1 if was_cut else 1
            if self._in_a_row > _GLITCH:
                severity = max(severity, float(np.abs(limiter.excess / limits.effort).max()))
            gathered = -dt * law.gains.ki.dot(law.joint_error)
            integral = integral - gathered * (gathered * limiter.excess > 0)
        law.estimate, law.integral = estimate, np.clip(integral, -limits.integral, limits.integral)
        if severity:
            law.leak(math.exp(-_LEAK * dt * min(1.0, 10 * severity)))
            self.leaked = True
