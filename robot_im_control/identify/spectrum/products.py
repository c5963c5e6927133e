"""Tells the disturbance's tones from the lines that the arm itself makes out of them.

Dynamics and friction are not linear, so tones at f1 and f2 also move the arm at f1 + f2, 2 f1 - f2
and so on. Those lines go when their parents are cancelled. A true tone may lie at such a frequency
too, so the frequency alone is not enough: a line must be small, or have its kin beside it.
Sizes are compared as speeds, amplitude times frequency, since friction follows the speed.
"""

import functools
import itertools
from collections.abc import Callable, Sequence

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.identify.spectrum.found import ChannelSpectrum, FoundTone

_MOST_PARENTS = 5
_STRONGEST = {2: 0.7, 3: 0.7, 4: 0.28, 5: 0.28, 6: 0.1, 7: 0.1}
"""For each order, the greatest speed of a product relative to that of its weakest parent."""
_KIN = 0.15
"""The least speed of a line's kin, relative to its own."""
_CROWD = 6


def split_products(
    tones: Sequence[FoundTone], spectra: Sequence[ChannelSpectrum]
) -> tuple[list[FoundTone], list[FoundTone]]:
    """Return the true tones and the products. `tones` and both results have the largest first."""

    @functools.cache
    def speed_at(hz: float) -> float:
        return hz * max(spectrum.line_at(hz) for spectrum in spectra)

    fastest_first = sorted(tones, key=lambda tone: -_speed(tone))
    own: set[FoundTone] = set()
    for tone in fastest_first:
        bin_hz = spectra[tone.channel].hz[1]
        larger = [o for o in tones if o not in own and 5 * tone.amplitude < o.amplitude < 0.5]
        faster = [
            o for o in fastest_first if o not in own and _speed(tone) < _STRONGEST[2] * _speed(o)
        ]
        if _is_second_order(tone, larger[:16], bin_hz) or _has_kin(
            tone, faster[:_MOST_PARENTS], bin_hz, speed_at
        ):
            own.add(tone)
    if len(own) >= _CROWD:
        # Far below a crowd of products lie more, of orders too high to be told by frequency.
        size, speed = max(tone.amplitude for tone in own), max(map(_speed, own))
        own.update(t for t in tones if t.amplitude < 0.1 * size and _speed(t) < 0.1 * speed)
    return [tone for tone in tones if tone not in own], [tone for tone in tones if tone in own]


def _speed(tone: FoundTone) -> float:
    return tone.amplitude * tone.hz


@functools.cache
def _multiples(count: int) -> Array:
    """The ways to add and subtract `count` frequencies, a row for each, the lowest order first."""
    # With more parents, the high orders would leave few frequencies free.
    highest = 7 if count == 2 else 5
    rows = np.zeros((1, 0), dtype=int)
    for _ in range(count):
        rows = np.array([[*row, n] for row in rows for n in range(-highest, highest + 1)])
        rows = rows[np.abs(rows).sum(axis=1) <= highest]
    orders = np.abs(rows).sum(axis=1)
    return rows[np.argsort(orders, kind="stable")][np.sort(orders) > 1]


def _is_second_order(tone: FoundTone, larger: list[FoundTone], bin_hz: float) -> bool:
    """Whether the line is at a sum or difference, and as small as the dynamics would make it.

    That is about the product of the two amplitudes, in rad. The other bounds keep true harmonics
    in recordings of other units.
    """
    return any(
        tone.amplitude < min(2 * a.amplitude * b.amplitude, 0.07 * a.amplitude)
        and min(abs(abs(a.hz + sign * b.hz) - tone.hz) for sign in (1, -1))
        < bin_hz + 3 * (tone.hz_uncertainty + a.hz_uncertainty + b.hz_uncertainty)
        for a, b in itertools.combinations_with_replacement(larger, 2)
    )


def _has_kin(
    tone: FoundTone, parents: list[FoundTone], bin_hz: float, speed_at: Callable[[float], float]
) -> bool:
    """Whether the line is one of a family of sums and differences of similar size.

    Harmonics are no evidence, since a machine makes those itself. Nor are sums alone.
    """
    if len(parents) < 2 or tone.amplitude > 0.35 * max(parent.amplitude for parent in parents):
        return False
    hz = np.array([parent.hz for parent in parents])
    rows = _multiples(len(parents))
    rows = rows[rows @ hz > 0]
    places, orders = rows @ hz, np.abs(rows).sum(axis=1)
    slack = 0.1 * bin_hz + 3 * np.abs(rows) @ [parent.hz_uncertainty for parent in parents]
    fitting = np.flatnonzero(np.abs(places - tone.hz) < slack + 3 * tone.hz_uncertainty)
    if not len(fitting):
        return False
    row = rows[fitting[0]]
    strength = _speed(tone) / min(_speed(parents[index]) for index in np.flatnonzero(row))
    if strength > _STRONGEST[orders[fitting[0]]]:
        return False
    # The stronger a line, the more alike its kin must be.
    least, most = max(_KIN, strength) * _speed(tone), _STRONGEST[2] * _speed(parents[1])
    differences: dict[int, bool] = {}
    for other, place in zip(rows[orders <= 3], places[orders <= 3], strict=True):
        harmonic = np.abs(place - np.maximum(np.round(place / hz), 1) * hz).min() < 2 * bin_hz
        if harmonic or abs(place - tone.hz) < 2 * bin_hz or not least < speed_at(place) < most:
            continue
        if np.array_equal(np.abs(other), np.abs(row)) and speed_at(place) > 2 * _KIN * _speed(tone):
            return True  # the sum to its difference, or the difference to its sum
        differences.setdefault(round(place / bin_hz), other.min() < 0)
    return len(differences) > 1 and any(differences.values())
