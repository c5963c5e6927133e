"""The serialised form (CDR) of the message types on the control path.

Building a Python message costs more than the control law, so these are read and written as bytes.
Anything unusual in a message sends it to rclpy's own deserialiser.
"""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from geometry_msgs.msg import WrenchStamped
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Float64MultiArray

from robot_im_control.arrays import Array
from robot_im_control.nodes.ros import cdr

# Under Cyclone DDS a best-effort publisher does not connect to a forward controller.
RELIABLE = QoSProfile(depth=1)
LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
# Deeper than one, so that another node's joints on the same topic cannot push ours out.
STATES = QoSProfile(depth=16, reliability=ReliabilityPolicy.BEST_EFFORT)
# Each of an IMU's readings counts, and many may come between two states.
READINGS = QoSProfile(depth=256, reliability=ReliabilityPolicy.BEST_EFFORT)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
COMMAND_TYPES = {"float64_multi_array": Float64MultiArray, "joint_state": JointState}
UNKNOWN_NODE = "_NODE_NAME_UNKNOWN_"  # the owner of an endpoint, for a moment after it appears
FIELDS = ("position", "velocity", "effort")

_LITTLE_ENDIAN = b"\x00\x01\x00\x00"
_PLAIN_ARRAY = b"\x00\x01\x00\x00" + bytes(8)  # no dimensions, no offset
_COUNT = struct.Struct("<I")
_STAMP = struct.Struct("<iI")
_DOUBLE = np.dtype("<f8")
_MOST_LAYOUTS = 16
_GYRO, _ACCELEROMETER, _IMU_NUMBERS = 13, 25, 37  # among an `Imu`'s doubles
_ABSENT = -1.0


def pack_stamp(stamp_ns: int) -> bytes:
    """A `builtin_interfaces/Time`, which is also a whole `rosgraph_msgs/Clock`."""
    return _LITTLE_ENDIAN + _STAMP.pack(*divmod(stamp_ns, 1_000_000_000))


def pack_array(values: Array) -> bytes:
    """A `Float64MultiArray` with no layout."""
    count = _COUNT.pack(len(values))
    return _PLAIN_ARRAY + count + (bytes(4) + values.tobytes() if len(values) else b"")


def unpack_array(data: bytes) -> Array:
    if data[:2] != _PLAIN_ARRAY[:2] or data[4:12] != _PLAIN_ARRAY[4:]:
        return np.array(deserialize_message(data, Float64MultiArray).data)
    (count,) = _COUNT.unpack_from(data, 12)
    return np.frombuffer(data, _DOUBLE, count, 20) if count else np.zeros(0)


def pack_wrench(stamp_ns: int, frame: str, wrench: Array) -> bytes:
    """A `WrenchStamped`."""
    name = frame.encode() + b"\0"
    head = pack_stamp(stamp_ns) + _COUNT.pack(len(name)) + name
    return head + bytes(-(len(head) - 4) % 8) + wrench.tobytes()


def unpack_wrench(data: bytes) -> tuple[int, str, Array]:
    """The stamp in ns, the frame and the six numbers of a `WrenchStamped`."""
    if data[:2] == _LITTLE_ENDIAN[:2]:
        return _stamped(data, 6)
    message = deserialize_message(data, WrenchStamped)
    stamp, f, m = message.header.stamp, message.wrench.force, message.wrench.torque
    wrench = np.array([f.x, f.y, f.z, m.x, m.y, m.z])
    return stamp.sec * 1_000_000_000 + stamp.nanosec, message.header.frame_id, wrench


def pack_imu(stamp_ns: int, frame: str, acceleration: Array, angular_velocity: Array) -> bytes:
    """An `Imu` with no orientation, and covariances that are unknown."""
    numbers = np.zeros(_IMU_NUMBERS)
    numbers[[3, 4]] = 1.0, _ABSENT
    numbers[_GYRO : _GYRO + 3] = angular_velocity
    numbers[_ACCELEROMETER : _ACCELEROMETER + 3] = acceleration
    return pack_wrench(stamp_ns, frame, numbers)


def unpack_imu(data: bytes) -> tuple[int, str, Array | None, Array | None]:
    """The stamp in ns, the frame, the acceleration and the angular velocity of an `Imu`.

    A part is None where the first entry of its covariance is -1, which says that it is absent.
    """
    if data[:2] == _LITTLE_ENDIAN[:2]:
        stamp_ns, frame, numbers = _stamped(data, _IMU_NUMBERS)
        parts = [(numbers[at : at + 3], numbers[at + 3]) for at in (_ACCELEROMETER, _GYRO)]
    else:
        message = deserialize_message(data, Imu)
        stamp, a, w = message.header.stamp, message.linear_acceleration, message.angular_velocity
        stamp_ns, frame = stamp.sec * 1_000_000_000 + stamp.nanosec, message.header.frame_id
        parts = [
            (np.array([a.x, a.y, a.z]), message.linear_acceleration_covariance[0]),
            (np.array([w.x, w.y, w.z]), message.angular_velocity_covariance[0]),
        ]
    acceleration, turning = (None if first == _ABSENT else part for part, first in parts)
    return stamp_ns, frame, acceleration, turning


