"""The controller's claim to its arm, and to its node's name, which the watchdog goes by."""

import os
import time
from pathlib import Path

from rclpy.node import Node

from robot_im_control.controller import Supervisor
from robot_im_control.errors import RobotImError
from robot_im_control.nodes.dds import discovery_time
from robot_im_control.nodes.engagement.ownership import Ownership
from robot_im_control.nodes.engagement.source import Engagement
from robot_im_control.nodes.ros.claims import Claims
from robot_im_control.nodes.ros.direct import Inputs
from robot_im_control.nodes.ros.handover import BEAT

_EXPIRY = 1.0  # s of silence after which a controller has lost its claim


class ArmClaim:
    """One that regulates outranks one that holds or is disengaged, and that one a newcomer."""

    def __init__(self, node: Node, inputs: Inputs, engagement: Engagement) -> None:
        self._name, self._engagement = node.get_fully_qualified_name(), engagement
        settle = discovery_time(os.environ, Path())
        self.ownership = Ownership(self._name, time.monotonic(), _EXPIRY, settle)
        self._claims = Claims(node, inputs, self.ownership)
        self.due = 0.0  # when to `renew` next
        self.refusal: RobotImError | None = None  # while another controller has the arm

    def renew(self, now: float, active: Supervisor | None) -> None:
        """A controller that is not `active` claims nothing, and only listens."""
        resources, self.due = (self._name, *self._engagement.resources), now + BEAT
        if active:
            rank = active.commanding * (1 + (active.mode.engaged and not active.mode.stopped))
            self._claims.exchange(now, rank, resources)
            other = self.ownership.rival
        else:
            self._claims.exchange(now, 0, ())
            other = self.ownership.holder_of(resources)
        self.refusal = RobotImError(f"{other.holder} has the arm") if other else None
