"""`im_watchdog`: holds the arm when the controller no longer does, and gives it back if it can.

A forward controller keeps the last torque for ever. `handover` describes the protocol.
"""

import contextlib
import json
import threading
import time
from typing import Any

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String
from std_srvs.srv import Trigger

from robot_im_control.arrays import Array
from robot_im_control.controller import Supervisor
from robot_im_control.errors import RobotImError
from robot_im_control.nodes.engagement.braking import SWITCH
from robot_im_control.nodes.engagement.source import Engagement
from robot_im_control.nodes.jobs import Jobs
from robot_im_control.nodes.ros import wire
from robot_im_control.nodes.ros.diagnostics import ERROR, OK, WARN, Diagnostics
from robot_im_control.nodes.ros.direct import make_inputs, newest
from robot_im_control.nodes.ros.handover import BEAT, Beat, checksum
from robot_im_control.nodes.ros.link import IDLE, Link, Topics
from robot_im_control.nodes.ros.parameters import OpenParameters, declare, named_topics, on_change
from robot_im_control.nodes.ros.realtime import freeze_garbage, services_in_background
from robot_im_control.robot.build import build_arm
from robot_im_control.safety.limits import build_limits
from robot_im_control.settings.declared import CONTROLLER, WATCHDOG
from robot_im_control.settings.parameter import Values

_REPORT = 0.2  # s between diagnostics
_LINGER = 2.0  # s that a stopping watchdog gives a stopping controller to finish
_NO_BEAT = Beat(0.0, False, False, np.zeros(0), {})


