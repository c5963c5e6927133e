"""Leads the arm to its target with bounded speed and acceleration.

The reference is a joint pose, q_ref, that chases the inverse kinematics of the target, and the law
regulates the tool to f(q_ref). So the reference is always a pose that the arm can take: an
unreachable target costs no more torque than a reachable one. The path to a distant target is
straight in joint space, not at the tool.
"""

import math
from dataclasses import dataclass

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.inverse import InverseKinematics
from robot_im_control.robot.task import Goal, Task

_EASING = 0.04  # s, time constant of the last approach


@dataclass(frozen=True)
class Bounds:
    """Of the reference. Arrays have one entry a joint, and pairs are (linear, angular)."""

    lower: Array  # a margin inside the joint limits
    upper: Array
    speed: tuple[float, float]
    acceleration: tuple[float, float]


class Gauge:
    """Measures a joint motion against a (linear, angular) bound on the tool and on each joint."""

    def __init__(self, task: Task, bound: tuple[float, float], cap: Array | float = np.inf) -> None:
        self._linear, self._angular = bound
        self._joints = np.minimum(np.where(task.arm.revolute, bound[1], bound[0]), cap)

    def __call__(self, motion: Array, jacobian: Array) -> float:
        """1 at the bound."""
        return max(*np.abs(motion / self._joints).tolist(), self.at_tool(jacobian.dot(motion)))

    def at_tool(self, twist: Array) -> float:
        parts = twist.tolist()
        return max(math.hypot(*parts[:3]) / self._linear, math.hypot(*parts[3:]) / self._angular)


class Reference:
    """`q` and `goal` are the reference; they are replaced, never changed in place."""

    def __init__(self, task: Task, bounds: Bounds, q: Array) -> None:
        self._arm = task.arm
        self.speed = Gauge(task, bounds.speed, task.arm.speed / 2)
        self._acceleration = Gauge(task, bounds.acceleration)
        # A start inside the margin of a joint limit is held where it is.
        self.lower, self.upper = np.minimum(bounds.lower, q), np.maximum(bounds.upper, q)
        self.solver = InverseKinematics(task, q, self.lower, self.upper)
        self.place(q)
        self.target = self.goal
        self.moving = False

    def aim(self, target: Goal) -> None:
        self.target = target
        self.solver.aim(target)
        self.moving = True

    def place(self, q: Array) -> None:
        """Put the reference at a pose, at rest. It sets off for the target from there."""
        self._move_to(q.copy())
        self.velocity = np.zeros(len(q))
        self._swerve = 0.0
        self.moving = True

    def jump(self) -> None:
        """One step without shaping."""
        if self.solver.searching:
            self.solver.iterate()
        self.place(self.solver.best)
        self.moving = self.solver.searching

    def advance(self, dt: float) -> None:
        """One shaped step."""
        if self.solver.searching:
            self.solver.iterate()
        jacobian, way = self.jacobian, self.solver.best - self.q
        duration = self.speed(way, jacobian)  # at full speed
        if duration < 1e-7 and self._acceleration(self.velocity, jacobian) < 0.1 * dt:
            self.jump()
            return
        wanted = way * 0.0
        if duration > 0:
            # As a fraction of the way per second: brake at half the limit, then ease in.
            brake = 0.5 / self._acceleration(way, jacobian)
            easing = brake * max(_EASING, 4 * dt)
            rate = min(0.98 / duration, 2 * brake / (math.sqrt(2 * brake + easing**2) + easing))
            wanted = way * rate
        # A curved path accelerates the tool at constant joint speed. Slow down for that share.
        if self._swerve > 0.3:
            now, asked = self.speed(self.velocity, jacobian), self.speed(wanted, jacobian)
            wanted *= min(1.0, now * math.sqrt(0.3 / self._swerve) / max(asked, 1e-12))
        change = wanted - self.velocity
        allowed = dt * max(0.97 - self._swerve, 0.3)
        velocity = self.velocity + change / max(1.0, self._acceleration(change, jacobian) / allowed)
        self.velocity = velocity / max(1.0, self.speed(velocity, jacobian) / 0.995)
        self._move_to(self.q + self.velocity * dt)
        self._swerve = self._acceleration.at_tool((self.jacobian - jacobian).dot(velocity)) / dt

    def _move_to(self, q: Array) -> None:
        self.q = q
        pose, self.jacobian = self._arm.tool(q)
        self.goal = Goal(pose)
