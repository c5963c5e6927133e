"""Predicts a periodic motion: a constant, and a turning phasor for each tone.

The frequencies are the second stage of each filter. It carries the state's derivative by them, so a
small Kalman filter can correct both. This is shown by simulation, not proven.
"""

import itertools
import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.motion.prediction.bank import Bank, halves
from robot_im_control.settings.declared.controller import MAX_TARGET_TONES

_RATES = 0.125 * 2.0 ** np.arange(5)  # 1/s, at which each filter forgets
_UNKNOWN = 1e4  # a variance
_JUMP = 100.0  # a squared miss over the usual one
_EXPLAINED = math.log(0.25)  # of the target's own variance, at most, in the miss
_STILL = 1e-12  # m^2 or rad^2
_CLOSEST = 0.008  # s between the sightings that are used
_STALE = 10.0  # s


def check_target_tones(hz: list[float]) -> None:
    if len(hz) > MAX_TARGET_TONES:
        raise RobotImError(f"tones.target_hz has {len(hz)} tones; the limit is {MAX_TARGET_TONES}")
    for low, high in itertools.pairwise(sorted(hz)):
        if high - low < 1e-6 * high:
            raise RobotImError(f"tones.target_hz must be distinct, but {high:g} Hz is there twice")


class Rhythm(Bank):
    """`band` is how far each frequency may move, as a fraction; 0 keeps them."""

    def __init__(self, hz: list[float], band: float) -> None:
        super().__init__(len(_RATES))
        self._given = math.tau * np.array(hz)
        self.omega = np.tile(self._given, (len(_RATES), 1))
        # Tones share the room between them, so that none can take another's place.
        gaps = np.abs(self._given - self._given[:, None]) + np.diag(np.full(len(hz), np.inf))
        self._room = np.minimum(band * self._given, 0.4 * gaps.min(axis=1))
        self._tones, self._cosines = np.arange(len(hz)), 1 + 2 * np.arange(len(hz))
        self._seen = np.append(1.0, np.tile([1.0, 0.0], len(hz)))
        self._interval, self.time = _CLOSEST, -math.inf

    @property
    def hz(self) -> Array:
        return self.omega[self.best[0]] / math.tau

    @property
    def explains(self) -> Array:
        """Whether the position, and the orientation, has shown a rhythm for a whole period."""
        swing = halves(self.state[self.best, 1:, np.arange(6)].T).sum(axis=0) / 2
        found = (self.scores.min(axis=0) < np.log(swing) + _EXPLAINED) & (swing > _STILL)
        return found & self._settled

    @property
    def _settled(self) -> bool:
        return bool(self.time - self._began > math.tau / self._given.min())

    def readout(self, horizon: float) -> Array:
        rate = 1j * self.omega
        turn = np.exp(rate * horizon)
        rows = np.zeros((len(_RATES), 3, len(self._seen)))
        rows[:, 0, 0] = 1.0
        rows[..., 1:] = np.stack([turn, turn * rate, turn * rate * rate], 1).conj().view(float)
        return rows

    def see(self, time: float, sighting: Array, latency: float) -> None:
        dt = time - self.time
        if not 0 <= dt < _STALE:
            self._begin(time, sighting)
            return
        if dt < _CLOSEST:
            return
        self._interval += (min(dt, 0.25) - self._interval) * max(1 / self.count, 0.02)
        self._score(time, sighting, latency)
        flow, c = np.zeros(self._covariance.shape), self._cosines
        cosine, sine = np.cos(self.omega * dt), np.sin(self.omega * dt)
        flow[:, 0, 0], flow[:, c, c], flow[:, c + 1, c + 1] = 1.0, cosine, cosine
        flow[:, c + 1, c], flow[:, c, c + 1] = sine, -sine
        expected = flow @ self.state
        miss = sighting - self._seen @ expected
        wander = np.eye(len(self._seen)) * (2 * _RATES**2 * dt * self._interval)[:, None, None]
        settled = self._settled
        surprise = halves(miss) / np.exp(self._noise) / self._expected_variance(flow, wander)
        if settled and (surprise.min(axis=0) > _JUMP).any():  # the whole target has moved
            wander[:, 0, 0] += _UNKNOWN * surprise.max()
        gain, variance = self._correct(time, miss, flow, wander, self._seen)
        noise = np.log(halves(miss) / variance[:, None])
        self._noise += (noise - self._noise) * self._share(dt)
        if self._room.any():
            self._adapt(dt, flow, expected, gain, miss, variance * (1 if settled else math.inf))

    def _begin(self, time: float, sighting: Array) -> None:
        filters, tones = self.omega.shape
        self._start(time, sighting, np.full((filters, len(self._seen)), _UNKNOWN))
        self._began, self.scored = time, 0
        self._noise = np.zeros((filters, 2))  # the mean logarithm of a half's squared noise
        self._slopes = np.zeros((filters, tones, *self.state.shape[1:]))  # d state / d omega
        self._prior = np.diag(1 / np.maximum(self._room / 2, 1e-9) ** 2)
        self._certainty = np.tile(self._prior, (filters, 1, 1))

    def _expected_variance(self, flow: Array, wander: Array) -> Array:
        row = self._seen @ flow
        spread = np.einsum("fi,fij,fj->f", row, self._covariance, row)
        return (1 + spread + wander @ self._seen @ self._seen)[:, None]

    def _adapt(
        self, dt: float, flow: Array, expected: Array, gain: Array, miss: Array, variance: Array
    ) -> None:
        slopes, k, c = flow[:, None] @ self._slopes, self._tones, self._cosines
        slopes[:, k, c] -= dt * expected[:, c + 1]
        slopes[:, k, c + 1] += dt * expected[:, c]
        effect = self._seen @ slopes  # filters x tones x axes, on the prediction
        slopes -= gain[:, None, :, None] * effect[:, :, None, :]
        weighted = effect * (2 / np.exp(self._noise) / variance[:, None]).repeat(3, axis=1)[:, None]
        kept = np.exp(-_RATES * dt)[:, None, None]
        self._certainty = (
            kept * self._certainty + (1 - kept) * self._prior + weighted @ effect.transpose(0, 2, 1)
        )
        change = np.linalg.solve(self._certainty, weighted @ miss[:, :, None])[..., 0]
        omega = np.clip(self.omega + change, self._given - self._room, self._given + self._room)
        self.state = self.state + np.einsum("fk,fksa->fsa", omega - self.omega, slopes)
        self.omega, self._slopes = omega, slopes
