"""Reads the model that a driver has latched, for a launch that has no node of its own."""

import time

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import String

from robot_im_control.nodes.ros import wire
from robot_im_control.robot.build import build_arm
from robot_im_control.settings.parameter import Values


def fixed_frame(values: Values, namespace: str, timeout: float) -> str:
    """A frame for RViz: the model's base. If no model comes, only the tool's name is known."""
    if text := _latched_model(namespace, timeout):
        return build_arm(values | {"robot_description": text}).base_frame
    return str(values["prefix"] + values["tool_frame"].rpartition("|")[2])


def _latched_model(namespace: str, timeout: float) -> str | None:
    context, heard = rclpy.Context(), []
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = rclpy.create_node("_im_model_reader", namespace=namespace, context=context)
        node.create_subscription(
            String, "robot_description", lambda message: heard.append(message.data), wire.LATCHED
        )
        executor, deadline = SingleThreadedExecutor(context=context), time.monotonic() + timeout
        executor.add_node(node)
        while not heard and (left := deadline - time.monotonic()) > 0:
            executor.spin_once(timeout_sec=left)
        executor.shutdown()
        node.destroy_node()
    finally:
        context.shutdown()
    return heard[0] if heard else None
