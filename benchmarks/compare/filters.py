"""Linear filters that both run sample by sample and give their response, at an arm's rate."""

import math
from collections.abc import Sequence

import numpy as np

from robot_im_control.arrays import Array

SPAN = 32.768  # s; the frequencies of every response are bins of an FFT this long
DENSE = 1310  # bins, up to 40 Hz, that are all kept; the higher ones are thinned out


class Timing:
    """A sampled loop: its period, its delay in periods, and its torque loop's lag in seconds."""

    def __init__(self, period: float, delay: int, torque_lag: float) -> None:
        self.period, self.delay, self.torque_lag = period, delay, torque_lag
        self.samples = round(SPAN / period)
        sparse = np.geomspace(DENSE, self.samples // 2 - 1, 150).astype(int)
        self.bins = np.concatenate([np.arange(1, DENSE), sparse])
        self.omega = math.tau * self.bins / SPAN
        self.back = np.exp(-1j * self.omega * period)  # 1/z

    def late(self) -> "Filter":
        """z G: from the last command to the second difference of a unit mass's position."""
        kept = self.torque_lag / (self.torque_lag + self.period)
        return Filter(self, [0.0] * self.delay + [(1 - kept) / 2] * 2, [-kept])

    def lag(self, rate: float) -> "Filter":
        kept = math.exp(-rate * self.period)
        return Filter(self, [1 - kept], [-kept])


class Filter:
    """(above[0] + above[1] / z + ...) / (1 + below[0] / z + ...), on each joint alike."""

    def __init__(
        self, timing: Timing, above: Sequence[float] | Array, below: Sequence[float] = ()
    ) -> None:
        self._timing, self._above, self._below = timing, np.array(above), np.array(below)
        self._inputs, self._outputs = _Past(len(above)), _Past(len(below))

    def step(self, value: Array) -> Array:
        result = self._above.dot(self._inputs.add(value))
        if len(self._below):
            if self._outputs.rows is not None:
                result -= self._below.dot(self._outputs.rows)
            self._outputs.add(result)
        return result

    def at(self, back: Array) -> Array:
        """The response at these values of 1/z."""
        return np.polyval(self._above[::-1], back) / np.polyval([*self._below[::-1], 1.0], back)

    def response(self) -> Array:
        timing = self._timing
        if len(self._above) > 20 and not len(self._below):
            return np.fft.rfft(self._above, timing.samples)[timing.bins]
        return self.at(timing.back)


class _Past:
    """The last few values, newest first. They are stored twice over, so that no read wraps."""

    def __init__(self, size: int) -> None:
        self._size, self._head = size, 0
        self.rows: Array | None = None

    def add(self, value: Array) -> Array:
        if self.rows is None:
            self._ring = np.zeros((2 * self._size, len(value)))
        head = self._head = (self._head - 1) % self._size
        self._ring[head] = self._ring[head + self._size] = value
        self.rows = self._ring[head : head + self._size]
        return self.rows
