"""Finds the lines that errors of timing make out of other motion.

A value that is e older than its stamp is off by the joint's speed v times e. The stamps may show
the pattern of e. But a logger that polls a source with another rate has even stamps, while e rises
and falls by up to a sample at the beat of the two clocks. Its lines then follow v: they come in
pairs around the beat for each tone, and swell and turn over with slow motion.
"""

import numpy as np
from scipy import fft

from robot_im_control.arrays import Array
from robot_im_control.identify.spectrum.fit import BlockFit, Line, hann

_LARGEST_BEAT = 0.6
"""The greatest amplitude of one harmonic of e, in samples."""
_LEAST_CYCLES = 20
_HARMONICS = np.arange(2, 17)
_CROWD = 4
_PADDING = 4
_SEARCH_BINS = 30


def from_stamps(fit: BlockFit, line: Line, suspect: Array) -> bool:
    """Whether `suspect`, the spectrum of speed times the stamps' doubt, has a like line there."""
    at, half = round(line.cycles), int(line.reach) + 1
    peak = suspect[max(at - half, 0) : at + half + 1].max()
    background = np.percentile(suspect[max(at - 100, 0) : at + 100], 25)
    return bool(peak > 6 * background and abs(line.phasor) * fit.gain(line.cycles) < 4 * peak)


def from_beats(fit: BlockFit, lines: list[Line]) -> list[Line]:
    """The lines that speed times a sinusoid explains better than a sinusoid alone does."""
    if not lines:
        return []
    waves = {line: fit.gain(line.cycles) * fit.wave_of(line) for line in lines}
    cosines = fft.dct(fit.left)
    fastest = np.percentile(np.abs(np.diff(fit.trend + fit.left + sum(waves.values()))), 99)
    beats: list[Line] = []
    for line in sorted(lines, key=lambda line: -abs(line.phasor)):
        size = abs(line.phasor)
        if line.cycles < _LEAST_CYCLES or size > _LARGEST_BEAT * fastest:
            continue
        # The motion is all that is far larger than the line, or far slower.
        larger = [o for o in lines if abs(o.phasor) > 3 * size and o not in beats]
        # The harmonics of a press are evenly spaced too.
        if any(np.abs(other.cycles * _HARMONICS - line.cycles).min() < 0.05 for other in larger):
            continue
        cut = min(int(0.5 * line.cycles), 4 * _SEARCH_BINS)
        slow = fft.idct(cosines[:cut], n=fit.size)
        # A central difference understates the speed of a fast line, by a sinc.
        fast = sum(waves[other] / np.sinc(2 * other.cycles / fit.size) for other in larger)
        speed = np.gradient(fit.trend + slow + fast)
        if size > _LARGEST_BEAT * np.abs(speed).max():
            continue
        rest = fit.left - slow + sum(waves[other] for other in lines if other not in larger)
        offsets = [0.0, *(sign * other.cycles for other in larger[:6] for sign in (1, -1))]
        if _follows_speed(fit, line, rest, speed, offsets):
            beats.append(line)
    # In a crowd of them the small ones overlap, and cannot be told one by one.
    usual = np.median([abs(line.phasor) for line in beats]) if len(beats) >= _CROWD else 0.0
    return [line for line in lines if line in beats or abs(line.phasor) < usual]


def _follows_speed(
    fit: BlockFit, line: Line, rest: Array, speed: Array, offsets: list[float]
) -> bool:
    weight = hann(fit.grid)
    match = np.abs(fft.fft(weight * rest * speed, _PADDING * fit.size))
    probe = weight * np.exp(-1j * line.phase(fit.grid))
    own = probe @ rest
    for offset in offsets:
        reach = _PADDING * (2 if offset else min(_SEARCH_BINS, int(0.25 * line.cycles)))
        near = round(_PADDING * (line.cycles + offset)) + np.arange(-reach, reach + 1)
        phase = 2 * np.pi * fit.grid * near[np.argmax(match[near % len(match)])] / _PADDING
        terms = speed * np.array([np.cos(phase), np.sin(phase)])
        tests = terms * weight
        error = np.linalg.lstsq(tests @ terms.T, tests @ rest, rcond=1e-6)[0]
        made = error @ terms
        if (
            np.hypot(*error) < _LARGEST_BEAT
            and abs(probe @ made - own) < 0.35 * abs(own)
            and weight @ made**2 > 1.1 * 2 * abs(own) ** 2 / weight.sum()
            and _is_all_there(weight * made, weight * rest)
        ):
            return True
    return False


def _is_all_there(made: Array, rest: Array) -> bool:
    """Whether `rest` has each of the lines of `made`, in the same size and phase."""
    power, misfit = np.abs(fft.rfft([made, rest - made])) ** 2
    return bool(power @ misfit < 0.05 * power @ power)
