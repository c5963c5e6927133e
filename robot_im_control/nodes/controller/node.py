"""`im_controller`: the lifecycle, parameters and services around the control loop."""

import threading
from collections.abc import Callable
from typing import Any

from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn
from rclpy.parameter import Parameter
from std_msgs.msg import String
from std_srvs.srv import Trigger

from robot_im_control.controller import Controller
from robot_im_control.errors import RobotImError
from robot_im_control.identify.learning import Listener
from robot_im_control.nodes.controller.control_loop import ControlLoop
from robot_im_control.nodes.controller.worker import Worker
from robot_im_control.nodes.ros import wire
from robot_im_control.nodes.ros.parameters import OpenParameters, declare, named_topics, on_change
from robot_im_control.nodes.ros.realtime import freeze_garbage, services_in_background
from robot_im_control.robot.build import urdf_text
from robot_im_control.settings.declared import CONTROLLER
from robot_im_control.settings.parameter import Values
from robot_im_control.tuning.plans import plan_from_scratch


class ControllerNode(OpenParameters, LifecycleNode):
    def __init__(self) -> None:
        super().__init__("im_controller")
        self.values = values = declare(self, CONTROLLER)
        self.worker = Worker()
        self.failure: RobotImError | None = None
        self._description: str | None = None
        self._changing, self._following = threading.Lock(), threading.Lock()
        with named_topics():
            self.loop = ControlLoop(self, values, self._follow_fundamental)
        on_change(self, self._change)
        self._trigger("~/reset", self._reset, None)
        # A group of its own, so that listening does not hold up a deactivation.
        self._trigger("~/learn_tones", self._learn, MutuallyExclusiveCallbackGroup())
        self.has_model = bool(values["urdf"] or values["robot_description"])
        if not self.has_model and values["tool_frame"]:
            topic = self.resolve_topic_name("robot_description")
            self.loop.idle_note = f"waiting for the model on {topic}; or set urdf"
            self.create_subscription(String, "robot_description", self._on_model, wire.LATCHED)

    def autostart(self) -> None:
        if (
            self.values["autostart"]
            and self.trigger_configure() == TransitionCallbackReturn.SUCCESS
        ):
            self.trigger_activate()

    def on_configure(self, state: Any) -> TransitionCallbackReturn:
        with self._changing:
            try:
                # From here on the model is text, so that editing its file cannot change it.
                given = self.values | (
                    {"robot_description": self._description} if self._description else {}
                )
                text = urdf_text(given) if given["tool_frame"] else None
                controller = Controller(given | {"urdf": None, "robot_description": text})
            except RobotImError as error:
                self.failure = error
                if not self.values["autostart"]:
                    self.get_logger().error(str(error))
                return TransitionCallbackReturn.FAILURE
            for warning in controller.arm.warnings:
                self.get_logger().warning(warning)
            for note in controller.arm.notes:
                self.get_logger().info(note)
            self.loop.handover.describe(controller.values, self.loop.topics)
            freeze_garbage()
            self.loop.controller, self.loop.idle_note = controller, "inactive"
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        self.loop.call(self.loop.start)
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        self.loop.result(self.loop.call(self.loop.leave))
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: Any) -> TransitionCallbackReturn:
        self.on_deactivate(state)
        self.loop.controller, self.loop.idle_note = None, "not configured"
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_cleanup

    def _on_model(self, message: String) -> None:
        self._description = message.data
        if not self.has_model:
            self.has_model = True
            self.autostart()

    def _change(self, changes: Values) -> None:
        """Design and check in the worker, then switch between two states."""
        with self._changing:
            values, controller = CONTROLLER.change(self.values, changes), self.loop.controller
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

    def _reset(self) -> str:
        self.loop.call(self.loop.reset)
        return "starting again from the measured pose"

    def _learn(self) -> str:
        controller = self.loop.controller
        if controller is None:
            raise RobotImError("the controller is not regulating")
        listener = Listener(self.values, len(controller.joints))
        self.loop.result(self.loop.call(lambda: self.loop.listen(listener)))
        running = self.loop.call(controller.status).tones_hz.tolist()
        heard, tones = self.worker.call(Listener.joint_tones, listener, self.values, running)
        if not heard:
            raise RobotImError("no tones heard; nothing changed")
        found = f"heard {', '.join(f'{hz:g}' for hz in heard)} Hz"
        if tones != self.values["tones.joint_hz"]:
            result = self.set_parameters([Parameter("tones.joint_hz", value=tones)])[0]
            if not result.successful:
                raise RobotImError(f"{found}, but changed nothing: {result.reason}")
        return f"{found}; tones.joint_hz is {tones}"


def run(stop: threading.Event) -> int:
    node = ControllerNode()
    loop, automatic = node.loop, node.values["autostart"]

    def problem() -> RobotImError | None:
        """What ends a node that starts by itself. Once it has had the arm, it stays and reports."""
        return node.failure or loop.refusal if automatic and not loop.ever_commanded else None

    freeze_garbage()
    try:
        with services_in_background(node, node.values) as executor:
            if node.has_model or not node.values["tool_frame"]:
                executor.create_task(node.autostart)
            loop.run(lambda: stop.is_set() or problem() is not None)
            node.worker.close()  # frees a service that is waiting for it
    finally:
        node.worker.close()
    if error := problem():
        raise error
    return 0
