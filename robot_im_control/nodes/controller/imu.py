"""The controller's input from an IMU."""

from collections.abc import Callable

from sensor_msgs.msg import Imu

from robot_im_control.controller import Controller
from robot_im_control.nodes.ros import wire
from robot_im_control.nodes.ros.direct import Inputs
from robot_im_control.settings.parameter import Values
from robot_im_control.tuning.world import imu_link

_AT_ONCE = 40  # readings after one state; a backlog must not hold up the next


class ImuInput:
    def __init__(self, inputs: Inputs, values: Values, complain: Callable[[str], None]) -> None:
        topic, self._complain = values["imu_topic"], complain
        self._take = inputs.subscribe(Imu, topic, wire.READINGS) if topic else None

    def sense(self, controller: Controller, state_ns: int) -> None:
        """Call after each state's command, and before the next step is prepared."""
        now, frame = controller.supervisor.sample[0], ""
        for _ in range(_AT_ONCE if self._take else 0):
            if not self._take or (data := self._take()) is None:
                break
            stamp_ns, frame, acceleration, angular_velocity = wire.unpack_imu(data)
            if acceleration is None:
                self._complain("the IMU gives no acceleration: its covariance begins with -1")
                continue
            time = now + (stamp_ns - state_ns) * 1e-9 if stamp_ns and state_ns else now
            controller.sense_imu(acceleration, angular_velocity, time)
        if frame:
            self._check_frame(controller, frame.lstrip("/"))

    def _check_frame(self, controller: Controller, frame: str) -> None:
        """A frame that the URDF lacks tells nothing: drivers have names of their own."""
        arm = controller.arm
        known = frame in arm.moving_frames or frame in arm.fixed_frames
        if known and frame != (link := imu_link(controller.values, arm)):
            self._complain(f"the IMU's readings are in '{frame}', but imu_frame is '{link}'")
