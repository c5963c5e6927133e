"""T, the servo's frequency response from the set points to the measured positions."""

from dataclasses import dataclass, replace

import numpy as np

from robot_im_control.arrays import Array

_WEAKEST = 0.03  # a gain that is not inverted in full, however well it is known


@dataclass(frozen=True)
class Response:
    """A measured table. Between its rows, T less its lag is taken to be linear; T(0) is I."""

    omega: Array  # rad/s, rising
    matrices: Array  # frequencies x positions x set points, complex
    uncertainty: Array  # frequencies x positions: the norm of each row's likely error
    lag: float  # s

    def at(self, omega: Array) -> Array:
        """T at each frequency, in rad/s. Above the table it is unknown, and falls as 1 / omega."""
        knots = np.append(0.0, self.omega)
        table = np.concatenate([np.eye(self.matrices.shape[1])[None], self.matrices])
        table = table * np.exp(1j * self.lag * knots)[:, None, None]
        place = np.interp(omega, knots, np.arange(len(knots)))
        below = np.minimum(place.astype(int), len(knots) - 2)
        share = (place - below)[:, None, None]
        turn = np.exp(-1j * self.lag * omega) / np.maximum(omega / knots[-1], 1.0)
        return ((1 - share) * table[below] + share * table[below + 1]) * turn[:, None, None]

    def error(self, omega: Array) -> Array:
        """The `uncertainty` at each frequency."""
        return np.column_stack([np.interp(omega, self.omega, own) for own in self.uncertainty.T])

    def delayed(self, seconds: float) -> "Response":
        """The response with so much more delay."""
        turn = np.exp(-1j * seconds * self.omega)[:, None, None]
        return replace(self, matrices=self.matrices * turn, lag=self.lag + seconds)

    def inverse(self, omega: Array) -> Array:
        """T^H (T T^H + diag(eps^2))^-1: the inverse, but for what is lost in T's error."""
        matrices = self.at(omega)
        floor = np.maximum(self.error(omega), _WEAKEST)[:, None] ** 2 * np.eye(matrices.shape[1])
        gram = matrices @ matrices.conj().swapaxes(1, 2) + floor
        return np.linalg.solve(gram, matrices).conj().swapaxes(1, 2)
