"""The paper's velocity filter: chi' = -h (chi + h q), with the output v = chi + h q.

The state here is v itself, in rad/s or m/s, for which v' = -h v + h q'.
"""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.notch import Notch


class VelocityFilter:
    def __init__(self, joints: int, h: float) -> None:
        self.h = h
        self.notch: Notch | None = None
        self._notched: Array = np.zeros(joints, dtype=complex)
        self.velocity: Array = np.zeros(joints)

    @property
    def output(self) -> Array:
        """v, less what a notch takes out."""
        return self.velocity - self._notched.real if self.notch else self.velocity

    def advance(self, moved: Array, dt: float) -> None:
        """The joints have moved by `moved`, at a steady speed, in `dt` seconds."""
        share = -math.expm1(-self.h * dt)
        before, self.velocity = self.velocity, (1 - share) * self.velocity + share / dt * moved
        if self.notch:
            turn, weight = self.notch.step(dt)
            self._notched = turn * self._notched + weight * (before + self.velocity)
