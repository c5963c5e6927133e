"""What the set point needs beyond the reference, for the servo to follow it exactly.

A servo's error is its load over its stiffness, less what its own integral has taken over:

    r(t - lag) - q = L [curvature a + s / (s + integral) (friction stop(q) + viscous v + inertia a)]
                     + sag (g(q) + L [H(q) a + C(q, v) v])

L is a low-pass that keeps steps of acceleration out of the set point. stop(q) is the direction of
friction, from -1 to 1: a stop operator, which reverses over twice the pre-sliding travel. The first
line needs no inertias from the URDF. If it has them, the second carries the model to other poses.
These terms read no measurement, so they move no pole of the loop.
"""

import math
from dataclasses import dataclass

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.arm import Arm

SMOOTHING = 0.015  # s, the time constant of L
_NEARBY = 0.5  # rad or m


@dataclass(frozen=True)
class ServoModel:
    """The parameters `servo.*` of the same names. Arrays have one entry, or row, a joint."""

    lag: Array
    curvature: Array
    integral: Array
    friction: Array
    presliding: Array
    viscous: Array
    inertia: Array
    sag: Array
    offset: Array
    pose: Array
    noise: Array

    @property
    def lead(self) -> float:
        """How far ahead the reference is taken, s. Each joint makes up the rest of its lag."""
        return float(self.lag.mean())

    def resting_offset(self, arm: Arm, q: Array) -> Array:
        """The set point that holds the arm at q, less q."""
        return self.sag * arm.gravity(q) + nearness(q, self.pose) * self.offset


def nearness(q: Array, pose: Array) -> float:
    """How far an offset that was measured at a pose still holds at q: from 1 down to 0."""
    return max(0.0, 1 - float(np.abs(q - pose).max()) / _NEARBY)


def stop(direction: Array, moved: Array) -> Array:
    """The stop operator's next value. `moved` is in pre-sliding travels."""
    return np.minimum(np.maximum(direction + moved, -1.0), 1.0)


class Feedforward:
    """Starts with the reference at rest at q, where its `offset` is zero."""

    def __init__(self, model: ServoModel, arm: Arm, q: Array, period: float) -> None:
        self._model, self._arm, self._q = model, arm, q
        self._rest_of_lag = model.lag - model.lead
        self._taking = -np.expm1(-model.integral * period)
        self._smoothing = -math.expm1(-period / SMOOTHING)
        self._sagged = model.sag * arm.gravity(q)
        self._direction, self._taken, self._smooth, self._sag, self.offset = np.zeros((5, arm.n))

    @property
    def steady(self) -> Array:
        """The part of `offset` that is due to the arm's weight."""
        return self._sag

    def advance(self, q: Array, v: Array, a: Array) -> None:
        """Once a period, with the reference `lead` after the next sample."""
        model, bending = self._model, 0.0
        if q is not self._q:
            self._direction = stop(self._direction, (q - self._q) / model.presliding)
            weight = self._arm.gravity(q)
            self._q, self._sag = q, model.sag * weight - self._sagged
            bending = model.sag * (self._arm.inverse_dynamics(q, v, a) - weight)
        load = model.friction * self._direction + model.viscous * v + model.inertia.dot(a)
        self._taken = self._taken + self._taking * (load - self._taken)
        rough = model.curvature * a + bending + load - self._taken
        self._smooth = self._smooth + self._smoothing * (rough - self._smooth)
        self.offset = self._rest_of_lag * v + self._smooth + self._sag

    def take_over(self, old: "Feedforward") -> None:
        """Continue from the term of another model."""
        self._direction, self._taken, self._smooth = old._direction, old._taken, old._smooth
        self._sagged, self._sag, self.offset = self._sagged - old._sag, old._sag, old.offset
