"""Streams joint positions out of a CSV file, however a program or a spreadsheet saved it."""

import csv
import io
from collections.abc import Iterator
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import TextIO

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.identify.recording.columns import (
    SECONDS_PER,
    Columns,
    choose_columns,
    time_column,
)
from robot_im_control.identify.recording.numbers import decimal_mark, is_numeric, parse_column
from robot_im_control.identify.recording.store import BATCH_ROWS, Recording
from robot_im_control.textfile import detect_encoding

MAX_BYTES = 8 * 2**30
MAX_LINE = 2**20
_HEAD_LINES = 60
_DELIMITERS = ",;\t|"


def read_csv(path: Path, topic: str | None) -> Recording:
    """Read the time and the position columns, and keep nothing else."""
    size = path.stat().st_size
    if size > MAX_BYTES:
        raise RobotImError(f"{path} is larger than the limit of {MAX_BYTES // 2**30} GiB")
    with path.open("rb") as raw:
        encoding = detect_encoding(raw.read(4))
        raw.seek(0)
        # Digits are the same in every legacy code page: only a joint's name can suffer.
        text = io.TextIOWrapper(raw, encoding, errors="replace")
        lines = _lines(path, text)
        head = list(islice(lines, _HEAD_LINES))
        start, delimiter, header, time = _find_header(path, head)
        columns = choose_columns(path, header, time, topic)
        table = _Table(Recording(path, columns.source), columns, header, start + 1)
        rows = table.rows(chain(head[start + 1 :], lines), delimiter)
        while batch := list(islice(rows, BATCH_ROWS)):
            table.add(batch)
            # Foresee the totals, with a margin for rows that grow longer.
            scale, so_far = 0.7 * size / raw.tell(), table.recording
            so_far.check_size(
                rows=scale * so_far.row_count, positions=scale * so_far.position_count
            )
    return table.finish()


def _lines(path: Path, stream: TextIO) -> Iterator[str]:
    while line := stream.readline(MAX_LINE):
        if len(line) == MAX_LINE:
            raise RobotImError(f"{path} has a line longer than the limit of {MAX_LINE} characters")
        # A file that was being written when the power failed may end in zeros.
        yield line.replace("\0", "")


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _find_header(path: Path, head: list[str]) -> tuple[int, str, list[str], tuple[int, str | None]]:
    """Find the last row before the data that names a time column. Titles may lie above it."""
    found = None
    for number, line in enumerate(head):
        if found:
            _, delimiter, _, (index, _) = found
            if any(map(is_numeric, _split(line, delimiter)[index : index + 1])):
                break
        for delimiter in sorted(_DELIMITERS, key=line.count):
            cells = _split(line, delimiter)
            if len(cells) > 1 and (time := time_column(cells)):
                found = number, delimiter, cells, time
    if found is None:
        raise RobotImError(
            f"{path} is not a CSV recording: none of its first {_HEAD_LINES} lines is a header "
            "with a time column (t, time, __time, timestamp or stamp) beside the positions"
        )
    return found


def _epoch_unit(values: Array) -> float:
    """Seconds per unit of a time column that names none: a date's size gives its unit away."""
    finite = np.abs(values[np.isfinite(values)])
    size = float(np.median(finite)) if len(finite) else 0.0
    return 1e-9 if size > 1e17 else 1e-6 if size > 1e14 else 1e-3 if size > 1e11 else 1.0


