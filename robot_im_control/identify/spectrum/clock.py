"""Works out when samples were really taken, where their stamps and values say otherwise.

A stamp that is off by e moves a position by its speed times e. If e has a pattern, any motion then
shows as lines. So does a value that is sent again under a new stamp.
"""

import numpy as np
from scipy import ndimage

from robot_im_control.arrays import Array

_SMOOTHING = 200  # samples
_CLEARLY_SMOOTHER = 0.85
_LEAP = 2.5
"""Encoder steps beyond which a joint plainly moves from one sample to the next."""


def best_times(
    times: Array, values: Array, least_loss: float = 1.5
) -> tuple[Array, Array | None, bool]:
    """Choose between the stamps and a steady clock that follows them, by the smoother motion.

    Also return by how much each time may still be off, or None, and whether the clock was chosen.
    """
    steady = _steady_clock(times, least_loss)
    if steady is None:
        return times, None, False
    by_stamps, by_clock = _roughness(times, values), _roughness(steady, values)
    interval = (steady[-1] - steady[0]) / len(steady)
    doubt = np.clip(times - steady, -interval, interval)
    doubt *= min(by_stamps, by_clock) / max(by_stamps, by_clock, 1e-300)
    # Stamps that come in bursts cannot be right, so there the burden of proof is theirs.
    bursts = _in_bursts(times, interval)
    chosen = by_clock < by_stamps * (1 / _CLEARLY_SMOOTHER if bursts else _CLEARLY_SMOOTHER)
    return steady if chosen else times, doubt, chosen


def _in_bursts(times: Array, interval: float) -> bool:
    return bool(np.mean(np.diff(times) < interval / 4) > 0.2)


def _usual_interval(steps: Array) -> float:
    """The mean step, without gaps. In bursts, a few long steps hold all of the time."""
    long = np.flatnonzero(steps > 0.25 * steps[steps < 2.0].sum() / len(steps))
    if len(long) < 2:
        return 0.0
    whole_bursts = steps[long[0] : long[-1]]
    return float(whole_bursts[whole_bursts < 2.5 * np.median(steps[long[:-1]])].mean())


def _steady_clock(times: Array, least_loss: float) -> Array | None:
    """Times that rise by a slowly changing interval, or by several where samples were lost."""
    span, steps = min(256, len(times) // 4), np.diff(times)
    if span < 8 or np.ptp(steps) <= 1e-3 * np.median(steps):
        return None
    interval = _usual_interval(steps)
    if interval <= 0:
        return None
    burst = len(steps) // max(1, int(np.count_nonzero(steps > interval / 4)))
    coarse, lost = _in_bursts(times, interval), np.zeros(len(steps))
    for _ in range(3):
        # A late stamp is made up for by the next ones. Lost samples delay all that follow.
        late = np.flatnonzero(steps > least_loss * interval)
        lag = times - interval * np.arange(len(times))
        width = 2 * max(4, burst) + 1
        floor = ndimage.minimum_filter1d(lag, width, mode="nearest")
        after = floor[np.minimum(late + 1 + width // 2, len(times) - 1)]
        rise = np.minimum(after - floor[np.maximum(late - width // 2, 0)], steps[late] - interval)
        lost[:] = 0
        # Stamps from a coarse clock lag by a part of a sample more or less, with nothing lost.
        lost[late] = np.round(rise / interval) * (rise > (1.2 if coarse else 0.5) * interval)
        if coarse:
            break
        whole = lost == 0
        if not whole.any() or (interval := float(steps[whole].mean())) <= 0:
            return None
    ticks = interval * np.concatenate([[0.0], np.cumsum(1 + lost)])
    lag = times - ticks
    for _ in range(2):
        lag = ndimage.uniform_filter1d(lag, max(min(_SMOOTHING, 2 * span), 32 * burst))
    ticks += lag
    return ticks if np.all(np.diff(ticks) > 0) else None


def _roughness(times: Array, values: Array) -> float:
    """How far each value lies off its neighbours' line. White noise counts alike for any times."""
    before, both = times[1:-1] - times[:-2], times[2:] - times[:-2]
    share = np.divide(before, both, out=np.full(len(both), 0.5), where=both > 0)
    miss = np.abs(values[1:-1] - values[:-2] - share * (values[2:] - values[:-2]))
    miss /= np.sqrt(1 + share**2 + (1 - share) ** 2)
    # A few jumps and gaps must not decide.
    return float(np.minimum(miss, np.percentile(miss, 99)).mean())


def fresh_samples(values: Array, step: float) -> Array | None:
    """The indices of new readings, if the values are updated more slowly than they are sent."""
    jumps = np.diff(values)
    starts = np.flatnonzero(np.concatenate([[True], jumps != 0]))
    if len(starts) < 16 or len(starts) == len(values):
        return None
    runs = np.diff(starts, append=len(values))
    period = _whole_period(runs[1:-1]) or _period_in_motion(runs, jumps[starts[1:] - 1], step)
    if not period:
        return None
    # In a run of several periods the joint did stand still.
    counts = np.where(runs <= np.ceil(period), 1, np.maximum(np.round(runs / period), 1)).astype(
        int
    )
    nth = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.repeat(starts, counts) + nth * np.repeat(runs, counts) // np.repeat(counts, counts)


def _whole_period(runs: Array) -> float:
    """The shortest usual run, if nearly every other is a multiple of it."""
    period = int(np.sort(runs)[(len(runs) - 1) // 10])
    return period if period > 1 and np.mean(runs % period == 0) > 0.9 else 0.0


def _period_in_motion(runs: Array, jumps: Array, step: float) -> float:
    """The mean run between two leaps, unless chance explains the repeats there.

    By chance, a jump of no encoder step is about half as common as one of a step up or down.
    """
    sizes = np.abs(jumps) / (step or np.abs(jumps).min())
    leaps = sizes > _LEAP
    moving = runs[1:-1][leaps[1:] & leaps[:-1]]
    if len(moving) < 16:
        return 0.0
    moving = moving[moving <= 2 * np.median(moving)]
    single = np.count_nonzero((sizes[1:-1] < 1.5) & leaps[2:] & leaps[:-2])
    return float(moving.mean()) if np.sum(moving - 1) > 2 * single + 8 else 0.0
