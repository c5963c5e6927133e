"""A drive's position servo: it filters the set point s, and runs a PID on each motor.

    r = s, averaged over `servo.smoothing` and then lagged by `servo.time_constant`
    u = kp (r - theta) + kd (f r' - theta') + ki integral(r - theta) + g(q)

With I the joint's inertia at the first pose and w the bandwidth, kp = I w^2 and kd = 2 zeta I w.
g is the arm's own model of its weight. Where the encoders are on the links, r also allows for the
sag that this model predicts of the springs, so that a set point is a link's position.
"""

import math
from collections import deque

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.arm import Arm
from robot_im_control.settings.parameter import Values


class Servo:
    """Stepped with the drives, every `h` seconds: `demand` before each step, `settle` after it.

    The torque over a step is `demand` less `slope` times the motor's travel in that step. The
    drives solve for both at once, so no gain is too stiff for the step.
    """

    def __init__(self, values: Values, arm: Arm, q: Array, h: float) -> None:
        def each(name: str) -> Array:
            return arm.per_joint(name, values[name])

        inertia, omega = arm.inertia(q).diagonal(), math.tau * each("servo.bandwidth_hz")
        self._h, self._kp = h, inertia * omega**2
        self._kd = 2 * values["servo.damping_ratio"] * inertia * omega
        self._ki = self._kp * math.tau * values["servo.integral_hz"]
        self._feedforward = values["servo.feedforward"]
        self.slope = self._kp / 2 + self._kd / h
        self.effort = arm.effort if values["effort_limits"] else np.full(arm.n, np.inf)
        spring = each("spring.stiffness") * (values["encoder.side"] == "link")
        self._compliance = (spring > 0) / np.where(spring > 0, spring, 1.0)
        self._averaged = round(values["servo.smoothing"] / h)  # steps
        lag = values["servo.time_constant"]
        self._kept = math.exp(-h / lag) if lag else 0.0

    def start(self, motor: Array, weight: Array, modelled: Array) -> Array:
        """Begin at rest, carrying the true `weight`. Return the set point that holds it there."""
        unknown = weight - modelled
        self._integral = unknown * (self._ki > 0)
        set_point = motor - self._compliance * modelled + (unknown - self._integral) / self._kp
        self._window = deque([set_point] * self._averaged)
        self._smoothed = self._filtered = set_point
        return set_point

    def demand(self, set_point: Array, motor: Array, modelled: Array) -> Array:
        """The next step's torque if the motors stood still. `modelled` is g(q)."""
        before, middle = self._filtered, self._filter(set_point)
        self._error = middle + self._compliance * modelled - motor
        damping = self._kd * self._feedforward * (self._filtered - before) / self._h
        return (
            (self._kp + self._ki * self._h / 2) * self._error + damping + self._integral + modelled
        )

    def settle(self, travel: Array) -> None:
        """Take in how far the motors went in that step."""
        integral = self._integral + self._ki * self._h * (self._error - travel / 2)
        self._integral = np.minimum(np.maximum(integral, -self.effort), self.effort)

    def _filter(self, set_point: Array) -> Array:
        """Bring r to the step's end, and return its mean over the step."""
        end = middle = set_point
        if self._averaged:
            self._window.append(set_point)
            end = self._smoothed + (set_point - self._window.popleft()) / self._averaged
            middle, self._smoothed = (self._smoothed + end) / 2, end
        if self._kept:
            end = middle + self._kept * (self._filtered - middle)
            middle = middle + (end - self._filtered) / math.log(self._kept)
        self._filtered = end
        return middle
