"""Inverse kinematics, one Levenberg-Marquardt iteration a call, so that it fits a control period.

The search starts from the last answer and takes small steps, so it keeps to the arm's present
branch if it can. Where the target is out of reach, the answer is the nearest pose that it found.
"""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.task import Goal, Task

_SOLVED = 1e-9  # weighted residual that ends the search
_REACHED = 1e-5  # weighted residual that still counts as reaching the target
_LONGEST_STEP = 0.2
_NUDGES = 10  # restarts, ever farther off: a singular pose or a joint limit can trap the search
_ITERATIONS = 80  # for each start


class InverseKinematics:
    """`best` is the joint pose that comes closest to the target so far, within the bounds."""

    def __init__(self, task: Task, home: Array, lower: Array, upper: Array) -> None:
        self._task, self._home, self._lower, self._upper = task, home.copy(), lower, upper
        lever = max(float(np.linalg.norm(task.arm.tool(home)[1][:3], axis=0).max()), 0.05)
        self._weights = np.repeat([2.0 / lever, 1.0], 3)
        self.best = self._q = home.copy()
        self._cost = self._caution = 0.0
        self._iterations = 0
        self.searching = False
        self.reachable = True

    def aim(self, goal: Goal) -> None:
        self._goal, self._nudges, self._origin = goal, 0, self.best
        caution = self._caution if self.searching else 0.1  # a stream must not keep resetting it
        self._restart(self.best, min(caution, 1e3))
        self._best_cost = self._cost
        self.searching = True

    def solve(self, goal: Goal) -> Array:
        """Run the whole search at once."""
        self.aim(goal)
        while self.searching:
            self.iterate()
        return self.best

    def iterate(self) -> None:
        trial = np.clip(self._q + self._step(), self._lower, self._upper)
        error, jacobian, cost = self._evaluate(trial)
        self._iterations += 1
        if cost < self._cost:
            stalled = self._cost - cost < 1e-5 * min(self._cost, 1.0)
            self._q, self._error, self._jacobian, self._cost = trial, error, jacobian, cost
            self._caution = max(self._caution / 3, 0.01)
            # A restart may end far away, which is only worth it if it reaches the target.
            if cost < self._best_cost and (cost < _REACHED or not self._nudges):
                self.best, self._best_cost = trial, cost
        else:
            self._caution *= 8
            stalled = self._caution > 1e4
        if self._cost < _SOLVED or stalled or self._iterations > _ITERATIONS:
            self._finish_start()

    def _finish_start(self) -> None:
        self.reachable = self._best_cost < _REACHED
        if self.reachable or self._nudges == _NUDGES:
            self.searching = False
            return
        self._nudges += 1
        nudge = np.random.default_rng(self._nudges).uniform(-0.1, 0.1, len(self.best))
        self._restart(np.clip(self._origin + self._nudges * nudge, self._lower, self._upper))

    def _restart(self, q: Array, caution: float = 0.1) -> None:
        self._q, self._caution, self._iterations = q, caution, 0
        self._error, self._jacobian, self._cost = self._evaluate(q)

    def _evaluate(self, q: Array) -> tuple[Array, Array, float]:
        error, jacobian = self._task.error(q, self._goal)
        error *= self._weights
        return error, jacobian * self._weights[:, None], math.sqrt(error.dot(error))

    def _step(self) -> Array:
        """Damped least squares, with a pull towards home so that spare joints do not drift."""
        size = min(self._cost, 1.0)
        error = self._error / max(self._cost, 1.0)
        pull = (self._home - self._q) * (0.2 * min(size, _LONGEST_STEP) / (1 + self._caution))
        damping = self._caution * size**2 + 1e-10
        free = np.ones(len(pull))
        for _ in range(3):
            jacobian = self._jacobian * free
            normal = jacobian.T @ jacobian
            normal.flat[:: len(pull) + 1] += damping
            step = np.linalg.solve(normal, damping * pull * free - error @ jacobian)
            blocked = np.where(step < 0, self._q <= self._lower, self._q >= self._upper)
            if not (blocked & (free > 0)).any():
                break
            free[blocked] = 0.0
        return step / max(1.0, np.abs(step).max() / _LONGEST_STEP)
