"""`~/engage` and `~/release`. They run on a service thread, and ask the other two for each step."""

import threading
import time

from robot_im_control.errors import RobotImError
from robot_im_control.nodes.controller.control_loop import ControlLoop
from robot_im_control.nodes.engagement.braking import Braking
from robot_im_control.nodes.engagement.steward import NoAnswer, Steward
from robot_im_control.nodes.engagement.switcher import Switcher

_PATIENCE = 5.0  # s for the driver and the watchdog to be ready
_STEP = 0.01  # s


class NotReady(RobotImError):
    """Time may cure it."""


class Custody:
    def __init__(self, loop: ControlLoop) -> None:
        self._loop, self._engagement = loop, loop.engagement
        self._lock = threading.Lock()
        self._pending = False  # whether `engage_when_ready` is still trying

    @property
    def away(self) -> bool:
        """Whether the arm is not ours, and it is for `engage` to take it."""
        switcher = self._engagement.switcher
        return switcher is not None and switcher.allowed and not switcher.steward.view.active

    def engage(self) -> str:
        loop = self._loop
        with self._lock:
            switcher = self._switcher()
            self._await_driver(switcher)
            switcher.call(Steward.prepare)
            loop.call(self._clear_fault)
            deadline = time.monotonic() + _PATIENCE
            while obstacle := loop.call(loop.obstacle):
                if time.monotonic() > deadline:
                    raise NotReady(f"not engaging: {obstacle}")
                time.sleep(_STEP)
            done = str(switcher.call(Steward.take))
            loop.call(loop.follow)  # so that a target sent on our answer is not dropped
            return done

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
            switcher.call(Steward.look)
            view = switcher.steward.view
            if view.active and view.heirs is None:
                raise RobotImError(switcher.steward.heirless)
            braking = Braking(controller.supervisor) if controller else None
            try:
                while braking and not loop.call(lambda: braking.done(time.monotonic())):
                    time.sleep(_STEP)
                return str(switcher.call(Steward.give_back))
            finally:
                loop.call(self._stop_braking)

    def _switcher(self) -> Switcher:
        engagement = self._engagement
        if engagement.mode != "controller_manager":
            raise RobotImError(
                f"engagement is {engagement.mode}, so switching the driver is up to you. It takes "
                "engagement: controller_manager, and the package controller_manager_msgs"
            )
        if engagement.switcher is None:
            raise RobotImError("the controller is not configured")
        if not engagement.switcher.allowed:
            raise RobotImError("a dry run switches nothing")
        return engagement.switcher

    def _await_driver(self, switcher: Switcher) -> None:
        deadline = time.monotonic() + _PATIENCE
        self._loop.call(self._loop.require_active)
        while not switcher.steward.view.answering:
            if time.monotonic() > deadline:
                raise NoAnswer(
                    f"no answer from {switcher.name}: set controller_manager to its name"
                )
            time.sleep(_STEP)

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
