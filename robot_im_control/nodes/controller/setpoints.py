"""The controller's other inputs: target poses, and the fundamental frequency."""

import math
from collections.abc import Callable

import pinocchio as pin
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.serialization import deserialize_message
from std_msgs.msg import Float64

from robot_im_control.controller import Controller
from robot_im_control.errors import RobotImError
from robot_im_control.nodes.ros import wire
from robot_im_control.nodes.ros.direct import Inputs, newest
from robot_im_control.robot.task import make_pose, pose_vector
from robot_im_control.settings.parameter import Values

_RETRY = 0.5  # s between redesigns for a moving fundamental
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
        self._complaint, self._complained = "", -math.inf

    def complaint(self, now: float) -> str:
        return self._complaint if now - self._complained < _COMPLAINT else ""

    def drop_target(self) -> None:
        """A target from before an activation must not move the arm after it."""
        newest(self._take_target)

    def poll(self, controller: Controller, now: float) -> None:
        try:
            if (data := newest(self._take_target)) is not None:
                _aim(controller, deserialize_message(data, PoseStamped))
            if self._take_fundamental:
                self._follow(controller, newest(self._take_fundamental), now)
        except RobotImError as error:
            self._complaint, self._complained = f"rejected: {error}", now

    def _follow(self, controller: Controller, data: bytes | None, now: float) -> None:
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


def _aim(controller: Controller, message: PoseStamped) -> None:
    arm = controller.arm
    frame = message.header.frame_id.lstrip("/") or arm.base_frame
    if frame not in arm.fixed_frames:
        raise RobotImError(
            f"the target's frame_id '{frame}' is not fixed to the base. "
            f"Valid frames: {', '.join(arm.fixed_frames)}"
        )
    p, o = message.pose.position, message.pose.orientation
    turns = controller.task.mask[3:].any()
    pose = make_pose([p.x, p.y, p.z], [o.x, o.y, o.z, o.w] if turns else None, pin.SE3.Identity())
    vector = pose_vector(arm.fixed_frames[frame] * pose).tolist()
    controller.set_target(vector[:3], vector[3:] if turns else None)
