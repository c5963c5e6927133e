"""Finds samples that a logger missed without a trace in the times, which are even or were given.

While a joint moves, the step across such a gap is several times its neighbours. Gaps that come
regularly would show as lines, at their own rate and its multiples.
"""

from dataclasses import dataclass

import numpy as np

from robot_im_control.arrays import Array

_LARGER = 1.6  # times the steps on both sides
_ALIKE = 0.3  # relative difference of two steps, or of two gaps' sizes
_CLEAR = 4.0  # times the noise of a step: the least motion that shows a gap
_LEAST_GAPS, _MOST = 16, 0.8


@dataclass(frozen=True)
class Skips:
    after: Array  # the indices of the samples that a gap follows
    period: float  # samples from one gap to the next
    size: float  # a step across a gap, over the others
    rate: float  # logged samples a second, by the times

    @property
    def kept(self) -> float:
        """The share of the source's samples that was logged."""
        return self.period / (self.period + self.size - 1)

    def retime(self, times: Array) -> Array:
        """Times with the gaps in them, and the same mean rate."""
        steps = np.ones(len(times))
        steps[self.after + 1] = self.size
        return times[0] + (np.cumsum(steps) - 1) * self.kept / self.rate


def find_skips(times: Array, values: Array, encoder_step: float) -> Skips | None:
    """Gaps of one size that come at one interval, to within a sample, if there are such."""
    intervals, steps = np.diff(times), np.diff(values)
    if len(steps) < 4 * _LEAST_GAPS or np.ptp(intervals) > 0.01 * intervals.mean():
        return None
    usual, change = (steps[2:] + steps[:-2]) / 2, np.abs(steps[2:] - steps[:-2])
    # The lowest quarter of the changes is free of gaps, even if every third step is one.
    noise = max(2.2 * float(np.percentile(change, 25)), encoder_step)
    clear = np.flatnonzero(np.abs(usual) > np.maximum(_CLEAR * noise, change / _ALIKE))
    ratios = steps[clear + 1] / usual[clear]
    large = (ratios > _LARGER) & ((ratios - 1) * np.abs(usual[clear]) > 2 * _CLEAR * noise)
    seen, sizes = clear[large] + 1, ratios[large]
    if len(seen) < _LEAST_GAPS:
        return None
    size, apart = float(np.median(sizes)), np.diff(seen)
    nearest = apart[apart <= np.percentile(apart, 10) + 1]
    period = float(nearest.mean())
    counts = np.maximum(np.round(apart / period), 1)
    regular = np.abs(apart - counts * period) <= min(1.0, period / 4)
    if min(regular.mean(), np.mean(np.abs(sizes / size - 1) < _ALIKE)) < _MOST:
        return None
    # Where the joint is too slow to show them, the gaps go on at the same interval.
    numbers = np.concatenate([[0], np.cumsum(counts)])
    period = float((seen[-1] - seen[0]) / numbers[-1])
    every = np.arange(-(seen[0] // period), numbers[-1] + (len(steps) - seen[-1]) / period)
    places = every * period + np.interp(every, numbers, seen - numbers * period)
    after = np.round(places).astype(int).clip(0, len(steps) - 1)
    return Skips(after, period, float(round(size)), 1 / float(intervals.mean()))
