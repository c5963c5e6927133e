"""From a `JointTrajectory`, as bytes or as a message, to arrays, a few points at a time.

Deserialising ten thousand points at once would hold up many commands.
"""

from collections.abc import Generator, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from robot_im_control.errors import RobotImError
from robot_im_control.motion.points import Points, check_count, columns_of
from robot_im_control.nodes.ros import cdr

_AT_ONCE = 8  # points
_MOST_NAMES = 256
_FIELDS = ("positions", "velocities", "accelerations")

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
        columns, width = columns_of(self.names, joints), 8 * len(self.names)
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
                        f"point {k} has {len(given) // 8} {_FIELDS[index]} for {width // 8} joints"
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
    reader = cdr.Reader(data, "the trajectory's message")
    seconds, nanoseconds = reader.time()
    reader.text()
    if (count := reader.count()) > _MOST_NAMES:
        raise RobotImError(f"the trajectory names {count} joints; the limit is {_MOST_NAMES}")
    names = [reader.text() for _ in range(count)]
    count = reader.count()
    points = (_point(reader) for _ in range(count))
    return Message(seconds * 10**9 + nanoseconds, names, count, points, reader.order)


def _point(reader: cdr.Reader) -> Point:
    fields = [reader.doubles() for _ in range(4)]
    seconds, nanoseconds = reader.time()
    return seconds + 1e-9 * nanoseconds, fields
