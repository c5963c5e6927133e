"""`im_disturbance`: owns the exosystem's parameters, and publishes them whole.

Samples would reach the plant as a staircase, and at times that depend on the machine's load. From
the description, the plant evaluates the signal at any instant.
"""

import json
import threading
import time

import rclpy
from rclpy.node import Node
from std_msgs.msg import String

from robot_im_control.nodes.ros import wire
from robot_im_control.nodes.ros.parameters import OpenParameters, declare, on_change
from robot_im_control.settings.declared import DISTURBANCE
from robot_im_control.settings.parameter import Values, members
from robot_im_control.simulation.exosystem import Exosystem

_REPEAT = 0.25  # s: the description is also how the plant knows that we live


class DisturbanceNode(OpenParameters, Node):
    def __init__(self) -> None:
        super().__init__("im_disturbance")
        self._values = declare(self, DISTURBANCE)
        self._publisher = self.create_publisher(String, "~/exosystem", wire.LATCHED)
        self._change({})
        on_change(self, self._change)

    def _change(self, changes: Values) -> None:
        values = DISTURBANCE.change(self._values, changes)
        named = {name.rpartition(".")[0] for name in members(values, "per_joint.")}
        Exosystem(
            values, values["joints"] or sorted(named) or ["any"]
        )  # refuses what the plant would
        self._values = values
        self._message = String(data=json.dumps(members(values, "")))
        self.publish()

    def publish(self) -> None:
        self._publisher.publish(self._message)


def run(stop: threading.Event) -> int:
    node, due = DisturbanceNode(), 0.0
    while not stop.is_set():
        rclpy.spin_once(node, timeout_sec=0.1)
        if time.monotonic() >= due:
            due = time.monotonic() + _REPEAT
            node.publish()
    return 0
