"""Finds the tones in sampled signals whose stamps may be uneven and whose tones may drift.

Each channel is cut into blocks of up to a minute, and each block is searched alone. Sightings are
then joined from block to block, and last across channels. The memory needed beyond the input is
that of a few copies of one channel.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.identify.spectrum.found import Analysis, ChannelSpectrum, FoundTone
from robot_im_control.identify.spectrum.lines import MIN_CYCLES, Sighting, search
from robot_im_control.identify.spectrum.products import split_products
from robot_im_control.identify.spectrum.samples import (
    MIN_SAMPLES,
    clean,
    split,
)

BLOCK_S = 60.0
_LARGEST_HOP = 0.03
"""How far a tone may move from one block to the next, relative to its frequency."""
_ACROSS_CHANNELS = 1e-4
"""Lines this far below the strongest of any channel are numerical dust on an idle one."""
_UNDER_TRAVEL = 1e-6
"""So are lines this far below a move of any channel, which counts up to 1 rad."""


def find_tones(
    times: Array,
    signals: Array,
    max_tones: int = 8,
    min_hz: float | None = None,
    max_hz: float | None = None,
) -> list[FoundTone]:
    """Return the `max_tones` largest tones, sorted by frequency.

    `times` is in seconds and `signals` is samples x channels, with NaN for a missing value. A tone
    needs three cycles, and must lie within 40 dB of the strongest one of its channel. Noise alone,
    or too few samples, gives an empty list.
    """
    times, signals = np.asarray(times, dtype=float), np.asarray(signals, dtype=float)
    if signals.ndim == 1:
        signals = signals[:, None]
    if times.ndim != 1 or signals.ndim != 2 or len(signals) != len(times):
        raise RobotImError(
            f"signals need one row for each time: got shapes {signals.shape} and {times.shape}"
        )
    if max_tones < 1:
        raise RobotImError(f"max_tones must be at least 1, not {max_tones}")
    tones = analyse(((times, column) for column in signals.T), min_hz, max_hz).tones
    return sorted(tones[:max_tones], key=lambda tone: tone.hz)


def check_band(min_hz: float | None, max_hz: float | None) -> tuple[float, float]:
    """Return the band with its open ends filled in, or raise if it is empty."""
    low, high = 0.0 if min_hz is None else min_hz, np.inf if max_hz is None else max_hz
    if not 0 <= low < high:
        raise RobotImError(
            f"cannot search from {low:g} to {high:g} Hz: the lowest frequency must be "
            "at least 0 and below the highest"
        )
    return low, high


def analyse(
    channels: Iterable[tuple[Array, Array]],
    min_hz: float | None = None,
    max_hz: float | None = None,
) -> Analysis:
    """Search channels that each have their own times and values, holding one at a time."""
    low, high = check_band(min_hz, max_hz)
    tones, spectra = [], []
    for index, (times, values) in enumerate(channels):
        tracks, spectrum = _search_channel(times, values, low, high)
        spectra.append(spectrum)
        for track in tracks:
            share = min(1.0, sum(seen.seconds for seen in track) / spectrum.analysed_s)
            tone = _summarise(track, index, share)
            if (share > 0.3 or len(track) > 1) and spectrum.line_at(tone.hz, tone.hz_uncertainty):
                tones.append((tone, max(seen.seconds for seen in track)))
    true, products = split_products(_join_channels(tones), spectra)
    true, products = ([t for t in found if low <= t.hz <= high] for found in (true, products))
    travel = min(1.0, max((spectrum.travel for spectrum in spectra), default=0.0))
    dust = max([_UNDER_TRAVEL * travel, *(_ACROSS_CHANNELS * tone.amplitude for tone in true)])
    true, products = ([t for t in found if t.amplitude >= dust] for found in (true, products))
    return Analysis(true, spectra, products)


def _search_channel(
    times: Array, values: Array, low: float, high: float
) -> tuple[list[list[Sighting]], ChannelSpectrum]:
    samples = clean(times, values)
    blocks = split(samples, max(BLOCK_S, 3 * MIN_CYCLES / low) if low else BLOCK_S)
    moving = [block for block in blocks if np.ptp(block.values) > 0]
    longest = max((block.seconds for block in moving), default=1.0)
    tracks: list[list[Sighting]] = []
    hz, power = np.empty(0), np.empty(0)
    for block in moving:
        found, block_hz, amplitude = search(block, samples.step, low, high)
        # A tone outside the band may be the parent of a line inside it.
        if low > 0 or high < 0.75 * block_hz[-1]:
            everywhere = search(block, samples.step, 0.0, np.inf)[0]
            found += [seen for seen in everywhere if not low <= seen.hz <= high]
        _extend(tracks, found)
        if len(more := np.arange(round(block_hz[-1] * longest) + 1) / longest) > len(hz):
            hz, power = more, np.pad(power, (0, len(more) - len(hz)))
        power += block.seconds * np.interp(hz, block_hz, amplitude**2)
    times = samples.times
    return tracks, ChannelSpectrum(
        hz=hz,
        amplitude=np.sqrt(power / (sum(block.seconds for block in moving) or 1.0)),
        samples=len(times),
        recorded_s=float(times[-1] - times[0]) if len(times) >= MIN_SAMPLES else 0.0,
        analysed_s=sum(block.seconds for block in blocks),
        repeats=samples.repeats,
        restamped=samples.restamped,
        skips=samples.skips,
        travel=max((float(np.ptp(block.values)) for block in blocks), default=0.0),
    )


def _extend(tracks: list[list[Sighting]], found: list[Sighting]) -> None:
    """Give each of a block's sightings to the nearest free track, or start a new one."""
    links = []
    for index, seen in enumerate(found):
        for number, track in enumerate(tracks):
            last = track[-1]
            hop = max(_LARGEST_HOP * seen.hz, 0.5 / min(seen.seconds, last.seconds))
            if abs(seen.hz - last.hz) < hop + 2 * (seen.spread_hz + last.spread_hz):
                # Strength counts too, so that a weak stray line cannot capture a tone's track.
                unlike = abs(np.log(seen.amplitude / last.amplitude))
                links.append((abs(seen.hz - last.hz) / hop + unlike, index, number))
    unplaced, extended = dict(enumerate(found)), set()
    for _, index, number in sorted(links):
        if index in unplaced and number not in extended:
            tracks[number].append(unplaced.pop(index))
            extended.add(number)
    tracks += [[seen] for seen in unplaced.values()]


