"""A dead zone on the feedback, for a link that rattles in its gears' play.

A link that carries little weight rests on neither flank, and its encoder shows motion that the
motor cannot act on until the play is crossed. Feedback then hits it too late, and keeps it going.
Within a dead zone the motor stays where its friction holds it, and the link loses energy at each
impact, as on a braked arm.

That costs accuracy, so the zone opens only as far as is needed: by a share of each swing about the
resting reference that is not clearly smaller than the one before, and up to the play's own size.
"""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.friction import RESTING

_SUSTAINED = 0.7  # of the last swing
_OPENING = 0.4  # of a swing
_CLEAR = 2.0  # times a swing: a zone so wide has no part in it, as in the encoder's noise
_WIDEST = 1.3  # of the backlash, to either side: the motor is not in the middle of it
_SETTLING = 1.0  # s of rest in which swings are the end of the move
_LIGHT = 3.0  # times its friction: more weight keeps a joint on one flank
_RATE = 5.0  # 1/s, at which the zone opens and closes


class DeadZone:
    """`backlash` is each joint's, from flank to flank, in rad or m. `coulomb` is its friction."""

    def __init__(self, backlash: Array, coulomb: Array) -> None:
        self._widest, self._coulomb, joints = _WIDEST * backlash, coulomb, len(backlash)
        self._zone, self._wanted, self._swing, self._before, self._rested = np.zeros((5, joints))

    def ignored(self, error: Array) -> Array:
        """The part of a joint error that is within the zone."""
        return np.minimum(np.maximum(error, -self._zone), self._zone)

    def review(self, error: Array, speed: Array, weight: Array, tones: Array, dt: float) -> None:
        """Call about every 20 ms, with the reference's speed, g(q) and the models' torque."""
        idle = np.maximum(np.abs(weight) / _LIGHT, np.abs(tones)) < self._coulomb
        free = idle & (np.abs(speed) < RESTING)
        self._rested = (self._rested + dt) * free
        crossed, size = error * self._swing < 0, np.abs(self._swing)
        least = np.maximum(_SUSTAINED * self._before, self._wanted / _CLEAR)
        sustained = crossed & (size > least) & (self._rested > _SETTLING)
        wider = self._wanted + _OPENING * np.minimum(size, self._before) * sustained
        self._wanted = np.minimum(wider, self._widest) * free
        self._before = np.where(crossed, size, self._before)
        self._swing = np.where(crossed | (np.abs(error) > size), error, self._swing)

    def advance(self, dt: float) -> None:
        """At each sample, so that the error which is fed back makes no steps."""
        self._zone = self._zone - (self._wanted - self._zone) * math.expm1(-_RATE * dt)
