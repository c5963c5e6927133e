"""`~/learn_tones` and `~/await_tones`, which hear tones in the motion that is left."""

import math
from typing import Any

from rclpy.parameter import Parameter

from robot_im_control.errors import RobotImError
from robot_im_control.identify.learning import Listener
from robot_im_control.nodes.bringup import TONE_WAIT, Hearing, adopt_tones, steady_tones
from robot_im_control.nodes.controller.control_loop import ControlLoop
from robot_im_control.nodes.controller.worker import Worker

_TONES = "tones.joint_hz"


class ToneServices:
    """`node` is the controller's, with its present `values`. Both services answer when done."""

    def __init__(self, node: Any, loop: ControlLoop, worker: Worker) -> None:
        self._node, self._loop, self._worker = node, loop, worker
        self._cancelled = False

    def learn(self) -> str:
        """Listen once, and take all that was heard or nothing."""
        self._cancelled = False
        heard, tones = self._listen()
        if not heard:
            raise RobotImError("no tones heard; nothing changed")
        if tones != self._node.values[_TONES] and (why := self._adopt(tones)):
            raise RobotImError(f"{_told(heard)}, but changed nothing: {why}")
        return f"{_told(heard)}; {_TONES} is {tones}"

    def wait(self) -> str:
        """Listen until tones are steady, and take those that can be cancelled."""
        self._cancelled = False
        attempts = math.ceil(TONE_WAIT / self._node.values["tones.learn_duration"])
        hearing = steady_tones(self._listen, attempts)
        if hearing is None:
            return f"no steady tones in {TONE_WAIT:g} s. Call ~/await_tones once they are on"
        left_out = adopt_tones(self._node.values[_TONES], hearing.tones, self._adopt)
        adopted = f"{_TONES} is {self._node.values[_TONES]}"
        loop = self._loop
        warning = loop.call(lambda: loop.controller.warning if loop.controller else "")
        return "; ".join(filter(None, [_told(hearing.heard), adopted, left_out, warning]))

    def cancel(self) -> None:
        """Call before a reset, which itself stops only a listening that is under way."""
        self._cancelled = True

    def _listen(self) -> Hearing:
        loop, values, controller = self._loop, self._node.values, self._loop.controller
        if controller is None:
            raise RobotImError("the controller is not regulating")
        listener = Listener(values, len(controller.joints))
        loop.result(loop.call(lambda: loop.listen(listener)))
        running = loop.call(controller.status).tones_hz.tolist()
        found = self._worker.call(Listener.joint_tones, listener, self._node.values, running)
        if self._cancelled:
            raise RobotImError("stopped listening: the controller was reset")
        return Hearing(*found)

    def _adopt(self, tones: list[float]) -> str:
        result = self._node.set_parameters([Parameter(_TONES, value=tones)])[0]
        return "" if result.successful else str(result.reason)


def _told(heard: list[float]) -> str:
    return f"heard {', '.join(f'{hz:g}' for hz in heard)} Hz"
