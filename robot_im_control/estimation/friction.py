"""Follows each joint's friction as the arm warms or cools: a Kalman filter on the model's residual.

    u - H q'' - C q' - g(q) = a Fc sign(q') + b Fv q' + load

The factors a and b start at 1, and all three unknowns are random walks. `load` stands for errors of
the model and for what acts from outside. It changes with the pose and not with the direction, so
the step in torque at each reversal tells it from friction. A residual that is too large for the
filter, as from a collision or a new payload, is put down to `load` alone.

It learns only from a joint that slides as its reference does. A drag on the tool that reverses with
the motion cannot be told from friction, which is why the factors are bounded by `friction.band`.
"""

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.friction import SLIDING, Friction

_UNSURE = 0.15  # standard deviation of a and b at the start, and the most that it grows to
_DRIFT = 0.03  # of a and b, over the root of a second
_TOGETHER = np.array([[1.0, 0.5], [0.5, 1.0]])  # warmth lowers both
_LOAD_DRIFT = 0.07  # of Fc, over the root of a second
_WRONG = 0.05  # of the change in g(q) in a second, likewise
_SCATTER = 0.05  # of Fc, in the mean over a second: ripple, and what the law of friction lacks
_MEMORY = 0.5  # s, over which the residual's own noise is measured
_OUTLIER = 3.0  # standard deviations
_SLOWEST = 2 * SLIDING  # rad/s or m/s; friction at rest reaches up to about there


class FrictionEstimate:
    """`given` is the friction of the parameters, and `present` what it is thought to be now.

    `lag` is that of the filter on the residual, in s. For so long it still shows a reversal.
    """

    def __init__(self, given: Friction, band: float, lag: float) -> None:
        self.given, self.present, self.band, self._lag = given, given, band, lag
        joints = len(given.coulomb)
        self._state = np.tile([1.0, 1.0, 0.0], (joints, 1))
        self._covariance = np.zeros((joints, 3, 3))
        self._covariance[:, :2, :2] = _UNSURE**2 * _TOGETHER
        self._covariance[:, 2, 2] = (10 * given.coulomb) ** 2
        self._slid, self._noise, self._innovation = np.zeros((3, joints))
        self._weight: Array | None = None

    @property
    def factors(self) -> Array:
        """a, for each joint."""
        return self._state[:, 0].copy()

    def update(
        self, residual: Array, weight: Array, speed: Array, wanted: Array, dt: float
    ) -> None:
        """Take one sample, dt after the last.

        `residual` is the equation's left side, and `weight` is g(q). `speed` and `wanted` are the
        velocities of the joints and of their reference.
        """
        self._predict(weight, dt)
        slides = np.minimum(speed * np.sign(wanted), np.abs(wanted)) > _SLOWEST
        self._slid = (self._slid + dt) * slides
        given, used = self.given, self._slid > self._lag + dt
        terms = given.coulomb * np.sign(speed), given.viscous * speed, np.ones_like(speed)
        self._correct(residual * used, np.stack(terms, axis=1) * used[:, None], dt)
        self._state[:, :2] = np.clip(self._state[:, :2], 1 - self.band, 1 + self.band)
        self.present = given.scaled(self._state[:, 0], self._state[:, 1])

    def _predict(self, weight: Array, dt: float) -> None:
        covariance = self._covariance
        room = np.maximum(1 - covariance[:, :2, :2].max(axis=(1, 2)) / _UNSURE**2, 0.0)
        covariance[:, :2, :2] += room[:, None, None] * (_DRIFT**2 * dt * _TOGETHER)
        change = 0.0 if self._weight is None else weight - self._weight
        covariance[:, 2, 2] += (_LOAD_DRIFT * self.given.coulomb) ** 2 * dt
        covariance[:, 2, 2] += (_WRONG * change) ** 2 / dt
        self._weight = weight

    def _correct(self, residual: Array, regressor: Array, dt: float) -> None:
        covariance = self._covariance
        innovation = residual - (regressor * self._state).sum(axis=1)
        step, self._innovation = innovation - self._innovation, innovation
        spread = np.einsum("jkl,jl->jk", covariance, regressor)
        variance = (regressor * spread).sum(axis=1) + self._noise + 1e-18
        variance += (_SCATTER * self.given.coulomb) ** 2 / dt
        self._noise += (2 * step**2 - self._noise) * min(dt / _MEMORY, 1.0)
        jump = innovation**2 * (innovation**2 > _OUTLIER**2 * variance)
        covariance[:, 2, 2] += jump
        spread[:, 2] += jump
        gain = spread / (variance + jump)[:, None]
        self._state += gain * innovation[:, None]
        covariance -= gain[:, :, None] * spread[:, None, :]
