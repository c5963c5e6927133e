"""Holds a recording's joint positions compactly while a reader streams them in."""

from array import array
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.identify.recording.choices import listing, matching

MAX_JOINTS = 64
MAX_ROWS = 15_000_000
MAX_POSITIONS = 60_000_000
BATCH_ROWS = 10_000

Progress = Callable[[float], None]
"""Is told which part of the work is done."""


class Recording:
    """Joint positions by name. A row need not hold every joint.

    Each row has the time at which it was logged and, if the source has one, the sender's own
    stamp. A position costs 12 bytes and a row 16, so joints from other senders add no padding.
    """

    def __init__(self, path: Path, source: str, rate: float | None) -> None:
        self.path = path
        self.source = source
        """The topic or the kind of table that was read."""
        self.rate = rate
        """Samples a second, if that replaces the rows' times."""
        self.columns: list[str] = []
        """The columns that the positions came from."""
        self.dropped: list[str] = []
        """The columns and joints that were not used."""
        self.logged_clock = self.stamped_clock = ""
        """Where each kind of time came from, and its unit."""
        self.notes: list[str] = []
        """What the reader skipped or assumed, for the user."""
        self.position_count = 0
        self._wanted: set[str] | None = None
        self._logged = array("d")
        self._stamped = array("d")
        self._joints: dict[str, tuple[array[int], array[float]]] = {}

    @property
    def joints(self) -> list[str]:
        return list(self._joints)

    @property
    def row_count(self) -> int:
        return len(self._logged)

    def keep_only(self, pattern: str, names: list[str]) -> None:
        """From now on, drop every joint but those of `names` that --columns selects."""
        self._wanted = {names[index] for index in matching(pattern, names)}
        if not self._wanted:
            raise RobotImError(
                f"--columns '{pattern}' names a joint that {self.path} does not have. "
                f"Its joints: {listing(names)}"
            )

    def add(
        self, logged: Array, stamped: Array, positions: Iterable[tuple[str, Array, Array]]
    ) -> None:
        """Append rows. `positions` holds a joint's name, its rows in this batch and its values."""
        for name, rows, values in positions:
            finite = np.isfinite(values)
            if not finite.any():
                continue
            if self._wanted is not None and name not in self._wanted:
                self.drop(name)
                continue
            if name not in self._joints:
                self.check_size(joints=len(self._joints) + 1)
                self._joints[name] = (array("I"), array("d"))
            all_rows, all_values = self._joints[name]
            all_rows.frombytes((rows[finite] + self.row_count).astype(np.uintc).tobytes())
            all_values.frombytes(values[finite].astype(float).tobytes())
            self.position_count += int(finite.sum())
        self._logged.frombytes(logged.astype(float).tobytes())
        self._stamped.frombytes(stamped.astype(float).tobytes())
        self.check_size(rows=self.row_count, positions=self.position_count)

    def drop(self, name: str) -> None:
        if len(self.dropped) < 1000 and name not in self.dropped:
            self.dropped.append(name)

    def check_size(self, joints: int = 0, rows: float = 0, positions: float = 0) -> None:
        """Raise if these counts, known or foreseen, are past the limits."""
        if joints > MAX_JOINTS:
            raise RobotImError(
                f"{self.path} has more than the limit of {MAX_JOINTS} joints. "
                "Choose some with --columns."
            )
        if rows > MAX_ROWS or positions > MAX_POSITIONS:
            raise RobotImError(
                f"{self.path} is past the limit of {MAX_ROWS:,} rows or {MAX_POSITIONS:,} joint "
                "positions. Cut it shorter: a minute is usually plenty."
            )

    def foresee(self, scale: float) -> None:
        """Raise if `scale` times what has been stored is past the limits."""
        self.check_size(
            rows=round(scale * self.row_count), positions=round(scale * self.position_count)
        )

    def channels(self) -> Iterator[tuple[Array, Array]]:
        """Yield each joint's times and positions, in the order of `joints`."""
        for name in self._joints:
            rows, values = self._in_order(name)
            yield self._times(rows)[0], values

    def clocks(self) -> list[str]:
        """Say where the times of `channels` come from."""
        return list(dict.fromkeys(self._times(self._in_order(n)[0])[1] for n in self._joints))

    def _in_order(self, name: str) -> tuple[Array, Array]:
        packed_rows, packed_values = self._joints[name]
        rows, values = np.frombuffer(packed_rows, np.uintc), np.frombuffer(packed_values)
        if np.any(rows[1:] < rows[:-1]):
            order = np.argsort(rows, kind="stable")
            return rows[order], values[order]
        return rows, values

    def _times(self, rows: Array) -> tuple[Array, str]:
        if self.rate is not None:
            # A joint that is in nearly every row misses samples. Others take turns at the rows.
            every_row = len(rows) > 0.75 * (rows[-1] - rows[0])
            counts = rows if every_row else np.arange(len(rows))
            return counts / self.rate, f"{self.rate:g} samples a second, from --rate"
        times = np.frombuffer(self._stamped)[rows]
        times[times == 0] = np.nan
        if ticks_often(times):
            return times, self.stamped_clock
        return np.frombuffer(self._logged)[rows], self.logged_clock


def ticks_often(stamps: Array) -> bool:
    """Whether a sender's stamps are of use.

    They are free of transport delay, but some drivers leave them at zero, or fill in whole
    seconds only.
    """
    return bool(np.count_nonzero(np.diff(stamps) > 0) >= 0.25 * len(stamps))
