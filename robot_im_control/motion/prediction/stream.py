"""Tells a stream of poses from single targets, and says where its target is at any time.

Three poses that fit one motion, at most a quarter of a second apart, are a stream. It ends when the
next is overdue; with a rhythm, after a second without one.
"""

import math
from collections import deque

import numpy as np
import pinocchio as pin

from robot_im_control.arrays import Array
from robot_im_control.motion.envelope import Bounds
from robot_im_control.motion.prediction.rhythm import Rhythm
from robot_im_control.motion.prediction.trend import Trend
from robot_im_control.robot.task import Goal

_SLOWEST = 0.26  # s between poses
_LATEST = 0.5  # s from a sighting until it arrives
_OCCLUSION = 1.0  # s
_GRACE = (0.02, 0.05)  # s beyond the longest recent interval: a usual one, within these bounds
_ENOUGH = 3
_RIVAL = math.log(100.0)  # a rhythm that misses by ten times more than the trend is none


class Stream:
    def __init__(self, bounds: Bounds) -> None:
        self._trend = Trend(bounds)
        self.rhythm: Rhythm | None = None
        self._intervals: deque[float] = deque(maxlen=12)
        self._rotation = self._anchor = np.eye(3)
        self._unrolled = np.zeros(3)  # the sum of the turns from pose to pose
        self.end()

    def end(self) -> None:
        self._trend.count = self._unbroken = 0
        self._arrived = self._seen = self._trend_until = self._rhythm_until = -math.inf
        self._believed = self._preferred = np.zeros(6, bool)  # the rhythm, on each axis

    def live(self, now: float) -> bool:
        return now <= self._trend_until or now <= self._rhythm_until

    def outdates(self, seen: float, now: float) -> bool:
        """Whether a pose has been overtaken by a later one of the stream."""
        return self._seen - _LATEST < seen < self._seen and self.live(now)

    def see(self, goal: Goal, seen: float, now: float) -> None:
        trend, rhythm, latency = self._trend, self.rhythm, now - seen
        if abs(seen - self._seen) < 1e-6:  # the same moment again: the next pose will tell
            return
        if not 0 < seen - self._seen < _SLOWEST or latency > _LATEST:
            trend.count = 0
            self._intervals.clear()
        else:
            self._intervals.append(now - self._arrived)
        in_time = now - self._arrived < _OCCLUSION and latency <= _LATEST
        self._unbroken = self._unbroken + 1 if in_time else 1
        rotation = goal.pose.rotation
        self._unrolled = self._unrolled + pin.log3(rotation @ self._rotation.T)
        self._rotation, self._seen, self._arrived = rotation, seen, now
        self._last = np.append(goal.position, self._unrolled)
        trend.see(seen, self._last, latency)
        self._trend_until = now + self._patience() if trend.count >= _ENOUGH else -math.inf
        if rhythm:
            turn = pin.log3(rotation @ self._anchor.T)
            if turn.dot(turn) > 1 or not math.isfinite(rhythm.time):
                self._anchor, turn, rhythm.time = rotation, np.zeros(3), -math.inf
            rhythm.see(seen, np.append(goal.position, turn), latency)
            lead = trend.scores.min(axis=0) - rhythm.scores.min(axis=0)
            believed = rhythm.explains & (lead > -_RIVAL) & (self._unbroken >= _ENOUGH)
            self._rhythm_until = now + _OCCLUSION if believed.any() else -math.inf
            self._believed, self._preferred = believed.repeat(3), (believed & (lead > 0)).repeat(3)

    def at(self, time: float, now: float) -> tuple[Goal, Array, Array]:
        """The pose, its twist and the twist's rate, while the stream is live."""
        if now <= self._trend_until:
            motion, by_rhythm = self._trend.predict(time), self._preferred
        else:
            motion, by_rhythm = np.outer([1.0, 0.0, 0.0], self._last), self._believed
        if self.rhythm and by_rhythm.any():
            motion = np.where(by_rhythm, self.rhythm.predict(time), motion)
        value, twist, rate = motion
        if by_rhythm[3]:
            rotation = pin.exp3(value[3:]) @ self._anchor
            twist[3:] = twist[3:] @ pin.Jexp3(value[3:])
        else:
            rotation = pin.exp3(value[3:] - self._unrolled) @ self._rotation
        return Goal(pin.SE3(rotation, value[:3].copy())), twist, rate

    def _patience(self) -> float:
        intervals = sorted(self._intervals)
        usual = intervals[len(intervals) // 2]
        return intervals[-1] + min(max(1.2 * usual, _GRACE[0]), _GRACE[1])
