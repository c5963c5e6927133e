"""A joint trajectory as it was given, and what makes one malformed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import numpy.typing as npt

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError, unknown_name
from robot_im_control.motion.envelope import State

MAX_POINTS = 100_000
MAX_DURATION = 86_400.0  # s
_CLOSEST = 1e-6  # s between two points
_FARTHEST = 1e6
_NAMES = ("positions", "velocities", "accelerations")


@dataclass(frozen=True)
class Points:
    """`rows` are positions, and perhaps velocities and accelerations, with a row for each time.

    Long ones are only ever read in parts, so that no single step takes long.
    """

    times: Array
    rows: tuple[Array, ...]
    columns: Array  # where each of our joints is in a row

    def __len__(self) -> int:
        return len(self.times)

    def part(self, first: int, count: int) -> "Points":
        """A checked copy, in the order of our joints."""
        times = self.times[first : first + count]
        rows = tuple(row[first : first + count, self.columns] for row in self.rows)
        for name, values in zip(("times", *_NAMES), (times, *rows), strict=False):
            if not (sound := np.abs(values) < _FARTHEST).all():
                point = first + int(np.argwhere(~sound)[0, 0])
                raise RobotImError(f"{name} must be finite and sensible, but see point {point}")
        if not (rising := np.diff(times) >= _CLOSEST).all():
            k = int(np.argmin(rising))
            raise RobotImError(
                f"times must rise, but point {first + k + 1} is at {times[k + 1]:g} s, "
                f"after {times[k]:g} s"
            )
        return Points(times, rows, np.arange(len(self.columns)))

    def turned(self, turns: Array) -> "Points":
        return replace(self, rows=(self.rows[0] + turns, *self.rows[1:]))

    def led_in(self, time: float, state: State) -> "Points":
        """With one more point in front."""
        rows = tuple(np.vstack(pair) for pair in zip(state, self.rows, strict=False))
        return Points(np.append(time, self.times), rows, self.columns)


def check_count(count: int) -> None:
    if not count:
        raise RobotImError("the trajectory has no points")
    if count > MAX_POINTS:
        raise RobotImError(f"the trajectory has {count} points; the limit is {MAX_POINTS}")


def columns_of(names: Sequence[str], joints: Sequence[str]) -> Array:
    """Where each of `joints` is among a trajectory's names."""
    for name in names:
        if name not in joints:
            raise unknown_name("joint", name[:100], joints)
        if names.count(name) > 1:
            raise RobotImError(f"the trajectory names joint '{name}' twice")
    if missing := [name for name in joints if name not in names]:
        raise RobotImError(f"the trajectory lacks {', '.join(missing)}: it needs every joint")
    return np.array([names.index(name) for name in joints])


def read_points(
    joints: Sequence[str], times: npt.ArrayLike, *given: npt.ArrayLike | None
) -> Points:
    """Copy what a caller gave. `given` are positions, velocities and accelerations."""
    if hasattr(times, "__len__") and np.iterable(times):
        check_count(len(times))
    moments = _numbers("times", times)
    if moments.ndim != 1:
        raise RobotImError("times must be a list of seconds, one for each point")
    if given[0] is None or (given[1] is None and given[2] is not None):
        raise RobotImError("give positions; or also velocities; or also accelerations")
    rows = tuple(_numbers(n, row) for n, row in zip(_NAMES, given, strict=True) if row is not None)
    for name, row in zip(_NAMES, rows, strict=False):
        if row.shape != (len(moments), len(joints)):
            raise RobotImError(
                f"{name} must have {len(moments)} rows, one for each time, of {len(joints)} "
                f"values, for {', '.join(joints)}; its shape is {row.shape}"
            )
    return Points(moments, rows, np.arange(len(joints)))


def _numbers(name: str, given: npt.ArrayLike) -> Array:
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise RobotImError(f"{name} must be numbers, in rows of equal length") from None
