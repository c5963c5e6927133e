"""One of the paper's internal models: zeta' = A zeta - B y, with the output B^T (A zeta - B y).

y is q for the model of d1, and e for that of d2. Each 2 x 2 block of A turns at one tone, on one
channel of y. Its part (eta_a, eta_b) of A zeta - B y is kept as one complex number,

    z = b (eta_a - i eta_b),    z' = i omega z - G y',    G = b^2,

in N m or N. A channel's output is the sum of Re z over its tones. Designed gains make G a complex
matrix.
"""

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.modes import discretise


class InternalModel:
    """`channel_of` gives each oscillator's channel; `drive` is G, oscillators by channels."""

    def __init__(self, channel_of: Array, channels: int) -> None:
        self.oscillators: Array = np.zeros(len(channel_of), dtype=complex)
        self.drive: Array = np.zeros((len(channel_of), channels), dtype=complex)
        self._into_channels = np.eye(channels)[:, channel_of]
        self.set_omega(np.ones(len(channel_of)))

    @property
    def output(self) -> Array:
        return self._into_channels.dot(self.oscillators.real)

    def set_omega(self, omega: Array) -> None:
        """Each oscillator's frequency, rad/s."""
        self._poles, self._dt = 1j * omega, 0.0

    def advance(self, moved: Array, dt: float) -> None:
        """y has moved by `moved`, at a steady speed, in `dt` seconds."""
        if not len(self.oscillators):
            return
        if dt != self._dt:
            self._dt, (self._turn, self._weight) = dt, discretise(self._poles, dt)
        self.oscillators = self._turn * self.oscillators - self._weight * self.drive.dot(moved)
