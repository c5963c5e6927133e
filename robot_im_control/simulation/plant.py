"""The simulated arm: H(q) q'' + C q' + g(q) = u + d + friction, by classical Runge-Kutta.

A command is held for one period, starting `delay_samples` periods after it is given. Until the
first one acts, the arm is held against gravity, as a real one is by its previous controller.
"""

import math
from collections import deque

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.settings.build import build_arm
from robot_im_control.settings.parameter import Values
from robot_im_control.simulation.exosystem import Exosystem
from robot_im_control.simulation.friction import Friction

_BLOCK = 64  # periods of disturbance that are worked out at once


class Plant:
    def __init__(self, values: Values, disturbance: Values) -> None:
        arm = self.arm = build_arm(values)
        # Stamps are whole nanoseconds, so the period is too.
        self.period_ns = round(1e9 / values["rate_hz"])
        self.period = self.period_ns * 1e-9
        self.steps = max(1, round(values["duration"] / self.period))
        self.step = 0
        start = values["initial_position"]
        q = arm.nominal_pose() if start is None else arm.per_joint("initial_position", start)
        arm.check_inertia(q)
        self.q, self.v = q, arm.per_joint("initial_velocity", values["initial_velocity"])
        self.exosystem = Exosystem(disturbance, arm.joints)
        self._substeps = math.ceil(self.period / values["max_step"] - 1e-9)
        self._effort = arm.effort if values["effort_limits"] else None
        self._friction = Friction.of(values, arm)
        # An arm that adds gravity itself does so from its own model, without the mass error.
        self._own_model = None
        if not values["gravity_compensation"]:
            self._own_model = build_arm(values | {"mass_scale": 1.0})
        self.resting_command = arm.gravity(q) * values["gravity_compensation"]
        self._queue = deque([self.resting_command] * values["delay_samples"])
        self._resolution, self._noise = values["encoder.resolution"], values["encoder.noise"]
        self._random = np.random.default_rng(values["encoder.seed"])
        self._block_start = -_BLOCK

    @property
    def time(self) -> float:
        return self.step * self.period_ns * 1e-9

    def change_disturbance(self, values: Values) -> None:
        self.exosystem = self.exosystem.changed(values, self.time)
        self._block_start = -_BLOCK

    def measure(self) -> Array:
        """What the encoders read. Call it once a step."""
        q = self.q
        if self._noise:
            q = q + self._random.normal(0.0, self._noise, len(q))
        return np.rint(q / self._resolution) * self._resolution if self._resolution else q

    def disturbance(self, jacobian: Array) -> Array:
        """d now, as a joint torque."""
        now = self._signals()[0]
        return now[:-6] + now[-6:].dot(jacobian)

    def advance(self, command: Array) -> None:
        """Take the answer to the present state and move on one period."""
        self._queue.append(command)
        torque = self._queue.popleft()
        if self._own_model:
            torque = torque + self._own_model.gravity(self.q)
        if self._effort is not None:
            torque = np.clip(torque, -self._effort, self._effort)
        signals, h = self._signals(), self.period / self._substeps
        torques, wrenches = signals[:, :-6] + torque, signals[:, -6:]
        q, v, accelerate = self.q, self.v, self._acceleration
        for k in range(0, 2 * self._substeps, 2):
            a1 = accelerate(q, v, torques[k], wrenches[k])
            middle, end = torques[k + 1], torques[k + 2]
            if self._friction:
                drag, change = self._friction.over_step(q, v, a1, h)
                a1, middle, end = a1 + change, middle + drag, end + drag
            v2 = v + h / 2 * a1
            a2 = accelerate(q + h / 2 * v, v2, middle, wrenches[k + 1])
            v3 = v + h / 2 * a2
            a3 = accelerate(q + h / 2 * v2, v3, middle, wrenches[k + 1])
            a4 = accelerate(q + h * v3, v + h * a3, end, wrenches[k + 2])
            inner = a1 + a2 + a3
            q, v = q + h * v + h * h / 6 * inner, v + h / 6 * (inner + a2 + a3 + a4)
        if not v.dot(v) < 1e12:
            raise RobotImError(f"the simulation diverged at t = {self.time:.3f} s")
        self.q, self.v = q, v
        self.step += 1

    def _acceleration(self, q: Array, v: Array, torque: Array, wrench: Array) -> Array:
        if self.exosystem.on_tool:
            torque = torque + wrench.dot(self.arm.tool(q)[1])
        return self.arm.acceleration(q, v, torque)

    def _signals(self) -> Array:
        """The exosystem at each half step of the present period, both ends included."""
        points = 2 * self._substeps
        if self.step >= self._block_start + _BLOCK:
            self._block_start = self.step
            grid = self.step + np.arange(_BLOCK * points + 1) / points
            self._block = self.exosystem.at(grid * self.period)
        first = (self.step - self._block_start) * points
        return self._block[first : first + points + 1]
