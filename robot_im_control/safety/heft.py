"""Finds how heavy a joint really is, where the model is too light for a geared one.

No one gain holds a geared wrist and is stable on its bare URDF's, a thousand times lighter. So
while such a joint slides, it is given one cycle of a sine that would move the modelled joint by
0.3 mrad, then a larger one, until it answers. Sliding friction is constant, so it hides nothing.
The answer is the inertia at about 30 Hz, which is the one that decides stability.
"""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.rotors import TYPICAL

_WIGGLE = 3e-4  # rad
_CYCLE = 0.032  # s
_SLIDING = 0.03  # rad/s
_GROWTH = 8.0  # from one sine to the next, at most
_HEARD = 0.4  # of the wiggle
_TRIES = 3  # for a joint that seems as light as its model
_RINGING = 0.3  # rad/s
_SWING = 0.15  # s: the longest half cycle that too much gain can cause


class Heft:
    """`extra` is the inertia found beyond the model's, for each joint."""

    def __init__(self, arm: Arm, rating: Array, period: float, delay: int) -> None:
        self._arm, self._delay = arm, delay
        self._most = np.where(arm.revolute & np.isfinite(rating), TYPICAL * rating, 0.0)
        self._samples = max(8, round(_CYCLE / period))
        self._phase = math.tau * (np.arange(self._samples) + 0.5) / self._samples
        self._acceleration = _WIGGLE * (math.tau / (self._samples * period)) ** 2
        ramp = np.linspace(-1, 1, self._samples)
        basis = [np.cos(self._phase), np.sin(self._phase), ramp**0, ramp, ramp**2]
        self._fit = np.linalg.pinv(np.transpose(basis))[:2]
        self.extra, self._trying, self._heard, self._tries = np.zeros((4, arm.n))
        self._crest, self._last_crest, self._swings, self._swung = np.zeros((4, arm.n))
        self.interrupt()

    def interrupt(self) -> None:
        self._poses: list[Array] = []
        self._torque: Array | None = None

    def step(
        self, q: Array, drift: Array, velocity: Array, inertia: Array, dt: float
    ) -> Array | float:
        """The torque to add. `drift` is the velocity, smoothed, and `inertia` is the model's."""
        if self.extra.any():
            self._calm(velocity, dt)
        if self._torque is None:
            self._begin(drift, inertia)
        if self._torque is None:
            return 0.0
        self._poses.append(q)
        k = len(self._poses) - 1
        if k < self._samples:
            return self._torque * math.cos(self._phase[k])
        if k == self._samples + self._delay:
            self._weigh(np.array(self._poses[-self._samples :]))
            self.interrupt()
        return 0.0

    def _begin(self, velocity: Array, inertia: Array) -> None:
        wanted = (np.abs(velocity) > _SLIDING) & (self._tries < _TRIES)
        if not wanted.any():
            return
        self._own = 1 / np.linalg.inv(inertia).diagonal()
        self._tested = wanted & (self._own < self._most / 2)
        if self._tested.any():  # along its motion, so that the sine does not stop the joint
            wiggle = self._acceleration * self._tested * np.sign(velocity)
            self._torque = inertia.dot(wiggle) + self._trying * wiggle

    def _weigh(self, poses: Array) -> None:
        answers = np.hypot(*self._fit.dot(poses)) / _WIGGLE
        quarters = np.diff(poses[np.linspace(0, len(poses) - 1, 5).astype(int)], axis=0)
        slid = (quarters > 0).all(axis=0) | (quarters < 0).all(axis=0)
        for j in np.flatnonzero(self._tested):
            own, most, answer = self._own[j], self._most[j], answers[j]
            tried = own + self._trying[j]
            if answer < _HEARD and not slid[j]:
                continue
            if answer < _HEARD and tried < 0.99 * most:
                self._trying[j] = min(most, tried / max(answer, 1 / _GROWTH)) - own
                self._heard[j] = 0.0
            elif not self._trying[j]:
                self._tries[j] += 1
            elif not self._heard[j]:  # once more, as a late driver puts an answer in the next cycle
                self._heard[j] = max(answer, 1e-3)
            else:
                found = min(most, tried / max(answer, self._heard[j]))
                self.extra[j], self._tries[j] = max(0.0, found - own), _TRIES

    def _calm(self, velocity: Array, dt: float) -> None:
        """Give inertia up where it rings: the joint may have had a hand's, now taken away."""
        self._swung += dt
        for j in np.flatnonzero(velocity * self._crest < 0):
            crest = abs(self._crest[j])
            rings = crest > max(_RINGING, 0.95 * self._last_crest[j]) and self._swung[j] < _SWING
            self._swings[j] = self._swings[j] + 1 if rings else 0
            self._last_crest[j], self._crest[j], self._swung[j] = crest, 0.0, 0.0
            if self._swings[j] >= 2:
                self.extra[j] /= _GROWTH
        self._crest = np.where(np.abs(velocity) > np.abs(self._crest), velocity, self._crest)
