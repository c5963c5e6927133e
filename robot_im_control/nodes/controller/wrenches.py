"""The controller's inputs for force control: the sensor's readings, and the set wrench."""

from collections.abc import Callable

from geometry_msgs.msg import WrenchStamped

from robot_im_control.contact.settings import require_topic
from robot_im_control.controller import Controller
from robot_im_control.errors import RobotImError
from robot_im_control.motion.frames import since
from robot_im_control.nodes.ros import wire
from robot_im_control.nodes.ros.direct import Inputs, newest
from robot_im_control.settings.parameter import Values


class Wrenches:
    def __init__(self, inputs: Inputs, values: Values, complain: Callable[[str], None]) -> None:
        require_topic(values)
        topic, self._complain, self._stamp_ns = values["wrench_topic"], complain, 0
        self._take_reading = inputs.subscribe(WrenchStamped, topic, wire.LATEST) if topic else None
        self._take_target = inputs.subscribe(WrenchStamped, "~/target_wrench", wire.RELIABLE)

    def drop_target(self) -> None:
        newest(self._take_target)

    def sense(self, controller: Controller, state_ns: int) -> None:
        """Call after each state's command, and before the next step is prepared."""
        if not self._take_reading or (data := newest(self._take_reading)) is None:
            return
        stamp_ns, frame, wrench = wire.unpack_wrench(data)
        if stamp_ns and stamp_ns == self._stamp_ns:
            return
        self._stamp_ns, values, arm = stamp_ns, controller.values, controller.arm
        ago = since((stamp_ns - state_ns) * 1e-9, 0.0) if stamp_ns else None
        controller.sense_wrench(wrench, controller.supervisor.sample[0] + (ago or 0.0))
        if not values["wrench_frame"] and frame != arm.tool_frame and frame in arm.moving_frames:
            self._complain(f"readings are in '{frame}', but taken for the tool's: set wrench_frame")

    def poll(self, controller: Controller) -> None:
        """Raises `RobotImError` for a set wrench that is refused."""
        if (data := newest(self._take_target)) is None:
            return
        (_, frame, wrench), values = wire.unpack_wrench(data), controller.values
        own = values["contact.frame"] or controller.arm.base_frame
        if frame.lstrip("/") not in ("", own, values["prefix"] + own):
            raise RobotImError(
                f"a set wrench must be in contact.frame, '{own}', not '{frame:.100}'"
            )
        controller.set_wrench(wrench[:3], wrench[3:])
