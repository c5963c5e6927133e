"""Keeps the damping away from a resonance of the joints' springs.

    N(s) = 1 - depth * 2 z w s / (s^2 + 2 z w s + w^2)

w is the centre and z the width. The band-pass is one complex mode, x' = p x + r v with the output
2 Re x, so it is advanced over the measured step as the oscillators are.
"""

import cmath
import math
from dataclasses import dataclass

from robot_im_control.arrays import Array


@dataclass(frozen=True)
class Notch:
    omega: float
    width: float  # below 1
    depth: float

    @property
    def pole(self) -> complex:
        return self.omega * complex(-self.width, math.sqrt(1 - self.width**2))

    def step(self, dt: float) -> tuple[complex, complex]:
        """(a, b) of x+ = a x + b (v + v+), where Re x is what the notch takes from v."""
        pole = self.pole
        turn = cmath.exp(pole * dt)
        residue = self.depth * self.width * self.omega * pole / (1j * pole.imag)
        return turn, residue * (turn - 1) / pole

    def response(self, z: Array, dt: float) -> Array:
        """N of the sampled filter, at points z of the unit circle."""
        a, b = self.step(dt)
        return 1 - (z + 1) / 2 * (b / (z - a) + b.conjugate() / (z - a.conjugate()))
