"""Keeps a tool that is held, and then let go, from lunging.

Two things store energy while the tool is held: the spring, and what the integral has gathered since
the tool was last on target. Together they are the push. The spring is bounded by dragging the
reference along behind the arm; it then returns at the shaped speed. The integral cannot simply be
frozen, since a hand and an unknown payload look alike at first, and a payload must be carried.
So a `Probe` tells them apart. A push that is too weak for that to tell is given up if the arm stays
blocked at the bound. Whatever is left is dropped as soon as the arm darts off.
"""

import math
from collections import deque

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.law import Law
from robot_im_control.motion.reference import Reference
from robot_im_control.robot.task import Task
from robot_im_control.safety.limits import Limits
from robot_im_control.safety.probe import SMALL, STEP, Pace, Probe, Push, Verdict

_ON_TARGET = 0.02  # of the error limit
_STILL = 0.05  # of the speed limit
_OUTRUNNING = 0.4  # of the speed limit
_DARTING = 0.25  # of the speed limit, gained within `STEP`
_HELD_AFTER = 0.3  # s, still and off target
_PROGRESS = 0.9  # an error that shrinks to this fraction in that time is not stuck
_OVERSPEED = 1.5  # of the speed limit
_GIVE_UP_TIME = 0.1  # s
_BLOCKED_FOR = 1.0  # s after the arm was last still at the bound


