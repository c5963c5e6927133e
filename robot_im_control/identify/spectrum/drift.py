"""Tells one drifting tone from several steady ones that lie close together.

Both fill a band of the spectrum. Several tones beat, so the band's logarithmic amplitude varies
as much as its phase does. One drifting tone varies in phase alone.
"""

import numpy as np
from scipy import fft

from robot_im_control.arrays import Array
from robot_im_control.identify.spectrum.fit import BlockFit, Line

_BANDS = (0.06, 0.015)
"""Half-widths to try, relative to the frequency. The narrow one serves beside a neighbour."""
_MIN_HALF_WIDTH = 6


def as_drifting(fit: BlockFit, spectrum: Array, cycles: float) -> Line | None:
    """Return the drifting line that explains the spectrum around `cycles`, if there is one."""
    centre = round(cycles)
    widths = {max(_MIN_HALF_WIDTH, round(share * centre)) for share in _BANDS}
    for half in sorted(widths, reverse=True):
        if centre - half < 3 or centre + half >= len(spectrum):
            continue
        size = fft.next_fast_len(16 * half)
        band = np.zeros(size, dtype=complex)
        band[: 2 * half + 1] = spectrum[centre - half : centre + half + 1]
        envelope = fft.ifft(np.roll(band, -half))
        u = np.arange(size) / size - 0.5
        # Towards the ends the window leaves too little to measure.
        usable = (np.abs(u) < 0.4) & ~fit.near_gap(u, 0.5 / half)
        pairs = usable[1:] & usable[:-1]
        if pairs.mean() < 0.3 or not np.all(envelope[usable]):
            continue
        phase = np.unwrap(np.angle(envelope))
        level = np.log(np.abs(envelope[usable]) / np.cos(np.pi * u[usable]) ** 2)
        swing, beat = _scatter(u[usable], phase[usable]), _scatter(u[usable], level)
        if swing > max(3 * beat, 0.02) and beat < 0.25:
            offsets = np.diff(phase)[pairs] * size / (2 * np.pi)
            offset = float(offsets.mean())
            wobble = phase - 2 * np.pi * offset * u
            # A steady sweep covers the whole block, of which 0.8 was measured.
            spread = float(offsets.std()) / 0.8
            return Line(centre + offset, wobble=(u, wobble), spread=spread, band=half + abs(offset))
    return None


def _scatter(u: Array, values: Array) -> float:
    return float(np.std(values - np.polyval(np.polyfit(u, values, 1), u)))