def _stamped(data: bytes, count: int) -> tuple[int, str, Array]:
    """A little-endian message of a header and so many doubles."""
    (seconds, nanoseconds), (length,) = _STAMP.unpack_from(data, 4), _COUNT.unpack_from(data, 12)
    frame = data[16 : 15 + length].decode(errors="replace")
    start = 16 + length + -(12 + length) % 8
    return seconds * 1_000_000_000 + nanoseconds, frame, np.frombuffer(data, _DOUBLE, count, start)


class JointWriter:
    """Serialises `JointState`s that carry the same names and fields each time."""

    def __init__(self, names: Sequence[str], fields: Sequence[str]) -> None:
        body = bytearray(pack_stamp(0))

        def add_count(count: int) -> None:
            body.extend(bytes(-len(body) % 4) + _COUNT.pack(count))

        add_count(1)
        body.append(0)  # an empty frame_id
        add_count(len(names))
        for name in names:
            add_count(len(name.encode()) + 1)
            body.extend(name.encode() + b"\0")
        offsets = []
        for field in FIELDS:
            add_count(len(names) * (field in fields))
            if field in fields:
                body.extend(bytes((4 - len(body)) % 8))  # alignment starts after the first 4 bytes
                offsets.append(len(body))
                body.extend(bytes(8 * len(names)))
        self._body = body
        self._views = [np.frombuffer(body, _DOUBLE, len(names), offset) for offset in offsets]

    def __call__(self, stamp_ns: int, *values: Array) -> bytes:
        _STAMP.pack_into(self._body, 4, *divmod(stamp_ns, 1_000_000_000))
        for view, value in zip(self._views, values, strict=False):
            view[:] = value
        return bytes(self._body)


class Joints(NamedTuple):
    """Our joints' part of one message. Where it is unusable, `problem` says why."""

    stamp_ns: int
    values: Array
    second: Array | None
    problem: str


class _Layout(NamedTuple):
    size: int
    head: bytes  # from the end of the stamp to the first array's length
    names: int
    order: Array | None  # None if the message has none of our joints
    offsets: tuple[int | None, int | None]
    lengths: tuple[tuple[int, bytes], ...]  # where each later array's length is, and what it is


class JointReader:
    """Reads one field of some joints, and maybe a second, matched by name in every message."""

    def __init__(self, joints: Sequence[str], field: str, second: str | None = None) -> None:
        self._joints, self._fields = joints, (field, second)
        self._layouts: list[_Layout] = []
        self._unknown = np.full(len(joints), np.nan)

    def __call__(self, data: bytes) -> Joints | None:
        """None for a message that is about other joints only."""
        for size, head, count, order, (offset, second_offset), lengths in self._layouts:
            if len(data) != size or not data.startswith(head, 12) or data[1] != 1:
                continue
            if order is None or offset is None:
                return None
            for where, length in lengths:
                if not data.startswith(length, where):
                    break
            else:
                seconds, nanoseconds = _STAMP.unpack_from(data, 4)
                values = np.frombuffer(data, _DOUBLE, count, offset).take(order)
                second = second_offset and np.frombuffer(data, _DOUBLE, count, second_offset)[order]
                return Joints(seconds * 1_000_000_000 + nanoseconds, values, second, "")  # type: ignore[arg-type]
        return self._read_slowly(data)

    def _read_slowly(self, data: bytes) -> Joints | None:
        message = deserialize_message(data, JointState)
        names, (field, second) = list(message.name), self._fields
        stamp = message.header.stamp.sec * 1_000_000_000 + message.header.stamp.nanosec
        missing = [joint for joint in self._joints if joint not in names]
        if len(missing) == len(self._joints):
            self._remember(data, message, None)
            return None
        if missing:
            return Joints(stamp, self._unknown, None, f"the joint states lack {', '.join(missing)}")
        values = getattr(message, field)
        if len(values) != len(names):
            problem = f"the joint states have {len(names)} names but {len(values)} of {field}"
            return Joints(stamp, self._unknown, None, problem)
        order = np.array([names.index(joint) for joint in self._joints])
        self._remember(data, message, order)
        extra = np.array(getattr(message, second) if second else [])
        return Joints(
            stamp, np.array(values)[order], extra[order] if len(extra) == len(names) else None, ""
        )

    def _remember(self, data: bytes, message: JointState, order: Array | None) -> None:
        if data[:2] != _LITTLE_ENDIAN[:2]:
            return
        reader = cdr.Reader(data, "a joint state")
        reader.time()
        reader.text()
        for _ in range(reader.count()):
            reader.text()
        start, offsets, lengths = reader.at + -reader.at % 4, {}, []
        for field in FIELDS:
            where = max(start, reader.at)
            lengths.append((where, data[where : where + 4]))
            if (size := len(reader.doubles())) == 8 * len(message.name):
                offsets[field] = reader.at - size
        head = data[12 : start + 4]
        first, second = self._fields
        found = (offsets.get(first), offsets.get(second or ""))
        needed = max(FIELDS.index(field) for field in self._fields if field)
        layout = _Layout(
            len(data), head, len(message.name), order, found, tuple(lengths[1 : needed + 1])
        )
        self._layouts = [layout, *self._layouts[: _MOST_LAYOUTS - 1]]
