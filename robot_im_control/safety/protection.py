"""All that stands between the law's torque and the command, and all that watches the loop."""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.gains import Gains
from robot_im_control.law.law import Law
from robot_im_control.law.plan import Plan
from robot_im_control.motion.reference import Reference
from robot_im_control.robot.task import Task
from robot_im_control.safety.backfire import BackfireMonitor
from robot_im_control.safety.leash import Leash
from robot_im_control.safety.limits import Limiter, Limits
from robot_im_control.safety.oscillation import OscillationMonitor
from robot_im_control.safety.sway import SwayMonitor
from robot_im_control.safety.walls import Walls

_LEAK = 20.0  # 1/s, of the internal models while the torque is cut by a tenth of its limit
_SILENCE = 300.0  # 1/s, likewise during a trial without them
_GLITCH = 4  # cut commands in a row that an encoder step can cause; they leak nothing


class Protection:
    def __init__(self, task: Task, limits: Limits, limiter: Limiter, reference: Reference) -> None:
        self._arm, self._limits, self._limiter = task.arm, limits, limiter
        self._reference = reference
        self.leash = Leash(task, limits)
        self._walls = Walls(reference, task.arm)
        self._monitor = OscillationMonitor(task.arm.n)
        self._sway = SwayMonitor(task.arm)
        self._backfire = BackfireMonitor()
        self._geared = bool(task.arm.armature.any())
        self._cut_in_a_row, self._moving = 0, False
        self.saturated = 0  # commands cut so far
        self.leaked = False  # whether the models have leaked since the last `watch`

    def adopt(self, plan: Plan, gains: Gains) -> None:
        self.leash.slack = plan.slack
        if plan.friction:
            self.leash.friction = self._limits.most_friction(plan.friction.coulomb)
        self._walls.stiffen(gains, plan.lag)

    def command(self, law: Law, torque: Array, q: Array, dt: float) -> Array:
        """The command for the law's torque: with gravity if we send it, and within every bound."""
        if self._walls.near and self._limits.enabled:
            torque = torque + self._walls.torque(q)
        gravity = self._arm.gravity(q)
        if not self._limiter.passes(torque, law.estimate, law.integral, gravity, dt):
            self._saturate(law, torque, gravity, dt)
        return self._limiter.command

    def restrain(self, law: Law, q: Array, dt: float) -> None:
        """Call after each command."""
        if self.leash.taut:
            self.leash.pull(law, self._reference, q, dt)
        if self._backfire.silencing:
            law.leak(math.exp(-_SILENCE * dt))
            self.leaked = True

    def watch(self, law: Law, q: Array, elapsed: float) -> str | None:
        """Call about every 20 ms. Returns the cause of a fault, if there is one."""
        leaked, self.leaked = self.leaked, False
        if not self._limits.enabled:
            return None
        self.leash.watch(law, self._reference, q, elapsed)
        self._walls.watch(q)
        was_moving, self._moving = self._moving, self._reference.moving
        if self.leash.easing or (self._moving and not (was_moving or self.leash.held)):
            self._sway.forget()
        # A hand also brings the torque to its bound, and may let go during a trial.
        suspect = leaked and self._geared and len(law.tones) > 0 and not self.leash.held
        return (
            self._monitor.observe(law.velocity, law.omega, elapsed)
            or self._sway.observe(law.lag, law.omega, elapsed)
            or self._backfire.observe(law.velocity, suspect, elapsed)
        )

    def _saturate(self, law: Law, torque: Array, gravity: Array, dt: float) -> None:
        """Cut what is out of bounds, and keep the integral and the models from winding up."""
        limiter, limits = self._limiter, self._limits
        estimate = np.clip(law.estimate, -limits.estimate, limits.estimate)
        integral = np.clip(law.integral, -limits.integral, limits.integral)
        over = law.estimate - estimate
        was_cut = limiter.excess is not None
        limiter.clamp(torque - over - (law.integral - integral), gravity, dt, estimate)
        severity = float(np.abs(over / limits.estimate).max())
        if limiter.excess is not None:
            self.saturated += 1
            self._cut_in_a_row = self._cut_in_a_row + 1 if was_cut else 1
            self._monitor.saturated(limiter.excess, dt)
            if self._cut_in_a_row > _GLITCH:
                severity = max(severity, float(np.abs(limiter.excess / limits.effort).max()))
            gathered = -dt * law.gains.ki.dot(law.lag)
            integral = integral - gathered * (gathered * limiter.excess > 0)
        law.estimate, law.integral = estimate, np.clip(integral, -limits.integral, limits.integral)
        if severity:
            law.leak(math.exp(-_LEAK * dt * min(1.0, 10 * severity)))
            self.leaked = True
