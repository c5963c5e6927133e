"""A wait, with callbacks running, that another thread can end."""

import threading
import time

from rclpy.executors import Executor
from rclpy.node import Node


class Wakeup:
    """`Executor.wake` will not do: `spin_once` returns only after a callback, or its timeout."""

    def __init__(self, node: Node, executor: Executor) -> None:
        self._executor = executor
        self._guard = node.create_guard_condition(lambda: None)
        self._lock = threading.Lock()
        self._triggered = self._closed = False

    def trigger(self) -> None:
        """End the present wait, or else the next. Any thread may call it, at any time."""
        with self._lock:
            if not self._closed:
                self._triggered = True
                self._guard.trigger()

    def wait(self, timeout: float) -> None:
        due = time.monotonic() + timeout
        while not self._triggered and (left := due - time.monotonic()) > 0:
            self._executor.spin_once(timeout_sec=left)
        self._triggered = False

    def close(self) -> None:
        """Call before the node is destroyed."""
        with self._lock:
            self._closed = True
