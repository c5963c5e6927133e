"""Waits on one subscription, and takes raw messages, without the executor.

The stock executor rebuilds its wait set for every message, which costs more than our whole control
step. This is the only module that uses parts of rclpy that are not public: `WaitSet`, and the
handles' `take_message` and `publish_raw`. Where they are missing, the same interface runs on a
stock executor.
"""

import os
from collections import deque
from collections.abc import Callable
from typing import Any

import rclpy
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import QoSProfile

Take = Callable[[], bytes | None]


class _NeverExecuted(MutuallyExclusiveCallbackGroup):
    """Keeps a subscription on its node, and out of the executor's wait set."""

    def can_execute(self, entity: Any) -> bool:
        return False


class DirectInputs:
    """Subscriptions for one thread. `subscribe` gives a function that takes the oldest message."""

    def __init__(self, node: Node) -> None:
        from rclpy.impl.implementation_singleton import rclpy_implementation

        self._node, self._group = node, _NeverExecuted()
        self._set = rclpy_implementation.WaitSet(4, 0, 0, 0, 0, 0, node.context.handle)
        self._calls = self._set.clear_entities, self._set.add_subscription, self._set.wait
        self._take_message = rclpy_implementation.Subscription.take_message
        self._waking: list[Any] = []

    def subscribe(self, kind: type, topic: str, qos: QoSProfile, wakes: bool = False) -> Take:
        handle = self._node.create_subscription(
            kind, topic, lambda _: None, qos, callback_group=self._group, raw=True
        ).handle
        if wakes:
            self._waking.append(handle)
        take_message = self._take_message

        def take() -> bytes | None:
            taken = take_message(handle, kind, True)
            return None if taken is None else taken[0]

        return take

    def wait(self, timeout: float) -> None:
        """Return once a waking subscription has a message, or after `timeout` seconds."""
        clear, add, wait = self._calls
        clear()
        for handle in self._waking:
            add(handle)
        wait(int(timeout * 1e9))


class StockInputs:
    """The same on a stock executor, with a hidden node of its own so that no service delays it."""

    def __init__(self, node: Node) -> None:
        self._owner = node
        self._node = rclpy.create_node(
            f"_{node.get_name()}_inputs",
            namespace=node.get_namespace(),
            use_global_arguments=False,
            start_parameter_services=False,
        )
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self._node)
        self._waking: list[deque[bytes]] = []

    def subscribe(self, kind: type, topic: str, qos: QoSProfile, wakes: bool = False) -> Take:
        queue: deque[bytes] = deque(maxlen=qos.depth)
        name = self._owner.resolve_topic_name(topic)
        self._node.create_subscription(kind, name, lambda data: queue.append(data), qos, raw=True)
        if wakes:
            self._waking.append(queue)
        return lambda: queue.popleft() if queue else None

    def wait(self, timeout: float) -> None:
        self._executor.spin_once(timeout_sec=0.0 if any(self._waking) else timeout)


Inputs = DirectInputs | StockInputs


def make_inputs(node: Node) -> Inputs:
    if not os.environ.get("ROBOT_IM_STOCK_EXECUTOR"):
        try:
            return DirectInputs(node)
        except (ImportError, AttributeError, TypeError) as error:
            reason = f"this rclpy lacks the parts that we take messages with ({error})"
    else:
        reason = "ROBOT_IM_STOCK_EXECUTOR is set"
    node.get_logger().warning(f"{reason}: using the stock executor, which is slower")
    return StockInputs(node)


def raw_sender(publisher: Publisher) -> Callable[[bytes], None]:
    """`publish` for bytes, without its checks. The publisher must outlive it."""
    send: Callable[[bytes], None] = getattr(publisher.handle, "publish_raw", publisher.publish)
    return send


def newest(take: Take) -> bytes | None:
    last = None
    while (data := take()) is not None:
        last = data
    return last
