"""The controller's other inputs: target poses, trajectories, the speed slider, the fundamental."""

import math
import time
from collections.abc import Callable

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from std_msgs.msg import Float64

from robot_im_control.controller import Controller
from robot_im_control.errors import RobotImError
from robot_im_control.motion.frames import since
from robot_im_control.motion.trajectory import STOPPED
from robot_im_control.nodes.controller.imu import ImuInput
from robot_im_control.nodes.controller.wrenches import Wrenches
from robot_im_control.nodes.ros import wire
from robot_im_control.nodes.ros.direct import Inputs, Take, newest
from robot_im_control.nodes.trajectories.subscription import TrajectorySubscription
from robot_im_control.settings.parameter import Values

_RETRY = 0.5  # s between redesigns for a moving fundamental
_QUIET = 0.5  # s between two complaints in the log
_COMPLAINT = 5.0  # s for which a rejected message shows in the diagnostics


class Setpoints:
    """`redesign` asks for a new `tones.fundamental_hz`, and must return at once."""

    def __init__(
        self, node: Node, inputs: Inputs, values: Values, redesign: Callable[[float], bool]
    ) -> None:
        self._take_target = inputs.subscribe(PoseStamped, "~/target_pose", wire.RELIABLE)
        topic = values["tones.fundamental_topic"]
        self._take_fundamental = inputs.subscribe(Float64, topic, wire.LATEST) if topic else None
        self._redesign, self._asked = redesign, -math.inf
        self._fundamental: float | None = None
        self._complaint, self._complained, self._logged = "", -math.inf, -math.inf
        self._warn = node.get_logger().warning
        self.trajectories = TrajectorySubscription(node, inputs, self._complain)
        self.wrenches = Wrenches(inputs, values, self._complain)
        self.imu = ImuInput(inputs, values, self._complain)
        self._inputs, self._slider = inputs, ("", 1.0)  # its topic, and its last share
        self._sliders: dict[str, Take] = {}
        self.subscribe(values)

    def subscribe(self, values: Values) -> None:
        """From any thread, before `speed_scale_topic` changes to the one in `values`."""
        if (topic := values["speed_scale_topic"]) and topic not in self._sliders:
            self._sliders[topic] = self._inputs.subscribe(Float64, topic, wire.LATEST)

    def complaint(self, now: float) -> str:
        return self._complaint if now - self._complained < _COMPLAINT else ""

    def drop_target(self, cause: str = "the controller was reset") -> None:
        """A target from before an activation, or a stop, must not move the arm after it."""
        newest(self._take_target)
        self.wrenches.drop_target()
        self.trajectories.drop(cause)

    def stop(self, controller: Controller | None) -> None:
        self.drop_target(STOPPED)
        if controller:
            controller.stop()

    def poll(self, controller: Controller, now: float, state_ns: int) -> None:
        """`state_ns` is the stamp of the last state."""
        try:
            self._read_slider(controller)
            if (data := newest(self._take_target)) is not None:
                _aim(controller, deserialize_message(data, PoseStamped), state_ns)
            self.wrenches.poll(controller)
            if self._take_fundamental:
                self._track_fundamental(controller, newest(self._take_fundamental), now)
        except RobotImError as error:
            self._complain(f"rejected: {error}")

    def _complain(self, text: str) -> None:
        now = time.monotonic()
        if now - self._logged > _QUIET:
            self._warn(text)
            self._logged = now
        self._complaint, self._complained = text, now

    def _read_slider(self, controller: Controller) -> None:
        """The last value stands for as long as the topic is the same."""
        topic = controller.values["speed_scale_topic"] or ""
        share = self._slider[1] if topic == self._slider[0] else 1.0
        if topic and (data := newest(self._sliders[topic])) is not None:
            percent = deserialize_message(data, Float64).data
            if 0 <= percent < math.inf:
                share = min(percent / 100, 1.0)
            else:
                self._complain(f"rejected: {topic} must be a percentage, not {percent}")
        self._slider = topic, share
        controller.set_slider(share)
        if not share * controller.values["speed_scale"] and controller.mode.engaged:
            cause = "speed_scale" if share else topic
            self._complaint, self._complained = f"motion is paused: {cause} is 0", time.monotonic()

    def _track_fundamental(self, controller: Controller, data: bytes | None, now: float) -> None:
        if data is not None:
            hz = deserialize_message(data, Float64).data
            if not 0 < hz < math.inf:
                raise RobotImError("the fundamental must be a positive number of Hz")
            self._fundamental = hz
        hz = self._fundamental
        if hz is None:
            return
        far = controller.follow_fundamental(hz)
        if far and now - self._asked > _RETRY and self._redesign(hz):
            self._asked = now


def _aim(controller: Controller, message: PoseStamped, state_ns: int) -> None:
    header, p, o = message.header, message.pose.position, message.pose.orientation
    stamp = header.stamp.sec * 1_000_000_000 + header.stamp.nanosec
    ago = since((stamp - state_ns) * 1e-9, 0.0) if stamp else None
    # Without a stamp to go by, it came at some moment since the state before this one.
    seen = controller.supervisor.sample[0] + (-controller.period / 2 if ago is None else ago)
    orientation = [o.x, o.y, o.z, o.w] if controller.task.mask[3:].any() else None
    controller.set_target([p.x, p.y, p.z], orientation, seen, header.frame_id)
