"""Recognises a slow, large oscillation of one joint, which `oscillation` is too quick to see.

It comes from a joint far heavier than its model, such as a geared wrist without its armature: the
integral then outweighs the damping. A swing runs from one turning point of q - q_ref to the next.
Instability makes the swings grow ever faster, which a disturbance that switches on, ramps or beats
does not. Very large swings that go on are a fault whatever their cause, unless they are a tone's.
"""

import itertools
import math
from collections import deque

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.arm import Arm

_SMALLEST, _LARGE, _HUGE = 2e-3, 0.04, 0.3  # rad or m, from end to end
_QUICKEST, _SLOWEST = 0.2, 15.0  # s for a swing
_STEEP = 2.2  # growth from swing to swing that three swings are enough to show
_LASTING = 6  # huge swings


class _Joint:
    def __init__(self) -> None:
        self.swings: deque[float] = deque(maxlen=100)
        self.duration = 0.0  # of the last one
        self._turn = self._end = self._since_turn = self._since_end = 0.0

    def turned(self, lag: float, elapsed: float) -> bool:
        """Whether a slow swing has just ended."""
        self._since_turn += elapsed
        self._since_end += elapsed
        swing = self._end - self._turn
        if abs(swing) < _SMALLEST or (lag - self._end) * swing > 0:
            self._end, self._since_end = lag, 0.0
        if abs(lag - self._end) < max(_SMALLEST, 0.15 * abs(swing)):
            return False
        duration = self._since_turn - self._since_end
        if not (_QUICKEST < duration < _SLOWEST and 0.4 < self.duration / duration < 2.5):
            self.swings.clear()
        self.swings.append(abs(swing))
        self._turn, self._end, self.duration = self._end, lag, duration
        self._since_turn, self._since_end = self._since_end, 0.0
        return duration > _QUICKEST

    def grows(self) -> bool:
        rising = [self.swings[-1]]
        for swing in itertools.islice(reversed(self.swings), 1, None):
            if swing >= rising[0]:
                break
            rising.insert(0, swing)
        if len(rising) < 3 or rising[-1] < _LARGE:
            return False
        first, middle, last = rising[-3:]
        if middle > _STEEP * first and last - middle > _STEEP * (middle - first):
            return True
        rising = rising[1 + len(rising) % 2 :]  # the first may be the trough of a beat
        first, middle, last = rising[0], rising[len(rising) // 2], rising[-1]
        return len(rising) >= 5 and last > 2 * first and last - middle > 1.3 * (middle - first)

    def lasts(self) -> bool:
        recent = list(self.swings)[-_LASTING:]
        return len(recent) == _LASTING and min(recent) > _HUGE and recent[-1] > 0.9 * recent[1]


class SwayMonitor:
    def __init__(self, arm: Arm) -> None:
        self._joints = {name: _Joint() for name in arm.joints}

    def forget(self) -> None:
        """The lag is our own doing, as when a new move leaves a sticking joint behind."""
        for joint in self._joints.values():
            joint.swings.clear()

    def observe(self, lag: Array, omega: Array, elapsed: float) -> str | None:
        """Call about every 20 ms. Returns the cause of a fault, if there is one."""
        for (name, joint), own in zip(self._joints.items(), lag.tolist(), strict=True):
            if not joint.turned(own, elapsed):
                continue
            is_tone = (np.abs(omega * joint.duration / math.pi - 1) < 0.15).any()
            if joint.grows() or (joint.lasts() and not is_tone):
                return (
                    f"slow oscillation: joint '{name}' swings by {joint.swings[-1]:.2g} at "
                    f"{0.5 / joint.duration:.2g} Hz. It may be far heavier than its model: run "
                    "robot-im calibrate, or set armature"
                )
        return None
