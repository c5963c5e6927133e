"""The sines that are added to the swings, and how strong they are.

They must stand out of the encoder's noise, and yet never bring a sliding joint to rest. So they
start weak. After each pass their strength follows the ripple of speed that they were seen to make.
"""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.calibration.experiment import ArmUnderTest

_ACCELERATION = 4.0  # 1/s: what each line is to add, over the steady speed
_RIPPLE = (0.1, 0.3, 0.4)  # RMS over that speed: the least, the least in much noise, and the most
_STRONGEST = 0.06  # RMS of the sines, over the effort limit
_FELT = 100.0  # rad/s: quicker ripple is mostly the links' or the noise's, and counts less


def lines_hz(period: float) -> Array:
    """Whole frequencies, about 6 % apart, up to a third of the rate or 140 Hz."""
    lines = [3]
    while (following := lines[-1] + max(2 - (lines[-1] > 9), round(0.06 * lines[-1]))) <= min(
        140, 0.3 / period
    ):
        lines.append(following)
    return np.array(lines, float)


class Multisine:
    """`tones` are complex amplitudes, lines x joints. It also finds the speed at its lines."""

    def __init__(self, hz: Array, tones: Array) -> None:
        self.tones, self._poles = tones, 1j * math.tau * hz
        self._phasors = np.ones(len(hz), complex)
        self.speeds = np.zeros(tones.shape, complex)  # amplitudes, after a second of `demodulate`

    def at(self, t: float) -> Array:
        self._phasors = np.exp(self._poles * t)
        return self._phasors.dot(self.tones).real

    def demodulate(self, change: Array) -> None:
        """Add the motion since the last call of `at`."""
        self.speeds += self._phasors[:, None] * (2 * change)


class Excitation:
    def __init__(self, plant: ArmUnderTest, speed: Array) -> None:
        self._plant, self._speed, self._hz = plant, speed, lines_hz(plant.period)
        self._shape = shape = np.clip(self._hz / 8, 0.4, 1.0)  # the lowest lines get less
        inertia = 1 / np.linalg.inv(plant.inertia).diagonal()
        wanted = _ACCELERATION * speed * np.hypot(inertia, plant.friction.viscous / _FELT)
        slope = np.linalg.norm(shape * math.tau * self._hz) / math.sqrt(2)
        strongest = _STRONGEST * plant.effort / math.sqrt(shape @ shape / 2)
        self._most = np.minimum(strongest, plant.limits.effort_rate / slope / 4)
        self._each, self._level = np.minimum(wanted, self._most), 0.25

    def multisine(self, phases: Array) -> Multisine:
        """`phases` are in turns, lines x joints."""
        amplitude = np.outer(self._shape, np.minimum(self._level * self._each, self._most))
        return Multisine(self._hz, amplitude * np.exp(1j * math.tau * phases))

    def adjust(self, played: Multisine, stalled: Array) -> None:
        """Too much ripple on one joint lowers all sines, for it may come from any of them."""
        plant, omega = self._plant, math.tau * self._hz
        weights = 0.5 / (1 + (omega / _FELT) ** 2)
        noise = 4 * plant.period * plant.uncertainty**2 * (weights @ omega**2)
        power = weights @ np.abs(played.speeds) ** 2 - noise
        ripple = np.sqrt(power.clip(0)) / self._speed + 1e-9
        least = np.clip(2.5 * np.sqrt(noise) / self._speed, *_RIPPLE[:2])
        # The ripple of a joint that sticks and slips is not all ours, so it counts for less.
        allowed = np.maximum(self._level * _RIPPLE[2] / ripple, np.where(stalled, 0.6, 0.3))
        level = min(1.0, 2 * self._level, float(allowed.min()))
        full = ripple / self._level
        raised = np.clip(least / full, 1.0, 2.0 if self._level > 0.3 else 1.4)
        self._each, self._level = np.minimum(self._each * raised, self._most), level
