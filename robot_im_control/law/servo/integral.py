"""A slow integral of the joint error, with anti-windup for a joint that is blocked.

Under a position servo there is no torque to tell a load from an obstacle. But a loaded joint
answers the integral, and a blocked one does not. So from the time when a joint's error last
changed sign, its integral may only move by

    friction's band + what the peak error adds until a joint answers
                    + twice the error's fall from its peak + a share of the arm's travel.

Against an obstacle the error does not fall, and the integral stops there.
"""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.deadband import LARGEST_STEP, Deadband

_ANSWER = 0.25  # s of integrating that a joint may take to answer
_OF_FALL = 2.0
_OF_TRAVEL = 0.02  # rad of sag that a servo may gain for each rad that the arm moves
_AVERAGING = 0.1  # s
_STILL = 5e-5  # rad or m: an error that stays so near its mean is a stopped joint's


class Integral:
    """`offset` is its part of the set point. `band` is the set point's play within friction."""

    def __init__(self, rate: float, band: Array, deadband: float, offset: Array, q: Array) -> None:
        self._rate, self._band, self._deadband = rate, band, deadband
        self.offset, self._against_hunting = offset, Deadband(len(q))
        self._mean, self._peak = np.zeros((2, len(q)))
        self._start, self._pose = offset, np.tile(q, (len(q), 1))
        self._low, self._high = np.full(len(q), -np.inf), np.full(len(q), np.inf)

    @property
    def blocked(self) -> bool:
        """Whether it has stopped at an error that is more than friction's."""
        stopped = (self.offset <= self._low) | (self.offset >= self._high)
        return bool(self._rate and (stopped & (np.abs(self._mean) > self._band)).any())

    @property
    def carried(self) -> Array:
        """`offset`, less what it has added for an error that the joint has yet to answer."""
        return np.where(np.abs(self._mean) > self._band, self._start, self.offset)

    def advance(self, error: Array, dt: float) -> None:
        if self._deadband:
            error = error - np.minimum(np.maximum(error, -self._deadband), self._deadband)
        moved = self.offset - (self._rate * dt) * error * self._against_hunting.acting
        self.offset = np.minimum(np.maximum(moved, self._low), self._high)

    def review(self, error: Array, q: Array, moves: Array, elapsed: float, bound: Array) -> None:
        """Work out how far it may go, within `bound`.

        `error` is the mean over `elapsed`, and `moves` marks the joints whose set point does.
        """
        before = self._mean
        self._mean = before - (error - before) * math.expm1(-elapsed / _AVERAGING)
        crossed, size = before * self._mean <= 0, np.abs(self._mean)
        stuck = self._against_hunting.stuck_after(np.abs(error - self._mean) < _STILL, elapsed)
        pushed = stuck & (size > LARGEST_STEP * self._band)
        self._against_hunting.review(self._mean, stuck, afresh=pushed | moves)
        self._start = np.where(crossed, self.offset, self._start)
        self._pose[crossed] = q
        self._peak = np.maximum(self._peak * ~crossed, size)
        travel = np.abs(q - self._pose).max(axis=1)
        room = self._band + self._rate * _ANSWER * self._peak + _OF_FALL * (self._peak - size)
        room += _OF_TRAVEL * travel
        self._low = np.minimum(np.maximum(self._start - room, -bound), self.offset)
        self._high = np.maximum(np.minimum(self._start + room, bound), self.offset)
