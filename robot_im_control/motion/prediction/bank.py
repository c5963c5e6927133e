"""Kalman filters of one model, from quick to calm, of which the best of late is believed.

Nobody says how noisy a stream is, or how smooth. So each filter is scored by how well it has
predicted the sightings across the stream's own latency. Position and orientation choose apart.

A sighting is six numbers, linear first. The axes share a covariance, in units of the noise's.
"""

from collections import deque

import numpy as np

from robot_im_control.arrays import Array

_MEMORY = 1.0  # s, of the scores
_EXACT = 1e-14  # m^2 or rad^2: no smaller miss counts


def halves(values: Array) -> Array:
    """The squared lengths of the linear and the angular half, along the last axis."""
    return np.square(values).reshape(*values.shape[:-1], 2, 3).sum(axis=-1) + _EXACT


class Bank:
    """`state` is filters x states x axes. A score is the mean logarithm of the squared miss."""

    def __init__(self, filters: int) -> None:
        self.scores = np.zeros((filters, 2))
        self.best = self.scores.argmin(axis=0).repeat(3)  # for each axis
        self.scored = 0
        self._past: deque[tuple[float, Array]] = deque(maxlen=512)

    def readout(self, horizon: float) -> Array:
        """Filters x 3 x states: from a state to the value and its two rates, that much later."""
        raise NotImplementedError

    def predict(self, time: float) -> Array:
        """3 x 6: the value and its two rates."""
        return (self.readout(time - self.time) @ self.state)[self.best, :, np.arange(6)].T

    def _start(self, time: float, sighting: Array, variances: Array) -> None:
        self.time, self.count = time, 1
        self.state = np.zeros((*variances.shape, 6))
        self.state[:, 0] = sighting
        self._covariance = variances[:, None, :] * np.eye(variances.shape[1])
        self._past.clear()

    def _score(self, time: float, sighting: Array, latency: float) -> None:
        past = self._past
        past.append((self.time, self.state))
        while len(past) > 1 and past[1][0] <= time - latency:
            past.popleft()
        then, state = past[0]
        miss = sighting - (self.readout(time - then)[:, :1] @ state)[:, 0]
        self.scored += 1
        self.scores += (np.log(halves(miss)) - self.scores) * self._share(time - self.time)
        self.best = self.scores.argmin(axis=0).repeat(3)

    def _share(self, dt: float) -> float:
        return max(2 / (self.scored + 1), min(dt / _MEMORY, 0.1))

    def _correct(
        self, time: float, miss: Array, flow: Array, wander: Array, seen: Array
    ) -> tuple[Array, Array]:
        """One Kalman step. Returns the gains, and the variance of each filter's miss."""
        covariance = flow @ self._covariance @ flow.transpose(0, 2, 1) + wander
        shared = covariance @ seen
        variance = shared @ seen + 1
        gain = shared / variance[:, None]
        self.state = flow @ self.state + gain[:, :, None] * miss[:, None, :]
        covariance -= gain[:, :, None] * shared[:, None, :]
        self._covariance = (covariance + covariance.transpose(0, 2, 1)) / 2
        self.time, self.count = time, self.count + 1
        return gain, variance
