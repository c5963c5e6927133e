"""The error over one stretch of a run: its size, its spectrum, and each tone's share.

All sizes but the peak are RMS lengths of the error vector, so steady tones add up, in squares, to
the ripple.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.simulation.exosystem import Tone

FLOOR = 1e-9  # m or rad: less is not told from nothing
MOST_TONES = 200
FEWEST_ROWS = 16
_SHORTEST = 0.5  # s, where no tone says how long a window must be
_MOST_INFLATION = 4.0  # of a fitted amplitude's variance, by what else is fitted beside it


class Window:
    def __init__(
        self,
        rows: Array,
        axes: slice,
        spacing: float,
        tones: Sequence[Tone],
        rhythm: Sequence[Tone],
    ) -> None:
        """Rows of the time and the error's six parts, of which `axes` are judged.

        `tones` are the disturbance's, and `rhythm` are the target's.
        """
        self.t, self._all, self.error = rows[:, 0], rows[:, 1:], rows[:, 1:][:, axes]
        self.start, self.end, self._spacing = float(self.t[0]), float(self.t[-1]), spacing
        self.length = self.end - self.start
        self.ripple, self.rms = _ripple(self.error), rms(self.error)
        self.offset = float(np.linalg.norm(self.error.mean(axis=0)))
        self.peak = float(np.linalg.norm(self.error, axis=1).max())
        self.tones = [tone for tone in tones if tone.start < self.end and tone.stop > self.start]
        self.steady = {t for t in self.tones if t.start <= self.start and t.stop >= self.end}
        self._cycles = min(map(self._cycles_of, self.tones), default=self.length / _SHORTEST)
        self.aliased = [t for t in (*self.tones, *rhythm) if self._fastest(t) >= 0.5 / spacing]
        self.short = len(rows) < FEWEST_ROWS or self._cycles < 1 - 1e-9
        self._amplitudes, self._at_tones = dict[Tone, float](), np.zeros_like(self.error)
        self._fitted = [*self.tones, *rhythm]
        if 0 < len(self._fitted) <= MOST_TONES:
            self._fit()

    @property
    def telling(self) -> bool:
        """Whether the rows are enough, and close enough, to show all the shaking."""
        return not (self.short or self.aliased)

    @property
    def turning(self) -> float:
        """The RMS error of the orientation."""
        return rms(self._all[:, 3:])

    def halves(self) -> tuple[float, float] | None:
        """The ripple in the first and second half, if each is long enough to tell."""
        if not self.telling or self._cycles < 3 or len(self.steady) < len(self.tones):
            return None
        first, second = np.array_split(self.error, 2)
        return _ripple(first), _ripple(second)

    def hz(self, tone: Tone) -> float:
        return tone.hz((self.start + self.end) / 2)

    def amplitude(self, tone: Tone) -> float | str:
        """The error at that tone, or why it cannot be given."""
        if tone not in self._fitted:
            return "off"
        if tone.start > self.start or tone.stop < self.end:
            return "switched"
        if self._fastest(tone) >= 0.5 / self._spacing:
            return "too fast for the log"
        if self._cycles_of(tone) < 1 - 1e-9:
            return "under a cycle"
        if len(self.t) < FEWEST_ROWS:
            return "too few rows"
        return self._amplitudes.get(tone, "not separable")

    @property
    def rest(self) -> float | None:
        """The ripple that is left without the tones, if each of them could be measured."""
        if not self._fitted or any(isinstance(self.amplitude(t), str) for t in self._fitted):
            return None
        return _ripple(self.error - self._at_tones)

    def spectrum(self) -> tuple[Array, Array]:
        """Frequencies, and sizes that are scaled so that a steady tone's peak is its RMS."""
        taper = np.hanning(len(self.t) + 2)[1:-1]
        centred = self.error - taper @ self.error / taper.sum()
        size = 1 << (4 * len(taper)).bit_length()
        lines = np.linalg.norm(np.fft.rfft(taper[:, None] * centred, size, axis=0), axis=1)
        hz = np.fft.rfftfreq(size, self._spacing)
        shown = hz >= 1 / (len(taper) * self._spacing)
        return hz[shown], lines[shown] * math.sqrt(2) / taper.sum()

    def _cycles_of(self, tone: Tone) -> float:
        return self.hz(tone) * self.length

    def _fastest(self, tone: Tone) -> float:
        return max(tone.hz(self.start), tone.hz(self.end))

    def _fit(self) -> None:
        """Least squares of all tones at once, at their true angles, beside an offset and a slope.

        A tone is left out if the others, or the slope, can stand in for it.
        """
        count, rows = len(self._fitted), len(self.t)
        gram, sums = np.zeros((2 * count + 2, 2 * count + 2)), np.zeros((2 * count + 2, 3))
        centred = self.error - self.error.mean(axis=0)
        for part, basis in self._bases():
            gram += basis.T @ basis
            sums += basis.T @ centred[part]
        inverse = np.linalg.inv(gram + 1e-11 * rows * np.eye(len(gram)))
        weights = (inverse @ sums)[:-2]
        sizes = np.sqrt((weights**2).reshape(2, count, 3).sum(axis=(0, 2)) / 2)
        inflation = inverse.diagonal()[:-2].reshape(2, count).max(axis=0) * rows / 2
        self._amplitudes = {
            tone: float(size)
            for tone, size, inflated in zip(self._fitted, sizes, inflation, strict=True)
            if inflated < _MOST_INFLATION
        }
        for part, basis in self._bases():
            self._at_tones[part] = basis[:, :-2] @ weights

    def _bases(self) -> Iterator[tuple[slice, Array]]:
        """Some rows at a time: each tone's cosine, each one's sine, the offset and the slope."""
        slope = np.linspace(-1, 1, len(self.t))
        for first in range(0, len(self.t), 2000):
            part = slice(first, first + 2000)
            t = self.t[part]
            waves = np.column_stack(
                [np.exp(1j * n.angle(t)) * ((n.start <= t) & (t <= n.stop)) for n in self._fitted]
            )
            yield part, np.column_stack([waves.real, waves.imag, np.ones(len(t)), slope[part]])


def decibels(before: float, after: float) -> float | None:
    """Negative for a fall. What is under the floor counts as the floor."""
    if max(before, after) < FLOOR:
        return None
    return 20 * math.log10(max(after, FLOOR) / max(before, FLOOR))


def rms(vectors: Array) -> float:
    return math.sqrt(float((vectors**2).sum(axis=1).mean()))


def _ripple(vectors: Array) -> float:
    return rms(vectors - vectors.mean(axis=0))
