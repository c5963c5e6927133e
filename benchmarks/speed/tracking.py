"""What the driver sends beside its states, to time a controller that is on the move."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.action import ActionClient
from rclpy.node import Node
from rclpy.serialization import serialize_message
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from robot_im_control.arrays import Array
from robot_im_control.nodes.ros import wire
from robot_im_control.robot.task import pose_vector
from robot_im_control.simulation.plant import Plant

POINTS = 10_000
Sender = Callable[[], None]  # called before each state


def cases(node: Node, plant: Plant) -> Iterator[tuple[str, Sender]]:
    """Each trajectory comes at the start of a turn, so all work on it falls within that turn."""
    poses = node.create_publisher(PoseStamped, "im_controller/target_pose", wire.RELIABLE)
    plans = node.create_publisher(JointTrajectory, "im_controller/joint_trajectory", wire.RELIABLE)
    yield "Tracking poses at 50 Hz", _stream(poses.publish, plant)
    plan = _swing(plant.arm.joints, plant.q)
    data = serialize_message(plan)
    yield f"A trajectory of {POINTS} points each second", _each_turn(lambda: plans.publish(data))
    try:
        from control_msgs.action import FollowJointTrajectory
    except ImportError:
        return
    client = ActionClient(node, FollowJointTrajectory, "im_controller/follow_joint_trajectory")
    client.wait_for_server()
    goal = FollowJointTrajectory.Goal(trajectory=plan)
    answers: list[Any] = []

    def send() -> None:
        if answers:
            rclpy.spin_until_future_complete(node, answers[-1])
            if not answers.pop().result().accepted:
                raise RuntimeError("the goal was rejected")
        answers.append(client.send_goal_async(goal))

    yield "The same as goals of the action", _each_turn(send)


def _each_turn(send: Callable[[], Any]) -> Sender:
    count = -1

    def sender() -> None:
        nonlocal count
        if (count := count + 1) % 1000 == 0:
            send()

    return sender


def _stream(publish: Callable[[Any], Any], plant: Plant) -> Sender:
    message, began = PoseStamped(), plant.time
    stamp, p, o = message.header.stamp, message.pose.position, message.pose.orientation
    p.x, y, z, o.x, o.y, o.z, o.w = pose_vector(plant.arm.tool(plant.q)[0]).tolist()

    def sender() -> None:
        if plant.step % 20 == 0:
            phase = math.pi / 2 * (plant.time - began)
            p.y, p.z = y + 0.05 * (1 - math.cos(phase)), z + 0.025 * (1 - math.cos(2 * phase))
            stamp.sec, stamp.nanosec = divmod(plant.step * plant.period_ns, 10**9)
            publish(message)

    return sender


def _swing(joints: tuple[str, ...], q: Array) -> JointTrajectory:
    """Small enough that it can start again from anywhere along it."""
    message, size, each = JointTrajectory(joint_names=list(joints)), 0.015, np.ones(len(q))
    for k in range(POINTS):
        sine, cosine = size * math.sin(k / 1000) * each, size * math.cos(k / 1000) * each
        point = JointTrajectoryPoint(
            positions=(q + size - cosine).tolist(),
            velocities=sine.tolist(),
            accelerations=cosine.tolist(),
        )
        point.time_from_start.sec, point.time_from_start.nanosec = divmod(k * 10**6, 10**9)
        message.points.append(point)
    return message
