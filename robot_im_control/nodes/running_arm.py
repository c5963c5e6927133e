"""Reads a running driver's model and pose, for a launch or a command that has no node."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from robot_im_control.errors import RobotImError
from robot_im_control.nodes.ros import wire
from robot_im_control.nodes.ros.client import client_node
from robot_im_control.nodes.ros.parameters import named_topics
from robot_im_control.robot.build import build_arm
from robot_im_control.settings.parameter import Values


class RunningArm:
    """Each method waits up to `timeout` seconds, and then raises `RobotImError`."""

    def __init__(self, node: Any, timeout: float) -> None:
        self._node, self._timeout = node, timeout

    def model(self) -> str:
        """The URDF's text."""
        message = self._first(String, "robot_description", wire.LATCHED, lambda m: m.data)
        if message is None:
            raise RobotImError(
                f"there is no model on {self._node.resolve_topic_name('robot_description')}: "
                "start the driver, give --namespace, or set urdf to a URDF or xacro file"
            )
        return str(message.data)

    def pose(self, topic: str, joints: Sequence[str]) -> list[float]:
        """The positions of `joints` in the first state that has them all, rad or m."""

        def positions(message: Any) -> list[float]:
            named = dict(zip(message.name, message.position, strict=False))
            return [named.get(joint, np.nan) for joint in joints]

        message = self._first(
            JointState, topic, wire.STATES, lambda m: np.isfinite(positions(m)).all()
        )
        if message is None:
            raise RobotImError(
                f"no state on {self._node.resolve_topic_name(topic)} has {', '.join(joints)}: "
                "start the driver, or give --namespace or --pose"
            )
        return positions(message)

    def _first(self, kind: Any, topic: str, qos: Any, usable: Callable[[Any], object]) -> Any:
        heard: list[Any] = []
        with named_topics():
            self._node.create_subscription(kind, topic, heard.append, qos)
        deadline = time.monotonic() + self._timeout
        while not (heard and usable(heard[-1])):
            if (left := deadline - time.monotonic()) <= 0:
                return None
            self._node.executor.spin_once(timeout_sec=left)
        return heard[-1]


def fixed_frame(values: Values, namespace: str, timeout: float) -> str:
    """A frame for RViz: the model's base. If no model comes, only the tool's name is known."""
    with client_node(namespace) as node:
        try:
            text = RunningArm(node, timeout).model()
        except RobotImError:
            return str(values["prefix"] + values["tool_frame"].rpartition("|")[2])
    return build_arm(values | {"robot_description": text}).base_frame
