"""`~/engage` and `~/release`. They run on a service thread, and ask the other two for each step."""

import threading
import time

import numpy as np

from robot_im_control.errors import RobotImError
from robot_im_control.nodes.controller.control_loop import ControlLoop
from robot_im_control.nodes.engagement import guard
from robot_im_control.nodes.engagement.braking import Braking
from robot_im_control.nodes.engagement.switch_thread import SwitchThread
from robot_im_control.nodes.engagement.switching import NoAnswer, Switching
from robot_im_control.robot.build import build_arm
from robot_im_control.settings.parameter import Values

_PATIENCE = 5.0  # s for the driver and the watchdog to be ready
_STEP = 0.01  # s


class NotReady(RobotImError):
    """Time may cure it."""


class Engaging:
    def __init__(self, loop: ControlLoop, values: Values) -> None:
        self._loop, self._engagement, self._values = loop, loop.engagement, values
        self._lock = threading.Lock()
        self._pending = False  # whether `engage_when_ready` is still trying

    @property
    def away(self) -> bool:
        """Whether the arm is not ours, and it is for `engage` to take it."""
        switcher = self._engagement.switcher
        return bool(switcher and self._engagement.managed and not switcher.switching.view.active)

    def engage(self) -> str:
        loop = self._loop
        with self._lock:
            switcher = self._switcher()
            self._await_driver(switcher)
            switcher.call(Switching.prepare)
            loop.call(self._clear_fault)
            deadline = time.monotonic() + _PATIENCE
            while obstacle := loop.call(loop.obstacle):
                if time.monotonic() > deadline:
                    raise NotReady(f"not engaging: {obstacle}")
                time.sleep(_STEP)
            try:
                self._match(switcher)
                return str(switcher.call(Switching.take))
            finally:
                loop.call(loop.follow)  # so that a target sent on our answer is not dropped
                loop.call(lambda: self._start_from(None))

    def engage_when_ready(self) -> str:
        """Raises what waiting cannot cure. A `release` meanwhile ends it."""
        self._pending = True
        while self._pending:
            try:
                return self.engage()
            except (NotReady, NoAnswer):
                time.sleep(10 * _STEP)
        return "released before it was engaged"

    def release(self) -> str:
        loop, self._pending = self._loop, False
        with self._lock:
            switcher, controller = self._switcher(), loop.controller
            loop.call(loop.require_owner)
            switcher.call(Switching.look)
            view = switcher.switching.view
            if view.active and view.to_restore is None:
                raise RobotImError(switcher.switching.why_kept)
            braking = Braking(controller.supervisor) if controller else None
            try:
                while braking and not loop.call(lambda: braking.done(time.monotonic())):
                    time.sleep(_STEP)
                return str(switcher.call(Switching.give_back))
            finally:
                loop.call(self._stop_braking)

    def _switcher(self) -> SwitchThread:
        engagement = self._engagement
        if engagement.mode != "controller_manager":
            raise RobotImError(
                f"engagement is {engagement.mode}, so switching the driver is up to you. It takes "
                "engagement: controller_manager, and the package controller_manager_msgs"
            )
        if engagement.switcher is None:
            raise RobotImError("the controller is not configured")
        if self._values["dry_run"]:
            raise RobotImError("a dry run switches nothing")
        return engagement.switcher

    def _await_driver(self, switcher: SwitchThread) -> None:
        deadline = time.monotonic() + _PATIENCE
        self._loop.call(self._loop.require_active)
        while not (switcher.switching.view.answering and self._loop.ownership.settled):
            if time.monotonic() > deadline:
                raise NoAnswer(
                    f"no answer from {switcher.name}: set controller_manager to its name"
                )
            time.sleep(_STEP)
        self._loop.call(self._loop.require_owner)

    def _match(self, switcher: SwitchThread) -> None:
        """Give the guard its gains, or make our first set point the present one."""
        loop, controller = self._loop, self._loop.controller
        if controller is None:
            return
        if self._values["guard"]:  # on a model of our own: it would hold up the control thread
            gains = guard.gains(build_arm(controller.values), controller.values)
            switcher.call(lambda switching: switching.tune(gains))
        elif self._values["command_interface"] == "position":
            set_point = switcher.call(Switching.set_point)
            loop.call(lambda: self._start_from(set_point))

    def _start_from(self, set_point: list[float] | None) -> None:
        """The measured position would not do: a servo under load sags from its set point."""
        if (controller := self._loop.controller) and not controller.mode.engaged:
            controller.supervisor.continue_from(None if set_point is None else np.array(set_point))

    def _clear_fault(self) -> None:
        loop = self._loop
        loop.follow()
        if loop.controller and loop.controller.fault:
            loop.reset()
            loop.follow()

    def _stop_braking(self) -> None:
        loop = self._loop
        loop.follow()
        controller = loop.controller
        if loop.active and controller and controller.mode.stopped and not controller.fault:
            loop.reset()
