"""Finds out what keeps the arm from where it is being pushed, by easing the push.

A load, a hand and an arm that ignores its torques all hold against a growing push. They differ
when it eases. Under a load the arm runs on, so the push is given back. A hand gives a little and
stops, so the push is kept to what is safe to let go of. An arm that does nothing at all is not
answering to torque, so the push is dropped. In doubt it is a load, since that must not fall.

A push u is measured by its urge, Kd^-1 u: the speed at which it would drive a free arm against the
damping. Urges and speeds here are fractions of the speed limits, along the push, outwards positive.
"""

import enum
import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.arm import Arm
from robot_im_control.safety.limits import Limits

STEP = 0.01  # s between two looks
SMALL = 0.4  # an urge that is left alone
_WINDOW = 12  # looks over which the arm must have held steady
_EASING = 0.15  # s in which a push would be eased to nothing
_EASE = 0.3  # of the push: the least that tells a load from a hand
_RUNNING = 0.35  # a gain in speed that no firm hand allows
_WATCHING = 0.15  # s
_PAUSE = 0.3  # s between trials
_GROWN = 1.4
_ANSWER = 4e-4  # rad or m: the least motion that counts as one
_DOUBT = 1.8  # times the friction, before an arm that has not been moved is called deaf


class Verdict(enum.Enum):
    LOAD = enum.auto()
    HAND = enum.auto()
    DEAF = enum.auto()


class Pace:
    """A joint velocity as a fraction of the speed limits, of the tool and of each joint."""

    def __init__(self, arm: Arm, limits: Limits) -> None:
        self._linear, self._angular = limits.motion.speed
        self._joints = np.where(arm.revolute, self._angular, self._linear)

    def __call__(self, velocity: Array, jacobian: Array) -> float:
        twist = jacobian.dot(velocity).tolist()
        at_tool = math.hypot(*twist[:3]) / self._linear, math.hypot(*twist[3:]) / self._angular
        return max(*at_tool, *np.abs(velocity / self._joints).tolist())


class Push(NamedTuple):
    """What a spring, and perhaps an integral, have stored."""

    torque: Array
    urge: Array
    over_friction: float  # the torque, over the most that friction could hold
    moved: bool  # the arm has left its place, rather than been left behind
    dragged: bool  # the spring is near its bound


@dataclass
class _Trial:
    """One easing. `x` is the arm's position along the push, in seconds at the speed limit."""

    along: Array
    x: float
    speed: float
    acceleration: float
    urge: float
    moved: bool
    age: float = 0.0
    watched: float = 0.0  # s since the easing stopped
    answered: bool = False
    peak: float = 0.0  # of the gain in speed


class _Finding(NamedTuple):
    time: float
    resisting: float  # the outside force, as an urge
    speed: float
    clear: bool = True


