"""The ROS side of `robot-im calibrate`: asks a running controller, and follows its progress."""

import json
import math
import time
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.exceptions import InvalidServiceNameException
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import String
from std_srvs.srv import Trigger

from robot_im_control.calibration.analysis import Result
from robot_im_control.errors import CalibrationError, RobotImError
from robot_im_control.nodes.ros import wire
from robot_im_control.settings.parameter import Values

_PATIENCE = 15.0  # s without a word from the controller


def calibrate_running(
    namespace: str, show: Callable[[float, str], object]
) -> tuple[Result, Values]:
    """The result, and the launch arguments that it holds for. Ctrl-C stops the arm's motion."""
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    try:
        return _Client(
            context, f"/{namespace.strip('/')}/im_controller".replace("//", "/"), show
        ).run()
    except InvalidServiceNameException:
        raise RobotImError(f"--namespace '{namespace}' is not a ROS namespace") from None
    finally:
        context.try_shutdown()


class _Client:
    def __init__(self, context: Any, name: str, show: Callable[[float, str], object]) -> None:
        self._name, self._show = name, show
        node = rclpy.create_node(
            f"robot_im_calibrate_{time.time_ns()}", context=context, start_parameter_services=False
        )
        self._executor = SingleThreadedExecutor(context=context)
        self._executor.add_node(node)
        self._calibrate = node.create_client(Trigger, f"{name}/calibrate")
        self._reset = node.create_client(Trigger, f"{name}/reset")
        node.create_subscription(String, f"{name}/calibration", self._on_progress, wire.LATCHED)
        self._latest: dict[str, Any] = {}
        self._heard = -math.inf

    def run(self) -> tuple[Result, Values]:
        if not self._wait(self._calibrate.service_is_ready):
            raise RobotImError(
                f"{self._name} is not running: launch it first, or give --namespace. "
                "To calibrate a simulated arm, use --offline"
            )
        answer = self._calibrate.call_async(Trigger.Request())
        try:
            answered = self._wait(answer.done)
        except KeyboardInterrupt:
            self._wait(self._reset.call_async(Trigger.Request()).done)
            raise
        if answered and not answer.result().success:
            raise CalibrationError(answer.result().message)
        if not (
            answered and self._wait(lambda: self._latest.get("message") == answer.result().message)
        ):
            raise CalibrationError(f"{self._name} has gone silent")
        return Result(**self._latest["result"]), self._latest["arguments"]

    def _wait(self, done: Callable[[], bool]) -> bool:
        self._heard = time.monotonic()
        while not done():
            if time.monotonic() - self._heard > _PATIENCE:
                return False
            self._executor.spin_once(timeout_sec=0.1)
        return True

    def _on_progress(self, message: String) -> None:
        self._latest, self._heard = json.loads(message.data), time.monotonic()
        if "stage" in self._latest:
            self._show(self._latest["share"], self._latest["stage"])
