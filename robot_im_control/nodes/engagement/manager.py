"""ros2_control's controller manager, through its services. It needs controller_manager_msgs.

The messages differ between releases, so fields that are not in all of them are read with a default.
"""

import math
import time
from collections.abc import Hashable, Sequence
from typing import Any

import rclpy
from controller_manager_msgs import msg, srv
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter

from robot_im_control.nodes.engagement.controllers import Listed, Wanted, locate
from robot_im_control.nodes.engagement.steward import NoAnswer
from robot_im_control.nodes.ros import wire
from robot_im_control.nodes.ros.bell import Bell
from robot_im_control.settings.parameter import Values

FORWARD = "forward_command_controller/ForwardCommandController"
_LIST = 1.0  # s to wait for the list
_CHANGE = 10.0  # s for a load or a switch
_DISCOVERY = 3.0  # s in which a driver's manager would have been found
_POLL = 0.05  # s between lists
_POLL_WITH_ACTIVITY = 0.25  # s, where the manager announces its changes


class ManagerClient:
    """One thread calls it. It has a hidden node of its own, so that no service can delay it."""

    def __init__(self, owner: Node, values: Values, command_topic: str, wanted: Wanted) -> None:
        name, self._states = (
            values["controller_manager"],
            owner.resolve_topic_name(values["state_topic"]),
        )
        namespace, _ = locate(command_topic)
        self.name = owner.resolve_service_name(name or f"{namespace}/controller_manager")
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
        self._bell = Bell(node, self._executor)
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
        self._bell.ring()

    def wait(self) -> None:
        """Until it is time for another list."""
        self._bell.wait(self._poll)

    def close(self) -> None:
        self._bell.close()
        self._executor.shutdown(timeout_sec=0.0)
        self._node.destroy_node()

    def controllers(self) -> list[Listed]:
        try:
            answer = self._ask(self._lister, srv.ListControllers.Request(), _LIST)
        except NoAnswer:
            self._poll, self._rate_hz = _POLL, 0.0  # the next manager may be another
            raise
        return [
            Listed(
                each.name,
                each.state,
                each.type,
                tuple(each.required_command_interfaces),
                each.update_rate if hasattr(each, "update_rate") else self._managers_rate(),
            )
            for each in answer.controller
        ]

    def listeners(self) -> set[Hashable]:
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
        """A driver that defines no such controller gets a forward controller for our joints."""
        name, its_node = self._wanted.name, self._topic.removesuffix("/commands")
        undefined = not self._get(self.name, f"{name}.type", "string_value")
        if undefined:
            self._set(self.name, {f"{name}.type": FORWARD})
        loaded = self._call(srv.LoadController, f"{self.name}/load_controller", name=name).ok
        if loaded and undefined and not self._get(its_node, "joints", "string_array_value"):
            self._set(its_node, {"joints": list(self._wanted.joints), "interface_name": "effort"})

    def configure(self) -> None:
        service = f"{self.name}/configure_controller"
        self._call(srv.ConfigureController, service, name=self._wanted.name)

    def switch(self, on: Sequence[str], off: Sequence[str]) -> str:
        answer = self._call(
            srv.SwitchController,
            f"{self.name}/switch_controller",
            activate_controllers=list(on),
            deactivate_controllers=list(off),
            strictness=srv.SwitchController.Request.STRICT,
        )
        return " ".join(getattr(answer, "message", "").split())

    def _on_activity(self, _: bytes) -> None:
        self._poll = _POLL_WITH_ACTIVITY
        self._bell.ring()

    def _managers_rate(self) -> float:
        if not self._rate_hz:
            self._rate_hz = float(self._get(self.name, "update_rate", "integer_value") or 0)
        return self._rate_hz

    def _get(self, node: str, name: str, field: str) -> Any:
        values = self._call(GetParameters, f"{node}/get_parameters", names=[name]).values
        return getattr(values[0], field) if values else None

    def _set(self, node: str, values: dict[str, Any]) -> None:
        parameters = [Parameter(k, value=v).to_parameter_msg() for k, v in values.items()]
        self._call(SetParameters, f"{node}/set_parameters", parameters=parameters)

    def _client(self, kind: Any, service: str) -> Any:
        if service not in self._clients:
            self._clients[service] = self._node.create_client(kind, service)
        return self._clients[service]

    def _call(self, kind: Any, service: str, **fields: Any) -> Any:
        client = self._client(kind, service)
        client.wait_for_service(_CHANGE)
        return self._ask(client, kind.Request(**fields), _CHANGE)

    def _ask(self, client: Any, request: Any, timeout: float) -> Any:
        if client.service_is_ready():
            future = client.call_async(request)
            self._executor.spin_until_future_complete(future, timeout_sec=timeout)
            if future.done():
                return future.result()
            client.remove_pending_request(future)
        raise NoAnswer(f"no answer from {client.srv_name}")
