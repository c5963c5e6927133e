"""Speeds the tones up while they are most of the error.

Fast tones amplify other frequencies. That costs little while the error lies at the tones, as when
they set in or change, and it is all that they do once it does not. So their rates are multiplied by
a pace from 1 to `MOST_PACE`, which goes by the share of the error's power that is at the tones.
"""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.servo.plan import MOST_PACE

_MEMORY = 1.5  # s
_SHARES = 0.1, 0.6  # between which the pace rises


class Pace:
    def __init__(self, oscillators: int) -> None:
        self._phasors = np.zeros(oscillators, complex)
        self.power = 0.0  # the error's mean square
        self.value = 1.0

    def review(self, error: Array, seen: Array, omega: Array, elapsed: float) -> None:
        """`error` is the joints' mean over `elapsed`. `seen` and `omega` are each oscillator's."""
        share = -math.expm1(-elapsed / _MEMORY)
        self._phasors = self._phasors * np.exp(1j * omega * elapsed) * (1 - share) + share * seen
        self.power += share * (float(error.dot(error)) - self.power)
        at_tones = 2 * float(np.sum(np.abs(self._phasors) ** 2)) / (self.power + 1e-30)
        self.value = float(np.interp(at_tones, _SHARES, (1.0, MOST_PACE)))
