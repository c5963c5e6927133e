"""`~/follow_joint_trajectory`, on the executor's threads. Importing it needs `control_msgs`."""

import time
from typing import Any

from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import MutuallyExclusiveCallbackGroup
from rclpy.duration import Duration
from rclpy.node import Node

from robot_im_control.nodes.trajectories.dispatcher import Dispatcher
from robot_im_control.nodes.trajectories.goals import SUCCESSFUL, Progress, TrajectoryGoal
from robot_im_control.nodes.trajectories.reading import from_message

_FEEDBACK = 0.05  # s
_KEPT = 60  # s for which a result can be asked for


class Action:
    """A goal is accepted once it runs. A rejection carries no text, so its cause is logged."""

    def __init__(self, node: Node, dispatcher: Dispatcher) -> None:
        self._node, self._dispatcher = node, dispatcher
        self._goals: dict[int, TrajectoryGoal] = {}  # by the identity of their requests
        self._server = ActionServer(
            node,
            FollowJointTrajectory,
            "~/follow_joint_trajectory",
            self._execute,
            callback_group=MutuallyExclusiveCallbackGroup(),
            goal_callback=self._decide,
            cancel_callback=self._cancel,
            result_timeout=_KEPT,
        )

    def _decide(self, request: Any) -> Any:
        goal = TrajectoryGoal(from_message(request.trajectory), request)
        self._dispatcher.submit(goal)
        goal.decided.wait()
        if not goal.accepted:
            return GoalResponse.REJECT
        self._goals[id(request)] = goal
        return GoalResponse.ACCEPT

    def _cancel(self, handle: Any) -> Any:
        if goal := self._goals.get(id(handle.request)):
            goal.cancel()
        return CancelResponse.ACCEPT

    def _execute(self, handle: Any) -> Any:
        goal = self._goals[id(handle.request)]
        while not goal.ended.wait(_FEEDBACK):
            if goal.progress:
                handle.publish_feedback(self._feedback(goal.progress))
        del self._goals[id(handle.request)]
        # rclpy marks the handle only after `_cancel` has returned, so the goal may end first.
        for _ in range(1000 if goal.cancelled else 0):
            if handle.is_cancel_requested:
                break
            time.sleep(1e-3)
        if handle.is_cancel_requested:
            handle.canceled()
        elif goal.code == SUCCESSFUL and not goal.cancelled:
            handle.succeed()
        else:
            handle.abort()
        return FollowJointTrajectory.Result(error_code=goal.code, error_string=goal.text)

    def _feedback(self, progress: Progress) -> Any:
        feedback = FollowJointTrajectory.Feedback(joint_names=list(progress.joints))
        feedback.header.stamp = self._node.get_clock().now().to_msg()
        (q, v, a), (actual_q, actual_v) = progress.wanted, progress.actual
        for point, positions, velocities in (
            (feedback.desired, q, v),
            (feedback.actual, actual_q, actual_v),
            (feedback.error, q - actual_q, v - actual_v),
        ):
            point.positions, point.velocities = positions.tolist(), velocities.tolist()
            point.time_from_start = Duration(seconds=max(progress.elapsed, 0.0)).to_msg()
        feedback.desired.accelerations = a.tolist()
        return feedback
