"""ros2_control's controller manager, through its services. It needs controller_manager_msgs.

The messages differ between releases, so fields that are not in all of them are read with a default.
"""

import contextlib
import json
import math
import time
from collections.abc import Hashable, Mapping, Sequence, Set
from typing import Any

import rclpy
from controller_manager_msgs import msg, srv
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.task import Future
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from robot_im_control.arrays import Array
from robot_im_control.nodes.engagement.controllers import Listed, Wanted, locate
from robot_im_control.nodes.engagement.switching import NoAnswer
from robot_im_control.nodes.ros import wire
from robot_im_control.nodes.ros.wakeup import Wakeup
from robot_im_control.settings.parameter import Values

_LIST = 1.0  # s to wait for the list, a parameter or a set point
_CHANGE = 10.0  # s for a load or a switch
_DISCOVERY = 3.0  # s in which a driver's manager would have been found
_REPEAT = 0.002  # s between set points for a controller that is starting
_POLL = 0.05  # s between lists
_POLL_WITH_ACTIVITY = 0.25  # s, where the manager announces its changes


class ManagerClient:
    """One thread calls it. It has a hidden node of its own, so that no service can delay it."""

    def __init__(self, owner: Node, values: Values, command_topic: str, wanted: Wanted) -> None:
        name, self._states = (
            values["controller_manager"],
            owner.resolve_topic_name(values["state_topic"]),
        )
        self._namespace, _ = locate(command_topic, wanted.guard)
        self.name = owner.resolve_service_name(name or f"{self._namespace}/controller_manager")
        self._wanted, self._topic = wanted, command_topic
        self._node = node = rclpy.create_node(
            f"_{owner.get_name()}_switching",
            namespace=owner.get_namespace(),
            use_global_arguments=False,
            start_parameter_services=False,
            enable_rosout=False,
        )
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(node)
        self._clients: dict[str, Any] = {}
        self._holders: dict[str, Any] = {}
        self._wakeup = Wakeup(node, self._executor)
        self._poll, self._rate_hz = _POLL, 0.0
        self._direct_since = math.inf
        # Made now, so that no switch waits for discovery.
        self._lister = self._client(srv.ListControllers, f"{self.name}/list_controllers")
        self._client(srv.SwitchController, f"{self.name}/switch_controller")
        if activity := getattr(msg, "ControllerManagerActivity", None):
            node.create_subscription(
                activity, f"{self.name}/activity", self._on_activity, wire.LATCHED, raw=True
            )

    def wake(self) -> None:
        """End `wait`. Any thread may call it."""
        self._wakeup.trigger()

    def wait(self) -> None:
        """Until it is time for another list."""
        self._wakeup.wait(self._poll)

    def close(self) -> None:
        self._wakeup.close()
        self._executor.shutdown(timeout_sec=0.0)
        self._node.destroy_node()

    def controllers(self) -> list[Listed]:
        try:
            answer = self._ask(self._lister, srv.ListControllers.Request(), _LIST)
        except NoAnswer:
            self._poll, self._rate_hz = _POLL, 0.0  # the next manager may be another
            raise
        listed = [
            Listed(
                each.name,
                each.state,
                each.type,
                tuple(each.required_command_interfaces),
                each.update_rate if hasattr(each, "update_rate") else self._managers_rate(),
            )
            for each in answer.controller
        ]
        if self._wanted.interface == "position":  # now, so that a switch waits for no discovery
            for name in {each.name for each in listed if each.follows_trajectories}:
                if name not in self._holders:
                    topic = f"{self._node_of(name)}/joint_trajectory"
                    self._holders[name] = self._node.create_publisher(JointTrajectory, topic, 1)
        return listed

    def listeners(self) -> Set[Hashable]:
        found = self._node.get_subscriptions_info_by_topic(self._topic)
        return {bytes(each.endpoint_gid) for each in found if each.node_name == self._wanted.name}

    def absent(self) -> bool:
        """In ros2_control, the states and the commands each have a node of their own."""
        talkers, listeners = (
            {(each.node_namespace, each.node_name) for each in found}
            for found in (
                self._node.get_publishers_info_by_topic(self._states),
                self._node.get_subscriptions_info_by_topic(self._topic),
            )
        )
        both = [name for _, name in talkers & listeners if name != wire.UNKNOWN_NODE]
        direct, now = both and not self._lister.service_is_ready(), time.monotonic()
        self._direct_since = min(self._direct_since, now) if direct else math.inf
        return now - self._direct_since > _DISCOVERY

    def load(self) -> None:
        """A driver that defines no such controller gets ours.

        From Kilted on, its parameters must be there at loading. Humble takes them only afterwards.
        """
        name, (kind, parameters) = self._wanted.name, self._wanted.definition
        undefined = not self.get("", f"{name}.type")
        if undefined:
            words = [w for k, v in parameters.items() for w in ("-p", f"{k}:={json.dumps(v)}")]
            self.set("", {f"{name}.type": kind, f"{name}.node_options_args": words})
        loaded = self._call(srv.LoadController, f"{self.name}/load_controller", name=name).ok
        if loaded and undefined and not self.get(name, "joints", _CHANGE):
            self.set(name, parameters)

    def configure(self) -> None:
        service = f"{self.name}/configure_controller"
        self._call(srv.ConfigureController, service, name=self._wanted.name)

    def switch(self, on: Sequence[str], off: Sequence[str], holds: Mapping[str, Array]) -> str:
        joints = self._wanted.joints
        points = {name: [JointTrajectoryPoint(positions=q.tolist())] for name, q in holds.items()}
        messages = {k: JointTrajectory(joint_names=joints, points=v) for k, v in points.items()}

        def hold() -> None:
            for name, message in messages.items():
                self._holders[name].publish(message)

        # A controller ignores them until it is on, and the answer comes some cycles after that.
        timer = self._node.create_timer(_REPEAT if holds else _CHANGE, hold)
        try:
            answer = self._call(
                srv.SwitchController,
                f"{self.name}/switch_controller",
                activate_controllers=list(on),
                deactivate_controllers=list(off),
                strictness=srv.SwitchController.Request.STRICT,
                activate_asap=True,  # in one cycle, or the driver runs some with no controller
            )
        finally:
            self._node.destroy_timer(timer)
        hold()
        return " ".join(getattr(answer, "message", "").split())

    def get(self, controller: str, name: str, timeout: float = _LIST) -> Any:
        service = f"{self._node_of(controller)}/get_parameters"
        values = self._call(GetParameters, service, timeout, names=[name]).values
        return parameter_value_to_python(values[0]) if values else None

    def set(self, controller: str, values: Values) -> bool:
        parameters = [Parameter(k, value=v).to_parameter_msg() for k, v in values.items()]
        service = f"{self._node_of(controller)}/set_parameters"
        results = self._call(SetParameters, service, _LIST, parameters=parameters).results
        return all(result.successful for result in results)

    def set_point(self, controller: str) -> dict[str, float]:
        """It is sent in every cycle of the driver, so we listen only for one message."""
        with contextlib.suppress(ImportError):
            from control_msgs.msg import JointTrajectoryControllerState as State

            topic, heard = f"{self._node_of(controller)}/controller_state", Future()
            subscription = self._node.create_subscription(
                State, topic, lambda state: heard.done() or heard.set_result(state), wire.LATEST
            )
            self._executor.spin_until_future_complete(heard, timeout_sec=_LIST)
            self._node.destroy_subscription(subscription)
            if state := heard.result():
                return dict(zip(state.joint_names, state.output.positions, strict=False))
        return {}

    def _on_activity(self, _: bytes) -> None:
        self._poll = _POLL_WITH_ACTIVITY
        self._wakeup.trigger()

    def _managers_rate(self) -> float:
        if not self._rate_hz:
            self._rate_hz = float(self.get("", "update_rate") or 0)
        return self._rate_hz

    def _node_of(self, controller: str) -> str:
        return f"{self._namespace}/{controller}" if controller else self.name

    def _client(self, kind: Any, service: str) -> Any:
        if service not in self._clients:
            self._clients[service] = self._node.create_client(kind, service)
        return self._clients[service]

    def _call(self, kind: Any, service: str, timeout: float = _CHANGE, **fields: Any) -> Any:
        client = self._client(kind, service)
        client.wait_for_service(timeout)
        return self._ask(client, kind.Request(**fields), timeout)

    def _ask(self, client: Any, request: Any, timeout: float) -> Any:
        if client.service_is_ready():
            future = client.call_async(request)
            self._executor.spin_until_future_complete(future, timeout_sec=timeout)
            if future.done():
                return future.result()
            client.remove_pending_request(future)
        raise NoAnswer(f"no answer from {client.srv_name}")
