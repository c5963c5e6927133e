"""Learns the friction that the joints meet as the shift turns them to and fro, under efforts.

A joint that turns back must break away again, which takes more than the sliding friction that the
law makes up for. It would stick, and then jump. The internal models cancel that at their own
frequencies, but not at the multiples, sums and differences of those. So the shift adds

    u = Fc d (a + b exp(-(v / v_s)^2))

where d is the direction of the reference's friction and v its velocity. a and b are fitted to the
torque that the model does not explain, between the tones: at them, the base's own load hides it.
The term reads no measurement, and `friction.band` bounds it. It is shown by simulation, not proven.
"""

import math
from collections.abc import Callable

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.estimation.observer import Observer
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.friction import SLIDING, Friction
from robot_im_control.settings.parameter import Values

_STRIBECK = 2 * SLIDING  # v_s, rad/s or m/s; assumed
_ROWS = 100  # of one fit
_KEPT = 0.6  # of the evidence so far, at each fit
_UNSURE = 0.1  # standard deviation of a and b before any, about their last values
_EASING = 0.05  # of the way to new weights, at each row
_BOUNDS = np.array([[-1.0, 0.0], [1.0, 2.0]])  # of a and b, in `friction.band`s


class Reversals:
    """At each sample `observe` its command, and then ask for the next `torque`."""

    def __init__(self, values: Values, arm: Arm, friction: Friction) -> None:
        self.friction, self._bounds = friction, values["friction.band"] * _BOUNDS
        frictionless = values | {"friction.coulomb": [0.0], "friction.viscous": [0.0]}
        # The first gives the residual. The others only delay and filter the terms alike.
        self._filters = [Observer(frictionless, arm) for _ in range(3)]
        self._terms, self._nominal = np.zeros((2, arm.n)), np.zeros(arm.n)
        self._weights, self._wanted = np.zeros((2, arm.n, 2))
        self._evidence = np.zeros((arm.n, 2, 2))
        self._times: list[float] = []
        self._rows: list[list[Array]] = []

    def torque(self, sliding: Array, velocity: Array) -> Array:
        """`sliding` stands for the reference's `velocity` in the law's friction term."""
        direction = np.minimum(np.maximum(sliding / SLIDING, -1.0), 1.0)
        self._nominal = self.friction.torque(sliding, direction)
        self._terms[0] = self.friction.coulomb * direction
        self._terms[1] = self._terms[0] * np.exp(-np.square(velocity / _STRIBECK))
        return (self._weights.T * self._terms).sum(axis=0)

    def observe(self, q: Array, dt: float, effort: Array) -> None:
        """`effort` answered the sample q, and is without g(q)."""
        for each, torque in zip(
            self._filters, (effort - self._nominal, *self._terms.copy()), strict=True
        ):
            each.update(q, dt, torque)

    def learn(self, time: float, tones_hz: Callable[[], Array]) -> None:
        """Call about every 20 ms. `tones_hz` gives those of all internal models."""
        residual, *terms = self._filters
        self._times.append(time)
        self._rows.append([*(term.late_push.copy() for term in terms), -residual.torque])
        if len(self._rows) == _ROWS:
            self._fit(np.array(self._times) - time, np.array(self._rows), tones_hz())
            self._times, self._rows = [], []
        self._weights = self._weights + _EASING * (self._wanted - self._weights)

    def _fit(self, times: Array, rows: Array, tones_hz: Array) -> None:
        """Bayesian least squares, joint by joint. A push makes the rows scatter, and count less."""
        angles = math.tau * np.outer(times, np.unique(tones_hz))
        known = np.hstack([np.vander(times, 3), np.cos(angles), np.sin(angles)])
        if 2 * known.shape[1] > _ROWS:  # the tones are so many that they take it all
            return
        flat, gram = rows.reshape(_ROWS, -1), known.T @ known + 1e-6 * np.eye(known.shape[1])
        rows = (flat - known @ np.linalg.solve(gram, known.T @ flat)).reshape(rows.shape)
        terms = rows[:, :2].transpose(2, 1, 0)
        left = rows[:, 2].T - np.einsum("jk,jkt->jt", self._wanted, terms)
        weighed = terms / (np.mean(left**2, axis=1) + 1e-18)[:, None, None]
        self._evidence = _KEPT * self._evidence + weighed @ terms.swapaxes(1, 2)
        step = np.linalg.solve(self._evidence + np.eye(2) / _UNSURE**2, weighed @ left[..., None])
        self._wanted = np.clip(self._wanted + step[..., 0], *self._bounds)