class Guard:
    """All that is needed to hold one arm, built from the controller's description of it."""

    def __init__(self, node: Node, setup: str, controller: str) -> None:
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
        self.engagement = Engagement(
            node, self.inputs, values, self._topics.command_topic, controller
        )
        self.engagement.expect(self.arm.joints)

    def remember_state(self) -> None:
        """Keep a recent pose, in case the states stop together with the controller."""
        self.inputs.wait(0.0)
        while (data := self._topics.take()) is not None:
            state = self._read_state(data)
            if state and np.isfinite(state.values).all():
                self._last_state = state

    def adopt(self, live: Values) -> None:
        """Take the controller's live parameters, for the next `hold`."""
        self.values.update(live)
        self.arm.set_payload(live["payload.mass"], live["payload.com"])

    def hold(self, load: Array) -> Link:
        """Start the safe command, at the newest pose."""
        self.remember_state()
        self.engagement.follow(self.supervisor, None)
        supervisor, most = self.supervisor, self.supervisor.limits.integral
        supervisor.reset()
        supervisor.hold(np.clip(np.nan_to_num(load), -most, most))
        supervisor.continue_from(self._last_command())
        link = Link(self._topics, supervisor)
        self.engagement.follow(supervisor, link)
        state, self._last_state = self._last_state, None
        if state and (command := link.answer(state)) is not None:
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
        self._beat = _NO_BEAT
        self._heard = self._noticed = self._reported = 0.0
        self._cause = ""
        self._giving_back = False
        self._jobs = Jobs("the watchdog")
        self._swapping = threading.Lock()
        self.create_service(Trigger, "~/reset", self._on_reset)

    def _on_setup(self, message: String) -> None:
        if self._newest is None or self._newest.checksum != checksum(message.data):
            try:
                guard = Guard(self, message.data, self.values["controller"])
            except (RobotImError, ValueError) as error:
                self.get_logger().error(f"cannot use the controller's setup: {error}")
                return
            with self._swapping:
                passed_over, self._newest = self._newest, guard
                if passed_over and passed_over is not self._guard:
                    passed_over.engagement.close(wait=False)

    def _on_reset(self, request: Any, response: Any) -> Any:
        response.message, response.success = self._jobs.call(self._reset), True
        return response

    def close(self) -> None:
        self._jobs.ended = True
        for guard in filter(None, (self._guard, self._newest)):
            guard.engagement.close()

    def watch(self, stop: threading.Event) -> None:
        give_up = None
        while True:
            now = self._turn()
            if stop.is_set():
                give_up = give_up or now + _LINGER
                self._giving_back = True
                switching = self._link and self._guard and self._guard.engagement.can_give_back
                if switching and now < give_up + SWITCH:
                    continue
                unneeded = self._beat is _NO_BEAT or now > give_up
                if self._link.leave(now) if self._link else unneeded:
                    return

    def _turn(self) -> float:
        if self._link and self._guard:
            self._guard.inputs.wait(IDLE)
        self._inputs.wait(0.0 if self._link else IDLE)
        now = time.monotonic()
        self._listen(now)
        if self._link is None:
            self._stand_by(now)
        self._follow()
        if link := self._link:
            if (state := link.receive()) and (command := link.answer(state)) is not None:
                link.send(command)
                link.note_arrival(now)
            link.watch_silence(now)
        self._tell(now)
        if self._jobs.waiting:
            self._jobs.do_one()
        return now

    def _follow(self) -> None:
        if guard := self._guard:
            engagement = guard.engagement
            engagement.follow(guard.supervisor, self._link)
            if self._link and self._link.interrupted and engagement.replaced:  # a restarted driver
                self._link = guard.hold(np.zeros(guard.arm.n))
            engagement.refuse(self._link is not None and self._giving_back)

    def _reset(self) -> str:
        """Forget the pose and the load, and accept the arm if it is switched to us."""
        if not (self._link and self._guard):
            return "standing by"
        self._link, self._giving_back = self._guard.hold(np.zeros(self._guard.arm.n)), False
        return "holding from the measured pose"

    def _listen(self, now: float) -> None:
        data = newest(self._take_beat)
        if data is not None and (beat := Beat.unpack(data)):
            if self._link and beat.epoch != self._beat.epoch:
                self._link, self._noticed = None, 0.0
            self._beat, self._heard = beat, now

    def _stand_by(self, now: float) -> None:
        old, new = self._guard, self._newest
        if new and new is not old and (old is None or new.engagement.informed):
            with self._swapping:
                self._guard = self._newest
            if old:
                old.engagement.close(wait=False)
        if (guard := self._guard) is None:
            return
        guard.remember_state()
        beat = self._beat
        if len(beat.load) != guard.arm.n:
            return
        guard.engagement.hearsay = beat.engaged
        if not beat.commanding:
            self._cause = "the controller has stopped"
        elif now - self._heard > self.values["heartbeat_timeout"]:
            self._cause = "the controller died or froze: its heartbeat stopped"
        else:
            return
        self._notice.publish(wire.pack_array(np.array([guard.checksum, beat.epoch])))
        guard.adopt(beat.live)
        self._link, self._reported = guard.hold(beat.load), 0.0
        self._giving_back = True

    def _tell(self, now: float) -> None:
        link, holder, guard = self._link, self._guard, self._newest
        if guard and now - self._noticed >= BEAT:
            self._noticed = now
            state = [self._beat.epoch, *holder.supervisor.command] if link and holder else [0.0]
            ready = guard.checksum * guard.engagement.informed
            self._notice.publish(wire.pack_array(np.array([ready, *state])))
        elif now - self._reported >= _REPORT:
            self._reported = now
            if link and holder:
                level = ERROR if self._beat.commanding else WARN
                text = f"holding the arm: {self._cause}"
                if not holder.supervisor.mode.engaged:
                    text = f"{self._cause}; disengaged: {holder.engagement.why_not}"
                self._diagnostics.publish(level, text, {})
            else:
                self._diagnostics.publish(
                    OK, "standing by" if guard else "waiting for the controller", {}
                )


def run(stop: threading.Event) -> int:
    node = WatchdogNode()
    freeze_garbage()
    with services_in_background(node, node.values), contextlib.closing(node):
        node.watch(stop)
    return 0
