"""Turns one channel's raw samples into blocks that are fit for spectral analysis."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.identify.spectrum.clock import best_times, fresh_samples
from robot_im_control.identify.spectrum.skips import Skips, find_skips

MIN_SAMPLES = 32
MAX_BLOCK_SAMPLES = 200_000
LONG_GAP_S = 2.0
"""Shorter gaps are bridged by the fitted tones. Longer ones end a block."""

_LARGEST_VALUE = 1e100
_SLICE_S = 0.5
_TRANSIENT_RATIO = 4.0
_LONGEST_TRANSIENT_S = 20.0


@dataclass(frozen=True)
class Block:
    """Finite samples at strictly rising times, with no long gap and no transient."""

    times: Array
    values: Array
    doubt: Array | None = None
    """By how much each time may be off."""

    @property
    def seconds(self) -> float:
        """The duration, with the last sample lasting as long as the others."""
        return float(self.times[-1] - self.times[0]) * len(self.times) / (len(self.times) - 1)


@dataclass(frozen=True)
class Samples:
    """One channel's distinct readings, at the likeliest times."""

    times: Array
    values: Array
    step: float = 0.0
    """The encoder's, or 0."""
    doubt: Array | None = None
    repeats: float = 1.0
    restamped: bool = False
    skips: Skips | None = None


def clean(times: Array, values: Array) -> Samples:
    """Drop what is not finite or not new, order by time, mend the stamps and unwrap angles."""
    # Some drivers write the largest float for "unknown".
    finite = np.isfinite(times) & (np.abs(values) < _LARGEST_VALUE)
    times, values = times[finite], values[finite]
    if len(times) < 2:
        return Samples(times, values)
    times, values = _in_order(times - times[0], values)
    step = encoder_step(values[:MAX_BLOCK_SAMPLES])
    _unwrap(values)
    stamps, repeats = times, 1.0
    times, doubt, restamped = best_times(stamps, values)
    firsts = np.flatnonzero(np.diff(times, prepend=-np.inf) > _same_instant(times))
    if len(firsts) < len(times):
        # Averaging the departures keeps equal values exactly equal.
        counts = np.diff(firsts, append=len(times))
        departures = values - np.repeat(values[firsts], counts)
        values = values[firsts] + np.add.reduceat(departures, firsts) / counts
        times, doubt, restamped = best_times(times[firsts], values)
    if (fresh := fresh_samples(values, step)) is not None:
        repeats, values = len(values) / len(fresh), values[fresh]
        # A reading is first seen up to a message late, which is no loss.
        times, doubt, _ = best_times(times[fresh], values, least_loss=1.25 + 1 / repeats)
    elif skips := find_skips(times, values, step):
        mended = skips.retime(times)
        doubt = (mended - times) / (skips.size - 1)  # a gap may be a sample longer or shorter
        return Samples(mended, values, step, doubt, skips=skips)
    return Samples(times, values, step, doubt, repeats, restamped)


