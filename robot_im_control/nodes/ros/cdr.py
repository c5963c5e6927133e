"""Reads plain CDR, the form in which ROS 2 serialises a message, one field at a time."""

import struct

from robot_im_control.errors import RobotImError

_BYTE_ORDERS = {b"\x00\x01": "<", b"\x00\x00": ">"}
_HEADER = 4  # bytes; each number is aligned to its size, counted from their end
_LONGEST_TEXT = 1000


class Reader:
    """`what` names the message in a `RobotImError`, which is raised for one that is malformed."""

    def __init__(self, data: bytes | bytearray, what: str) -> None:
        if bytes(data[:2]) not in _BYTE_ORDERS:
            raise RobotImError(f"{what} is not serialised as plain CDR")
        self.order = _BYTE_ORDERS[bytes(data[:2])]
        self.at = _HEADER  # just past the last field that was read
        self._data, self._what = memoryview(data), what
        self._count, self._time = struct.Struct(self.order + "I"), struct.Struct(self.order + "iI")

    def count(self) -> int:
        """The length of a sequence."""
        return int(self._count.unpack(self._take(4, 4))[0])

    def time(self) -> tuple[int, ...]:
        """Seconds and nanoseconds."""
        return self._time.unpack(self._take(8, 4))

    def text(self) -> str:
        return bytes(self._take(self.count(), 1)[:-1][:_LONGEST_TEXT]).decode(errors="replace")

    def doubles(self) -> memoryview:
        """The bytes of a sequence of float64."""
        count = self.count()
        return self._take(8 * count, 8 if count else 1)

    def _take(self, size: int, alignment: int) -> memoryview:
        start = self.at + (_HEADER - self.at) % alignment
        self.at = start + size
        if self.at > len(self._data):
            raise RobotImError(f"{self._what} is cut short")
        return self._data[start : self.at]
