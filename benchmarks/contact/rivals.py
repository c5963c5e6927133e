"""The two usual ways to press: an impedance law by efforts, and an admittance law by set points.

Both have the arm's calibrated model, the same sensor, and a reference for the other axes. Each
presses down along z, and is told its gains.
"""

import math
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline

from robot_im_control import Controller
from robot_im_control.arrays import Array
from robot_im_control.robot.friction import Friction

_APPROACH = 0.005  # m/s, until it first has half the force


class _Rival:
    fault = None

    def __init__(self, ours: Controller, q: Array, force: float) -> None:
        self.arm, self.values, self.period = ours.arm, ours.values, ours.period
        self._rest, self._force, self._pressed, self._now = q, force, 0.0, 0.0
        self._plan: Any = None
        self._touched, self._q = False, q

    def sense_wrench(self, wrench: Array, time: float) -> None:
        self._pressed = float(self.arm.tool(self._q)[0].rotation[2].dot(wrench[:3]))
        self._touched = self._touched or self._pressed > self._force / 2

    def follow(self, times: Array, *motion: Array) -> None:
        self._plan = make_interp_spline(self._now + times, np.stack(motion, axis=1), k=3)

    def _reference(self, time: float) -> Array:
        return (
            self._plan(time) if self._plan else np.stack([self._rest, *np.zeros((2, self.arm.n))])
        )


class Admittance(_Rival):
    """M x'' + D x' = the force's error, with M / D = 20 ms. The path is led by the servo's lag."""

    def __init__(self, ours: Controller, plant: Any, force: float, damping: float) -> None:
        super().__init__(ours, plant.measure(), force)
        self._damping, self._speed = damping, 0.0
        self._shift, self._lag = plant.command - self._rest, np.mean(ours.values["servo.lag"])

    def step(self, q: Array, time: float) -> Array:
        self._q, self._now = q, time
        wanted = (self._force - self._pressed) / self._damping if self._touched else _APPROACH
        self._speed -= (wanted - self._speed) * math.expm1(-self.period / 0.02)
        down = np.linalg.lstsq(self.arm.tool(q)[1], -np.eye(6)[2], rcond=None)[0]
        self._shift = self._shift + down * (self._speed * self.period)
        return self._reference(time + self._lag)[0] + self._shift


class Impedance(_Rival):
    """Our calibrated spring and damper, with no spring along z. There it adds the set force and
    `rate` times the integral of its error. It makes up for `share` of friction, by the velocity.
    """

    def __init__(self, ours: Controller, plant: Any, force: float, gains: Array) -> None:
        super().__init__(ours, plant.measure(), force)
        (self._rate, self._share), self._friction = gains, Friction.of(ours.values, ours.arm)
        self._velocity, self._integral = np.zeros(ours.arm.n), 0.0

    def step(self, q: Array, time: float) -> Array:
        values, arm, dt = self.values, self.arm, self.period
        rate, self._q, self._now = (q - self._q) / dt, q, time
        self._velocity = self._velocity - (rate - self._velocity) * math.expm1(
            -values["gains.h"] * dt
        )
        (place, speed, pace), w = self._reference(time), math.tau * values["gains.bandwidth_hz"]
        inertia, up, error = arm.inertia(q), arm.tool(q)[1][2], q - place
        if self._touched:
            rising = np.linalg.lstsq(arm.tool(q)[1], np.eye(6)[2], rcond=None)[0]
            error = error - rising * up.dot(error)
            self._integral += self._rate * (self._force - self._pressed) * dt
            push = self._force + self._integral
        else:
            push = w * w * _APPROACH * time / up.dot(np.linalg.solve(inertia, up))
        slip = self._velocity - speed
        feedback = inertia.dot(w * w * error + 2 * values["gains.damping"] * w * slip)
        friction = self._share * self._friction.torque(self._velocity, self._velocity / 0.005)
        return arm.inverse_dynamics(q, speed, pace) - feedback - push * up + friction
