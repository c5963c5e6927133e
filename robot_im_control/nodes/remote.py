"""A running `im_controller`, as `robot-im calibrate` and `robot-im bringup` see it."""

import json
import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from std_msgs.msg import String
from std_srvs.srv import Trigger

from robot_im_control.calibration.results import result_from
from robot_im_control.calibration.saving import CalibratedProfile
from robot_im_control.errors import CalibrationError, RobotImError
from robot_im_control.nodes.ros import wire
from robot_im_control.nodes.ros.client import client_node
from robot_im_control.settings.declared import CONTROLLER

_START = 30.0  # s for the controller to appear
_PATIENCE = 15.0  # s for what takes the controller no time
_LAST_WORD = 3.0  # s for the reset after Ctrl-C, which may have ended the controller too
_SERVICES = ("calibrate", "apply_calibration", "engage", "await_tones", "reset")
_INTERFACE = "command_interface"
Show = Callable[[float, str], object]


@contextmanager
def remote_controller(
    namespace: str, file: CalibratedProfile, show: Show
) -> Iterator["RemoteController"]:
    """Waits for the controller. `file` gets a calibration's result, and `show` its progress."""
    with client_node(namespace) as node:
        yield RemoteController(node, file, show)


class RemoteController:
    def __init__(self, node: Any, file: CalibratedProfile, show: Show) -> None:
        self._executor, self._file, self._show = node.executor, file, show
        self.name = name = node.resolve_topic_name(CONTROLLER.node)
        self._clients = {each: node.create_client(Trigger, f"{name}/{each}") for each in _SERVICES}
        self._getter = node.create_client(GetParameters, f"{name}/get_parameters")
        node.create_subscription(String, f"{name}/calibration", self._on_progress, wire.LATCHED)
        self._latest: dict[str, Any] = {}
        self._heard = -math.inf
        if not self._wait(self._clients["calibrate"].service_is_ready, 2.0):
            show(0.0, f"waiting for {name}")
        if not self._wait(self._clients["calibrate"].service_is_ready, _START):
            raise RobotImError(
                f"{name} is not running: launch it first, or give --namespace. "
                "To calibrate a simulated arm, use --offline"
            )

    def calibrate(self) -> bool:
        """Return whether the arm is engaged afterwards. Raises `CalibrationError` if it stops."""
        given = self._file.sections[CONTROLLER.node]
        ours, its = CONTROLLER.resolve(given)[_INTERFACE], self.parameter(_INTERFACE)
        if ours != its:
            raise RobotImError(
                f"{self.name} runs with {_INTERFACE}: {its}, but the profile has {ours}. "
                "Give the profile that it was launched with"
            )
        message = self.call("calibrate", _PATIENCE)
        if not self._wait(lambda: self._latest.get("message") == message, _PATIENCE):
            raise self._silent()
        self._file.result = result_from(self._latest["result"])
        given |= self._latest["arguments"]
        return bool(self._latest["engaged"])

    def call(self, service: str, patience: float = math.inf) -> str:
        """The answer's message, or a `CalibrationError` with it. Ctrl-C resets the controller.

        `patience` is the longest silence on `~/calibration` meanwhile, in s.
        """
        try:
            answer = self._ask(self._clients[service], Trigger.Request(), patience)
        except KeyboardInterrupt:
            self._wait(self._clients["reset"].call_async(Trigger.Request()).done, _LAST_WORD)
            raise
        if not answer.success:
            raise CalibrationError(answer.message)
        return str(answer.message)

    def parameter(self, name: str) -> Any:
        answer = self._ask(self._getter, GetParameters.Request(names=[name]), _PATIENCE)
        return CONTROLLER.find(name).read(name, parameter_value_to_python(answer.values[0]))

    def _ask(self, client: Any, request: Any, patience: float) -> Any:
        if not self._wait(client.service_is_ready, _PATIENCE):
            raise self._silent()
        answer = client.call_async(request)
        self._wait(lambda: answer.done() or not client.service_is_ready(), patience)
        if not answer.done():
            raise self._silent()
        return answer.result()

    def _silent(self) -> CalibrationError:
        return CalibrationError(f"{self.name} has gone silent")

    def _wait(self, done: Callable[[], bool], patience: float) -> bool:
        self._heard = time.monotonic()
        while not done():
            if time.monotonic() - self._heard > patience:
                return False
            self._executor.spin_once(timeout_sec=0.1)
        return True

    def _on_progress(self, message: String) -> None:
        self._latest, self._heard = json.loads(message.data), time.monotonic()
        if "stage" in self._latest:
            self._show(self._latest["share"], self._latest["stage"])
