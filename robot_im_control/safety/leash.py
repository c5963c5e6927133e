"""Keeps a tool that is held, and then let go, from lunging.

Two things store energy while the tool is held. The spring is bounded by dragging the reference
along behind the arm; it then returns at the shaped speed. The integral cannot simply be
frozen, since a hand and an unknown payload look alike at first, and a payload must be carried. But
a payload yields to it. So what the integral has gathered is given up if the arm stays blocked at
the bound, and dropped at once if it makes the arm outrun its reference.
"""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.law import Law
from robot_im_control.motion.reference import Reference
from robot_im_control.robot.task import Task
from robot_im_control.safety.limits import Limits

_ON_TARGET = 0.02  # of the error limit
_STILL = 0.05  # of the speed limit
_OUTRUNNING = 0.4  # of the speed limit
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
        self._stuck = self._blocked = self._stuck_at = 0.0
        self.held = self._was_stuck = False
        self.slack = 1.0  # lengthens the leash
        self.taut = False  # near enough to its bound to need `pull` at every sample

    def steady_torque(self, law: Law) -> Array:
        """The integral, without what a hold has added: the load that a safe command carries."""
        return (self._free_integral if self.held else law.integral).copy()

    def watch(self, law: Law, reference: Reference, elapsed: float) -> None:
        """Decide, a few times in a tenth of a second, whether the tool is being held."""
        stretch = self._stretch(law)
        if stretch < _ON_TARGET:
            self._stuck, self._was_stuck = 0.0, False
            self.held = self.held and reference.moving
            if not self.held:
                self._free_integral = law.integral.copy()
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
        self.taut = self.held or stretch > 0.3

    def pull(self, law: Law, reference: Reference, q: Array, dt: float) -> None:
        stretch = self._stretch(law)
        if stretch > 1:
            self.held = True
            reference.place(q - law.lag / stretch)
            law.set_reference(reference.q, reference.goal, rebase_at=q)
        if not self.held:
            return
        gathered = law.integral - self._free_integral
        # An arm that was stuck is let go at its first quick move. One that never stood still may
        # be a payload on its way back, so it gets the benefit of the doubt up to a higher speed.
        if self._was_stuck:
            outrunning = reference.speed(law.velocity, reference.jacobian) > _OUTRUNNING
        else:
            outrunning = self._speed(law, reference) > _OVERSPEED
        if outrunning and gathered.dot(law.velocity) > 0:
            law.integral = law.integral - gathered
            self._was_stuck = False
        elif self._blocked > 0:
            law.integral = law.integral - gathered * min(1.0, dt / _GIVE_UP_TIME)

    def _speed(self, law: Law, reference: Reference) -> float:
        return reference.speed(law.velocity + reference.velocity, reference.jacobian)

    def _stretch(self, law: Law) -> float:
        at_tool = math.hypot(*law.error[:3].tolist()) / self._distance
        return max(at_tool, *np.abs(law.lag / self._joints).tolist()) / self.slack
