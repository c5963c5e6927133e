"""Converts a table's cells to times and joint positions, a batch of rows at a time."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.identify.recording.cells import decimal_mark, parse_column, split_list
from robot_im_control.identify.recording.columns import Columns
from robot_im_control.identify.recording.names import pick_positions, says_position
from robot_im_control.identify.recording.store import Recording, ticks_often
from robot_im_control.identify.recording.times import unit_named, wanders

Cells = dict[int, Sequence[str]]
Part = tuple[str, Array, Array]
"""A joint's name, its rows in the batch and its values."""


class Table:
    """Stores rows in a recording. A row is its line number and its cells in the order of `used`."""

    def __init__(self, recording: Recording, header: list[str], columns: Columns) -> None:
        recording.check_size(joints=len(columns.positions))
        self._recording, self._header, self._columns = recording, header, columns
        names = [index for indices in columns.names.values() for index in indices]
        clocks = [index for clock in columns.clocks for index in clock.columns]
        self.used = list(dict.fromkeys([*columns.positions, *names, *clocks]))
        self.batches = 0
        recording.columns = [header[index] for index in columns.positions]
        recording.dropped = [name for i, name in enumerate(header) if name and i not in self.used]
        self._mark = "."
        self._lines: Sequence[int] = ()
        self._cut_off = self._skipped = self._unnamed = 0
        self._first_skipped = ""
        self._other_series: set[str] = set()

    def add(self, batch: Sequence[tuple[int, tuple[str, ...]]], cut_off: int) -> None:
        """`cut_off` is the number of a line that may be incomplete."""
        self._lines, rows = zip(*batch, strict=True)
        self._cut_off = cut_off
        cells: Cells = dict(zip(self.used, zip(*rows, strict=True), strict=False))
        if not self.batches:
            stride = len(batch) // 200 + 1
            plain = (cells[index] for index in self.used if index not in self._columns.lists)
            self._mark = decimal_mark(cell for column in plain for cell in column[::stride])
        logged, stamped = self._times(cells)
        timed = np.isfinite(logged)
        parts = [
            part for index in self._columns.positions for part in self._parts(index, cells, timed)
        ]
        if not self._recording.position_count:
            self._choose_joints(list(dict.fromkeys(name for name, _, _ in parts)))
        parts = [part for part in parts if part[0] not in self._other_series]
        # In a sparse export most rows belong to other topics.
        kept = np.full(len(batch), self._recording.rate is not None)
        for _, found, _ in parts:
            kept[found] = True
        place = np.cumsum(kept) - 1
        positions = [(name, place[found], values) for name, found, values in parts]
        self._recording.add(logged[kept], stamped[kept], positions)
        self.batches += 1

    def finish(self) -> None:
        recording, columns = self._recording, self._columns
        if self._skipped and not recording.row_count:
            raise self._no_times()
        if self._skipped:
            recording.notes.append(
                f"skipped {self._skipped} row(s) that hold no sample, "
                f"first on {self._first_skipped}"
            )
        if self._unnamed:
            recording.notes.append(
                f"skipped {self._unnamed} row(s) without one position for each name"
            )
        if columns.clocks:
            recording.logged_clock = columns.clocks[0].describe()
            recording.stamped_clock = columns.clocks[-1].describe()
            if recording.joints and wanders(next(recording.channels())[0]):
                raise RobotImError(
                    f"{recording.path}: column '{self._header[columns.clocks[-1].whole]}' falls "
                    "about as often as it rises, so it is no time. Name another with "
                    "--time-column, or give the rate of evenly spaced rows with --rate."
                )
        expected = (
            name
            for index, name in columns.positions.items()
            if index not in columns.names and index not in columns.lists
        )
        if empty := [name for name in expected if name not in recording.joints]:
            recording.notes.append(f"no values: {', '.join(empty)}")

    def _times(self, cells: Cells) -> tuple[Array, Array]:
        """Each row's time of logging and its stamp, in seconds. A row to pass over has NaN."""
        clocks, unset = self._columns.clocks, np.zeros(len(self._lines))
        if not clocks:
            return self._without_times(cells), unset
        stamped = unset
        if len(clocks) > 1:
            stamped = clocks[1].read(cells, self._mark)[0]
            stamped = clocks[1].seconds(stamped) if clocks[1].settle_unit(stamped) else unset
        clock = clocks[0]
        times, untimed = clock.read(cells, self._mark)
        if untimed[:1] == [0] and not self.batches and (unit := unit_named(cells[clock.whole][0])):
            clock.unit, untimed = clock.unit or unit, untimed[1:]
        numbers = len(untimed) <= 20 + np.isfinite(times).sum()
        if not (numbers and clock.settle_unit(times)):
            if ticks_often(stamped[np.isfinite(stamped)]) and np.isfinite(stamped).any():
                self._recording.drop(self._header[clocks.pop(0).whole])
                return stamped, unset
            if numbers:
                raise clock.unclear(self._recording.path, times)
        for row in untimed:
            self._skip(row, cells[clock.whole][row])
        if not numbers:
            raise self._no_times()
        return clock.seconds(times), stamped

    def _without_times(self, cells: Cells) -> Array:
        """With no time to go by, a row of units or a footer is one with no digit to read."""
        times = np.zeros(len(self._lines))
        first = cells[self.used[0]]
        if self.used[0] not in self._columns.lists:
            for row in parse_column(first, self._mark)[1]:
                if first[row].strip() == self._header[self.used[0]] or (
                    row in (0, len(times) - 1) and not re.search(r"\d", first[row])
                ):
                    times[row] = np.nan
                    self._skip(row, first[row])
        return times

    def _parts(self, index: int, cells: Cells, timed: Array) -> Iterator[Part]:
        """The values in one column of positions, by joint."""
        columns, own = self._columns, self._columns.positions[index]
        labels = [cells[key] for key in columns.names.get(index, [])]
        if index in columns.lists:
            yield from self._listed(index, cells[index], labels, timed)
            return
        rows = np.arange(len(timed))
        values = self._numbers(index, cells[index], rows, timed, self._mark)
        rows = rows[timed & np.isfinite(values)]
        if not labels:
            yield own, rows, values[rows]
            return
        groups = defaultdict(list)
        for row in rows.tolist():
            groups[tuple(column[row] for column in labels)].append(row)
        item = re.fullmatch(r"position\[(\d+)\]", own)
        for label, found in groups.items():
            if item and columns.names[index][0] in columns.lists:
                label = tuple(split_list(label[0])[int(item[1]) :][:1])
            elif not item and len(columns.positions) > 1:
                label = (*label, own)
            name = "/".join(part.strip() for part in label)[:200]
            yield name or own, np.array(found), values[found]

    def _listed(
        self, index: int, cells: Sequence[str], labels: list[Sequence[str]], timed: Array
    ) -> Iterator[Part]:
        lists = [split_list(cell) for cell in cells]
        groups = defaultdict(list)
        for row in np.flatnonzero(timed).tolist():
            # The last number of a line that was cut off may have lost digits.
            if lists[row] and (self._lines[row] != self._cut_off or cells[row][-1] in "])}"):
                groups[labels[0][row] if labels else "", len(lists[row])].append(row)
        own = self._columns.positions[index]
        for (label, count), found in groups.items():
            self._recording.check_size(joints=0 if self._columns.joints else count)
            names = split_list(label) or [f"{own}[{item}]" for item in range(count)]
            if len(names) != count:
                self._unnamed += len(found)
                continue
            if label and len(self._columns.positions) > 1:
                names = [f"{name}/{own}" for name in names]
            rows = np.array(found)
            for item, name in enumerate(names):
                items = [lists[row][item] for row in found]
                mark = "," if "," in items[0] + items[-1] else "."
                yield name[:200], rows, self._numbers(index, items, rows, timed, mark)

    def _numbers(
        self, index: int, cells: Sequence[str], rows: Array, timed: Array, mark: str
    ) -> Array:
        values, bad = parse_column(cells, mark)
        for at in bad:
            if timed[rows[at]] and (line := self._lines[rows[at]]) != self._cut_off:
                raise RobotImError(
                    f"{self._recording.path}, line {line}: '{cells[at][:40]}' in column "
                    f"'{self._header[index]}' is not a number. Fix or empty it, or leave the "
                    "column out with --columns."
                )
        return values

    def _choose_joints(self, names: list[str]) -> None:
        """The rows' own names may be asked for, or be those of velocities and efforts too."""
        columns, recording = self._columns, self._recording
        if columns.joints is not None and names:
            recording.keep_only(columns.joints, names)
        elif columns.names and not any(says_position(self._header[i]) for i in columns.positions):
            picked = pick_positions(recording.path, dict(enumerate(names)))
            for name in (name for index, name in enumerate(names) if index not in picked):
                self._other_series.add(name)
                recording.drop(name)

    def _skip(self, row: int, cell: str) -> None:
        """Pass over a row of units, a repeated header or a footer."""
        self._skipped += 1
        where = f"line {self._lines[row]}: '{cell.strip()[:40]}'"
        self._first_skipped = self._first_skipped or where

    def _no_times(self) -> RobotImError:
        return RobotImError(
            f"{self._recording.path}, {self._first_skipped} is not a time. Name another column "
            "with --time-column, or give the rate of evenly spaced rows with --rate."
        )
