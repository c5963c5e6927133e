"""Keeps a tool that is held, and then let go, from lunging.

Two things store energy while the tool is held. The spring is bounded by dragging the reference
along behind the arm; it then returns at the shaped speed. The integral cannot be frozen, since a
hand and an unknown payload look alike and a payload must be carried. So it goes on, and what it
gathered during the hold is dropped as soon as it makes the arm outrun its reference.
"""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.control.law import Law
from robot_im_control.control.limits import Limits
from robot_im_control.control.reference import Reference
from robot_im_control.robot.task import Task

_ON_TARGET = 0.02  # of the error limit
_STILL = 0.05  # of the speed limit
_OUTRUNNING = 0.4  # of the speed limit
_HELD_AFTER = 0.3  # s, still and off target
_DROP_TIME = 0.004  # s


class Leash:
    def __init__(self, task: Task, limits: Limits) -> None:
        self._distance, angle = limits.error
        self._joints = np.where(task.arm.revolute, angle, self._distance)
        self._free_integral = np.zeros(task.arm.n)
        self._stuck = 0.0
        self.held = False
        self.taut = False  # near enough to its bound to need `pull` at every sample

    def steady_torque(self, law: Law) -> Array:
        """The integral, without what a hold has added: the load that a safe command carries."""
        return (self._free_integral if self.held else law.integral).copy()

    def watch(self, law: Law, reference: Reference, elapsed: float) -> None:
        """Decide, a few times in a tenth of a second, whether the tool is being held."""
        stretch = self._stretch(law)
        if stretch < _ON_TARGET:
            self._stuck = 0.0
            self.held = self.held and reference.moving
            if not self.held:
                self._free_integral = law.integral.copy()
        elif reference.speed(law.velocity, reference.jacobian) < _STILL:
            self._stuck += elapsed
            self.held = self.held or self._stuck > _HELD_AFTER
        else:
            self._stuck = 0.0
        self.taut = self.held or stretch > 0.3

    def pull(self, law: Law, reference: Reference, q: Array, dt: float) -> None:
        stretch = self._stretch(law)
        if stretch > 1:
            self.held = True
            reference.place(q - law.lag / stretch)
            law.set_reference(reference.q, reference.goal, rebase_at=q)
        if self.held and reference.speed(law.velocity, reference.jacobian) > _OUTRUNNING:
            gathered = law.integral - self._free_integral
            if gathered.dot(law.velocity) > 0:
                law.integral -= gathered * min(1.0, dt / _DROP_TIME)

    def _stretch(self, law: Law) -> float:
        at_tool = math.hypot(*law.error[:3].tolist()) / self._distance
        return max(at_tool, *np.abs(law.lag / self._joints).tolist())
