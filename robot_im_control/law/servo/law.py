"""The law for an arm that takes set points. `ServoLaw.offset` is the law.

The arm's own servo is the paper's spring and damper. The set point is the reference, taken one lag
ahead, plus the offset. Before calibration the offset stays as it was at the start.
"""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.servo.feedforward import Feedforward
from robot_im_control.law.servo.friction import ToneFriction
from robot_im_control.law.servo.integral import Integral
from robot_im_control.law.servo.plan import ServoPlan
from robot_im_control.law.servo.tones import ToneModels
from robot_im_control.robot.arm import Arm

_FADE_RATE = 8.0  # 1/s
_LEAST_PLAY = 1e-4  # rad or m


class ServoLaw:
    """Starts with the reference at rest at q. `advance` to each sample, and read its `offset`."""

    def __init__(self, plan: ServoPlan, arm: Arm, q: Array, period: float, offset: Array) -> None:
        self._plan, model, self._none = plan, plan.model, np.zeros(arm.n)
        play = _LEAST_PLAY + (3 * model.friction if model else self._none)
        self.feedforward = Feedforward(model, arm, q, period) if model else None
        self.integral = Integral(plan.integral_rate, play, plan.deadband, offset, q)
        self.tones = ToneModels(plan, arm.tool(q)[1], period)
        self.friction = None
        if plan.response and len(plan.tones):
            self.friction = ToneFriction(plan.response, period)
        self.learning = False  # whether the internal models see the error
        self._shaking = self._none  # the models' part of the offset
        self._fade: Array | None = None  # the difference between two plans, decaying

    def offset(self) -> Array:
        """The set point less the reference, in rad or m."""
        offset = self.integral.offset + self._shaking  # s + sum of Re(T^-1 C^+ y)
        if self.feedforward:
            offset += self.feedforward.offset
        if self.friction:
            offset += self.friction.offset
        if self._fade is not None:
            offset += self._fade
        return offset

    @property
    def steady(self) -> Array:
        """The part of the offset that carries the arm's load."""
        return self.integral.carried + (self.feedforward.steady if self.feedforward else 0.0)

    def advance(self, error: Array, dt: float) -> None:
        """Bring the states to a new sample, dt after the last one. `error` is q - q_ref."""
        if self._plan.integral_rate:
            self.integral.advance(error, dt)
        if self.friction and dt > 0:
            self.tones.advance(error if self.learning else self._none, dt)
            self._shaking = self.tones.offset
            self.friction.advance(self._shaking, error)
        if self._fade is not None:
            fade = self._fade * math.exp(-_FADE_RATE * dt)
            self._fade = fade if fade.dot(fade) > 1e-24 else None

    def look_ahead(self, q: Array, v: Array, a: Array) -> None:
        """Once a period, with the reference for the next set point."""
        if self.feedforward:
            self.feedforward.advance(q, v, a)

    def take_over(self, old: "ServoLaw") -> None:
        """Continue from another law at the same offset, keeping the tones that both have."""
        self.integral.offset = old.integral.offset
        if self.feedforward and old.feedforward:
            self.feedforward.take_over(old.feedforward)
        elif old.feedforward:
            self.integral.offset = self.integral.offset + old.feedforward.offset
        self.tones.take_over(old.tones)
        self._shaking = self.tones.offset
        if self.friction and old.friction:
            self.friction.take_over(old.friction)
        self._fade = old.offset() - self.offset()
