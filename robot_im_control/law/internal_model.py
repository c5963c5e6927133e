"""One of the paper's internal models: zeta' = A zeta - B y, with the output B^T (A zeta - B y).

y is q for the model of d1, and e for that of d2. Each 2 x 2 block of A turns at one tone, on one
channel of y. Its part (eta_a, eta_b) of A zeta - B y is kept as one complex number,

    z = b (eta_a - i eta_b),    z' = i omega z - G y',    G = b^2,

in N m or N. A channel's output is the sum of Re z over its tones. Designed gains make G a complex
matrix.

On an arm with springs, a tone may also have companions: damped resonators at about its frequency,

    c' = p omega c - share G y',

whose Re c is added to the output. They damp the arm around the tone, and are zero once y is still.
"""

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.modes import discretise

COMPANIONS = np.array([-0.13 + 0.92j, -0.035 + 1j])  # p of each kind: a wide one and a narrow one


class InternalModel:
    """`channel_of` gives each oscillator's channel; `drive` is G, oscillators by channels.

    `shares` is as in `Gains`.
    """

    def __init__(self, channel_of: Array, channels: int) -> None:
        self.oscillators: Array = np.zeros(len(channel_of), dtype=complex)
        self.drive: Array = np.zeros((len(channel_of), channels), dtype=complex)
        self.shares: Array | None = None
        self._companions: Array = np.zeros((len(COMPANIONS), len(channel_of)), dtype=complex)
        self._into_channels = np.eye(channels)[:, channel_of]
        self.set_omega(np.ones(len(channel_of)))

    @property
    def output(self) -> Array:
        states = self.oscillators
        if self.shares is not None:
            states = states + self._companions[0] + self._companions[1]
        return self._into_channels.dot(states.real)

    def set_omega(self, omega: Array) -> None:
        """Each oscillator's frequency, rad/s."""
        self._poles, self._dt = np.outer((1j, *COMPANIONS), omega), 0.0

    def advance(self, moved: Array, dt: float) -> None:
        """y has moved by `moved`, at a steady speed, in `dt` seconds."""
        if not len(self.oscillators):
            return
        if dt != self._dt:
            turns, weights = discretise(self._poles, dt)
            self._dt, self._steps = dt, (turns[0], weights[0], turns[1:], weights[1:])
        turn, weight, damped_turn, damped_weight = self._steps
        pushed = self.drive.dot(moved)
        self.oscillators = turn * self.oscillators - weight * pushed
        if self.shares is not None:
            pushed = self.shares * pushed
            self._companions = damped_turn * self._companions - damped_weight * pushed
