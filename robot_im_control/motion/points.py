"""A joint trajectory as it was given, and what makes one malformed."""

import math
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
_WRAP = 1.5 * math.pi  # a longer step between two angles may be a wrap
_NAMES = ("positions", "velocities", "accelerations")


@dataclass(frozen=True)
class Points:
    """`rows` are positions, and perhaps velocities and accelerations, with a row for each time.

    Long ones are only ever read in parts, so that no single step takes long.
    """

    times: Array
    rows: tuple[Array, ...]
    columns: Array  # where each of our joints is in a row; -1 for one that is left out
    resting: Array | float = 0.0  # where the joints that are left out stay

    def __len__(self) -> int:
        return len(self.times)

    def part(self, first: int, count: int) -> "Points":
        """A checked copy, in the order of our joints."""
        times = self.times[first : first + count]
        rows = tuple(row[first : first + count, self.columns] for row in self.rows)
        if (absent := self.columns < 0).any():
            rows = tuple(np.where(absent, self.resting * (k == 0), r) for k, r in enumerate(rows))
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

    def unwrapped(self, endless: Array, near: Array, speed: Array) -> "Points":
        """With whole turns added to the angles of the `endless` joints.

        Each takes the short way from `near` to the first point. A later step is taken as it is
        written, unless it is most of one turn and over the joint's `speed`, in rad/s.
        """
        joints = np.flatnonzero(endless & (self.columns >= 0))
        positions = self.rows[0].astype(float) if len(joints) else self.rows[0]
        with np.errstate(all="ignore"):  # `part` refuses what is not finite
            for joint in joints:
                angles = positions[:, self.columns[joint]]
                steps = np.diff(angles, prepend=near[joint])
                size = np.abs(steps[1:])
                wraps = (size > _WRAP) & (size < 2 * math.tau - _WRAP)
                wraps = np.append(True, wraps & (size > speed[joint] * np.diff(self.times)))
                angles -= math.tau * np.cumsum(np.where(wraps, np.round(steps / math.tau), 0.0))
        return replace(self, rows=(positions, *self.rows[1:]))

    def led_in(self, time: float, state: State) -> "Points":
        """With one more point in front."""
        rows = tuple(np.vstack(pair) for pair in zip(state, self.rows, strict=False))
        return Points(np.append(time, self.times), rows, self.columns)


def check_count(count: int) -> None:
    if count > MAX_POINTS:
        raise RobotImError(f"the trajectory has {count} points; the limit is {MAX_POINTS}")


def columns_of(names: Sequence[str], joints: Sequence[str]) -> Array:
    """Where each of `joints` is among a trajectory's names, or -1."""
    for name in names:
        if name not in joints:
            raise unknown_name("joint", name[:100], joints)
        if names.count(name) > 1:
            raise RobotImError(f"the trajectory names joint '{name}' twice")
    if not names:
        raise RobotImError("the trajectory names no joints")
    return np.array([names.index(name) if name in names else -1 for name in joints])


def read_points(
    joints: Sequence[str],
    names: Sequence[str] | None,
    times: npt.ArrayLike,
    *given: npt.ArrayLike | None,
) -> Points:
    """Copy what a caller gave: positions, velocities and accelerations for `names`, or for all."""
    if isinstance(names, str) or not (names is None or np.iterable(names)):
        raise RobotImError("joints must be a list of names")
    names = list(joints if names is None else map(str, names))
    if hasattr(times, "__len__") and np.iterable(times):
        check_count(len(times))
    moments = _numbers("times", times)
    if moments.ndim != 1:
        raise RobotImError("times must be a list of seconds, one for each point")
    if not len(moments) and (given[0] is None or not _numbers("positions", given[0]).size):
        return Points(moments, (), np.arange(len(joints)))
    columns = columns_of(names, joints)
    if given[0] is None or (given[1] is None and given[2] is not None):
        raise RobotImError("give positions; or also velocities; or also accelerations")
    rows = tuple(_numbers(n, row) for n, row in zip(_NAMES, given, strict=True) if row is not None)
    for name, row in zip(_NAMES, rows, strict=False):
        if row.shape != (len(moments), len(names)):
            raise RobotImError(
                f"{name} must have {len(moments)} rows, one for each time, of {len(names)} "
                f"values, for {', '.join(names)}; its shape is {row.shape}"
            )
    return Points(moments, rows, columns)


def _numbers(name: str, given: npt.ArrayLike) -> Array:
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise RobotImError(f"{name} must be numbers, in rows of equal length") from None
