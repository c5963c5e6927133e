"""Holds a recording's joint positions compactly while a reader streams them in."""

from array import array
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError, unknown_name

MAX_JOINTS = 64
MAX_ROWS = 15_000_000
MAX_POSITIONS = 60_000_000
BATCH_ROWS = 10_000


class Recording:
    """Joint positions by name. A row need not hold every joint.

    Each row has the time at which it was logged and, if the source has one, the sender's own
    stamp. A position costs 12 bytes and a row 16, so joints from other senders add no padding.
    """

    def __init__(self, path: Path, source: str) -> None:
        self.path = path
        self.source = source
        """The topic or the columns that were read."""
        self.notes: list[str] = []
        """What the reader skipped or assumed, for the user."""
        self.position_count = 0
        self._logged = array("d")
        self._stamped = array("d")
        self._joints: dict[str, tuple[array[int], array[float]]] = {}

    @property
    def joints(self) -> list[str]:
        return list(self._joints)

    @property
    def row_count(self) -> int:
        return len(self._logged)

    def add(
        self, logged: Array, stamped: Array, positions: Iterable[tuple[str, Array, Array]]
    ) -> None:
        """Append rows. `positions` holds a joint's name, its rows in this batch and its values."""
        for name, rows, values in positions:
            finite = np.isfinite(values)
            if not finite.any():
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

    def check_size(self, joints: int = 0, rows: float = 0, positions: float = 0) -> None:
        """Raise if these counts, known or foreseen, are past the limits."""
        if joints > MAX_JOINTS:
            raise RobotImError(f"{self.path} has more than the limit of {MAX_JOINTS} joints")
        if rows > MAX_ROWS or positions > MAX_POSITIONS:
            raise RobotImError(
                f"{self.path} is past the limit of {MAX_ROWS:,} rows or {MAX_POSITIONS:,} joint "
                "positions. Cut it shorter: a minute is usually plenty."
            )

    def channels(self) -> Iterator[tuple[Array, Array]]:
        """Yield each joint's times and positions, in the order of `joints`."""
        for packed_rows, packed_values in self._joints.values():
            rows, values = np.frombuffer(packed_rows, np.uintc), np.frombuffer(packed_values)
            if np.any(rows[1:] < rows[:-1]):
                order = np.argsort(rows, kind="stable")
                rows, values = rows[order], values[order]
            times = np.frombuffer(self._stamped)[rows]
            # The sender's stamps are free of transport delay, but some drivers leave them at
            # zero, or fill in whole seconds only.
            times[times == 0] = np.nan
            ticks = np.count_nonzero(np.diff(times) > 0)
            if ticks < 0.25 * len(times):
                times = np.frombuffer(self._logged)[rows]
            yield times, values


def choose_topic(path: Path, topics: Iterable[str], wanted: str | None) -> str:
    """Pick the topic that was asked for, or else the only one that can be meant."""
    names = sorted(set(topics))
    if wanted is not None:
        for name in names:
            if name.strip("/") == wanted.strip("/"):
                return name
        raise unknown_name("joint state topic", wanted, names)
    for fitting in (
        names,
        [name for name in names if name.strip("/") == "joint_states"],
        [name for name in names if name.endswith("/joint_states")],
    ):
        if len(fitting) == 1:
            return fitting[0]
    raise RobotImError(
        f"{path} has joint positions on several topics. Choose one with --topic: {', '.join(names)}"
    )
