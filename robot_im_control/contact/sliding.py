"""The direction of the joints' friction, from their travel.

A force loop moves the joints slowly, and turns them back often. Friction is then not a function of
their speed: it reverses over twice the pre-sliding travel, however long that takes.
"""

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.servo.feedforward import stop

SLIDING = 0.005  # rad/s or m/s, at which the law and the observer count all of the friction


class Sliding:
    def __init__(self, presliding: Array | float, q: Array) -> None:
        self._presliding, self._q = presliding, q
        self._direction: Array = np.zeros(len(q))

    def as_velocity(self, q: Array, velocity: Array) -> Array:
        """Move on to q. Returns a velocity that gives the law's friction term that direction."""
        direction = stop(self._direction, (q - self._q) / self._presliding)
        self._direction, self._q = direction, q
        slides = (np.abs(direction) == 1) & (direction * velocity > SLIDING)
        return np.where(slides, velocity, SLIDING * direction)
