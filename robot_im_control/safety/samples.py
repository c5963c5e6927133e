"""Decides whether a joint state can be believed, unwraps its angles and times it."""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.arm import Arm
from robot_im_control.safety.fault import Fault, FaultKind
from robot_im_control.safety.limits import Limits
from robot_im_control.safety.outliers import CONFIRMED, Origin, Outliers
from robot_im_control.safety.repeats import Repeats
from robot_im_control.safety.stamps import Clock
from robot_im_control.settings.parameter import Values

_PLAUSIBLE_ACCELERATION = 2000.0  # rad/s^2
_UNCONFIRMED = 0.05  # rad or m that acceleration may add to a jump, however long the step
_FASTEST = 10.0  # rad/s or m/s, for a joint whose URDF allows more
_FARTHEST = 1e6  # rad or m
_COPYING = 0.02  # s for which a driver may send one sample again, as a matter of course
_FROZEN = Fault(FaultKind.STUCK, "the joint positions are frozen: all have stopped dead at once")


class SampleGate:
    """After `accept` returns True, `q`, `t` and `dt` describe the new sample.

    A bad sample is refused, and `problem` says why. Once bad samples can no longer be ridden
    through, `fault` names the cause. `dt` is 0 after a break in the positions.
    """

    def __init__(self, values: Values, arm: Arm, limits: Limits) -> None:
        self._arm, self._period, self._jump = arm, limits.period, limits.jump
        self._timeout, self._small = values["state_timeout"], min(limits.jump, 1.0)
        self._leeway = max(_UNCONFIRMED, _PLAUSIBLE_ACCELERATION * self._period**2)
        self._clock = Clock(self._period, self._timeout)
        self.repeats = Repeats(arm.joints, round(self._timeout / self._period))
        self.closed_loop = limits.enabled and not values["dry_run"]  # readings answer to us
        # A servo that misses a set point may well repeat its sample, and needs the next.
        self._skips_copies = values["command_interface"] == "effort"
        self._copies = 0  # of the last sample that was taken
        self._outliers: Outliers | None = None
        self._turns: Array | None = None  # added to each reading
        self._slip: Array | None = None  # likewise, since a jump that turned out to be an offset
        self.q = self.before = np.full(arm.n, np.nan)  # `before` is the sample before
        self._listed: list[float] = self.q.tolist()
        self._came_from, self._span = self.q, self._period  # the last step's start, and its time
        self.t, self.dt = math.nan, 0.0
        self.gap = 0.0  # s before this sample, if that was more than the timeout
        self.stuck: list[int] = []  # joints whose reading is stuck, or was until this sample
        self.lenient = False  # someone else moves the arm: nothing is a fault
        self.stopped = False  # the safe command needs feedback, so bad stamps pass
        self.problem: Fault | None = None
        self.fault: Fault | None = None
        self.refused = 0  # in a row

    @property
    def lost(self) -> int:
        """Samples in all, judged by the stamps."""
        return self._clock.lost

    def accept(self, reading: Array, stamp: float) -> bool:
        """`reading` is kept, so the caller must not change it afterwards."""
        values = reading.tolist()
        q = reading if self._turns is None else reading + self._turns
        if self._slip is not None:
            q = q + self._slip
        size = math.dist(values if q is reading else q.tolist(), self._listed)
        usual = size < self._small
        if not usual and (problem := self._unusable(reading, stamp)):
            return self.refuse(Fault(FaultKind.UNUSABLE, problem))
        if math.isnan(self.t):
            return self._take(self._unwrap(q, self._within_limits(q)), stamp, 0.0)
        dt = self._clock.measure(stamp, self.refused, size > 0)
        if dt is None:
            if not (self.stopped or self.lenient):
                return self.refuse(Fault(FaultKind.STAMPS, self._clock.problem))
            dt = (self.refused + 1) * self._period
        if not (size or self.lenient) and self._skips_copies and self.repeats.is_copy(values):
            self._copies += 1
            return self.refuse(_FROZEN, counts=self._copies * self._period > _COPYING)
        if not usual:
            q = self._unwrap(q, self.q)
            if not self._is_near(q, reading, dt):
                return self._judge_outlier(q, reading, stamp, dt)
        self._judge_repeats(values)
        self._came_from, self._span = self.q, dt
        return self._take(q, stamp, dt)

    def refuse(self, problem: Fault, counts: bool = True) -> bool:
        if counts:
            self.problem = problem
            self.refused += 1
        if self.refused * self._period > self._timeout and not math.isnan(self.t):
            self._fail(problem)
        return False

    def resume(self) -> None:
        """Regulation goes on after a gap."""
        self.fault, self.stopped, self.dt = None, False, 0.0

    @property
    def _step(self) -> Array:
        return np.nan_to_num(self.q - self._came_from)

    def _fail(self, cause: Fault) -> None:
        if not (self.fault or self.lenient):
            self.fault = cause

    def _unusable(self, reading: Array, stamp: float) -> str:
        usable = np.abs(reading) < _FARTHEST
        if not usable.all():
            joint = self._arm.joints[int(np.argmin(usable))]
            return f"the position of joint '{joint}' is not finite, or absurd"
        return "" if math.isfinite(stamp) or not math.isnan(self.t) else "the stamp is not finite"

    def _is_near(self, q: Array, reading: Array, dt: float) -> bool:
        """Whether each joint is about where it was, or where it was heading."""
        moved = q - self.q
        heading = self._step * (min(dt, self._timeout) / self._span)
        miss = np.minimum(np.abs(moved), np.abs(moved - heading))
        jump = self._jump * (1 if self.dt else 3)  # a first step has no velocity to go by
        leeway = min(_PLAUSIBLE_ACCELERATION * min(dt, 1.0) ** 2, self._leeway)
        return bool((miss <= jump + leeway * (reading != 0)).all())

    def _judge_outlier(self, q: Array, reading: Array, stamp: float, dt: float) -> bool:
        """A position that is not near. It needs others to confirm it, and a way to get there."""
        if self._slip is not None:
            q = self._unwrap(q - self._slip, self.q)
        distance, outliers = np.abs(q - self.q), self._outliers
        if outliers is None or not outliers.goes_on(q, self._jump + self._leeway):
            outliers = self._outliers = self._first_outlier(q, reading, dt)
        joint = self._arm.joints[int(np.argmax(distance))]
        text = f"the position of joint '{joint}' jumped by {distance.max():.3g}"
        problem = Fault(FaultKind.JUMP, text, joint)
        if outliers.origin is not Origin.REACHED and self.refused + 1 >= CONFIRMED:
            self._fail(problem)
        if self.lenient:
            believed = outliers.count >= CONFIRMED or dt > self._timeout
        else:
            believed = outliers.is_true(self._period)
        if believed:
            self._slip = None
        elif outliers.is_offset(self._period):
            self._slip = self.q - outliers.first
            q = q + self._slip
        else:
            return self.refuse(problem)
        self.repeats.forget()
        self.stuck = []
        self._take(
            q,
            stamp,
            dt,
            follows=not (self.fault or self.stopped) and outliers.origin is Origin.REACHED,
        )
        self._came_from, self._span = q - outliers.step, self._period
        return True

    def _first_outlier(self, q: Array, reading: Array, dt: float) -> Outliers:
        arm, distance, speed = self._arm, np.abs(q - self.q), np.abs(self._step) / self._span
        needed = (distance - self._jump) / (speed + np.minimum(arm.speed, _FASTEST))
        # A joint does not land on zero to the last bit: that is a driver with nothing to say.
        far, blank = distance > self._jump, reading == 0
        outside = np.maximum(reading - arm.upper, arm.lower - reading) > math.tau
        if (far & outside).any():
            origin = Origin.NONSENSE
        elif (far & blank).any() or (needed > dt + self.repeats.unheard * self._period).any():
            origin = Origin.JUMPED
        else:
            origin = Origin.THAWED if (needed > dt).any() else Origin.REACHED
        return Outliers(q, origin, far & ~blank, float(speed.max()))

    def _judge_repeats(self, values: list[float]) -> None:
        repeats = self.repeats
        if self.lenient or not self.closed_loop:
            return
        if repeats.stuck or self.stuck:
            self.stuck = sorted(repeats.stuck)
        if fault := repeats.observe(values):
            self._fail(fault)

    def _take(self, q: Array, stamp: float, dt: float, follows: bool = True) -> bool:
        self.gap = dt if dt > self._timeout else 0.0
        if self.gap:
            text = f"stale joint states: a gap of {dt:.3g} s between stamps"
            self._fail(Fault(FaultKind.STALE, text))
        if self.gap or not follows:
            dt = 0.0
        clock = self._clock
        clock.take(stamp, dt)
        if dt and clock.off_rate:
            self._fail(Fault(FaultKind.RATE, self._rate_problem(dt)))
        self.before, self.q, self.t, self.dt = self.q, q, clock.now, dt
        self.problem, self._copies = None, 0
        self.refused, self._outliers, self._listed = 0, None, q.tolist()
        return True

    def _rate_problem(self, dt: float) -> str:
        copies = self._copies + 1
        why = f"the positions change only every {copies} messages, so " if copies > 1 else ""
        return (
            f"{why}joint states are used at a rate of about {1 / dt:.0f} Hz, "
            f"but rate_hz is {1 / self._period:g}"
        )

    def _within_limits(self, q: Array) -> Array:
        """The first sample, turned into the joint limits: a driver may report -1 as 2 pi - 1."""
        lower, upper = self._arm.lower - 0.1, self._arm.upper + 0.1
        turned = q + math.tau * ((q < lower) * 1.0 - (q > upper))
        return np.where((lower <= turned) & (turned <= upper), turned, q)

    def _unwrap(self, q: Array, near: Array) -> Array:
        turns = math.tau * np.round((near - q) / math.tau) * self._arm.revolute
        if turns.any():
            self._turns = turns if self._turns is None else self._turns + turns
        return q + turns
