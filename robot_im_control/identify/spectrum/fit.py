"""Fits sinusoids to one block at its true sample times.

The model is a cubic trend plus, for each line, Re[(a + b u) exp(i (2 pi f u + wobble(u)))].
Here u runs from -1/2 to 1/2 over the block, so f is in cycles per block, or bins. The model is
subtracted at the true times and only its residual is interpolated onto an even grid, so gaps and
uneven stamps give the fitted lines no side bands. The fit leaves that residual orthogonal to the
model's terms on the grid, under a Hann weight. For even stamps this is least squares. For uneven
ones, least squares would let slow motion leak into lines at the frequencies of their pattern.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, sparse

from robot_im_control.arrays import Array
from robot_im_control.identify.spectrum.samples import Block

_TREND_TERMS = 4
_SLOW_COSINES = 60  # half cycles a block


@dataclass(eq=False)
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


def hann(u: Array) -> Array:
    return np.cos(np.pi * u) ** 2


def _terms(lines: list[Line], u: Array) -> Array:
    """A row for each term of the model."""
    terms = np.empty((_TREND_TERMS + 4 * len(lines), len(u)))
    terms[0] = 1.0
    for power in range(1, _TREND_TERMS):
        terms[power] = terms[power - 1] * u
    for index, line in enumerate(lines):
        rows, phase = terms[_TREND_TERMS + 4 * index :], line.phase(u)
        rows[0], rows[1] = np.cos(phase), -np.sin(phase)
        rows[2:4] = rows[:2] * u
    return terms


def _slow_curvature(values: Array) -> Array:
    """The second difference of motion that is too slow for a line.

    A chord across a gap misses that motion, and regular gaps would make lines of the misses.
    """
    cosines = fft.dct(values)[:_SLOW_COSINES]
    taper = hann(np.arange(len(cosines)) / _SLOW_COSINES / 2)
    return np.pad(np.diff(fft.idct(cosines * taper, n=len(values)), 2), 1)


class BlockFit:
    """Holds a block and what the last fit left over: `left` on the grid, and `residual` as a
    spectrum in units of amplitude."""

    def __init__(self, block: Block) -> None:
        self._u = (block.times - block.times[0]) / block.seconds - 0.5
        self._values = block.values - block.values.mean()
        self._doubt = block.doubt
        self._seconds = block.seconds
        self._steps = np.diff(self._u)
        count = len(self._u)
        self._even = np.abs((self._u + 0.5) * count - np.arange(count)).max() < 0.05
        usual = round(1 / float(np.median(self._steps)))
        self.size = count if self._even else fft.next_fast_len(min(max(usual, count), 2 * count))
        self.top = 0.45 * self.size
        self.grid = np.arange(self.size) / self.size - 0.5
        self._window = hann(self.grid) * 4 / self.size
        # Linear interpolation onto the grid, as a matrix.
        place = np.interp(self.grid, self._u, np.arange(count))
        left = np.minimum(place.astype(int), count - 2)
        shares = np.column_stack([1 - (place - left), place - left])
        self._onto_grid = sparse.csr_matrix(
            (shares.ravel(), (left[:, None] + [0, 1]).ravel(), 2 * np.arange(self.size + 1)),
            shape=(self.size, count),
        )
        # What that adds to a slow motion whose second difference on the grid is 1.
        gaps = self._steps[left] * (self._steps[left] < 0.25 / _SLOW_COSINES)
        self._chord = shares.prod(axis=1) * (gaps * self.size) ** 2 / 2
        self._gridded = self._values if self._even else self._onto_grid @ self._values
        self.refit([])

    def refit(self, lines: list[Line], passes: int = 1) -> None:
        """Fit the lines in place. Each pass after the first follows a Gauss-Newton step in f."""
        weight = hann(self.grid)
        for remaining in reversed(range(passes)):
            basis = _terms(lines, self._u)
            if self._even:
                tests = basis * weight
            else:
                tests = _terms(lines, self.grid)
                tests *= weight
                basis = np.array([self._onto_grid @ row for row in basis])
            gram = tests @ basis.T
            gram[np.diag_indices_from(gram)] += 1e-13 * self.size
            solution = np.linalg.solve(gram, tests @ self._gridded)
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
        self.trend = solution[:_TREND_TERMS] @ basis[:_TREND_TERMS]
        self.left = self._gridded - solution @ basis
        if not self._even:
            self.left -= self._chord * _slow_curvature(self.left)
        self.residual = self._transform(self.left)

    def misfits(self, lines: list[Line], skip: float) -> list[float]:
        """What steady lines leave within four bins of each, relative to its amplitude.

        This fit has no window, so the ends count in full. `skip` is the part of the block's start
        to leave out.
        """
        start = int(skip * self.size)
        steady = np.arange(_TREND_TERMS + 4 * len(lines))
        steady = steady[(steady < _TREND_TERMS) | (steady % 4 < 2)]
        tests = basis = _terms(lines, self._u)[steady]
        if not self._even:
            tests, basis = _terms(lines, self.grid)[steady], (self._onto_grid @ basis.T).T
        tests, basis, values = tests[:, start:], basis[:, start:], self._gridded[start:]
        solution = np.linalg.lstsq(tests @ basis.T, tests @ values, rcond=1e-12)[0]
        left = fft.dct(values - solution @ basis) / len(values)
        places = [round(2 * line.cycles * (1 - skip)) for line in lines]
        return [
            float(np.linalg.norm(left[max(0, at - 8) : at + 8])) / max(abs(line.phasor), 1e-300)
            for line, at in zip(lines, places, strict=True)
        ]

    def timing_lines(self) -> Array:
        """The amplitude spectrum of what the doubt about the times could add to the motion."""
        if self._doubt is None:
            return np.zeros(len(self.residual))
        change = self._values[2:] - self._values[:-2]
        speed = np.pad(change / (self._u[2:] - self._u[:-2]), 1, "edge") / self._seconds
        return np.abs(self._transform(self._onto_grid @ (speed * self._doubt)))

    def wave_of(self, line: Line) -> Array:
        """The line alone, on the grid."""
        wave = np.cos(line.phase(self.grid) + np.angle(line.phasor))
        return abs(line.phasor) * (1 + line.growth * self.grid) * wave

    def spectrum_of(self, line: Line) -> Array:
        return self._transform(self.wave_of(line))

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