def _in_order(times: Array, values: Array) -> tuple[Array, Array]:
    steps = np.diff(times)
    # A few large steps back are restarts of the clock, and sorting would interleave the runs.
    # Many are rows out of order.
    restarts = np.flatnonzero(steps < -0.5)
    if len(restarts) <= min(10, len(times) // MIN_SAMPLES):
        for index in restarts:
            times[index + 1 :] += 2 * LONG_GAP_S - steps[index]
    if steps.min() < 0:
        order = np.argsort(times, kind="stable")
        times, values = times[order], values[order]
    return times, values


def _same_instant(times: Array) -> float:
    """The interval up to which stamps count as one: zero, unless samples arrive in bursts.

    Stamps taken on arrival say nothing of the spacing inside a burst, and trusting them would
    mirror every tone about the burst rate.
    """
    steps = np.diff(times[:MAX_BLOCK_SAMPLES])
    steps = steps[steps < 0.1]
    short = 0.25 * float(steps.mean()) if len(steps) else 0.0
    return short if short and np.mean(steps < short) > 0.4 else 0.0


def _unwrap(values: Array) -> None:
    """Unwrap in place, if the values fill one turn, in radians or degrees, and jump across it."""
    span = np.ptp(values)
    for turn in (2 * np.pi, 360.0):
        if 0.9 * turn < span < 1.01 * turn:
            steps = np.diff(values)
            if np.abs(steps).max() > 0.9 * turn:
                values[1:] -= turn * np.cumsum(np.round(steps / turn))


def encoder_step(values: Array) -> float:
    """Return the step that the values are quantised to, or 0 if they show none."""
    values = values[np.isfinite(values)]
    if len(values) < 3:
        return 0.0
    rounding = 64 * np.finfo(float).eps * np.abs(values).max()
    # A joint that never rests moves by many steps a sample, but its speed changes by single ones.
    for order in (1, 2):
        sizes = np.abs(np.diff(values, order))
        moves = sizes[sizes > rounding]
        if 0 < len(moves) < len(sizes):
            step = float(moves.min())
            counts = moves[moves < 8.5 * step] / step
            whole = np.mean(np.abs(counts - np.round(counts)) < 0.2) > 0.95
            # A lone jump is a move, not the encoder's resolution.
            if whole and len(counts) > 2:
                return step
    return 0.0


def split(samples: Samples, block_s: float) -> list[Block]:
    """Cut cleaned samples at long gaps and transients, then into blocks of at most `block_s`."""
    times, values, doubt = samples.times, samples.values, samples.doubt
    if len(times) < MIN_SAMPLES:
        return []
    interval = float(np.median(np.diff(times)))
    steady = _steady(times, values, samples.step, interval)
    ends = (np.diff(times) > max(LONG_GAP_S, 5 * interval)) | (steady[1:] != steady[:-1])
    blocks = []
    for start, stop in pairwise([0, *(np.flatnonzero(ends) + 1), len(times)]):
        if not steady[start] or stop - start < MIN_SAMPLES:
            continue
        wanted = (times[stop - 1] - times[start]) / block_s
        count = min(int(np.ceil(wanted - 0.01)), (stop - start) // (8 * MIN_SAMPLES))
        count = max(count, int(np.ceil((stop - start) / MAX_BLOCK_SAMPLES)))
        edges = np.linspace(start, stop, count + 1).astype(int)
        blocks += [
            Block(times[a:b], values[a:b], None if doubt is None else doubt[a:b])
            for a, b in pairwise(edges)
        ]
    longest = max((block.seconds for block in blocks), default=0.0)
    return [block for block in blocks if block.seconds >= longest / 4]


def _steady(times: Array, values: Array, step: float, interval: float) -> Array:
    """Mark the samples outside transients: rare, short stretches of far more motion than usual."""
    width = max(_SLICE_S, 8 * interval)
    starts = np.flatnonzero(np.diff(np.floor(times / width), prepend=-np.inf))
    # Each slice includes the sample before it, so that a jump on a boundary counts too.
    before = values[np.maximum(starts - 1, 0)]
    high = np.maximum(np.maximum.reduceat(values, starts), before)
    low = np.minimum(np.minimum.reduceat(values, starts), before)
    usual = max(float(np.percentile(high - low, 70)), 2 * step)
    loud = high - low > _TRANSIENT_RATIO * usual
    stretches = np.flatnonzero(np.diff(loud, prepend=False, append=False)).reshape(-1, 2)
    keep = np.ones(len(starts), dtype=bool)
    # Frequent bursts, such as the strokes of a press, are the disturbance itself.
    if usual > 0 and len(stretches) <= 3 + len(starts) * width / 20:
        for first, last in stretches:
            keep[first:last] = (last - first) * width > _LONGEST_TRANSIENT_S
    return np.repeat(keep, np.diff(starts, append=len(times)))
