"""Makes up for the friction that the motors meet while they cancel tones.

To hold a link still on its spring, a motor has to move to and fro, and its friction reverses each
time. The internal models cancel that at their own frequencies, but not at the sums and differences
of those, which would be most of the error that is left.

A motor moves about as the models' part c of its set point does. So the term is a weighted sum of
stop operators on c (a Prandtl-Ishlinskii model), through low-passes that stand for the servo's own
integral and damping. Every few seconds, one Gauss-Newton step on the spectrum of the error between
the tones improves the weights. They stay at zero where the motors need not move, and they are
bounded by the size of c, so the term ends with the tones. This is shown by simulation, not proven.
"""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.servo.feedforward import stop
from robot_im_control.law.servo.response import Response

_WIDTHS = np.array([0.2, 0.7])[:, None]  # of the stop operators, over the RMS of c
_POLES = np.array([8.0, 45.0, 300.0])[:, None, None]  # 1/s
_WINDOW, _ROWS = 4.0, 200  # s of data for one step, and about its number of samples
_HIGHEST = 16.0  # Hz
_STEP, _RIDGE = 0.7, 0.03
_EASING = 0.3  # s, for new weights


class ToneFriction:
    """`offset` is its part of the set point."""

    def __init__(self, response: Response, period: float) -> None:
        n = response.matrices.shape[1]
        self._stride = max(1, round(_WINDOW / _ROWS / period))
        rows = round(_WINDOW / (self._stride * period))
        hz = np.fft.rfftfreq(rows, self._stride * period)
        self._lines = np.flatnonzero(
            (hz > 0.4) & (hz < min(_HIGHEST, response.omega[-1] / math.tau))
        )
        self._servo = response.at(math.tau * hz[self._lines])
        self._time = (np.arange(rows)[:, None] - rows / 2) * self._stride * period
        self._window = np.sqrt(np.hanning(rows))[:, None]
        self._shares = -np.expm1(-_POLES * period)
        self._directions = np.zeros((len(_WIDTHS), n))
        self._terms, self._weights, self._wanted = np.zeros((3, len(_POLES), len(_WIDTHS), n))
        self._record = np.zeros((rows, self._terms.size + n))
        self._count = 0
        self._c, self.offset = np.zeros((2, n))
        self._scale = np.zeros_like(self._directions)

    def advance(self, c: Array, error: Array) -> None:
        """Once a period."""
        self._directions = stop(self._directions, (c - self._c) * self._scale)
        self._terms += self._shares * (self._directions - self._terms)
        self._c, self.offset = c, (self._weights * self._terms).sum(axis=(0, 1))
        if (index := self._count // self._stride) < len(self._record):
            row = self._record[index]
            row[: self._terms.size] += self._terms.ravel()
            row[self._terms.size :] += error
            self._count += 1

    def review(
        self, amplitudes: Array, omega: Array, velocity: Array, calm: bool, elapsed: float
    ) -> None:
        """Follow the tones, and learn from a full window.

        `amplitudes` are those of c, with a row for each tone. `velocity` is the reference's: a
        joint that slides one way has no reversals. A window counts if it was `calm` throughout.
        """
        squares = amplitudes**2 / 2
        size, speed = np.sqrt(squares.sum(axis=0)), omega**2 @ squares + 1e-18
        shaking = speed / (speed + velocity**2)
        calm = calm and size.any() and shaking.min() > 0.9
        self._scale = (size > 0) / (_WIDTHS * (size + 1e-9))
        if calm and self._count == len(self._record) * self._stride:
            self._wanted += _STEP * self._improvement(omega)
            calm = False
        if not calm and self._count:
            self._count = 0
            self._record.fill(0.0)
        largest = np.abs(self._wanted).max(axis=(0, 1))
        self._wanted *= np.minimum(1.0, size / (largest + 1e-12))
        self._weights -= (shaking * self._wanted - self._weights) * math.expm1(-elapsed / _EASING)

    def take_over(self, old: "ToneFriction") -> None:
        """Keep what another has learnt."""
        self._directions, self._terms, self._c = old._directions, old._terms, old._c
        self._weights, self._wanted, self._scale = old._weights, old._wanted, old._scale
        self.offset = old.offset

    def _improvement(self, omega: Array) -> Array:
        """The Gauss-Newton step, on what is left of the record without the tones and a trend."""
        time, n, count = self._time, len(self._c), self._terms.size
        waves = np.hstack([np.ones_like(time), np.cos(time * omega), np.sin(time * omega)])
        known = np.hstack([waves, waves * time]) * self._window
        if known.shape[1] > len(self._lines):  # the tones are so many that they take it all
            return np.zeros_like(self._terms)
        record, gram = self._record * self._window, known.T @ known
        record -= known @ np.linalg.solve(gram + 1e-6 * np.eye(len(gram)), known.T @ record)
        spectra = np.fft.rfft(record, axis=0)[self._lines]
        effects = (np.tile(self._servo, count // n) * spectra[:, None, :count]).reshape(-1, count)
        normal = (effects.conj().T @ effects).real
        normal += np.diag(_RIDGE * normal.diagonal() + 1e-3 * normal.diagonal().max() + 1e-12)
        gradient = (effects.conj().T @ spectra[:, count:].ravel()).real
        return -np.linalg.solve(normal, gradient).reshape(self._terms.shape)
