"""Tells a reading that has stuck from a joint that stands still, by the readings alone."""

import math
from collections import deque

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.arm import Arm
from robot_im_control.safety.fault import Fault, FaultKind

_HISTORY = 64  # samples
_QUIET = 8  # repeats that a noisy encoder gives about once in a million samples
_ROUGH = 0.28  # share of samples that zigzag: noise of one encoder step gives 0.4, motion none
_LEAST_NOISE = 1e-6  # rad or m; below it, rounding could pass for noise


class StuckReadings:
    def __init__(self, arm: Arm) -> None:
        self._arm = arm
        self.quantum = [math.inf] * arm.n  # the smallest change of each reading
        self.forget()

    def forget(self) -> None:
        self._history: deque[list[float]] = deque([[math.nan] * self._arm.n], maxlen=_HISTORY)
        self._repeats = [0] * self._arm.n
        self.stuck: dict[int, str] = {}

    @property
    def silence(self) -> Array:
        return np.array([n * (j in self.stuck) for j, n in enumerate(self._repeats)])

    @property
    def problem(self) -> Fault:
        j, why = next(iter(self.stuck.items()))
        name = self._arm.joints[j]
        text = f"the position of joint '{name}' is stuck, or frozen by its driver: it {why}"
        return Fault(FaultKind.STUCK, text, name)

    def observe(self, q: list[float], judge: bool) -> None:
        last, repeats, quantum = self._history[-1], self._repeats, self.quantum
        for j, position in enumerate(q):
            if position != last[j]:
                repeats[j], quantum[j] = 0, min(quantum[j], abs(position - last[j]))
                continue
            repeats[j] += 1
            if judge and repeats[j] == _QUIET and self._was_noisy(j):
                self.stuck[j] = "lost its noise"
        if self.stuck:
            self.stuck = {j: why for j, why in self.stuck.items() if repeats[j] and judge}
        self._history.append(q)

    def _was_noisy(self, j: int) -> bool:
        readings = [row[j] for row in self._history][1 : 1 - _QUIET]
        if len(readings) < _HISTORY / 2 or len(set(readings)) < 4:  # two are a quiet one's flicker
            return False
        bends = np.diff(readings, 2)
        large = np.abs(bends[1:]) > max(1.5 * self.quantum[j], _LEAST_NOISE)
        return bool(np.mean(large & (bends[1:] * bends[:-1] < 0)) > _ROUGH)
