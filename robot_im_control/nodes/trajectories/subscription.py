"""`~/joint_trajectory`, and the action where `control_msgs` is installed."""

from collections.abc import Callable

from rclpy.node import Node
from rclpy.qos import QoSProfile
from trajectory_msgs.msg import JointTrajectory

from robot_im_control.controller import Controller
from robot_im_control.errors import RobotImError
from robot_im_control.nodes.ros.direct import Inputs, newest
from robot_im_control.nodes.trajectories.dispatcher import Dispatcher
from robot_im_control.nodes.trajectories.goals import TrajectoryGoal
from robot_im_control.nodes.trajectories.reading import Message, from_bytes

_QUEUE = QoSProfile(depth=4)  # so that the next message cannot push a stop out


class TrajectorySubscription:
    def __init__(self, node: Node, inputs: Inputs, complain: Callable[[str], None]) -> None:
        self._take = inputs.subscribe(JointTrajectory, "~/joint_trajectory", _QUEUE)
        self._complain = complain
        self._dispatcher = Dispatcher(complain, lambda: node.get_clock().now().nanoseconds)
        self._next: Message | None = None
        self.close = self._dispatcher.close
        try:
            from robot_im_control.nodes.trajectories.action import Action
        except ImportError as error:
            node.get_logger().info(f"~/follow_joint_trajectory is not offered: {error}")
        else:
            self._action = Action(node, self._dispatcher)

    def poll(self, controller: Controller | None, stamp_ns: int, arrived: float) -> None:
        """While one trajectory is being checked, the newest of those that follow waits.

        One without points is a stop, which neither waits nor is overtaken.
        """
        while (data := self._take()) is not None:
            try:
                self._next = from_bytes(data)
            except RobotImError as error:
                self._complain(f"trajectory rejected: {error}")
            if self._next and not self._next.count:
                self._submit(self._next)
        if self._next and self._dispatcher.idle:
            self._submit(self._next)
        self._dispatcher.poll(controller, stamp_ns, arrived)

    def drop(self, cause: str) -> None:
        newest(self._take)
        self._next = None
        self._dispatcher.drop(cause)

    def _submit(self, message: Message) -> None:
        self._next = None
        self._dispatcher.submit(TrajectoryGoal(message))
