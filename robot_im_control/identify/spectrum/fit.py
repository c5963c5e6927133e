"""Fits sinusoids to one block at its true sample times.

The model is a cubic trend plus, for each line, Re[(a + b u) exp(i (2 pi f u + wobble(u)))].
Here u runs from -1/2 to 1/2 over the block, so f is in cycles per block, or bins. The fit is
least squares under a Hann weight. Only its residual is ever interpolated, so gaps and uneven
stamps give the fitted lines no side bands.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from robot_im_control.arrays import Array
from robot_im_control.identify.spectrum.samples import Block

_TREND_TERMS = 4


@dataclass
class Line:
    """A sinusoid in one block. Frequencies are in bins."""

    cycles: float
    phasor: complex = 0j
    growth: float = 0.0
    """Relative change of the amplitude over the block."""
    wobble: tuple[Array, Array] | None = None
    """For a drifting line, u and the phase's departure from that of a steady one."""
    spread: float = 0.0
    """Standard deviation of a drifting line's frequency."""
    band: float = 0.0
    """Half-width of the band from which the wobble was taken."""

    @property
    def reach(self) -> float:
        """The distance within which nothing can be told apart from this line."""
        return 1.8 if self.wobble is None else 2.5 + 2.5 * self.spread

    def phase(self, u: Array) -> Array:
        steady = 2 * np.pi * self.cycles * u
        return steady if self.wobble is None else steady + np.interp(u, *self.wobble)


def _hann(u: Array) -> Array:
    return np.cos(np.pi * u) ** 2


class BlockFit:
    """Holds a block and the spectrum of what the last fit left over, in units of amplitude."""

    def __init__(self, block: Block) -> None:
        self._u = (block.times - block.times[0]) / block.seconds - 0.5
        self._values = block.values - block.values.mean()
        self._root_weight = np.maximum(np.cos(np.pi * self._u), 1e-9)
        self._steps = np.diff(self._u)
        count = len(self._u)
        self._even = np.abs((self._u + 0.5) * count - np.arange(count)).max() < 0.05
        usual = round(1 / float(np.median(self._steps)))
        self.size = count if self._even else fft.next_fast_len(min(max(usual, count), 2 * count))
        self.top = 0.45 * self.size
        self._grid = np.arange(self.size) / self.size - 0.5
        self._window = _hann(self._grid) * 4 / self.size
        self._trend = np.vander(self._u, _TREND_TERMS).T * self._root_weight
        self.refit([])

    def refit(self, lines: list[Line], passes: int = 1) -> None:
        """Fit the lines in place. Each pass after the first follows a Gauss-Newton step in f."""
        basis = np.empty((_TREND_TERMS + 4 * len(lines), len(self._u)))
        basis[:_TREND_TERMS] = self._trend
        for remaining in reversed(range(passes)):
            for index, line in enumerate(lines):
                rows = basis[_TREND_TERMS + 4 * index :]
                phase = line.phase(self._u)
                rows[0] = np.cos(phase) * self._root_weight
                rows[1] = -np.sin(phase) * self._root_weight
                rows[2:4] = rows[:2] * self._u
            gram = basis @ basis.T
            gram[np.diag_indices_from(gram)] += 1e-13 * len(self._u)
            solution = np.linalg.solve(gram, basis @ (self._values * self._root_weight))
            largest_step = 0.0
            for line, row in zip(lines, solution[_TREND_TERMS:].reshape(-1, 4), strict=True):
                line.phasor = complex(row[0], row[1])
                slope = complex(row[2], row[3]) / line.phasor if line.phasor else 0j
                line.growth = slope.real
                if line.wobble is None:
                    step = float(np.clip(slope.imag / (2 * np.pi), -0.5, 0.5))
                    line.cycles += step
                    largest_step = max(largest_step, abs(step))
            if not remaining or largest_step < 0.01:
                break
        residual = self._values - solution @ basis / self._root_weight
        self.residual = self._transform(np.interp(self._grid, self._u, residual))

    def spectrum_of(self, line: Line) -> Array:
        """The spectrum that the line alone would have."""
        wave = np.cos(line.phase(self._grid) + np.angle(line.phasor))
        return self._transform(abs(line.phasor) * (1 + line.growth * self._grid) * wave)

    def gain(self, cycles: float) -> float:
        """The part of an amplitude at this frequency that interpolation onto the grid keeps."""
        if self._even:
            return 1.0
        steps = self._steps[:: len(self._steps) // 4000 * 2 + 1]
        return float(steps @ np.sinc(cycles * steps) ** 2 / steps.sum())

    def near_gap(self, u: Array, distance: float) -> Array:
        """Mark the u that lie within `distance` of a gap long enough to matter on that scale."""
        gaps = np.flatnonzero(self._steps > max(distance / 4, 3 / self.size))
        opened = np.searchsorted(self._u[gaps] - distance, u)
        return opened > np.searchsorted(self._u[gaps + 1] + distance, u)

    def _transform(self, on_grid: Array) -> Array:
        return fft.rfft(on_grid * self._window)
