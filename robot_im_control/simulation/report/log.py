"""Reads stretches of a finished run's `log.csv` back, at a cost that does not grow with the run.

A stretch is found by bisecting the file. The digest says which stretches need reading at all.
"""

import io
import itertools
from collections.abc import Iterator, Sequence
from typing import BinaryIO

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.simulation.recorder import Recorder

MOST_ROWS = 30_000  # that are held at once


class Log:
    """Times are in seconds, and a stretch includes both its ends."""

    def __init__(self, run: Recorder, turning: bool) -> None:
        """The error that is judged is the orientation's if `turning`, else the position's."""
        self._path, self._digest = run.folder / "log.csv", run.digest
        self.spacing = run.every * run.plant.period
        self._slack = run.plant.period / 4
        self.axes = slice(3, 6) if turning else slice(0, 3)
        self.error_columns = run.columns("error")
        self.bucket_peaks = run.digest.high[:, run.length_column("error", turning)]

    def read(self, start: float, end: float, columns: Sequence[int], stride: int = 1) -> Array:
        """Rows of the time and those columns. The caller keeps them under `MOST_ROWS`."""
        return np.concatenate(
            [np.zeros((0, 1 + len(columns))), *self.blocks(start, end, columns, stride)]
        )

    def blocks(
        self, start: float, end: float, columns: Sequence[int], stride: int = 1
    ) -> Iterator[Array]:
        with self._path.open("rb") as file:
            _seek(file, start - self._slack)
            within = itertools.takewhile(lambda line: _time(line) <= end + self._slack, file)
            lines = itertools.islice(within, 0, None, stride)
            while block := list(itertools.islice(lines, 1000)):
                yield np.loadtxt(block, delimiter=",", usecols=[0, *columns], ndmin=2)

    def peak(self, start: float, end: float) -> float:
        """The error's greatest length."""
        first, last = self._digest.low[:, 0], self._digest.high[:, 0]
        inside = (first >= start) & (last <= end)
        peaks = [0.0, *self.bucket_peaks[inside]]
        for bucket in np.flatnonzero(self._touched(start, end) & ~inside).tolist():
            peaks += [np.fmax.reduce(size) for _, size in self._lengths(bucket, start, end)]
        return float(np.fmax.reduce(peaks))

    def last_above(self, level: float, start: float, end: float) -> float | None:
        """The time of the last row whose error is longer than that."""
        for bucket in np.flatnonzero(self._touched(start, end) & (self.bucket_peaks > level))[::-1]:
            found = None
            for t, size in self._lengths(bucket, start, end):
                found = float(t[size > level][-1]) if (size > level).any() else found
            if found is not None:
                return found
        return None

    def _touched(self, start: float, end: float) -> Array:
        first, last = self._digest.low[:, 0], self._digest.high[:, 0]
        return (last >= start - self._slack) & (first <= end + self._slack)

    def _lengths(self, bucket: int, start: float, end: float) -> Iterator[tuple[Array, Array]]:
        start, end = max(start, self._digest.low[bucket, 0]), min(end, self._digest.high[bucket, 0])
        for rows in self.blocks(start, end, self.error_columns[self.axes]):
            yield rows[:, 0], np.linalg.norm(rows[:, 1:], axis=1)


def _time(line: bytes) -> float:
    return float(line[: line.index(b",")])


def _seek(file: BinaryIO, time: float) -> None:
    """Go to the first row at or after that time."""
    quotes = file.readline().count(b'"')
    while quotes % 2 and (line := file.readline()):  # a joint's name holds a line end
        quotes += line.count(b'"')
    low, high = file.tell() - 1, file.seek(0, io.SEEK_END)
    while low < high:
        middle = (low + high) // 2
        file.seek(middle)
        file.readline()
        line = file.readline()
        low, high = (middle + 1, high) if line and _time(line) < time else (low, middle)
    file.seek(low)
    file.readline()
