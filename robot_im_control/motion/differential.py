"""Differential inverse kinematics: from a moving pose to joint positions and their two rates.

    q = q0 - J+ e,    v = J+ x' + N k (home - q),    a = J+ (x'' - J' v)

q0 is the last answer carried forward, so one Newton step keeps it exact. The pull towards home, in
proportion to the tool's speed, keeps spare joints from drifting.
"""

import math

import numpy as np
import pinocchio as pin

from robot_im_control.arrays import Array
from robot_im_control.motion.envelope import State
from robot_im_control.robot.task import Goal, Task

_DAMPING = 1e-6
_HOMING = 0.2  # of the way home, for each radian that the tool travels
_LONGEST_STEP = 0.2  # rad or m
_MISS = 1e-3  # weighted, that no joint motion removes
_MOST_BEND = 0.5  # of the distance in joint space
_NUDGE = 1e-5  # s


class DifferentialKinematics:
    def __init__(self, task: Task, home: Array) -> None:
        self._task, self._home = task, home
        lever = max(float(np.linalg.norm(task.arm.tool(home)[1][:3], axis=0).max()), 0.05)
        self._weights = np.repeat([2.0 / lever, 1.0], 3) * task.mask
        self._partly_turns = 0 < task.mask[3:].sum() < 3
        self._damping = _DAMPING * np.eye(6)
        self.jacobian = np.zeros((6, task.arm.n))  # at the last guess
        self.miss = 0.0  # the weighted error of the last guess
        self.shortfall = 0.0  # the share of the last twist that the joints cannot give

    def straightened(self, q: Array, v: Array, end: Array) -> State:
        """Where joints at (q, v) must head for the tool to go straight to its pose at `end`.

        That is `end` itself near a singular pose, where the two differ too much.
        """
        tool, weights = self._task.arm.tool, self._weights
        error, jacobian = self._task.error(q, Goal(tool(end)[0]))
        swerve = (tool(q + _NUDGE * v)[1] - tool(q)[1]).dot(v) / _NUDGE
        jacobian, gap = jacobian * weights[:, None], end - q
        inverse = np.linalg.solve(jacobian.dot(jacobian.T) + self._damping, jacobian).T
        bend = inverse.dot(error * weights + jacobian.dot(gap))
        if bend.dot(bend) > _MOST_BEND**2 * gap.dot(gap):
            return State.at_rest(end)
        return State(end - bend, 0 * v, -inverse.dot(swerve * weights))

    def solve(self, guess: Array, goal: Goal, twist: Array, rate: Array) -> State | None:
        """`rate` is the twist's. None means that the goal is too far from the guess, or barred."""
        error = np.zeros(6)
        self.jacobian = self._task.measure(guess, goal, error[:3], error[3:])
        if self._partly_turns:  # the error about a free axis may be large
            skew = pin.Jlog3(pin.exp3(error[3:]))
            twist = np.append(twist[:3], skew.dot(twist[3:]))
        weights = self._weights
        jacobian, error, twist = self.jacobian * weights[:, None], error * weights, twist * weights
        inverse = np.linalg.solve(jacobian.dot(jacobian.T) + self._damping, jacobian).T
        step = inverse.dot(error)
        left = error - jacobian.dot(step)
        self.miss = math.sqrt(error.dot(error))
        if not (step.dot(step) < _LONGEST_STEP**2 and left.dot(left) < _MISS**2):
            return None
        q = guess - step
        pull = (self._home - q) * (_HOMING * math.sqrt(twist.dot(twist)))
        v = pull + inverse.dot(twist - jacobian.dot(pull))
        lacking = twist - jacobian.dot(v)
        self.shortfall = math.sqrt(lacking.dot(lacking) / (twist.dot(twist) + 1e-12))
        tool = self._task.arm.tool
        swerve = (tool(q + _NUDGE * v)[1] - tool(q)[1]).dot(v) / _NUDGE
        return State(q, v, inverse.dot((rate - swerve) * weights))
