"""Readings that repeat bit for bit: a still joint's, a sample sent again, or a stuck encoder's.

This file judges them by the readings alone. `response` judges them by the torque on the joint.
"""

import math
from collections import deque

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.safety.fault import Fault, FaultKind

_HISTORY = 64  # samples
_QUIET = 8  # repeats that a noisy encoder gives about once in a million samples
_FEWEST = 40  # repeats that prove anything: noise of half a step gives 10 every few minutes
_ROUGH = 0.28  # share of samples that zigzag: noise of one encoder step gives 0.4, motion none
_LEAST = 1e-6  # rad or m; below it, rounding could pass for a change
_RESOLVED = 2.5  # encoder steps: a change that cannot end from one sample to the next


class Repeats:
    def __init__(self, joints: tuple[str, ...], patience: int) -> None:
        """A noisy reading is stuck once it has repeated `patience` times, and at least 40."""
        self._joints, self._patience = joints, max(patience, _FEWEST)
        self.step = [math.inf] * len(joints)  # the smallest change of each reading
        self._quiet: set[int] = set()  # seen at rest without noise, so any later zigzag is motion
        self.forget()

    def forget(self) -> None:
        self._history = deque([[math.nan] * len(self._joints)], maxlen=_HISTORY)
        self.counts = [0] * len(self._joints)  # of repeats in a row
        self._lively = 0  # changes in a row that were well resolved on several joints
        self._doubted: set[int] = set()
        self.stuck: set[int] = set()  # until they change

    def is_copy(self, q: list[float]) -> bool:
        """Whether all joints have stopped dead at once, which only a driver can make them do."""
        return self._lively > 2 and q == self._history[-1]

    def observe(self, q: list[float]) -> Fault | None:
        last, counts, step, resolved, fault = self._history[-1], self.counts, self.step, 0, None
        for j, position in enumerate(q):
            if position != last[j]:
                counts[j], change = 0, abs(position - last[j])
                if change < step[j]:
                    step[j] = change
                resolved += change > _RESOLVED * step[j] and change > _LEAST
                continue
            counts[j] += 1
            if counts[j] == _QUIET:
                noisy = j not in self._quiet and self._was_noisy(j)
                (self._doubted.add if noisy else self._doubted.discard)(j)
            if counts[j] == _FEWEST and j not in self._doubted:
                self._quiet.add(j)
            if counts[j] == self._patience and j in self._doubted:
                fault = self.reject(j, "lost its noise")
        if q != last:
            self._lively = self._lively + 1 if resolved > 1 else 0
        if self.stuck:
            self.stuck = {j for j in self.stuck if counts[j]}
        self._history.append(q)
        return fault

    def reject(self, j: int, why: str) -> Fault:
        """Stop believing a joint's reading, until it changes."""
        self.stuck.add(j)
        name = self._joints[j]
        text = f"the position of joint '{name}' is stuck, or frozen by its driver: it {why}"
        if len(self.counts) > 1 and min(self.counts):
            text = f"the joint positions are frozen: '{name}' {why}"
        return Fault(FaultKind.STUCK, text, name)

    @property
    def unheard(self) -> Array:
        """For how many samples each joint may have moved unseen."""
        return np.array(self.counts) * bool(self.stuck)

    def _was_noisy(self, j: int) -> bool:
        readings = [row[j] for row in self._history][1 : 1 - _QUIET]
        if len(readings) < _HISTORY / 2 or len(set(readings)) < 4:  # two are a quiet one's flicker
            return False
        bends = np.diff(readings, 2)
        large = np.abs(bends[1:]) > max(1.5 * self.step[j], _LEAST)
        return bool(np.mean(large & (bends[1:] * bends[:-1] < 0)) > _ROUGH)
