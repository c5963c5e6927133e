"""Tells a target that moves by itself from one that is made from the tool's own pose.

Many senders give "where the tool is, plus a step". To extrapolate those poses is to extrapolate the
arm's own motion, which then feeds itself. While the arm tracks well, no look at the poses can tell
the two kinds apart. So no axis is predicted until it has passed a test.

The reference waits for a moment, which leaves a dent in the tool's path. Poses that are made from
that path have the dent, and their offsets from it have none. For an independent target it is the
other way round. So a likelihood ratio decides: do the poses fit a polynomial much better than their
offsets from the tool do, whatever the sender's delay?

A sender may also change its kind without a pause. So an axis is no longer predicted once its poses
repeat a recent pose of the tool, or keep a constant offset from one, to the last digits.
"""

import math
from collections import deque

import numpy as np
from numpy.polynomial.legendre import legvander

from robot_im_control.arrays import Array

_DELAY = 0.2  # s, the longest that a sender may take to pass the tool's pose back
_SPACING = 0.009  # s between the delays that are tried, and between the poses that are kept
_WAIT = (0.08, 0.3)  # s
_AROUND = 0.15  # s before and after the wait, which are judged with it
_DENT = 14.0  # times the prediction's usual miss
_LEAST_DENT = np.repeat([5e-4, 1e-3], 3)  # m and rad
_DEGREE = 9  # the highest of the polynomial
_EVIDENCE = 16.0  # twice the logarithm of the likelihood ratio
_WORSE = 2.0  # the least ratio of the sums of squares, since misses need not be white
_RETRY = 0.25  # s after a failed test; three times as long after each further one
_CONSTANT, _EXACT = 1e-2, 1e-5  # of the prediction's miss
_NO_MISS = 1e-9  # m or rad
_ECHOES = 3  # poses in a row


class Independence:
    """Each array has the six base axes, linear first. `shown` marks those that may be predicted."""

    def __init__(self, period: float) -> None:
        self._delays = np.s_[: 2 + math.ceil(_DELAY / period) : max(int(_SPACING / period), 1)]
        self.restart()

    def restart(self) -> None:
        self.shown = np.zeros(6, bool)
        self.waiting: Array | None = None  # where the other axes stay, during a wait
        self._rows: deque[tuple[float, Array]] = deque(maxlen=200)  # the pose, then its offsets
        self._offsets: Array | None = None
        self._echoes, self._miss, self._count = np.zeros(6), np.zeros(6), 0
        self._relative = np.zeros(6, bool)  # the steps are so constant that no test is needed
        self._retry, self._patience = -math.inf, _RETRY
        self._began = self._ended = math.inf  # the wait of the test that is under way

    @property
    def echoing(self) -> Array:
        """The axes on which the poses are copies of the tool's."""
        return self._echoes >= _ECHOES

    def see(
        self, time: float, late: float, pose: Array, offsets: Array, velocity: Array, miss: Array
    ) -> None:
        """Take in a pose that was seen at `time` and came `late` seconds after.

        `offsets` are from the tool to the pose: at `time`, and then at each recent sample.
        `velocity` is the prediction's, and `miss` how far that was from this pose.
        """
        miss = np.abs(miss)
        self._look_for_echoes(offsets, miss)
        rows, self._count = self._rows, self._count + 1
        self._miss += (miss - self._miss) * max(0.2, 1 / self._count)
        if rows and time - rows[-1][0] < _SPACING:
            return
        rows.append((time, np.vstack([pose, offsets[self._delays]])))
        if len(rows) < 4:
            return
        interval = (time - rows[-4][0]) / 3
        if self._began == math.inf:
            if time >= max(rows[0][0] + _AROUND, self._retry):
                self._begin(time, pose, offsets[1], np.abs(velocity), interval)
        elif self.waiting is not None:
            dented = (np.abs(pose - self._set_off) > self._dent)[self._tested].any()
            if time > self._shortest and (dented or time > self._longest):
                self.waiting, self._ended = None, time
        elif time >= self._ended + max(_AROUND + max(_DELAY, late), 4.5 * interval):
            self._judge(self._began - max(_AROUND, 3.5 * interval), time)

    def _look_for_echoes(self, offsets: Array, miss: Array) -> None:
        last, self._offsets = self._offsets, offsets
        if last is not None:
            nearest = np.minimum(np.abs(offsets), np.abs(offsets - last)).min(axis=0)
            telling, echoes = miss > _NO_MISS, (self._echoes + 1) * (nearest < _EXACT * miss)
            self._echoes = np.where(telling, echoes, self._echoes)
            constant = np.abs(offsets[:2] - last[:2]).min(axis=0) < _CONSTANT * miss
            self._relative = np.where(telling, constant | (echoes > 0), self._relative)
            self.shown = self.shown & ~self.echoing

    def _begin(self, time: float, pose: Array, lag: Array, speed: Array, interval: float) -> None:
        """Wait where the tool is, if that would make a dent that stands out on some axis."""
        self._dent = np.maximum(_DENT * self._miss, _LEAST_DENT)
        needed = self._dent / (speed + 1e-12)
        self._tested = ~(self.shown | self._relative) & (needed < max(_WAIT[1], 2 * interval))
        if self._tested.any():
            self.waiting, self._set_off, self._began = pose - lag, pose, time
            self._shortest = time + max(_WAIT[0], 1.5 * interval)
            self._longest = time + needed[self._tested].min()

    def _judge(self, start: float, time: float) -> None:
        times, values = map(np.array, zip(*(r for r in self._rows if r[0] >= start), strict=True))
        degree = max(min(_DEGREE, len(times) - 4), 1)
        left = _unexplained(times, values, degree) + (_LEAST_DENT / 200) ** 2
        # The offsets get one degree more, or smooth steps might lose by a chance of their phase.
        worse = left[1:, 1:].min(axis=1) / left[:-1, 0]
        freedom = len(times) - 1 - np.arange(degree)[:, None]
        passed = ((worse > _WORSE) & (freedom * np.log(worse) > _EVIDENCE)).any(axis=0)
        passed &= ~(self.shown | self.echoing)
        self.shown, self._began = self.shown | passed, math.inf
        if not passed[self._tested].any():
            self._retry, self._patience = time + self._patience, 3 * self._patience


def _unexplained(times: Array, values: Array, degree: int) -> Array:
    """Sums of squares along the first axis, about the best polynomial of each degree from 0 up."""
    basis = np.linalg.qr(legvander(np.interp(times, times[[0, -1]], (-1, 1)), degree))[0]
    values = values - values[0]
    explained = np.cumsum(np.square(np.tensordot(basis.T, values, 1)), axis=0)
    return np.maximum(np.square(values).sum(axis=0) - explained, 0.0)
