"""`im_controller`: the lifecycle, parameters and services around the control loop."""

import threading
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from robot_im_control.controller import Controller
from robot_im_control.errors import RobotImError
from robot_im_control.nodes.controller.calibration import CalibrationService
from robot_im_control.nodes.controller.control_loop import ControlLoop
from robot_im_control.nodes.controller.engaging import Engaging
from robot_im_control.nodes.controller.model import CHANGED, ModelSource
from robot_im_control.nodes.controller.tones import ToneServices
from robot_im_control.nodes.controller.worker import Worker
from robot_im_control.nodes.ros.parameters import OpenParameters, declare, named_topics, on_change
from robot_im_control.nodes.ros.realtime import freeze_garbage, services_in_background
from robot_im_control.settings.declared import CONTROLLER
from robot_im_control.settings.declared.drive import CALIBRATED
from robot_im_control.settings.parameter import Values
from robot_im_control.tuning.interfaces import plan_from_scratch


class ControllerNode(OpenParameters, LifecycleNode):
    def __init__(self) -> None:
        super().__init__("im_controller")
        self.values = values = declare(self, CONTROLLER, CALIBRATED)
        self.worker = Worker()
        self.failure: RobotImError | None = None
        self._changing, self._following = threading.Lock(), threading.Lock()
        with named_topics():
            self.loop = ControlLoop(self, values, self._follow_fundamental)
        on_change(self, self._change)
        self._trigger("~/reset", self._reset, None)
        self._trigger("~/stop", self._stop, MutuallyExclusiveCallbackGroup())
        self._trigger("~/zero_wrench", self._zero_wrench, None)
        self._tones = ToneServices(self, self.loop, self.worker)
        # Groups of their own, so that listening does not hold up a deactivation.
        self._trigger("~/learn_tones", self._tones.learn, MutuallyExclusiveCallbackGroup())
        self._trigger("~/await_tones", self._tones.wait, MutuallyExclusiveCallbackGroup())
        self._engaging = Engaging(self.loop, values)
        self._calibration = CalibrationService(self, values, self.loop, self.worker, self._engaging)
        self._trigger("~/calibrate", self._calibration.calibrate, MutuallyExclusiveCallbackGroup())
        self._trigger(
            "~/apply_calibration", self._apply_calibration, MutuallyExclusiveCallbackGroup()
        )
        self._engage_first = values["engage"] and self.loop.engagement.mode == "controller_manager"
        self._trigger("~/engage", self._engaging.engage, MutuallyExclusiveCallbackGroup())
        self._trigger("~/release", self._engaging.release, MutuallyExclusiveCallbackGroup())
        self.model = ModelSource(self, values, self.autostart, self._on_model_change)
        if self.model.topic:
            self.loop.idle_note = f"waiting for the model on {self.model.topic}; or set urdf"

    def autostart(self) -> None:
        if (
            self.values["autostart"]
            and self.trigger_configure() == TransitionCallbackReturn.SUCCESS
        ):
            self.trigger_activate()

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        with self._changing:
            try:
                controller = self.model.build(self.values)
                with named_topics():
                    self.loop.engagement.expect(controller.joints)
            except RobotImError as error:
                self.failure = error
                if not self.values["autostart"]:
                    self.get_logger().error(str(error))
                return TransitionCallbackReturn.FAILURE
            self._announce(controller)
            freeze_garbage()
            self.loop.controller, self.loop.idle_note = controller, "inactive"
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        self.loop.call(self.loop.start)
        self._calibration.starting = False
        if self._engage_first:
            self._engage_first = False
            threading.Thread(target=self._engage_at_start, daemon=True).start()
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        self.loop.result(self.loop.call(self.loop.leave))
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        self.on_deactivate(state)
        self.loop.controller, self.loop.idle_note = None, "not configured"
        self.model.use(None)
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_cleanup

    def _announce(self, controller: Controller) -> None:
        """Tell the log and the watchdog of a new model."""
        loop, switcher = self.loop, self.loop.engagement.switcher
        for warning in controller.arm.warnings:
            self.get_logger().warning(warning)
        for note in controller.arm.notes:
            self.get_logger().info(note)
        names = {
            "state_topic": loop.topics.state_topic,
            "command_topic": loop.topics.command_topic,
            "engagement": loop.engagement.mode,
            "engagement_topic": loop.engagement.topic,
            "controller_manager": switcher.name if switcher else None,
        }
        loop.handover.describe(controller.values, names)
        self.model.use(controller)

    def _on_model_change(self) -> None:
        self.loop.health.standing = CHANGED if self.model.changed else ""

    def _engage_at_start(self) -> None:
        try:
            self.get_logger().info(self._engaging.engage_when_ready())
        except RobotImError as error:
            if self.loop.active:  # or else we are stopping
                self.failure = RobotImError(f"refused to engage: {error}")
                self.get_logger().error(str(self.failure))

    def _change(self, changes: Values) -> None:
        """Design and check in the worker, then switch between two states."""
        with self._changing:
            values, controller = CONTROLLER.change(self.values, changes), self.loop.controller
            with named_topics():
                self.loop.setpoints.subscribe(values)
            if controller and changes:
                running = CONTROLLER.resolve(changes, controller.values)
                controller.check_target(running)
                plan = None
                if controller.needs_plan(running):
                    poses = self.loop.call(controller.poses_to_check)
                    plan = self.worker.call(plan_from_scratch, running, poses)
                self.loop.call(lambda: controller.install(running, plan, list(changes)))
            self.values = values

    def _follow_fundamental(self, hz: float) -> bool:
        def change() -> None:
            try:
                self.set_parameters([Parameter("tones.fundamental_hz", value=hz)])
            finally:
                self._following.release()

        if not self._following.acquire(blocking=False):
            return False
        self.executor.create_task(change)
        return True

    def _trigger(self, name: str, action: Callable[[], str], group: Any) -> None:
        def callback(request: Any, response: Any) -> Any:
            try:
                response.message, response.success = action(), True
            except RobotImError as error:
                response.message, response.success = str(error), False
            return response

        self.create_service(Trigger, name, callback, callback_group=group)

    def _stop(self) -> str:
        self._calibration.cancel()
        self.loop.call(lambda: self.loop.setpoints.stop(self.loop.controller))
        return "braking, and then holding that pose"

    def _zero_wrench(self) -> str:
        self.loop.call(self.loop.require_active)
        if controller := self.loop.controller:
            self.loop.call(controller.zero_wrench)
        return "the sensor's bias is taken off"

    def _reset(self) -> str:
        self._calibration.cancel()
        self._tones.cancel()
        if not self.model.changed:
            self.loop.call(self.loop.reset)
            return "starting again from the measured pose"
        self.loop.call(self.loop.require_active)
        with self._changing:
            try:
                controller = self._checked(self.model.build(self.values))
            except RobotImError as error:
                self.model.discard()
                raise RobotImError(
                    f"the new robot_description is refused, and nothing was reset: {error}. "
                    "Call ~/reset again to go on with the old model"
                ) from None
            self._swap(controller)
        return "starting again from the measured pose, with the new robot_description"

    def _swap(self, controller: Controller) -> None:
        self.loop.call(lambda: self.loop.reset(controller))
        self._announce(controller)

    def _checked(self, new: Controller) -> Controller:
        """A new controller, checked while the old one still has the arm."""
        old = self.loop.controller
        if old and old.joints != new.joints:
            raise RobotImError(f"it has other joints, {', '.join(new.joints)}")
        if old and old.started:
            new.check_start(old.supervisor.sample[2])
        new.engage(self.loop.engagement.mode == "always")  # it may have been jogged off its target
        return new

    def _apply_calibration(self) -> str:
        """Rotors, drives and delay are not live, so they take a new controller, as a model does."""
        found, old = self._calibration.parameters, self.loop.controller
        if old and old.fault:  # a new controller would clear it
            raise RobotImError(f"not applied, as there is a fault: {old.fault}")
        values = CONTROLLER.resolve(found, self.values)
        fixed = [n for n in found if not CONTROLLER.find(n).live and values[n] != self.values[n]]
        if fixed and old:
            self.loop.call(self.loop.require_active)
            with self._changing:
                self._swap(self._checked(Controller(old.values | found)))
                self.values = values
        result = self.set_parameters_atomically([Parameter(n, value=v) for n, v in found.items()])
        if not result.successful:
            raise RobotImError(result.reason)
        return "running with the calibrated parameters"


def run(stop: threading.Event) -> int:
    node = ControllerNode()
    loop, automatic = node.loop, node.values["autostart"]

    def problem() -> RobotImError | None:
        """What ends a node that starts by itself. Once it has had the arm, it stays and reports."""
        return node.failure or loop.refusal if automatic and not loop.ever_commanded else None

    freeze_garbage()
    try:
        with services_in_background(node, node.values) as executor:
            if not node.model.topic:
                executor.create_task(node.autostart)
            loop.run(lambda: stop.is_set() or problem() is not None)
            node.worker.close()  # frees a service that is waiting for it
            loop.engagement.close()
    finally:
        node.worker.close()
        loop.engagement.close()
    if error := problem():
        raise error
    return 0
