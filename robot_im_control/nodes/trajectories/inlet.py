"""`~/joint_trajectory`, and the action where `control_msgs` is installed."""

from collections.abc import Callable

from rclpy.node import Node
from trajectory_msgs.msg import JointTrajectory

from robot_im_control.controller import Controller
from robot_im_control.errors import RobotImError
from robot_im_control.nodes.ros import wire
from robot_im_control.nodes.ros.direct import Inputs, newest
from robot_im_control.nodes.trajectories.dispatcher import Dispatcher
from robot_im_control.nodes.trajectories.orders import Order
from robot_im_control.nodes.trajectories.reading import from_bytes


class Inlet:
    def __init__(self, node: Node, inputs: Inputs, complain: Callable[[str], None]) -> None:
        self._take = inputs.subscribe(JointTrajectory, "~/joint_trajectory", wire.RELIABLE)
        self._complain = complain
        self._dispatcher = Dispatcher(complain, lambda: node.get_clock().now().nanoseconds)
        self.close = self._dispatcher.close
        try:
            from robot_im_control.nodes.trajectories.action import Action
        except ImportError as error:
            node.get_logger().info(f"~/follow_joint_trajectory is not offered: {error}")
        else:
            self._action = Action(node, self._dispatcher)

    def poll(self, controller: Controller | None, stamp_ns: int, arrived: float) -> None:
        """While one trajectory is being checked, only the newest of those that follow is kept."""
        if self._dispatcher.idle and (data := newest(self._take)) is not None:
            try:
                self._dispatcher.submit(Order(from_bytes(data)))
            except RobotImError as error:
                self._complain(f"trajectory rejected: {error}")
        self._dispatcher.poll(controller, stamp_ns, arrived)

    def drop(self, cause: str) -> None:
        newest(self._take)
        self._dispatcher.drop(cause)
