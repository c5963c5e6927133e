"""What the watchdog needs to hold one arm, built from the controller's description of it."""

import json

import numpy as np
from rclpy.node import Node

from robot_im_control.arrays import Array
from robot_im_control.controller import Supervisor
from robot_im_control.nodes.engagement.source import Engagement
from robot_im_control.nodes.ros import commands, wire
from robot_im_control.nodes.ros.direct import make_inputs, newest
from robot_im_control.nodes.ros.handover import checksum
from robot_im_control.nodes.ros.link import Link, Topics
from robot_im_control.robot.build import build_arm
from robot_im_control.safety.limits import build_limits
from robot_im_control.settings.declared import CONTROLLER
from robot_im_control.settings.parameter import Values


class Fallback:
    """`setup` is the JSON of the controller's `~/safe_setup`."""

    def __init__(self, node: Node, setup: str) -> None:
        self.checksum = checksum(setup)
        self.values = values = CONTROLLER.resolve(json.loads(setup))
        self.arm = arm = build_arm(values)
        self.supervisor = Supervisor(values, arm, build_limits(values, arm))
        self.inputs = make_inputs(node)
        self._topics = topics = Topics(node, self.inputs, values)
        self._take_command = self.inputs.subscribe(topics.kind, topics.command_topic, wire.LATEST)
        self._read_command = commands.format_for(values, arm.joints).read
        self._read_state = wire.JointReader(arm.joints, "position")
        self._last_state: wire.Joints | None = None
        self.engagement = Engagement(node, self.inputs, values, topics.command_topic)
        self.engagement.expect(arm.joints)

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

    def hold(self, load: Array | None = None) -> Link:
        """Start the safe command at the newest pose, carrying `load` (N m) beyond gravity."""
        self.remember_state()
        self.engagement.follow(self.supervisor, None)
        supervisor, most = self.supervisor, self.supervisor.limits.integral
        supervisor.reset()
        load = np.zeros(self.arm.n) if load is None else load
        supervisor.hold(np.clip(load, -most, most))
        last = newest(self._take_command)
        supervisor.continue_from(None if last is None else self._read_command(last))
        link = Link(self._topics, supervisor)
        self.engagement.follow(supervisor, link)
        state, self._last_state = self._last_state, None
        if state and (command := link.answer(state)) is not None:
            link.send(command)
        return link
