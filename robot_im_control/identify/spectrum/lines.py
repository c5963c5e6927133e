"""Decides which peaks in one block of one channel are tones.

Peaks are fitted and subtracted in rounds. A line is kept if it stands well above what is left on
both sides of it, lasts, and is more than quantisation could have made.
"""

from dataclasses import dataclass

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.identify.spectrum.drift import as_drifting
from robot_im_control.identify.spectrum.fit import BlockFit, Line
from robot_im_control.identify.spectrum.samples import Block
from robot_im_control.identify.spectrum.timing import from_beats, from_stamps

MIN_CYCLES = 3.0
MIN_SNR = 40.0
"""Least ratio of a line's power to the noise in one bin: 16 dB."""
DYNAMIC_RANGE = 0.01
"""Least ratio of a line's amplitude to that of the strongest: -40 dB."""

_MAX_LINES = 24
_ROUNDS = 5
_SIDE_BINS = 16
_SLOW_CYCLES = 60
_MISFIT = 0.03
"""For each of its cycles, the part of a slow line that may be unlike a steady sinusoid."""
_FASTEST_DECAY = -4.8
"""A line that fades faster than this, as `Line.growth`, is ringing."""
_HANN_BINS = 0.49
"""Standard error of a Hann-weighted frequency fit, in bins, times the root of the SNR."""


@dataclass(frozen=True)
class Sighting:
    """A tone as one block of one channel shows it."""

    hz: float
    error_hz: float
    spread_hz: float
    amplitude: float
    snr: float
    seconds: float


def search(
    block: Block, step: float, min_hz: float, max_hz: float
) -> tuple[list[Sighting], Array, Array]:
    """Return the block's tones in the band, and its spectrum as frequencies and amplitudes."""
    fit = BlockFit(block)
    amplitudes = np.abs(fit.residual[: int(fit.top) + 1])
    low = max(MIN_CYCLES, min_hz * block.seconds)
    high = min(fit.top, max_hz * block.seconds)
    rounding = 1e-11 * float(np.abs(block.values).max())

    timing = fit.timing_lines()

    def weakest(lines: list[Line]) -> float:
        inside = [abs(line.phasor) for line in lines if low <= line.cycles <= high]
        return max(rounding, DYNAMIC_RANGE * max(inside, default=0.0))

    lines: list[Line] = []
    for _ in range(_ROUNDS):
        sure = _significant(fit, lines)
        least = max(weakest(_sound(fit, sure, timing)), _quantisation_limit(fit, sure, step))
        drifts = _follow_drift(fit, lines)
        if not drifts and not _add_peaks(fit, lines, 0.7 * least, low, high):
            break
        fit.refit(lines, passes=4)
        if len(distinct := _distinct(fit, lines)) < len(lines):
            lines = distinct
            fit.refit(lines, passes=2)
    # A line that fails goes back into the noise, which may sink its neighbours in turn.
    while len(kept := _significant(fit, lines)) < len(lines):
        lines = kept
        fit.refit(lines, passes=2)

    sound = _sound(fit, lines, timing)
    least = max(weakest(sound), _quantisation_limit(fit, lines, step))
    beats = from_beats(fit, lines)
    found = []
    for line, snr in zip(lines, _snrs(fit, lines), strict=True):
        true = line in sound and line not in beats
        if true and low <= line.cycles <= high and abs(line.phasor) >= least:
            # Rounding an exactly periodic signal leaves no noise between the lines, but it is no
            # more precise for that.
            if step:
                snr = min(snr, 2 * fit.size * (abs(line.phasor) / step) ** 2)
            found.append(
                Sighting(
                    hz=line.cycles / block.seconds,
                    error_hz=_error(line, snr) / block.seconds,
                    spread_hz=line.spread / block.seconds,
                    amplitude=abs(line.phasor),
                    snr=snr,
                    seconds=block.seconds,
                )
            )
    return found, np.arange(len(amplitudes)) / block.seconds, amplitudes


def _sound(fit: BlockFit, lines: list[Line], timing: Array) -> list[Line]:
    """The lines that are no ringing, no work of the stamps and no slow wandering.

    Under a window, a few slow lines fit any smooth bump, and stand far above the spectrum beyond
    it. But they do not go on to the block's ends, as a tone does, at least after a start-up.
    """
    wander = [line for line in lines if line.cycles < _SLOW_CYCLES]
    for skip, strictness in ((0.0, 1.0), (0.25, 0.4)):
        if wander:
            misfits = dict(zip(lines, fit.misfits(lines, skip), strict=True))
            wander = [w for w in wander if misfits[w] > strictness * _MISFIT * w.cycles]
    return [
        line
        for line in lines
        if line.growth > _FASTEST_DECAY
        and line not in wander
        and not from_stamps(fit, line, timing)
    ]


def _error(line: Line, snr: float) -> float:
    """The standard error of the line's frequency, in bins."""
    noise = _HANN_BINS / snr**0.5
    # Something too close to resolve, such as the tail of a transient, pulls the phase about as
    # much as the amplitude. Only the amplitude gives it away.
    pull = np.clip(abs(line.growth) / (2 * np.pi) - 2 * noise, 0, 0.15)
    return float(np.hypot(noise, pull))


