"""`im_watchdog`: sends the safe command when the controller no longer does.

A forward controller keeps the last torque for ever. `handover` describes the protocol.
"""

import json
import threading
import time

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String

from robot_im_control.arrays import Array
from robot_im_control.controller import Supervisor
from robot_im_control.errors import RobotImError
from robot_im_control.nodes.ros import wire
from robot_im_control.nodes.ros.diagnostics import ERROR, OK, WARN, Diagnostics
from robot_im_control.nodes.ros.direct import make_inputs, newest
from robot_im_control.nodes.ros.handover import BEAT, checksum
from robot_im_control.nodes.ros.link import IDLE, Link, Topics
from robot_im_control.nodes.ros.parameters import OpenParameters, declare, named_topics, on_change
from robot_im_control.nodes.ros.realtime import freeze_garbage, services_in_background
from robot_im_control.robot.build import build_arm
from robot_im_control.safety.limits import build_limits
from robot_im_control.settings.declared import CONTROLLER, WATCHDOG

_REPORT = 0.2  # s between diagnostics
_LINGER = 2.0  # s that a stopping watchdog gives a stopping controller to finish


class Guard:
    """All that is needed to hold one arm, built from the controller's description of it."""

    def __init__(self, node: Node, setup: str) -> None:
        self.checksum = checksum(setup)
        self.values = values = CONTROLLER.resolve(json.loads(setup))
        self.arm = build_arm(values)
        self.supervisor = Supervisor(values, self.arm, build_limits(values, self.arm))
        self.inputs = make_inputs(node)
        self._topics = Topics(node, self.inputs, values)
        self._take_command = self.inputs.subscribe(
            self._topics.kind, values["command_topic"], wire.LATEST
        )
        self._read_state = wire.JointReader(self.arm.joints, "position")
        self._last_state: wire.Joints | None = None

    def remember_state(self) -> None:
        """Keep a recent pose, in case the states stop together with the controller."""
        self.inputs.wait(0.0)
        while (data := self._topics.take()) is not None:
            state = self._read_state(data)
            if state and np.isfinite(state.values).all():
                self._last_state = state

    def engage(self, load: Array) -> Link:
        self.remember_state()
        supervisor, most = self.supervisor, self.supervisor.limits.integral
        supervisor.reset()
        supervisor.stop(np.clip(np.nan_to_num(load), -most, most))
        supervisor.continue_from(self._last_command())
        link = Link(self._topics, supervisor)
        if self._last_state and (command := link.answer(self._last_state)) is not None:
            link.send(command)
        return link

    def _last_command(self) -> Array | None:
        data = newest(self._take_command)
        if data is None:
            return None
        if self._topics.kind is JointState:
            read = wire.JointReader(self.arm.joints, "effort")(data)
            return read.values if read else None
        command = wire.unpack_array(data)
        return command if len(command) == self.arm.n else None


class WatchdogNode(OpenParameters, Node):
    def __init__(self) -> None:
        super().__init__("im_watchdog")
        self.values = declare(self, WATCHDOG)
        on_change(self, lambda changes: WATCHDOG.change(self.values, changes))
        name = self.values["controller"]
        self._inputs, self._diagnostics = make_inputs(self), Diagnostics(self)
        with named_topics():
            self._take_beat = self._inputs.subscribe(
                Float64MultiArray, f"{name}/heartbeat", wire.LATEST, wakes=True
            )
            self._notice = self.create_publisher(Float64MultiArray, f"{name}/takeover", wire.LATEST)
            self.create_subscription(String, f"{name}/safe_setup", self._on_setup, wire.LATCHED)
        self._newest: Guard | None = None
        self._guard: Guard | None = None
        self._link: Link | None = None
        self._beat = np.zeros(0)
        self._heard = self._noticed = self._reported = 0.0
        self._cause = ""

    def _on_setup(self, message: String) -> None:
        if self._newest is None or self._newest.checksum != checksum(message.data):
            try:
                self._newest = Guard(self, message.data)
            except (RobotImError, ValueError) as error:
                self.get_logger().error(f"cannot use the controller's setup: {error}")

    def watch(self, stop: threading.Event) -> None:
        give_up = None
        while True:
            now = self._turn()
            if stop.is_set():
                give_up = give_up or now + _LINGER
                if self._link.leave(now) if self._link else not len(self._beat) or now > give_up:
                    return

    def _turn(self) -> float:
        if self._link and self._guard:
            self._guard.inputs.wait(IDLE)
        self._inputs.wait(0.0 if self._link else IDLE)
        now = time.monotonic()
        self._listen(now)
        if self._link is None:
            self._stand_by(now)
        if link := self._link:
            if (state := link.receive()) and (command := link.answer(state)) is not None:
                link.send(command)
                link.note_arrival(now)
            link.watch_silence(now)
        self._tell(now)
        return now

    def _listen(self, now: float) -> None:
        data = newest(self._take_beat)
        if data is not None and len(beat := wire.unpack_array(data)) > 2:
            if self._link and beat[0] != self._beat[0]:
                self._link, self._noticed = None, 0.0
            self._beat, self._heard = beat, now

    def _stand_by(self, now: float) -> None:
        guard = self._guard = self._newest
        if guard is None:
            return
        guard.remember_state()
        if len(self._beat) != guard.arm.n + 2:
            return
        if not self._beat[1]:
            self._cause = "the controller has stopped"
        elif now - self._heard > self.values["heartbeat_timeout"]:
            self._cause = "the controller died or froze: its heartbeat stopped"
        else:
            return
        self._notice.publish(wire.pack_array(np.array([guard.checksum, self._beat[0]])))
        self._link, self._reported = guard.engage(self._beat[2:]), 0.0

    def _tell(self, now: float) -> None:
        link, holder, guard = self._link, self._guard, self._newest
        if guard and now - self._noticed >= BEAT:
            self._noticed = now
            state = [self._beat[0], *holder.supervisor.command] if link and holder else [0.0]
            self._notice.publish(wire.pack_array(np.array([guard.checksum, *state])))
        elif now - self._reported >= _REPORT:
            self._reported = now
            if link:
                level = ERROR if self._beat[1] else WARN
                self._diagnostics.publish(level, f"holding the arm: {self._cause}", {})
            else:
                self._diagnostics.publish(
                    OK, "standing by" if guard else "waiting for the controller", {}
                )


def run(stop: threading.Event) -> int:
    node = WatchdogNode()
    freeze_garbage()
    with services_in_background(node, node.values):
        node.watch(stop)
    return 0