class _Table:
    """Converts batches of rows and stores them in a recording."""

    def __init__(
        self, recording: Recording, columns: Columns, header: list[str], header_line: int
    ) -> None:
        recording.check_size(joints=len(columns.positions))
        self.recording = recording
        self._columns = columns
        self._header = header
        self._header_line = header_line
        self._used = [
            columns.time,
            *columns.positions,
            *columns.names.values(),
            *columns.stamp.values(),
        ]
        self._mark = ""
        self._skipped = 0
        self._first_skipped = ""

    def rows(self, lines: Iterator[str], delimiter: str) -> Iterator[tuple[int, tuple[str, ...]]]:
        """Yield each row's line number and the cells that are used."""
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        pick, width = itemgetter(*self._used), len(self._header)
        try:
            for row in reader:
                line = self._header_line + reader.line_num
                if len(row) < width:
                    row += [""] * (width - len(row))
                elif len(row) > width and any(map(is_numeric, row[width:])):
                    raise RobotImError(
                        f"{self.recording.path}, line {line}: {len(row)} cells under a header of "
                        f"{width}. With decimal commas, separate the cells by semicolons."
                    )
                yield line, pick(row)
        except csv.Error as error:
            line = self._header_line + reader.line_num
            raise RobotImError(f"{self.recording.path}, line {line}: {error}") from None

    def add(self, batch: list[tuple[int, tuple[str, ...]]]) -> None:
        columns = self._columns
        cells = dict(zip(self._used, zip(*(row for _, row in batch), strict=True), strict=True))
        first = not self._mark
        if first:
            stride = len(batch) // 200 + 1
            numeric = [columns.time, *columns.positions]
            self._mark = decimal_mark(cell for index in numeric for cell in cells[index][::stride])
        times, untimed = parse_column(cells[columns.time], self._mark)
        for row in untimed:
            self._skip(batch[row][0], cells[columns.time][row].strip(), first and row == 0)
        timed = np.isfinite(times)
        if len(untimed) > 20 + timed.sum():
            raise self._no_times()

        values = {}
        for index in list(columns.positions):
            values[index], bad = parse_column(cells[index], self._mark)
            bad = [row for row in bad if timed[row]]
            if bad and first and columns.guessed and len(bad) > np.isfinite(values[index]).sum():
                del values[index], columns.positions[index]
            elif bad:
                line, cell = batch[bad[0]][0], cells[index][bad[0]]
                raise RobotImError(
                    f"{self.recording.path}, line {line}: '{cell[:40]}' "
                    f"in column '{self._header[index].strip()}' is not a number. Fix or empty it."
                )
        # In a sparse export most rows belong to other topics.
        kept = np.flatnonzero(timed & np.any([np.isfinite(v) for v in values.values()], axis=0))
        times = times[kept]
        times *= SECONDS_PER[columns.time_unit] if columns.time_unit else _epoch_unit(times)
        positions = []
        for index, column in values.items():
            if index not in columns.names:
                positions.append((columns.positions[index], np.arange(len(kept)), column[kept]))
                continue
            names = np.array([cell.strip()[:200] for cell in cells[columns.names[index]]])[kept]
            for name in np.unique(names):
                rows = np.flatnonzero(names == name)
                positions.append((str(name) or columns.positions[index], rows, column[kept[rows]]))
        self.recording.add(times, self._stamps(cells, kept), positions)

    def finish(self) -> Recording:
        if self._skipped and not self.recording.row_count:
            raise self._no_times()
        if self._skipped:
            self.recording.notes.append(
                f"skipped {self._skipped} row(s) whose time is not a number, "
                f"first on {self._first_skipped}"
            )
        columns, seen = self._columns, set(self.recording.joints)
        named = (name for index, name in columns.positions.items() if index not in columns.names)
        if empty := [name for name in named if name not in seen]:
            self.recording.notes.append(f"no values: {', '.join(empty)}")
        return self.recording

    def _stamps(self, cells: dict[int, tuple[str, ...]], kept: Array) -> Array:
        parts = {
            part: parse_column(cells[index], self._mark)[0][kept]
            for part, index in self._columns.stamp.items()
        }
        if "" in parts:
            return parts[""] * _epoch_unit(parts[""])
        if len(parts) == 2:
            return parts["sec"] + 1e-9 * parts["nanosec"]
        return np.zeros(len(kept))

    def _skip(self, line: int, cell: str, under_header: bool) -> None:
        """Pass over a row of units, a repeated header or a footer."""
        if under_header and (unit := cell.strip("[]()").lower()) in SECONDS_PER:
            self._columns.time_unit = unit
            return
        self._skipped += 1
        self._first_skipped = self._first_skipped or f"line {line}: '{cell[:40]}'"

    def _no_times(self) -> RobotImError:
        return RobotImError(
            f"{self.recording.path}, {self._first_skipped} is not a time in seconds. "
            "Save the time column as plain numbers."
        )
