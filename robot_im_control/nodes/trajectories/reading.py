"""From a `JointTrajectory`, as bytes or as a message, to arrays, a few points at a time.

Deserialising ten thousand points at once would hold up many commands.
"""

import struct
from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from robot_im_control.errors import RobotImError
from robot_im_control.motion.points import Points, check_count, columns_of

_AT_ONCE = 8  # points
_MOST_NAMES = 256
_FIELDS = ("positions", "velocities", "accelerations")
_CDR = {b"\x00\x01": "<", b"\x00\x00": ">"}

Point = tuple[float, Sequence[Any]]  # the time, and each field's doubles as a buffer


@dataclass(frozen=True)
class Message:
    stamp_ns: int
    names: list[str]
    count: int
    points: Iterable[Point]
    byte_order: str = "="

    def read(self, joints: Sequence[str]) -> Generator[None, None, Points]:
        """Velocities and accelerations count only if every point has them."""
        columns, width = columns_of(self.names, joints), 8 * len(joints)
        check_count(self.count)
        times, fields = np.empty(self.count), np.empty((3, self.count * width), np.uint8)
        views = [field.data for field in fields]
        for k, (time, values) in enumerate(self.points):
            times[k] = time
            for index, (view, given) in enumerate(zip(views, values, strict=False)):
                if len(given) == width:
                    view[k * width : (k + 1) * width] = given
                elif len(given) or not index:
                    raise RobotImError(
                        f"point {k} has {len(given) // 8} {_FIELDS[index]} for {len(joints)} joints"
                    )
                else:
                    views = views[:index]
            if k % _AT_ONCE == _AT_ONCE - 1:
                yield
        rows = fields.view(f"{self.byte_order}f8").reshape(3, self.count, -1)
        return Points(times, tuple(rows[: len(views)]), columns)


def from_message(message: Any) -> Message:
    """The message's points are used up, so that they too are freed a few at a time."""
    points = message.points
    points.reverse()

    def each() -> Iterator[Point]:
        while points:
            point = points.pop()
            when = point.time_from_start
            values = [getattr(point, name).tobytes() for name in _FIELDS]
            yield when.sec + 1e-9 * when.nanosec, values

    stamp = message.header.stamp
    return Message(
        stamp.sec * 10**9 + stamp.nanosec, list(message.joint_names), len(points), each()
    )


def from_bytes(data: bytes) -> Message:
    reader = _Reader(data)
    seconds, nanoseconds = reader.time()
    reader.text()
    if (count := reader.count()) > _MOST_NAMES:
        raise RobotImError(f"the trajectory names {count} joints; the limit is {_MOST_NAMES}")
    names = [reader.text() for _ in range(count)]
    count = reader.count()
    points = (reader.point() for _ in range(count))
    return Message(seconds * 10**9 + nanoseconds, names, count, points, reader.order)


class _Reader:
    """Plain CDR, in which each number is aligned to its size, counted from the fifth byte."""

    def __init__(self, data: bytes) -> None:
        if data[:2] not in _CDR:
            raise RobotImError("the trajectory is not serialised as plain CDR")
        self.order, self._data, self._at = _CDR[data[:2]], memoryview(data)[4:], 0
        self._count, self._time = struct.Struct(self.order + "I"), struct.Struct(self.order + "iI")

    def count(self) -> int:
        return int(self._count.unpack(self._take(4, 4))[0])

    def time(self) -> tuple[int, ...]:
        return self._time.unpack(self._take(8, 4))

    def text(self) -> str:
        return bytes(self._take(self.count(), 1)[:-1][:1000]).decode(errors="replace")

    def point(self) -> Point:
        fields = [self._take(8 * count, 8) if (count := self.count()) else b"" for _ in range(4)]
        seconds, nanoseconds = self.time()
        return seconds + 1e-9 * nanoseconds, fields

    def _take(self, size: int, alignment: int) -> memoryview:
        start = self._at + -self._at % alignment
        self._at = start + size
        if self._at > len(self._data):
            raise RobotImError("the trajectory's message is cut short")
        return self._data[start : self._at]
