"""A short-lived node, for a command or a launch that has none."""

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import rclpy
from rclpy.exceptions import InvalidNamespaceException
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.validate_namespace import validate_namespace

from robot_im_control.errors import RobotImError
from robot_im_control.nodes.dds import profile_for


@contextmanager
def client_node(namespace: str) -> Iterator[Node]:
    """Spin it by its `executor`. It keeps off shared memory, so that its end stalls no one."""
    try:
        validate_namespace(absolute := f"/{namespace.strip('/')}")
    except InvalidNamespaceException:
        raise RobotImError(f"'{namespace}' is not a ROS namespace") from None
    context, before = rclpy.Context(), dict(os.environ)
    os.environ.update(profile_for(before, Path())[0])
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = rclpy.create_node(
            f"_robot_im_{time.time_ns()}",
            namespace=absolute,
            context=context,
            start_parameter_services=False,
        )
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        try:
            yield node
        finally:
            executor.shutdown()
            node.destroy_node()
    finally:
        context.try_shutdown()
        for name in os.environ.keys() - before.keys():
            del os.environ[name]
        os.environ.update(before)
