"""The three messages that can carry a command, as bytes."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from rclpy.serialization import serialize_message
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from robot_im_control.arrays import Array
from robot_im_control.nodes.ros import wire
from robot_im_control.nodes.ros.cdr import Reader
from robot_im_control.settings.parameter import Values


class Format(Protocol):
    def write(self, command: Array, stamp_ns: int, state: wire.Joints | None) -> bytes:
        """`state` is the last usable one, with velocities if the driver sends any."""

    def read(self, data: bytes) -> Array | None:
        """The command, unless it is for other joints."""


def message_type(values: Values) -> type:
    return JointTrajectory if values["guard"] else wire.COMMAND_TYPES[values["command_type"]]


def format_for(values: Values, joints: Sequence[str]) -> Format:
    if values["guard"]:
        return _Point(joints)
    if message_type(values) is JointState:
        return _Named(joints, values["command_interface"])
    return _Plain(len(joints))


class _Plain:
    def __init__(self, count: int) -> None:
        self._count = count

    def write(self, command: Array, stamp_ns: int, state: wire.Joints | None) -> bytes:
        return wire.pack_array(command)

    def read(self, data: bytes) -> Array | None:
        command = wire.unpack_array(data)
        return command if len(command) == self._count else None


class _Named:
    def __init__(self, joints: Sequence[str], field: str) -> None:
        self._write, self._read = wire.JointWriter(joints, [field]), wire.JointReader(joints, field)

    def write(self, command: Array, stamp_ns: int, state: wire.Joints | None) -> bytes:
        return self._write(stamp_ns, command)

    def read(self, data: bytes) -> Array | None:
        read = self._read(data)
        return read.values if read and not read.problem else None


class _Point:
    """For `engagement.guard`: a trajectory of one point. With no stamp, it is due at once."""

    def __init__(self, joints: Sequence[str]) -> None:
        zeros = [0.0] * len(joints)
        point = JointTrajectoryPoint(positions=zeros, velocities=zeros, effort=zeros)
        self._body = bytearray(
            serialize_message(JointTrajectory(joint_names=joints, points=[point]))
        )
        self._positions, self._velocities, _, self._efforts = _fields(self._body)

    def write(self, command: Array, stamp_ns: int, state: wire.Joints | None) -> bytes:
        self._efforts[:], self._velocities[:] = command, 0.0
        if state is not None:
            self._positions[:] = state.values
            if state.second is not None and np.isfinite(state.second.dot(state.second)):
                self._velocities[:] = state.second
        return bytes(self._body)

    def read(self, data: bytes) -> Array | None:
        fields = _fields(data)
        return fields[3] if fields and len(fields[3]) == len(self._efforts) else None


def _fields(data: bytes | bytearray) -> list[Array]:
    """Views of the first point's positions, velocities, accelerations and efforts."""
    reader = Reader(data, "a command")
    reader.time()
    reader.text()
    for _ in range(reader.count()):
        reader.text()
    count = 4 if reader.count() else 0
    return [np.frombuffer(reader.doubles(), reader.order + "f8") for _ in range(count)]
