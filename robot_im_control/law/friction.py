"""Makes up for joint friction, from the reference and the position error e = q - q_ref alone.

    u = Fc sat(v_ref / v0 - e / width + s + p) + Fv v_ref        N m or N

While the reference moves, the first term has its direction. At rest it pushes towards the
reference. A stuck joint is a stiff spring, on which the main integral takes many seconds, so s is
a quicker one: s' = -rate e / width. It would make a sliding joint oscillate, so it fades whenever
the joint or its reference moves, or the internal models shake the motor loose.

p is the friction of the motor's swing under the tones (`law/swing.py`): it follows that over the
pre-sliding travel, and then stays at its bound. Without p, friction makes sums and differences of
the tones.

No measured velocity enters, so nothing chatters with the sign of one. The first term never exceeds
Fc: with Fc at most the true friction, it adds no more energy than sliding takes.
"""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.deadband import LARGEST_STEP, Deadband
from robot_im_control.robot.friction import RESTING, SLIDING, Friction

WIDTHS = 30  # pre-sliding travels in a width, as calibration sets it
_RATE = 2.0 * WIDTHS  # 1/s; the error of a stuck joint then decays at 2/s
_STEEPEST = 3 / WIDTHS  # of the width: a larger error winds s no faster
_SLIP = 2 / WIDTHS  # of the width: motion off its trend that ends the push at once
_FADE = 20.0  # 1/s
_LOOK, _TREND, _MEMORY = 0.02, 0.1, 0.2  # s
_WOUND = 0.85  # p's bound. At rest friction is not learnt, and too much p makes a warm arm hunt.
_LOOSE = 0.3  # of Fc: the models' torque that counts as motion


class FrictionTerm:
    """`friction` may be replaced by a near one at any time."""

    def __init__(self, friction: Friction) -> None:
        self.friction, joints = friction, len(friction.coulomb)
        self.deadband = Deadband(joints)
        self._push, self._trend, self._motion, self._fading = np.zeros((4, joints))
        self._winding = np.full(joints, _RATE)
        self._slipped = np.zeros(joints, bool)  # since each joint last stood
        self._since_look = 0.0
        self._wound: Array = np.zeros(joints)  # p over its bound
        self._swung: Array | None = None

    def torque(self, joint_error: Array, reference_velocity: Array) -> Array:
        friction = self.friction
        direction = reference_velocity / SLIDING - joint_error / friction.width + self._push
        return friction.torque(reference_velocity, direction + _WOUND * self._wound)

    def advance(
        self, errors: tuple[Array, Array], reference_velocity: Array, estimate: Array, dt: float
    ) -> None:
        """`errors` are e, and its part to integrate. `estimate` is the internal models' torque."""
        error, integrand = errors[0] / self.friction.width, errors[1] / self.friction.width
        rate = self._winding * _within(integrand, _STEEPEST) + self._fading * self._push
        slips = np.abs(error - self._trend) > _SLIP
        self._push = _within(self._push - dt * rate, 1.0) * ~slips
        self._since_look += dt
        if self._since_look >= _LOOK:
            self._look(error, reference_velocity, estimate, self._since_look)
            self._since_look = 0.0

    def swing_to(self, angles: Array) -> None:
        """The motors have swung to these angles. The first call only says where they are."""
        if self._swung is not None:
            turned = (angles - self._swung) / self.friction.presliding
            self._wound = _within(self._wound + turned, 1.0)
        self._swung = angles

    def _look(self, error: Array, reference_velocity: Array, estimate: Array, dt: float) -> None:
        """Judge how stuck each joint is. `_motion` is 1 at about one pre-sliding travel."""
        self._trend = self._trend - (error - self._trend) * math.expm1(-dt / _TREND)
        shaken = np.abs(estimate) / (_LOOSE * self.friction.coulomb + 1e-12)
        motion = np.minimum(np.maximum(np.abs(error - self._trend) * WIDTHS, shaken), 4.0)
        self._motion = self._motion - (motion - self._motion) * math.expm1(-dt / _MEMORY)
        resting = np.abs(reference_velocity) < RESTING
        stuck = np.clip(1.5 - self._motion, 0.0, 1.0) * resting
        still = self.deadband.stuck_after((stuck > 0.5) & (motion < 1), dt)
        pushed = still & (np.abs(self._trend) > LARGEST_STEP)
        self.deadband.review(self._trend, still, pushed | ~resting, self._slipped)
        self._slipped = (self._slipped | (motion > _SLIP * WIDTHS)) & ~still
        self._winding = _RATE * stuck
        self._fading = _FADE * np.where(resting, 0.1 * (stuck == 0), 1.0)


def _within(values: Array, bound: float) -> Array:
    return np.minimum(np.maximum(values, -bound), bound)
