"""The controller's slow topics.

They are sent from the control thread, one small piece after each command, where the time is free.
From another thread they would hold Python's lock just when a state arrives.
"""

from collections.abc import Callable, Iterator

import numpy as np
from builtin_interfaces.msg import Time
from geometry_msgs.msg import Pose, PoseStamped, TwistStamped, WrenchStamped
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import Marker, MarkerArray

from robot_im_control.arrays import Array
from robot_im_control.controller import Controller
from robot_im_control.nodes.ros import wire
from robot_im_control.nodes.ros.diagnostics import Diagnostics, Health
from robot_im_control.nodes.ros.link import Link


class Telemetry:
    def __init__(self, node: Node) -> None:
        self._diagnostics = Diagnostics(node)
        self._publishers = {
            name: node.create_publisher(kind, f"~/{name}", 10)
            for name, kind in (
                ("tool_pose", PoseStamped),
                ("error", TwistStamped),
                ("wrench", WrenchStamped),
                ("disturbance_estimate", JointState),
                ("computed_effort", JointState),
                ("tones", Float64MultiArray),
                ("markers", MarkerArray),
            )
        }
        self._pose, self._error, self._wrench = PoseStamped(), TwistStamped(), WrenchStamped()
        self._markers = MarkerArray(
            markers=[
                _ball("tool", 0.02, (1.0, 0.5, 0.0, 1.0)),
                _ball("target", 0.04, (0.0, 0.8, 0.2, 0.4)),
            ]
        )

    def round(
        self, health: Callable[[], Health], controller: Controller | None, link: Link | None
    ) -> Iterator[None]:
        """Publish everything once, pausing after each piece."""
        report = health()
        yield
        self._diagnostics.publish(*report)
        yield
        if controller is None or link is None or not controller.started:
            return
        status, stamp_ns = controller.status(), link.stamp_ns
        yield
        publishers, (tool, target) = self._publishers, self._markers.markers
        stamp = Time(sec=stamp_ns // 1_000_000_000, nanosec=stamp_ns % 1_000_000_000)
        for message in (self._pose, self._error, self._wrench):
            message.header.stamp, message.header.frame_id = stamp, controller.arm.base_frame
        _fill(self._pose.pose, status.tool_pose)
        publishers["tool_pose"].publish(self._pose)
        yield
        linear, angular = self._error.twist.linear, self._error.twist.angular
        linear.x, linear.y, linear.z, angular.x, angular.y, angular.z = status.error.tolist()
        publishers["error"].publish(self._error)
        yield
        if np.isfinite(status.wrench).all():  # it is not known under set points
            force, moment = self._wrench.wrench.force, self._wrench.wrench.torque
            force.x, force.y, force.z, moment.x, moment.y, moment.z = status.wrench.tolist()
            publishers["wrench"].publish(self._wrench)
            yield
        write = wire.JointWriter(controller.joints, ["effort"])
        publishers["disturbance_estimate"].publish(write(stamp_ns, status.disturbance_estimate))
        write = wire.JointWriter(controller.joints, [controller.values["command_interface"]])
        publishers["computed_effort"].publish(write(stamp_ns, status.command))
        publishers["tones"].publish(wire.pack_array(np.append(status.tones_hz, status.target_hz)))
        yield
        if publishers["markers"].get_subscription_count():
            for marker, pose in ((tool, status.tool_pose), (target, status.target_pose)):
                marker.header.frame_id = controller.arm.base_frame
                _fill(marker.pose, pose)
            publishers["markers"].publish(self._markers)


def _fill(pose: Pose, vector: Array) -> None:
    p, o = pose.position, pose.orientation
    p.x, p.y, p.z, o.x, o.y, o.z, o.w = vector.tolist()


def _ball(name: str, diameter: float, rgba: tuple[float, float, float, float]) -> Marker:
    marker = Marker(ns=name, type=Marker.SPHERE)
    marker.scale.x = marker.scale.y = marker.scale.z = diameter
    marker.color.r, marker.color.g, marker.color.b, marker.color.a = rgba
    return marker
