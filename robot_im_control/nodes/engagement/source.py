"""Tells a supervisor whether it is engaged, by the `engagement` parameters."""

from collections.abc import Sequence

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from std_msgs.msg import Bool

from robot_im_control.controller import Supervisor
from robot_im_control.errors import RobotImError
from robot_im_control.nodes.engagement import guard
from robot_im_control.nodes.engagement.controllers import locate, wanted_by
from robot_im_control.nodes.engagement.switch_thread import SwitchThread
from robot_im_control.nodes.engagement.switching import View
from robot_im_control.nodes.ros.direct import Inputs
from robot_im_control.nodes.ros.link import Link
from robot_im_control.settings.parameter import Values

# No one subscription gets all that every kind of publisher offers. The surest is read last.
_FLAG_QOS = (
    QoSProfile(depth=16, reliability=ReliabilityPolicy.BEST_EFFORT),
    QoSProfile(depth=16),
    QoSProfile(depth=16, durability=DurabilityPolicy.TRANSIENT_LOCAL),
)


class Engagement:
    """`follow` is for the control thread. `switcher` exists where a controller manager is used."""

    def __init__(self, node: Node, inputs: Inputs, values: Values, command_topic: str) -> None:
        self._node, self._values, self._command_topic = node, values, command_topic
        self.mode, topic = values["engagement"], values["engagement_topic"]
        self.switcher: SwitchThread | None = None
        self.view = View()
        self.flag: bool | None = None
        self.hearsay = False  # stands in for a flag that was published before we listened
        self.resources: tuple[str, ...] = ()  # what no second controller may use meanwhile
        if self.mode == "topic" and not topic:
            raise RobotImError("engagement: topic needs engagement_topic")
        if values["engage"] and (self.mode != "controller_manager" or values["dry_run"]):
            raise RobotImError("engage needs engagement: controller_manager, and no dry_run")
        guard.check(values)
        if self.mode == "controller_manager":
            self._connect_or_warn()
        self.topic = node.resolve_topic_name(topic) if topic and self.mode != "always" else None
        self._flags = [inputs.subscribe(Bool, topic, qos) for qos in _FLAG_QOS if self.topic]

    def expect(self, joints: Sequence[str]) -> None:
        """Start following the controller manager, for an arm with these joints."""
        values, old, ways = self._values, self.switcher, [self._command_topic]
        if self.mode == "controller_manager":
            wanted = wanted_by(values, self.name, joints)
            if not (old and old.switching.wanted == wanted):
                manager = self._connect(self._node, values, self._command_topic, wanted)
                self.switcher = SwitchThread(manager, wanted, self._node.get_logger())
                if old:
                    old.close(wait=False)
        ways += [self.switcher.name] if self.switcher else []
        used = tuple(f"{way} {joint}" for way in ways for joint in joints)
        self.resources = () if values["dry_run"] else used

    def close(self, wait: bool = True) -> None:
        if self.switcher:
            self.switcher.close(wait)

    def follow(self, supervisor: Supervisor, link: Link | None) -> bool:
        """Returns whether the forward controller has been replaced, as by the driver's restart."""
        if self.mode == "always":
            return False
        for take in self._flags:
            while (data := take()) is not None:
                self.flag = deserialize_message(data, Bool).data
                if not self.flag:  # however briefly
                    supervisor.engage(False)
        if (switcher := self.switcher) is None:
            supervisor.engage(self.hearsay if self.flag is None else self.flag)
            return False
        view = switcher.switching.view
        if view.unmanaged and not self.view.unmanaged:
            self._node.get_logger().warning(
                f"there is no {switcher.name}, and the driver takes the commands itself. "
                "Going on as with engagement: always."
            )
        replaced, self.view = view.generation != self.view.generation, view
        supervisor.engage(view.checked and view.active and self.flag is not False)
        if link:  # a driver that is wholly silent may come back as another
            link.muted = not view.checked or (link.silent and self.unanswered)
        if self._values["command_interface"] == "position":  # a fault's may press on an obstacle
            ours = link and supervisor.commanding and supervisor.mode.engaged
            sound = ours and not supervisor.fault
            switcher.switching.last_set_point = supervisor.command if sound else None
        return replaced

    def direct(self, may_switch: bool, unwanted: bool) -> None:
        """While `unwanted`, the arm is given back whenever the forward controller has it."""
        if self.switcher:
            generation = self.view.generation if unwanted else None
            self.switcher.direct(may_switch and self.managed, generation)

    @property
    def managed(self) -> bool:
        """Whether it is for us to switch the driver's controllers."""
        return self.switcher is not None and not (self._values["dry_run"] or self.view.unmanaged)

    @property
    def informed(self) -> bool:
        """Whether the controller manager, if there is one, has ever answered."""
        switcher = self.switcher
        return switcher is None or switcher.switching.listed or switcher.switching.view.unmanaged

    @property
    def unanswered(self) -> bool:
        return self.switcher is not None and not (self.view.answering or self.view.unmanaged)

    @property
    def can_give_back(self) -> bool:
        switcher, view = self.switcher, self.view
        usable = switcher is not None and switcher.permitted and not switcher.trouble
        return usable and view.active and view.to_restore is not None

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
            if self._values["guard"]:
                raise RobotImError(f"guard needs controller_manager_msgs ({error})") from None
            self.mode = "always"
            self._node.get_logger().warning(
                f"controller_manager_msgs is missing ({error}), so the driver's controllers are "
                "not followed, checked or switched. Going on as with engagement: always."
            )
        else:
            self._connect = ManagerClient
            self.name = locate(self._command_topic, self._values["guard"])[1]
