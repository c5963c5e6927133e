"""`~/calibrate`, which answers when the calibration has ended, and its progress meanwhile.

An arm that a controller manager has given to another controller is taken for that time.

`~/calibration` is latched JSON for `robot-im calibrate`: `share` and `stage`, and in the end the
service's `message`, the `result`, the `arguments` of the launch that it holds for, and whether the
arm is still `engaged`.
"""

import json
import time
from dataclasses import asdict
from typing import Any

from rclpy.node import Node
from std_msgs.msg import String

from robot_im_control.calibration.results import AnyResult
from robot_im_control.controller import Controller, Mode
from robot_im_control.errors import RobotImError
from robot_im_control.nodes.controller.control_loop import ControlLoop
from robot_im_control.nodes.controller.engaging import Engaging, NotReady
from robot_im_control.nodes.controller.worker import Worker
from robot_im_control.nodes.engagement.switching import NoAnswer
from robot_im_control.nodes.ros import wire
from robot_im_control.settings.files import format_value
from robot_im_control.settings.parameter import Values

_LONGEST = 4000  # characters of parameters in a message; a servo's response has far more
_POLL = 0.25  # s
_PATIENCE = 30.0  # s for the node, the watchdog and the driver to be ready
_ARGUMENTS = ("urdf", "tool_frame", "prefix", "rate_hz", "gravity_compensation")


class CalibrationService:
    def __init__(
        self, node: Node, values: Values, loop: ControlLoop, worker: Worker, engaging: Engaging
    ) -> None:
        self._loop, self._worker, self._logger = loop, worker, node.get_logger()
        self._engaging, self._cancelled = engaging, False
        self._arguments = {
            name: values[name] for name in _ARGUMENTS if values[name] not in ("", None)
        }
        self.starting = values["autostart"]  # the node clears it when it is first activated
        self._result: AnyResult | None = None
        self._publisher = node.create_publisher(String, "~/calibration", wire.LATCHED)

    @property
    def parameters(self) -> Values:
        """What the last calibration found. Raises `RobotImError` unless it has succeeded."""
        if self._result is None:
            raise RobotImError("there is no calibration to apply: call ~/calibrate first")
        return self._result.parameters

    def calibrate(self) -> str:
        self._cancelled, self._result = False, None
        borrowed = self._await_arm()
        try:
            result = self._measure()
        finally:
            if borrowed:
                self._give_back()
        self._result = result
        found = ", ".join(f"{k}: {format_value(v)}" for k, v in result.parameters.items())
        more = f", or start again with {{{found}}}" if len(found) < _LONGEST else ""
        message = f"calibrated. To use it, call ~/apply_calibration{more}"
        self._logger.info(message)
        self._publish(
            message=message, result=asdict(result), arguments=self._arguments, engaged=not borrowed
        )
        return message

    def cancel(self) -> None:
        """Call before a reset, which itself stops only a calibration that has begun."""
        self._cancelled = True

    def _await_arm(self) -> bool:
        """Wait, as a launch may ask at once. Return whether the arm was taken for this."""
        deadline = time.monotonic() + _PATIENCE
        while not self._cancelled:
            try:
                return self._take_arm()
            except (NotReady, NoAnswer) as error:
                why = str(error).removeprefix("not engaging: ")
            if time.monotonic() > deadline:
                raise RobotImError(f"calibration did not begin: {why}")
            self._publish(share=0.0, stage=why if why.startswith("waiting") else f"waiting: {why}")
            time.sleep(_POLL)
        raise RobotImError("calibration did not begin: the controller was reset")

    def _take_arm(self) -> bool:
        loop = self._loop
        if self.starting or not loop.engagement.informed:
            raise NotReady(loop.idle_note if self.starting else loop.engagement.why_not)
        if self._engaging.away:
            self._publish(share=0.0, stage="engaging")
            self._logger.info(self._engaging.engage())
            return True
        # No wait cures a fault, and `_start` tells it.
        if why := loop.call(
            lambda: loop.controller and not loop.controller.fault and loop.obstacle()
        ):
            raise NotReady(why)
        return False

    def _give_back(self) -> None:
        """A failure here must hide neither the result, nor why there is none."""
        try:
            self._logger.info(self._engaging.release())
        except RobotImError as error:
            self._logger.error(f"cannot give the arm back: {error}")

    def _measure(self) -> AnyResult:
        controller = self._loop.call(self._start)
        while True:
            running, (share, stage), result = self._loop.call(lambda: self._look(controller))
            if not running:
                break
            self._publish(share=share, stage=stage)
            time.sleep(_POLL)
        if result is None:
            raise RobotImError(stage)
        return result

    def _start(self) -> Controller:
        self._loop.require_active()
        if self._cancelled:
            raise RobotImError("calibration did not begin: the controller was reset")
        controller = self._loop.controller
        if controller is None or not controller.started:
            raise RobotImError("the controller is not regulating")
        controller.supervisor.experiment_runner = self._worker.call
        controller.calibrate()
        return controller

    def _look(self, controller: Controller) -> tuple[bool, tuple[float, str], AnyResult | None]:
        if controller is not self._loop.controller:  # a reset has replaced it
            controller.reset()
        return (
            controller.mode is Mode.CALIBRATING,
            controller.calibration_progress,
            controller.calibration_result,
        )

    def _publish(self, **fields: Any) -> None:
        self._publisher.publish(String(data=json.dumps(fields)))