def _add_peaks(fit: BlockFit, lines: list[Line], least: float, low: float, high: float) -> bool:
    """Append the residual's promising peaks to `lines`, and say whether there were any."""
    size = np.abs(fit.residual)
    bins = np.arange(int(MIN_CYCLES), min(int(fit.top) + 1, len(size) - 1))
    bins = bins[(size[bins] > size[bins - 1]) & (size[bins] >= size[bins + 1])]
    # Weighting by frequency flattens a random walk, the usual background of a position.
    flat = size * np.arange(len(size))
    bins = bins[(flat[bins] > 7 * _background(flat, bins)) & (size[bins] > least)]
    # Lines outside the band are fitted only for what they would leak into it.
    bins = bins[(bins > 0.8 * low - _SIDE_BINS) & (bins < 1.2 * high + _SIDE_BINS)]
    for line in lines:
        bins = bins[np.abs(bins - line.cycles) > line.reach]
    # Far weaker peaks wait for a later round, by which most are known not to matter.
    bins = bins[size[bins] > 3 * DYNAMIC_RANGE * size[bins].max(initial=0.0)]
    before = len(lines)
    for peak in bins[np.argsort(-size[bins])][: 8 * _MAX_LINES]:
        if len(lines) >= min(_MAX_LINES, before + _MAX_LINES // 2):
            break
        left, middle, right = size[peak - 1 : peak + 2]
        cycles = float(peak + 2 * (right - left) / (left + 2 * middle + right))
        if all(abs(cycles - line.cycles) > line.reach for line in lines):
            lines.append(as_drifting(fit, fit.residual, cycles) or Line(cycles))
    return len(lines) > before


def _background(flat: Array, bins: Array) -> Array:
    """The lower quartile around each bin, which holds even where lines fill half the spectrum."""
    nodes = np.unique(np.geomspace(20, max(len(flat) - 1, 20), 60).astype(int))
    halves = np.maximum(20, nodes // 8)
    around = (np.sort(flat[n - h : n + h]) for n, h in zip(nodes, halves, strict=True))
    return np.interp(bins, nodes, [part[len(part) // 4] for part in around])


def _follow_drift(fit: BlockFit, lines: list[Line]) -> bool:
    """Look again at steady lines, now that gaps are filled and their neighbours are removed."""
    changed = False
    for index, line in enumerate(lines):
        if line.wobble is None:
            drifting = as_drifting(fit, fit.residual + fit.spectrum_of(line), line.cycles)
            if drifting:
                lines[index], changed = drifting, True
    return changed


def _distinct(fit: BlockFit, lines: list[Line]) -> list[Line]:
    """Drop lines that left the spectrum, or are mere changes of a stronger line's envelope."""
    kept: list[Line] = []
    for line in sorted(lines, key=lambda line: -abs(line.phasor)):
        if 2 < line.cycles < fit.top + 1 and not any(_shadows(other, line) for other in kept):
            kept.append(line)
    return kept


def _shadows(strong: Line, weak: Line) -> bool:
    distance, size = abs(weak.cycles - strong.cycles), abs(weak.phasor)
    # A wobble is cut off at the edge of its band, and what lies just beyond looks like a line.
    if strong.wobble is not None and distance < strong.band + 4 and size < 0.1 * abs(strong.phasor):
        return True
    # An envelope that changes is seldom straight, and its curvature shows a few bins away.
    if distance < 4 and size < 0.02 * abs(strong.growth * strong.phasor):
        return True
    return distance < strong.reach


def _significant(fit: BlockFit, lines: list[Line]) -> list[Line]:
    return [line for line, snr in zip(lines, _snrs(fit, lines), strict=True) if snr > MIN_SNR]


def _snrs(fit: BlockFit, lines: list[Line]) -> list[float]:
    """Each line's power over the residual's, on whichever side of the line that is higher."""
    bins = np.arange(len(fit.residual))
    flat = (np.abs(fit.residual) * bins) ** 2
    # The fit takes the noise under each line along with it, so those bins would flatter.
    free = bins >= 2
    for line in lines:
        free &= np.abs(bins - line.cycles) > line.reach
    bins = bins[free]
    snrs = []
    for line in lines:
        at = int(np.searchsorted(bins, line.cycles))
        count = max(_SIDE_BINS, min(int(0.05 * line.cycles), 200))
        below, above = bins[max(at - count, 0) : at], bins[at : at + count]
        medians = [float(np.median(flat[side])) for side in (below, above) if len(side) >= 4]
        beyond = bins[at + count : at + 4 * count]
        if len(below) < count and len(beyond) >= count:
            # Little lies below a low line to warn of a steep background, so extend its slope.
            fall = medians[-1] / max(float(np.median(flat[beyond])), 1e-300)
            slope = np.log(max(fall, 1.0)) / np.log(np.median(beyond) / np.median(above))
            medians[-1] *= (np.median(above) / line.cycles) ** min(slope, 2.0)
        # The power of noise in a bin is exponential, with a mean of median / ln 2.
        noise = max(medians, default=np.inf) / np.log(2)
        power = (abs(line.phasor) * fit.gain(line.cycles) * line.cycles) ** 2
        # Drift spreads the power over more bins, and over more noise.
        power /= max(1.0, 2 * line.spread)
        snrs.append(float(power / max(noise, 1e-20 * power, 1e-300)))
    return snrs


def _quantisation_limit(fit: BlockFit, lines: list[Line], step: float) -> float:
    """The largest line that rounding to `step` could have made.

    A slow ramp rounds to a sawtooth whose first harmonic is step / pi. Under a sinusoid of
    amplitude A that splits into Bessel lines, which shrink as (2 pi A / step)^(-1/3). White noise
    of variance s^2 scales them all by exp(-2 pi^2 s^2 / step^2).
    """
    if not step or not lines:
        return 0.0
    strongest = max(abs(line.phasor) for line in lines)
    upper = np.abs(fit.residual[len(fit.residual) // 2 :]) ** 2
    variance = float(np.median(upper)) / np.log(2) * fit.size / 6
    dither = max(0.0, variance / step**2 - 1 / 8)
    split = (2 * np.pi * strongest / step) ** (-1 / 3) if strongest > step else 1.0
    return float(0.4 * step * split * np.exp(-2 * np.pi**2 * dither))
