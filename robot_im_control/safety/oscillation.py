"""Recognises a loop that has gone unstable, and tells it from a disturbance.

An unstable mode grows exponentially, which a tone that switches on, beats or ramps does not. A
violent one reaches the limits too soon to show that, and is known by the command that swings from
limit to limit at a frequency that is not one of the tones.
"""

import itertools
import math
from collections import deque

import numpy as np

from robot_im_control.arrays import Array

_WINDOWS = (4, 12, 36, 108)  # in observations
_ADVICE = "check delay_samples, armature and the gains"
_NOTICEABLE = 0.1  # rad/s
_RUNAWAY = 10.0  # rad/s
_SWING_WINDOW = 0.5  # s


class _Growth:
    """Successive levels of speed, and whether the last five have grown exponentially."""

    def __init__(self) -> None:
        self._levels: deque[float] = deque(maxlen=5)
        self._earlier_peak = 0.0

    def grows(self, level: float) -> bool:
        if len(self._levels) == 5:
            self._earlier_peak = max(0.995 * self._earlier_peak, self._levels[0])
        self._levels.append(level)
        return len(self._levels) == 5 and self._exponential()

    def _exponential(self) -> bool:
        levels = self._levels
        if levels[-1] < max(_NOTICEABLE, 2 * self._earlier_peak, 3 * levels[0]) or not min(levels):
            return False
        if levels[-1] > _RUNAWAY:  # too late to wait for a clean exponential
            return list(levels) == sorted(levels) and levels[0] > 0.03 * levels[-1]
        rates = [math.log(after / before) for before, after in itertools.pairwise(levels)]
        rises = [after - before for before, after in itertools.pairwise(levels)]
        steepening = all(after > 1.1 * before for before, after in itertools.pairwise(rises))
        return steepening and max(rates) < 2.5 * min(rates)


class _Window:
    """The RMS speed over windows of one length, for growth that takes many cycles."""

    def __init__(self, length: int) -> None:
        self._length, self._growth = length, _Growth()
        self._sum = 0.0
        self._count = self._reversals = self._oscillating = 0

    def add(self, square: float, reversal: bool) -> bool:
        self._sum += square
        self._reversals += reversal
        self._count += 1
        if self._count < self._length:
            return False
        level = math.sqrt(self._sum / self._count)
        self._oscillating = self._oscillating + 1 if self._reversals else 0
        self._sum, self._count, self._reversals = 0.0, 0, 0
        return self._growth.grows(level) and self._oscillating >= 5


class OscillationMonitor:
    def __init__(self, n: int) -> None:
        self._windows = [_Window(length) for length in _WINDOWS]
        self._half_cycles = _Growth()  # their peak speeds, for growth within a few cycles
        self._crest, self._crest_square = np.zeros(n), 0.0
        self._side, self._swings = np.zeros((2, n))
        self._elapsed = self._cut_time = self._peak = 0.0

    def saturated(self, excess: Array, dt: float) -> None:
        """Note a command that was cut."""
        side = np.sign(excess)
        self._swings += side * self._side < 0
        self._side = np.where(side != 0, side, self._side)
        self._cut_time += dt

    def observe(self, velocity: Array, omega: Array, elapsed: float) -> str | None:
        """Call about every 20 ms. Returns the cause of a fault, if there is one."""
        square = float(velocity.dot(velocity))
        reversal = bool(velocity.dot(self._crest) < 0)
        growing = reversal and self._half_cycles.grows(math.sqrt(self._crest_square))
        if reversal or square > self._crest_square:
            self._crest, self._crest_square = velocity.copy(), square
        if sum(window.add(square, reversal) for window in self._windows) or growing:
            return f"growing oscillation: {_ADVICE}"
        if self._cut_time > elapsed and square > (2 * _RUNAWAY) ** 2:
            return f"growing oscillation: the arm runs away at full torque; {_ADVICE}"
        self._elapsed += elapsed
        self._peak = max(self._peak, square)
        if self._elapsed < _SWING_WINDOW:
            return None
        swings, window = float(self._swings.max()), self._elapsed
        violent = swings >= 4 and self._cut_time > 0.6 * window and self._peak > 0.5**2
        self._swings[:] = self._elapsed = self._cut_time = self._peak = 0.0
        if violent and not (np.abs(omega * window / math.pi - swings) <= 1.5).any():
            return (
                f"growing oscillation: the torque swings between its limits at "
                f"{swings / window / 2:.0f} Hz; {_ADVICE}"
            )
        return None
