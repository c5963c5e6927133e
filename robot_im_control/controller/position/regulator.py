"""Joins the law for a position servo to its reference and its protection, for one activation.

`command` does what the next set point needs and nothing else. The rest waits for `prepare`.
"""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.calibration.servo.procedure import LONGEST_LAG
from robot_im_control.controller.output import Signals
from robot_im_control.law.filter import VelocityFilter
from robot_im_control.law.frequencies import Frequencies
from robot_im_control.law.servo.friction import ToneFriction
from robot_im_control.law.servo.law import ServoLaw
from robot_im_control.law.servo.plan import ServoPlan
from robot_im_control.motion.motion import Motion
from robot_im_control.motion.trajectory import Trajectory
from robot_im_control.robot.friction import RESTING
from robot_im_control.robot.task import Goal
from robot_im_control.safety.divergence import Divergence
from robot_im_control.safety.fault import Fault
from robot_im_control.safety.following import FollowingError
from robot_im_control.safety.set_points import SetPointLimiter
from robot_im_control.settings.parameter import Values
from robot_im_control.tuning.servo.candidate import ServoCandidate

_TICK = 0.02  # s, between looks at slow things
_LONGEST_GAP = 0.16  # s; the reference waits out the rest of a longer one
_LOCK = 0.02  # of the stamps' offset from whole periods, that each step makes up
_SETTLING = 2 * LONGEST_LAG  # s that an arm has to stop, if it was moving at the start
_FIRST_READINGS = 1.0  # s over which they are averaged
_FADE = 0.2  # s, for tones that are suspended
_REFRESH = 0.01  # rad or m of motion between two Jacobians for the tool's tones
_SHARE = 0.5  # of each limit on the set points, for the tones; and of the offset, for the integral


