"""Tells a stream of poses from single targets, and says where its target is at any time.

Three poses that fit one motion, at most a quarter of a second apart, are a stream. It ends when the
next is overdue; with a rhythm, after a second without one.

An axis is predicted once it is known not to depend on the arm's own motion. Until then it stays at
the last pose, or at the average of noisy ones. With `prediction` off, the target moves from pose to
pose, each time in the usual interval.
"""

import math
from collections import deque

import numpy as np
import pinocchio as pin

from robot_im_control.arrays import Array
from robot_im_control.motion.envelope import Envelope
from robot_im_control.motion.prediction.independence import Independence
from robot_im_control.motion.prediction.rhythm import Rhythm
from robot_im_control.motion.prediction.trend import Trend
from robot_im_control.robot.task import Goal
from robot_im_control.settings.parameter import Values

_SLOWEST = 0.26  # s between poses
_LATEST = 0.5  # s from a sighting until it arrives
_OCCLUSION = 1.0  # s
_GRACE = (0.02, 0.05)  # s beyond the longest recent interval: a usual one, within these bounds
_ENOUGH = 3
_TRAIL = 1e-6  # s behind the prediction: even on an ideal arm, a pose then differs from the tool's
# A geared arm amplifies small, quick wiggles of its reference. Fed back by a sender that copies the
# tool's pose, they would go round for ever. So poses that are not predicted are smoothed.
_SMOOTHING = 0.03  # s
_RIVAL = math.log(100.0)  # a rhythm that misses by ten times more than the trend is none


class Stream:
    def __init__(self, envelope: Envelope, period: float) -> None:
        self._trend, self._independence = Trend(envelope), Independence(period)
        self._settings: object = None
        self._predicts, self._trusts = True, False
        self.rhythm: Rhythm | None = None
        self._intervals: deque[float] = deque(maxlen=12)
        self._rotation = self._anchor = np.eye(3)
        self._unrolled = np.zeros(3)  # the sum of the turns from pose to pose
        self._last = self._held = np.zeros(6)
        self.end()

    def configure(self, values: Values) -> None:
        self._predicts, self._trusts = values["prediction"], values["target_independent"]
        hz, band = values["tones.target_hz"], values["tones.band"] * values["tones.adapt"]
        if (settings := (hz, band, self._predicts, self._trusts)) != self._settings:
            self._settings, self.rhythm = settings, Rhythm(hz, band) if hz else None
            self.end()

    def end(self) -> None:
        self._trend.count = self._unbroken = 0
        self._intervals.clear()
        self._glide: tuple[Array, float] | None = None  # where it set off from, and for how long
        self._arrived = self._seen = self._trend_until = self._rhythm_until = -math.inf
        self._believed = self._preferred = np.zeros(6, bool)  # the rhythm, on each axis

    def live(self, now: float) -> bool:
        return now <= self._trend_until or now <= self._rhythm_until

    def outdates(self, seen: float, now: float) -> bool:
        """Whether a pose has been overtaken by a later one of the stream."""
        return self._seen - _LATEST < seen < self._seen and self.live(now)

    def see(self, goal: Goal, seen: float, now: float, offsets: Array) -> None:
        """`offsets` are from the tool to the goal, as `History.offsets` gives them."""
        trend, latency, interval = self._trend, now - seen, seen - self._seen
        if abs(interval) < 1e-6:  # the same moment again: the next pose will tell
            return
        if not 0 < interval < _SLOWEST or latency > _LATEST:
            trend.count = 0
            self._intervals.clear()
        else:
            self._intervals.append(now - self._arrived)
        in_time = now - self._arrived < _OCCLUSION and latency <= _LATEST
        self._unbroken = self._unbroken + 1 if in_time else 1
        rotation, before = goal.pose.rotation, self._interpolated(now)
        self._unrolled = self._unrolled + pin.log3(rotation @ self._rotation.T)
        self._rotation, self._seen, self._arrived = rotation, seen, now
        self._last = np.append(goal.position, self._unrolled)
        if not self._predicts:
            streaming = len(self._intervals) >= _ENOUGH - 1
            self._glide = (before, self._usual() + 1e-9) if streaming else None
            self._trend_until = now + self._patience() if streaming else -math.inf
            return
        trend.see(seen, self._last, latency)
        self._trend_until = now + self._patience() if trend.count >= _ENOUGH else -math.inf
        independence = self._independence
        if trend.count == 1:
            independence.restart()
        elif not self._trusts:
            velocity = trend.predict(seen)[1]
            independence.see(seen, latency, self._last, offsets, velocity, trend.miss)
        if self.rhythm:
            self._see_rhythm(self.rhythm, goal, seen, now)
        self._predicted = independence.shown | self._believed | self._trusts
        if independence.waiting is not None:
            self._held = independence.waiting
        else:
            share = min(interval / _SMOOTHING, 1.0) if trend.count >= _ENOUGH else 1.0
            self._held = self._held + (trend.average() - self._held) * share

    def at(self, time: float, now: float) -> tuple[Goal, Array, Array]:
        """The pose, its twist and the twist's rate, while the stream is live."""
        motion, by_rhythm = np.zeros((3, 6)), self._preferred
        if not self._predicts:
            motion[0] = self._interpolated(now)
        elif now <= self._trend_until:
            motion[0] = self._held
            motion = np.where(self._predicted, self._trend.predict(time - _TRAIL), motion)
        else:
            motion[0], by_rhythm = self._last, self._believed
        if self.rhythm and by_rhythm.any():
            motion = np.where(by_rhythm, self.rhythm.predict(time), motion)
        value, twist, rate = motion
        if by_rhythm[3]:
            rotation = pin.exp3(value[3:]) @ self._anchor
            twist[3:] = twist[3:] @ pin.Jexp3(value[3:])
        else:
            rotation = pin.exp3(value[3:] - self._unrolled) @ self._rotation
        return Goal(pin.SE3(rotation, value[:3].copy())), twist, rate

    def _see_rhythm(self, rhythm: Rhythm, goal: Goal, seen: float, now: float) -> None:
        """A rhythm that was declared, and has shown itself, needs no test of independence."""
        turn = pin.log3(self._rotation @ self._anchor.T)
        if turn.dot(turn) > 1 or not math.isfinite(rhythm.time):
            self._anchor, turn, rhythm.time = self._rotation, np.zeros(3), -math.inf
        rhythm.see(seen, np.append(goal.position, turn), now - seen)
        lead = self._trend.scores.min(axis=0) - rhythm.scores.min(axis=0)
        believed = rhythm.explains & (lead > -_RIVAL) & (self._unbroken >= _ENOUGH)
        believed &= ~self._independence.echoing.reshape(2, 3).any(axis=1)
        self._rhythm_until = now + _OCCLUSION if believed.any() else -math.inf
        self._believed, self._preferred = believed.repeat(3), (believed & (lead > 0)).repeat(3)

    def _interpolated(self, now: float) -> Array:
        if self._glide is None:
            return self._last
        start, seconds = self._glide
        return start + (self._last - start) * min((now - self._arrived) / seconds, 1.0)

    def _usual(self) -> float:
        return sorted(self._intervals)[len(self._intervals) // 2]

    def _patience(self) -> float:
        return max(self._intervals) + min(max(1.2 * self._usual(), _GRACE[0]), _GRACE[1])