def _summarise(track: list[Sighting], channel: int, share: float) -> FoundTone:
    weights = np.array([seen.seconds for seen in track])
    weights /= weights.sum()
    hz = np.array([seen.hz for seen in track])
    mean = float(weights @ hz)
    drift = weights @ ((hz - mean) ** 2 + [seen.spread_hz**2 for seen in track])
    error = weights**2 @ [seen.error_hz**2 for seen in track]
    return FoundTone(
        hz=mean,
        hz_uncertainty=float(np.sqrt(drift + error)),
        amplitude=float(weights @ [seen.amplitude for seen in track]),
        snr_db=float(10 * weights @ np.log10([seen.snr for seen in track])),
        channel=channel,
        share=share,
    )


def _join_channels(tones: list[tuple[FoundTone, float]]) -> list[FoundTone]:
    """Report each tone once. The seconds beside each tone set how finely it was resolved."""
    groups: list[list[FoundTone]] = []
    ranked = sorted(tones, key=lambda pair: (-round(pair[0].share, 1), -pair[0].snr_db))
    for tone, seconds in ranked:
        distances = [
            abs(tone.hz - group[0].hz)
            / (1 / seconds + 2 * max(tone.hz_uncertainty, group[0].hz_uncertainty))
            for group in groups
        ]
        if min(distances, default=np.inf) < 1:
            groups[int(np.argmin(distances))].append(tone)
        else:
            groups.append([tone])
    joined = []
    for group in groups:
        # A coupled arm shows the same noise on every joint, so averaging would overstate the
        # precision. The clearest channel gives the frequency.
        best, largest = group[0], max(group, key=lambda tone: tone.amplitude)
        joined.append(replace(best, amplitude=largest.amplitude, channel=largest.channel))
    return sorted(joined, key=lambda tone: -tone.amplitude)