class Leash:
    def __init__(self, task: Task, limits: Limits) -> None:
        self._distance, angle = limits.error
        self._joints = np.where(task.arm.revolute, angle, self._distance)
        self._free_integral = np.zeros(task.arm.n)
        self._free_pose: Array | None = None  # where the arm was last on target
        self._push: Array | None = None  # if it is large
        self._pace = Pace(task.arm, limits)
        self._probe = Probe(self._pace)
        self._velocities: deque[Array] = deque(maxlen=max(1, round(STEP / limits.period)))
        self._stuck = self._blocked = self._stuck_at = self._since_look = 0.0
        self.held = self._was_stuck = False
        self.friction = limits.friction  # a push below it may be meeting only that
        self.slack = 1.0  # lengthens the leash
        self.taut = False  # stretched enough to need `pull` at every sample

    @property
    def deaf(self) -> bool:
        """Whether the arm has been found not to answer to torque."""
        return self._probe.verdict is Verdict.DEAF

    @property
    def easing(self) -> bool:
        """Whether the push is being held down, by moving the reference."""
        return self._probe.restraining

    def steady_torque(self, law: Law, misled: bool) -> Array:
        """The load that a safe command carries: the integral, less what a hand or a lie added."""
        return (self._free_integral if self.held or misled else law.integral).copy()

    def carry(self, law: Law, load: Array) -> None:
        """Start from a load that is known already."""
        law.integral, self._free_integral = load, load.copy()

    def watch(self, law: Law, reference: Reference, q: Array, elapsed: float) -> None:
        """Decide, a few times in a tenth of a second, whether the tool is being held."""
        stretch, restraining = self._stretch(law), self._probe.restraining
        if stretch < _ON_TARGET and not restraining:
            self._stuck, self._was_stuck = 0.0, False
            self.held = self.held and reference.moving and reference.head.catching_up
            if not self.held:
                self._free_integral, self._free_pose = law.integral.copy(), q
        elif self._speed(law, reference) < _STILL and stretch > _PROGRESS * self._stuck_at:
            self._stuck_at = self._stuck_at if self._stuck else stretch
            self._stuck += elapsed
            if self._stuck > _HELD_AFTER:
                self.held = self._was_stuck = True
        else:
            self._stuck = self._stuck_at = 0.0
        if stretch < 0.9:
            self._blocked = 0.0
        elif self._stuck > _HELD_AFTER:
            self._blocked = _BLOCKED_FOR
        else:
            self._blocked -= elapsed
        was_taut, self.taut = self.taut, self.held or restraining or stretch > 0.1
        if was_taut and not self.taut:
            self._probe.rest()
            self._velocities.clear()
            self._push = None

    def pull(self, law: Law, reference: Reference, q: Array, dt: float) -> None:
        stretch = self._stretch(law)
        if stretch > 1:
            self.held = True
            _place(law, reference, q, 1 / stretch)
        self._since_look += dt
        if self._since_look > 0.99 * STEP and math.isfinite(self.slack):
            self._look(law, reference, q)
        velocity, velocities = law.velocity + reference.velocity, self._velocities
        gain = velocity - velocities[0] if velocities else 0 * velocity
        velocities.append(velocity)
        jacobian, gathered = reference.jacobian, law.integral - self._free_integral
        if self._darts(law, jacobian, gain):
            law.integral, self._was_stuck = self._free_integral.copy(), False
            self._probe.rest()
            self._push = None
            _place(law, reference, q, 0.0)
            return
        if not self.held or self._probe.recovering:
            return
        # An arm that was stuck is let go at its first quick move. One that never stood still may
        # be a payload on its way back, so it gets the benefit of the doubt up to a higher speed.
        if self._was_stuck:
            outrunning = self._pace(law.velocity, jacobian) > _OUTRUNNING
        else:
            outrunning = self._speed(law, reference) > _OVERSPEED
        if outrunning and gathered.dot(law.velocity) > 0:
            law.integral = law.integral - gathered
            self._was_stuck = False
        elif self._blocked > 0:
            law.integral = law.integral - gathered * min(1.0, dt / _GIVE_UP_TIME)
        elif self._probe.verdict is Verdict.HAND:  # leave a share of the push to the spring
            law.integral = law.integral - gathered * min(1.0, dt / (3 * _GIVE_UP_TIME))

    def _darts(self, law: Law, jacobian: Array, gain: Array) -> bool:
        """Whether the arm is speeding up along a large push, faster than a load would let it."""
        push = self._push
        if push is None or self._pace(gain, jacobian) < _DARTING * (1 + self._probe.recovering):
            return False
        return bool(push.dot(gain) > 0 and push.dot(law.velocity) > 0)

    def _look(self, law: Law, reference: Reference, q: Array) -> None:
        elapsed, self._since_look = self._since_look, 0.0
        gains, jacobian, lag = law.gains, reference.jacobian, law.lag
        stiffness = jacobian.T @ gains.kp @ jacobian + gains.posture
        gathered = law.integral - self._free_integral
        push = gathered - stiffness.dot(lag)
        # The integral may have been leaning on friction the other way.
        beyond = np.minimum(np.abs(push), np.abs(push + self._free_integral))
        left = lag if self._free_pose is None else q - self._free_pose
        urge = np.linalg.solve(gains.kd, push)
        # Until something has been met, shaking could pass for letting go.
        met = self.held or self._probe.restraining or self._probe.verdict is not None
        self._push = push if met and self._pace(urge, jacobian) > SMALL else None
        stored = Push(
            push,
            urge,
            over_friction=float((beyond / self.friction).max()),
            moved=bool(left.dot(lag) > 0.5 * lag.dot(lag)),
            dragged=self._stretch(law) > 0.7,
        )
        factor = self._probe.look(q, stored, jacobian, elapsed)
        self.held = self.held or self._probe.blocked
        if factor != 1:
            law.integral = self._free_integral + factor * gathered
            _place(law, reference, q, factor)

    def _speed(self, law: Law, reference: Reference) -> float:
        return self._pace(law.velocity + reference.velocity, reference.jacobian)

    def _stretch(self, law: Law) -> float:
        at_tool = math.hypot(*law.error[:3].tolist()) / self._distance
        return max(at_tool, *np.abs(law.lag / self._joints).tolist()) / self.slack


def _place(law: Law, reference: Reference, q: Array, share: float) -> None:
    """Move the reference, so that only a share of the lag is left."""
    if law.gains.posture.any():  # designed gains damp the velocity relative to the reference's
        law.filter.velocity = law.filter.velocity + reference.velocity
    reference.place(q - law.lag * share)
    law.set_reference(reference.q, reference.goal, rebase_at=q)