class PositionRegulator:
    """A `Regulator`. It starts with the reference at q, and its set point `load` beyond that."""

    def __init__(
        self, tuned: ServoCandidate, limiter: SetPointLimiter, q: Array, load: Array, values: Values
    ) -> None:
        self._arm, self._limits, self._limiter = tuned.arm, tuned.limits, limiter
        self._period, self._q = tuned.limits.period, q
        self._closed_loop = not values["dry_run"]
        self.motion = Motion(tuned.task, tuned.limits.motion, q, values)
        self._reference = self.motion.reference
        self._goal = self._reference.goal  # the reference's, for the last command
        self._filter = VelocityFilter(len(q), h=min(100.0, 1 / self._period))
        self._error, self._errors, self._first, self._spread, self._zero = np.zeros((5, len(q)))
        self._dt = self._owed = self._age = self._since_tick = 0.0
        self._count = self._saturated = 0
        self.retreat: Array | None = None  # the set point that no longer presses, after a block
        self._adopt(tuned.plan, load, None)

    @property
    def signals(self) -> Signals:
        law = self._law
        return Signals(
            self._goal,
            self._filter.velocity,
            np.zeros(self._arm.n),  # no torque is known
            law.tones.omega / math.tau,
            law.learning and bool(len(law.tones.tones)),
            law.integral.blocked,
            self._saturated,
        )

    @property
    def load(self) -> Array:
        return self._law.steady

    @property
    def has_run(self) -> bool:
        return self._age > 0

    def begin(self, target: Goal | None) -> None:
        if target:
            self.aim(target)

    def carry(self, load: Array) -> None:
        """The set point from which it started has the load already."""

    def hand_over(self, added: Array) -> None:
        """A payload changes the plan, and `retune` has made that smooth."""
        if self._arm.gears:
            self.motion.follow_sag()

    def aim(self, target: Goal, seen: float | None = None) -> None:
        if seen is None:
            self.motion.aim(target)
        else:
            self.motion.see(target, seen)

    def run(self, trajectory: Trajectory, origin: float) -> None:
        self.motion.run(trajectory, origin)

    def configure(self, values: Values) -> None:
        self.motion.configure(values)

    def scale_fundamental(self, ratio: float) -> None:
        self._frequencies.scale_fundamental(ratio)

    def retune(self, plan: ServoPlan) -> None:
        old = self._law
        self._adopt(plan, old.integral.offset, self._frequencies)
        self._law.take_over(old)

    def resume(self, q: Array, gap: float) -> None:
        reference, self._q = self._reference, q
        reference.place(q)
        reference.time, reference.displaced = reference.time + gap, False
        self._law.advance(np.zeros(len(q)), gap)

    def command(self, q: Array, dt: float, velocity: Array | None) -> Array:
        reference, dt = self._reference, self._even(dt)
        if dt:
            self._filter.advance(q - self._q, dt)
        self._q, self._dt = q, dt
        reference.time += min(dt, max(_LONGEST_GAP, self._period))
        ahead, error = reference.ahead.q, q - reference.q
        if reference.moving and dt:
            late, (_, v, a) = reference.time - reference.due, reference.ahead
            ahead = ahead + late * v - self._period**2 / 8 * a  # it was the mean of a period's ends
            error -= late * reference.velocity
        self._error, self._goal = error - self._zero, reference.goal
        if self._closed_loop:
            self._law.advance(self._error, dt)
        return self._limiter.limit(ahead, self._law.offset())

    def prepare(self) -> Fault | None:
        reference = self._reference
        self.motion.record(self._q)
        self._saturated += self._limiter.was_cut
        if reference.moving:
            self.motion.advance()
        self._law.look_ahead(*reference.ahead)
        self._errors, self._count = self._errors + self._error, self._count + 1
        self._since_tick += self._dt
        return self._tick() if self._since_tick >= _TICK else None

    def _even(self, dt: float) -> float:
        """A driver takes set points at an even pace, so a stamp's jitter must not move them."""
        if not dt:
            return 0.0
        self._owed += dt
        even = self._period * max(1, round(self._owed / self._period))
        if abs(self._owed - even) > 1e-9:
            even += _LOCK * (self._owed - even)
        self._owed -= even
        return even

    def _adopt(self, plan: ServoPlan, load: Array, frequencies: Frequencies | None) -> None:
        self._plan, self._reference.lead = plan, plan.model.lead if plan.model else 0.0
        self._tones_pose = self._reference.ahead.q
        self._law = ServoLaw(plan, self._arm, self._tones_pose, self._period, load)
        self._frequencies = Frequencies(plan, self._law.tones, frequencies)
        self._divergence = Divergence()
        self._following = FollowingError(self._arm, _TICK if plan.model else LONGEST_LAG)
        self._law.learning = self._age >= plan.learn_after

    def _tick(self) -> Fault | None:
        elapsed, error = self._since_tick, self._errors / self._count
        self._errors, self._count, self._since_tick = 0 * error, 0, 0.0
        self._age += elapsed
        reference, most = self._reference, self._limiter.limits.offset
        self._law.learning = self._age >= self._plan.learn_after and not self._divergence.suspended
        self._average_first_readings(error + self._zero, elapsed)
        shaking = self._law.tones.amplitudes().sum(axis=0)
        moves = (np.abs(reference.ahead.v) > RESTING) | (shaking > np.abs(error))
        self._law.integral.review(error, self._q, moves, elapsed, _SHARE * most)
        friction = self._law.friction
        limited = bool(friction and self._review_tones(friction, error, elapsed))
        if not (self._closed_loop and self._limits.enabled) or self._age < _SETTLING:
            return None
        seen = reference.time, reference.q, reference.jacobian
        fault = self._following.observe(self._q, seen, most, self._limits.error[0])
        if fault and reference.moving:
            self.retreat = self._q + self.load
        return fault or self._divergence.observe(*self._law.tones.sizes, limited, elapsed)

    def _review_tones(self, friction: ToneFriction, error: Array, elapsed: float) -> bool:
        """Let them adapt, within their share of the limits. Returns whether they are at it."""
        tones, reference, limits = self._law.tones, self._reference, self._limiter.limits
        amplitudes = tones.amplitudes()
        needs = np.vander(tones.omega, 3, increasing=True).T @ amplitudes
        use = float((needs / [limits.offset, limits.speed, limits.acceleration]).max()) / _SHARE
        fading = math.exp(-elapsed / _FADE) if self._divergence.suspended else 1.0
        tones.review(error, elapsed, fading / max(use, 1.0))
        self._saturated += use > 1
        calm = self._law.learning and use < 1 and not self._limiter.was_cut
        left, cancelled = tones.sizes  # with no tones to cancel, c only echoes other errors
        friction.review(
            amplitudes * (cancelled > left), tones.omega, reference.ahead.v, calm, elapsed
        )
        if not calm or reference.head.strained:
            self._frequencies.disturb()
        self._frequencies.adapt(elapsed, self._law.integral.blocked)
        if np.abs(reference.q - self._tones_pose).max() > _REFRESH:
            self._tones_pose = reference.q
            tones.set_jacobian(reference.jacobian)
        return use > 1

    def _average_first_readings(self, error: Array, elapsed: float) -> None:
        """The reference began at one reading. Feedback must not move the arm by its noise."""
        if self._reference.moving:
            self._first = self._first * math.exp(-elapsed / _FIRST_READINGS)
        elif self._age < _FIRST_READINGS:
            self._first = self._first + (error - self._first) * (elapsed / self._age)
            self._spread = np.maximum(self._spread, np.abs(error))
        if model := self._plan.model:  # an arm that moved meanwhile tells nothing of that noise
            self._zero = self._first * (self._spread < 6 * model.noise)
