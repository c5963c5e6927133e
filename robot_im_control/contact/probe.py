"""Measures a surface's stiffness, by a small sine on top of the force loop.

The force and the tool's measured position are each fitted by a polynomial, the declared tones and
that sine. The first two take up the surface's own motion, so the ratio of the two sines is the
stiffness. A loop cannot tell that from its own signals: without the sine they only show its gain.
"""

import math

import numpy as np

from robot_im_control.arrays import Array

DURATION = 1.5  # s in contact
_FREQUENCIES = math.tau * np.array([5.0, 4.0, 6.0, 7.0, 3.0])
_CLEAR = math.tau * 1.5  # rad/s from every tone, if that can be had
_SMALLEST, _FIRST, _LARGEST = 5e-6, 3e-5, 4e-4  # m
_GROWTH, _EASING = 2.0, 25.0  # of the amplitude: its most at one fit, and its rate in 1/s
_SHORTEST, _BETWEEN = 0.3, 0.1  # s of data before the first fit, and between two


class Probe:
    """`force` is the sine's wanted amplitude, in N. `mass` is what the sensor carries, in kg."""

    def __init__(self, force: float, tones: Array, mass: float) -> None:
        self._force, self._tones, self._mass = force, tones, mass
        gaps = np.abs(_FREQUENCIES[:, None] - tones).min(axis=1, initial=_CLEAR)
        self.omega = float(_FREQUENCIES[np.argmax(gaps)])
        self._time = self._amplitude = self._measured = 0.0
        self._wanted, self._due = _FIRST, _SHORTEST
        self._rows: list[tuple[float, float, float, float]] = []
        self.compliance = self.error = 0.0  # m/N, with its standard error
        self.answer = 0.0  # N for each m of the sine that was asked for

    @property
    def done(self) -> bool:
        return self._measured >= DURATION

    def velocity(self, dt: float) -> float:
        """Move on by dt, and return the speed to add to the shift."""
        growing = _EASING * (self._wanted * (not self.done) - self._amplitude)
        self._time, self._amplitude = self._time + dt, self._amplitude + growing * dt
        phase = self.omega * self._time
        return self._amplitude * self.omega * math.cos(phase) + growing * math.sin(phase)

    def add(self, position: float, force: float, span: float) -> bool:
        """Means over the last `span` seconds in contact. Returns whether there is a new fit."""
        self._rows.append((self._time, self._amplitude, position, force))
        self._measured += span
        if self._measured < min(self._due, DURATION) or len(self._rows) < 12:
            return False
        self._due += _BETWEEN
        self._fit()
        return True

    def _fit(self) -> None:
        time, amplitude, position, force = np.array(self._rows).T
        length = time[-1] - time[0]
        along = 2 * (time - time[0]) / length - 1
        weight = np.cos(0.47 * math.pi * along)[:, None]  # keeps other frequencies out
        seen = self._tones[self._tones * length > 2 * math.pi]
        turns = np.exp(1j * np.outer(time, np.append(self.omega, seen)))
        turns[:, 0] *= amplitude / amplitude[-1]
        trend = np.polynomial.legendre.legvander(along, min(2 + int(3 * length), 8))
        basis = weight * np.hstack([turns.real, turns.imag, trend])
        signals = weight * np.column_stack([position - position[0], force])
        inverse = np.linalg.pinv(basis, 1e-6)
        fitted = inverse @ signals
        moved, pressed = fitted[0] - 1j * fitted[turns.shape[1]]
        self._wanted = amplitude[-1] * min(self._force / max(abs(pressed), 1e-9), _GROWTH)
        self._wanted = min(max(self._wanted, _SMALLEST), _LARGEST)
        self.answer = abs(pressed) / amplitude[-1]
        pressed += self._mass * self.omega**2 * moved
        if abs(pressed) > 0:
            self.compliance = float((moved / pressed).real)
            left = (signals - basis @ fitted) @ [1.0, -abs(moved / pressed)]
            spare = max(len(time) - basis.shape[1], 1)
            spread = np.linalg.norm(inverse[0]) * np.linalg.norm(left) / math.sqrt(spare)
            self.error = float(spread / abs(pressed))
