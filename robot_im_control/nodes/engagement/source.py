"""Tells a supervisor whether it is engaged, by the `engagement` parameters."""

import json
from collections.abc import Sequence

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from std_msgs.msg import Bool, String

from robot_im_control.controller import Supervisor
from robot_im_control.errors import RobotImError
from robot_im_control.nodes.engagement.controllers import locate, wanted_by
from robot_im_control.nodes.engagement.steward import View
from robot_im_control.nodes.engagement.switcher import Switcher
from robot_im_control.nodes.ros import wire
from robot_im_control.nodes.ros.direct import Inputs, newest
from robot_im_control.nodes.ros.link import Link
from robot_im_control.settings.parameter import Values

# No one subscription gets all that every kind of publisher offers. The surest is read last.
_FLAG_QOS = (
    QoSProfile(depth=16, reliability=ReliabilityPolicy.BEST_EFFORT),
    QoSProfile(depth=16),
    QoSProfile(depth=16, durability=DurabilityPolicy.TRANSIENT_LOCAL),
)


class Engagement:
    """`follow` is for the control thread. `switcher` exists where a controller manager is used.

    The controller publishes who had the arm, for a watchdog that started too late to see it. So
    the watchdog gives the controller's name as `peer`.
    """

    def __init__(
        self, node: Node, inputs: Inputs, values: Values, command_topic: str, peer: str = ""
    ) -> None:
        self._node, self._values, self._command_topic = node, values, command_topic
        self.mode, topic = values["engagement"], values["engagement_topic"]
        self.switcher: Switcher | None = None
        self.view = View()
        self.flag: bool | None = None
        self.hearsay = False  # stands in for a flag that was published before we listened
        self.replaced = False  # whether the last `follow` found a new effort controller
        if self.mode == "topic" and not topic:
            raise RobotImError("engagement: topic needs engagement_topic")
        if (
            values["engage"]
            and (self.mode != "controller_manager" or values["dry_run"])
            and not peer
        ):
            raise RobotImError("engage needs engagement: controller_manager, and no dry_run")
        if self.mode == "controller_manager":
            self._connect_or_warn()
        self.topic = node.resolve_topic_name(topic) if topic and self.mode != "always" else None
        self._flags = [inputs.subscribe(Bool, topic, qos) for qos in _FLAG_QOS if self.topic]
        self._told: tuple[str, ...] | None = None
        self._tell = self._hear = None
        if self.mode == "controller_manager" and peer:
            self._hear = inputs.subscribe(String, f"{peer}/previous", wire.LATCHED)
        elif self.mode == "controller_manager":
            self._tell = node.create_publisher(String, "~/previous", wire.LATCHED)

    def expect(self, joints: Sequence[str]) -> None:
        """Start following the controller manager, for an arm with these joints."""
        values, old = self._values, self.switcher
        wanted = wanted_by(values, self.name, joints) if self.mode == "controller_manager" else None
        if wanted is None or (old and old.steward.wanted == wanted):
            return
        manager = self._connect(self._node, values, self._command_topic, wanted)
        self.switcher = Switcher(manager, wanted, self._node.get_logger(), not values["dry_run"])
        if old:
            old.close(wait=False)

    def close(self, wait: bool = True) -> None:
        if self.switcher:
            self.switcher.close(wait)

    def follow(self, supervisor: Supervisor, link: Link | None) -> None:
        if self.mode == "always":
            return
        for take in self._flags:
            while (data := take()) is not None:
                self.flag = deserialize_message(data, Bool).data
                if not self.flag:  # however briefly
                    supervisor.engage(False)
        if (switcher := self.switcher) is None:
            supervisor.engage(self.hearsay if self.flag is None else self.flag)
            return
        view = switcher.steward.view
        if view.unmanaged and not self.view.unmanaged:
            self._node.get_logger().warning(
                f"there is no {switcher.name}, and the driver takes the commands itself. "
                "Going on as with engagement: always."
            )
        self.replaced, self.view = view.generation != self.view.generation, view
        supervisor.engage(view.checked and view.active and self.flag is not False)
        if link:  # a driver that is wholly silent may come back as another
            link.muted = not view.checked or (link.silent and self.unanswered)
        self._share(switcher)

    def refuse(self, unwanted: bool) -> None:
        """While `unwanted`, the arm is given back whenever the effort controller has it."""
        if self.switcher:
            self.switcher.refuse(self.view.generation if unwanted else None)

    @property
    def informed(self) -> bool:
        """Whether the controller manager, if there is one, has ever answered."""
        switcher = self.switcher
        return switcher is None or switcher.steward.listed or switcher.steward.view.unmanaged

    @property
    def unanswered(self) -> bool:
        return self.switcher is not None and not (self.view.answering or self.view.unmanaged)

    @property
    def can_give_back(self) -> bool:
        switcher, view = self.switcher, self.view
        usable = switcher is not None and switcher.allowed and not switcher.trouble
        return usable and view.active and view.heirs is not None

    @property
    def why_not(self) -> str:
        """Why the supervisor is not engaged."""
        if self.switcher and self.unanswered:
            return f"no answer from {self.switcher.name}"
        if self.flag is False:
            return f"{self.topic} is false"
        return f"{self.name} is not active" if self.switcher else f"nothing on {self.topic} yet"

    def _connect_or_warn(self) -> None:
        try:
            from robot_im_control.nodes.engagement.manager import ManagerClient
        except ImportError as error:
            self.mode = "always"
            self._node.get_logger().warning(
                f"controller_manager_msgs is missing ({error}), so the driver's controllers are "
                "not followed, checked or switched. Going on as with engagement: always."
            )
        else:
            self._connect, self.name = ManagerClient, locate(self._command_topic)[1]

    def _share(self, switcher: Switcher) -> None:
        previous = switcher.steward.previous
        if self._tell and previous != self._told:
            self._told = previous
            self._tell.publish(String(data=json.dumps(previous)))
        if self._hear and (data := newest(self._hear)) is not None:
            switcher.steward.told = json.loads(deserialize_message(data, String).data)
