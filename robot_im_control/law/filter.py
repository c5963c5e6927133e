"""The paper's velocity filter: chi' = -h (chi + h q), with the output v = chi + h q.

The state here is v itself, in rad/s or m/s, for which v' = -h v + h q'.
"""

import math

import numpy as np

from robot_im_control.arrays import Array


class VelocityFilter:
    def __init__(self, joints: int, h: float) -> None:
        self.h = h
        self.velocity: Array = np.zeros(joints)

    def advance(self, moved: Array, dt: float) -> None:
        """The joints have moved by `moved`, at a steady speed, in `dt` seconds."""
        share = -math.expm1(-self.h * dt)
        self.velocity = (1 - share) * self.velocity + share / dt * moved