class Probe:
    """Call `look` about every `STEP` while there is a push, and `rest` once there is none."""

    def __init__(self, pace: Pace) -> None:
        self._pace = pace
        self._looks: deque[tuple[float, Array, float]] = deque(maxlen=_WINDOW)
        self._time = 0.0
        self.rest()

    def rest(self) -> None:
        self._looks.clear()
        self._trial: _Trial | None = None
        self.verdict: Verdict | None = None
        self._ceiling = math.inf
        self._last = _Finding(-math.inf, SMALL, 0.0, clear=False)
        self._doubt = 1.0
        self.blocked = False  # the last trial did not find a load
        self._mistaken = False  # what was taken for a hand has turned out to be a load

    @property
    def restraining(self) -> bool:
        return math.isfinite(self._ceiling)

    @property
    def recovering(self) -> bool:
        """Whether the push has just been given back, so that the arm may move quickly."""
        given_back = self.verdict is Verdict.LOAD and not self.restraining
        return given_back and self._time - self._last.time < _PAUSE

    def look(self, q: Array, push: Push, jacobian: Array, dt: float) -> float:
        """The factor by which to change the push."""
        size, work = self._pace(push.urge, jacobian), float(push.torque.dot(push.urge))
        self._time += dt
        self._looks.append((self._time, q, size))
        friction = size / max(push.over_friction, 1e-9)  # as an urge
        safe = max(1.0, friction)
        if self._trial:
            trial = self._trial
            if self._is_over(trial, safe, dt) and trial.answered:
                return 1.0 if self.restraining else min(4.0, trial.urge / max(size, 1e-9))
        elif len(self._looks) == _WINDOW and work > 0:
            large = size > max(SMALL, friction * self._doubt)
            if large or self.restraining:
                self._wait(push.torque * (-size / work), size, safe, push, dt)
        return min(1.0, self._ceiling / size) if size else 1.0

    def _wait(self, along: Array, size: float, safe: float, push: Push, dt: float) -> None:
        """Between trials: hold a hand's push down, and start a trial when one would tell."""
        times, poses, sizes = zip(*self._looks, strict=True)
        t, x = np.array(times), np.array(poses).dot(along)
        speeds = (x[2:] - x[:-2]) / (t[2:] - t[:-2])
        speed, spread, growth = float(speeds[-1]), float(np.ptp(speeds)), size - sizes[0]
        last, still, resisting = self._last, np.abs(speeds).max() < 0.1, size + speed
        since = self._time - last.time
        if self.verdict is Verdict.HAND:
            gain = speed - max(last.speed, 0.0)
            if gain > 3 * _RUNNING or speed < -_RUNNING:
                self.verdict, self._ceiling = None, math.inf
                return
            fall = self._ceiling * dt / _EASING * (gain < _RUNNING)
            self._ceiling = max(safe, min(self._ceiling, size) - fall)
            news = abs(speed - last.speed) > 0.1 or since > (5.0 if still else 2 * _PAUSE)
            due = (news or not last.clear) and spread < 0.15 and size > 0.9 * safe
        else:
            absorbed = growth > 0.06 * size and spread < 0.35 * growth and -0.05 < speed < 2
            grown = resisting > _GROWN * last.resisting
            if self.verdict and absorbed and grown and push.dragged and not self._mistaken:
                # A soft hand runs on like a load, but a load does not grow with the push.
                self.verdict, self._ceiling = Verdict.HAND, max(size, safe)
                self._last, self.blocked = _Finding(self._time, resisting, speed), True
                return
            if push.dragged and spread < 0.15 and (still or not self._mistaken):
                due = since > 2 * _PAUSE
            else:
                due = absorbed and (grown or not last.clear) and (still or not self._mistaken)
        if due and since > _PAUSE:
            acceleration, speed, start = np.polyfit(t - t[-1], x, 2) * (2, 1, 1)
            self._trial = _Trial(along, start, speed, acceleration, size, push.moved)
            self._ceiling = size

    def _is_over(self, trial: _Trial, safe: float, dt: float) -> bool:
        """Ease, watch, and in the end give a verdict."""
        (before, earlier, _), (now, q, _) = self._looks[-3], self._looks[-1]
        speed = float(trial.along.dot(q - earlier)) / (now - before)
        gain, trial.age = speed - trial.speed, trial.age + dt
        trial.peak = max(trial.peak, gain)
        coasted, bent = trial.speed * trial.age, trial.acceleration * trial.age**2 / 2
        departure = float(trial.along.dot(q)) - trial.x - coasted - bent
        unsure = _ANSWER * math.hypot(*trial.along) + 0.02 * abs(coasted) + 0.5 * abs(bent)
        trial.answered = trial.answered or departure > unsure or gain > _RUNNING / 2
        spoilt = not trial.answered and (departure < -2 * unsure or gain < -_RUNNING / 2)
        was_hand = self.verdict is Verdict.HAND
        # A push that is safe anyway needs only an answer, whoever gives it.
        hurried = trial.answered and trial.urge < safe and not was_hand
        # A soft hand runs on at first, as a load does, so one that was found gets longer to stop.
        if not (spoilt or hurried or gain > _RUNNING * (3 if was_hand else 1)):
            enough = trial.answered and trial.urge - self._ceiling > _EASE * trial.urge
            if self._ceiling > 0 and not (enough or trial.watched):
                self._ceiling = max(0.0, self._ceiling - trial.urge * dt / _EASING)
                return False
            trial.watched += dt
            if trial.watched < (_WATCHING if trial.answered else _WATCHING / 3):
                return False
        self._trial, clear = None, trial.peak > 0.03 and not spoilt
        self._last = _Finding(now, max(trial.urge + trial.speed, SMALL), speed, clear)
        self.blocked = True
        stopped = trial.answered and not hurried and gain < max(0.7 * trial.peak, 0.04)
        if stopped or (spoilt and was_hand):
            self.verdict = Verdict.HAND
            return True
        self._ceiling = math.inf
        if trial.answered:
            self.verdict, self._mistaken = Verdict.LOAD, self._mistaken or was_hand
            self.blocked = False
        elif not spoilt:
            self.verdict = Verdict.DEAF if trial.moved or self._doubt > 1 else None
            self._doubt = _DOUBT
        return True
