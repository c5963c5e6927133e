"""Recognises an unstable loop by its swings, at any frequency, and tells it from a disturbance.

A swing runs from one turning point of a joint's error to the next. An unstable mode makes them grow
exponentially, which a tone that switches on, ramps or beats does not. Slow growth shows when swings
are taken in groups, so the one test runs on groups of several sizes. Growth that has ended at the
bounds shows as swings that each reach one.
"""

import itertools
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.arm import Arm
from robot_im_control.safety.fault import Fault, FaultKind

_GROUPS = (1, 2, 4, 8, 16, 32, 64)  # swings
_LEVELS = 4  # groups in a row that must have grown
_LASTING = 8  # swings at a bound
_SMALLEST = 2e-4  # rad or m: a turn by less is noise
_NOTICEABLE = 0.04, 0.1  # rad or m, and rad/s or m/s: a swing must have one of them
_CHANCE = 10.0  # times the RMS noise: up to this, noise alone makes swings that seem to grow
_CUT, _HUGE = 0.3, 0.5  # a swing is to a bound if cut for this share, or slow and of so many rad
_SLOW = 0.2  # s for a swing


class _Swing(NamedTuple):
    start: float
    end: float
    seconds: float
    bounded: bool


class _Joint:
    def __init__(self) -> None:
        self.swings: deque[_Swing] = deque(maxlen=(_LEVELS + 1) * _GROUPS[-1])
        self.count = 0
        self.cut = 0.0  # s for which the command has been, in this swing
        self._start = self._end = self._started = self._ended = 0.0

    def turned(self, error: float, time: float) -> bool:
        size = self._end - self._start
        if (error - self._end) * size > 0 or (not size and abs(error - self._end) > _SMALLEST):
            self._end, self._ended = error, time
        if abs(error - self._end) <= max(_SMALLEST, 0.15 * abs(size)):
            return False
        seconds = self._ended - self._started
        huge = abs(size) > _HUGE and seconds > _SLOW
        bounded, self.cut = huge or self.cut > _CUT * seconds, 0.0
        self.swings.append(_Swing(self._start, self._end, seconds, bounded))
        self._start, self._started, self._end, self._ended = self._end, self._ended, error, time
        self.count += 1
        return True

    def last(self, count: int) -> list[_Swing]:
        return list(itertools.islice(reversed(self.swings), count))[::-1]

    def grows(self, group: int) -> bool:
        """The last groups have grown at a steady rate, ever faster, and past the one before."""
        if self.count % max(1, group // 2) or len(self.swings) < _LEVELS * group:
            return False
        swings = np.array(self.last(_LEVELS * group)).reshape(_LEVELS, group, -1)
        levels, seconds = np.ptp(swings[..., :2], axis=(1, 2)), swings[..., 2].sum(axis=1)
        rates, rises = np.diff(np.log(levels)), np.diff(levels)
        steady = seconds.max() < 2.5 * seconds.min() and 0 < rates.max() < 2.5 * rates.min()
        return bool(steady and levels[-1] > 3 * levels[0] and (rises[1:] > 1.2 * rises[:-1]).all())

    def lasts(self, omega: Array) -> bool:
        """Swings to a bound go on, at a frequency that is not a tone's."""
        swings = self.last(_LASTING)
        if len(swings) < _LASTING or not all(swing.bounded for swing in swings):
            return False
        own = math.pi * _LASTING / sum(swing.seconds for swing in swings)
        return not (np.abs(omega / own - 1) < 0.15).any()


class GrowthTest:
    def __init__(self, arm: Arm, noise: Array | float = 0.0) -> None:
        """`noise` is the RMS error of each joint's reading, as far as it is known."""
        self._chance = dict(zip(arm.joints, _CHANCE * noise * np.ones(arm.n), strict=True))
        self._names, self._joints = arm.joints, [_Joint() for _ in arm.joints]
        self._time = 0.0

    def saturated(self, excess: Array, dt: float) -> None:
        """Note a command that was cut."""
        for j in np.flatnonzero(excess):
            self._joints[j].cut += dt

    def observe(self, error: Array, omega: Array, dt: float) -> Fault | None:
        """Call at each sample, with q - q_ref and the tones in rad/s."""
        self._time += dt
        for name, joint, own in zip(self._names, self._joints, error.tolist(), strict=True):
            if not joint.turned(own, self._time):
                continue
            start, end, seconds, _ = joint.swings[-1]
            size, seconds = abs(end - start), max(seconds, dt)
            if size < min(_NOTICEABLE[0], _NOTICEABLE[1] * seconds):
                continue
            if joint.lasts(omega) or (size > self._chance[name] and any(map(joint.grows, _GROUPS))):
                return Fault(FaultKind.OSCILLATION, _describe(name, size, seconds, omega), name)
        return None


def _describe(joint: str, size: float, seconds: float, omega: Array) -> str:
    what = f"joint '{joint}' swings by {size:.2g} at {0.5 / seconds:.3g} Hz"
    text = f"growing oscillation: {what}. Check delay_samples, armature and the gains"
    if seconds > _SLOW:
        text = (
            f"slow oscillation: {what}. It may be far heavier than its model: run robot-im "
            "calibrate, or set armature"
        )
    if len(omega):
        text += (
            ". It may also come of an oscillation at a tone that is near a resonance of the "
            "joints: calibrate, or drop the highest tones"
        )
    return text
