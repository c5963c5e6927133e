"""The sampled loop around a measured servo, in the frequency domain.

The loop gain is L = T K, where K takes the joint error to the set point: the integral and the
tones, each in proportion to its rate. The sensitivity (I + L)^-1 is what becomes of the motion that
a disturbance would cause under the servo alone.
"""

import math
from dataclasses import dataclass

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.servo.plan import LEAK
from robot_im_control.law.servo.response import Response
from robot_im_control.law.servo.tones import channel_maps
from robot_im_control.law.tones import ToneSet

_BESIDE = np.geomspace(2e-4, 8.0, 22)  # rad/s to either side of a pole of K


@dataclass(frozen=True)
class ServoLoop:
    """`rates` and `omega` have the integral first, at a frequency of 0, and then the tones."""

    response: Response
    omega: Array
    rates: Array
    residues: Array  # T^-1 C^+ C of each tone; I / 2 for the integral
    period: float

    @classmethod
    def of(
        cls,
        response: Response,
        tones: ToneSet,
        rates: Array,
        jacobian: Array,
        period: float,
        scale: Array | float = 1.0,
    ) -> "ServoLoop":
        """With the tones' frequencies times `scale`."""
        (picks, spreads), omega = channel_maps(tones, jacobian), tones.omega * scale
        residues = [np.eye(jacobian.shape[1]) / 2]
        for index, inverse in enumerate(response.inverse(omega)):
            own = tones.tone_of == index
            residues.append(inverse @ spreads[own].T @ picks[own])
        return cls(response, np.append(0.0, omega), rates, np.array(residues), period)

    def only(self, term: int) -> "ServoLoop":
        """The loop with one of its terms."""
        own = slice(term, term + 1)
        return ServoLoop(
            self.response, self.omega[own], self.rates[own], self.residues[own], self.period
        )

    def grid(self) -> Array:
        """Frequencies in rad/s that resolve the table, and the neighbourhood of each pole."""
        top = min(1.5 * self.response.omega[-1], math.pi / self.period)
        beside = np.add.outer(self.omega, np.append(-_BESIDE, _BESIDE)).ravel()
        omega = np.concatenate([np.linspace(0, top, 120), self.response.omega, beside])
        return np.unique(omega[(omega > 0) & (omega <= top)])

    def gain(self, omega: Array, growth: float = 0.0) -> Array:
        """L at s = growth + i omega, for a growth so small that T is as on the axis."""
        s = growth + 1j * omega[:, None]
        leak = LEAK * self.rates * (self.omega > 0)
        own, mirrored = (
            -self.rates * self.period / np.expm1((side * 1j * self.omega - leak - s) * self.period)
            for side in (1, -1)
        )
        feedback = np.tensordot(own, self.residues, 1)
        return self.response.at(omega) @ (
            feedback + np.tensordot(mirrored, self.residues.conj(), 1)
        )

    def loci(self, omega: Array) -> Array:
        """The characteristic loci: the eigenvalues of L, which no choice of units changes."""
        return np.linalg.eigvals(self.gain(omega))

    def sensitivity(self, omega: Array) -> Array:
        """The largest eigenvalue of (I + L)^-1 in size, at each frequency."""
        return 1 / np.abs(1 + self.loci(omega)).min(axis=1)

    def stable(self) -> bool:
        """By the generalised Nyquist criterion: det(I + L) must not encircle 0."""
        identity = np.eye(len(self.residues[0]))[None]
        returned = identity + self.gain(np.append(0.0, self.grid()), growth=2e-3)
        returned = np.concatenate([returned, identity])  # beyond the grid, L shrinks to 0
        # With many joints the determinant turns fast, so each step is summed from its factors.
        steps = np.linalg.eigvals(np.linalg.solve(returned[:-1], returned[1:]))
        return bool(abs(np.angle(steps).sum()) < 1)
