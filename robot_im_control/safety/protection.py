"""The rules that stand between the law and the arm while it regulates by efforts, in one place."""

import math

from robot_im_control.arrays import Array
from robot_im_control.estimation.observer import Observer
from robot_im_control.law.gains import Gains
from robot_im_control.law.law import Law
from robot_im_control.law.plan import Plan
from robot_im_control.motion.motion import Motion
from robot_im_control.safety.fault import Fault
from robot_im_control.safety.force import ForceLimit
from robot_im_control.safety.governor import Governor
from robot_im_control.safety.growth import GrowthTest
from robot_im_control.safety.joint_limits import JointLimits
from robot_im_control.safety.limits import Limiter, Limits
from robot_im_control.safety.saturation import Saturation


class Protection:
    def __init__(
        self, motion: Motion, limits: Limits, limiter: Limiter, observer: Observer, noise: Array
    ) -> None:
        self._arm, reference = motion.envelope.task.arm, motion.reference
        self._enabled, self._limiter = limits.enabled, limiter
        self.saturation = Saturation(limits, limiter)
        self.governor = Governor(motion.envelope, limits, reference, observer)
        self.force = ForceLimit(self._arm, reference, observer, self.governor)
        self._joint_limits = JointLimits(reference, self._arm)
        self._growth = GrowthTest(self._arm, noise)

    @property
    def blocked(self) -> bool:
        """Whether something keeps the tool from where it should be."""
        return self.governor.blocked or self.force.waiting

    def adopt(self, plan: Plan, gains: Gains) -> None:
        self.governor.adopt(plan, gains)
        self._joint_limits.stiffen(gains, plan.lag)

    def command(self, law: Law, torque: Array, q: Array, dt: float) -> Array:
        if self._joint_limits.near and self._enabled:
            torque = torque + self._joint_limits.torque(q)
        return self.saturation.command(law, torque, self._arm.gravity(q), dt)

    def after_command(self, law: Law, q: Array, dt: float) -> Fault | None:
        if not self._enabled:
            return None
        if self._limiter.excess is not None:
            self._growth.saturated(self._limiter.excess, dt)
        fault = self._growth.observe(law.joint_error + self.governor.moved, law.omega, dt)
        if self.governor.active:
            self.governor.restrain(law, q)
        return fault

    def after_move(self, law: Law, q: Array) -> bool:
        """Returns whether the reference's move has been taken back."""
        return self._enabled and math.isfinite(self.force.limit) and self.force.restrain(law, q)

    def watch(self, law: Law, q: Array) -> None:
        """Call about every 20 ms."""
        if self._enabled:
            self.governor.watch(law, q)
            self._joint_limits.watch(q)
            self.force.watch()
