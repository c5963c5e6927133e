"""Joins the law to its reference, gains and protection, for one activation.

`command` does what the next torque needs and nothing else. The rest waits for `prepare`, which a
node calls once the torque has been sent.
"""

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.frequencies import Frequencies
from robot_im_control.law.law import Law
from robot_im_control.law.plan import Plan
from robot_im_control.motion.reference import Reference
from robot_im_control.robot.task import Goal, Task
from robot_im_control.safety.limits import Limiter, Limits
from robot_im_control.safety.protection import Protection

_TICK = 0.02  # s, between looks at slow things
_REFRESH = 0.01  # rad or m of motion between two sets of gains


class Regulator:
    def __init__(self, task: Task, limits: Limits, limiter: Limiter, plan: Plan, q: Array) -> None:
        self._task, self._arm, self._shaped = task, task.arm, limits.enabled
        self._q, self._dt = q, 0.0
        self.reference = Reference(task, limits.motion, q)
        self.protection = Protection(task, limits, limiter, self.reference)
        self._age = self._since_tick = 0.0
        self._travelling = False
        self._adopt(plan, None)
        self.law.set_reference(self.reference.q, self.reference.goal, rebase_at=q)

    @property
    def velocity(self) -> Array:
        """The joints' filtered velocity. Designed gains filter it relative to the reference."""
        return self.law.velocity + self.reference.velocity * self.plan.schedule.designed

    def retune(self, plan: Plan) -> None:
        """Switch to other gains and tones with no jump in torque."""
        old = self.law
        self._adopt(plan, self.frequencies)
        self.law.take_over(old, self._q)
        if not self._shaped:
            self.aim(self.reference.target)

    def aim(self, target: Goal) -> None:
        if self._shaped or self.plan.schedule.designed:
            self.reference.aim(target)
            self._travelling = not self._shaped
        else:  # the paper's law, bare: it needs no joint reference
            self.reference.target = target
            self.reference.moving = False
            self.law.set_reference(self.reference.q, target, rebase_at=self._q)
            self.frequencies.disturb()

    def command(self, q: Array, dt: float, velocity: Array | None) -> Array:
        self._q, self._dt = q, dt
        if velocity is not None and self.plan.schedule.designed:
            velocity = velocity - self.reference.velocity
        self.law.advance(q, dt, velocity)
        return self.protection.command(self.law, self.law.torque(), q, dt)

    def prepare(self) -> str | None:
        """Get ready for the next sample. Returns the cause of a fault, if there is one."""
        self.protection.restrain(self.law, self._q, self._dt)
        if self.reference.moving or self._travelling:
            self._move()
        self._since_tick += self._dt
        return self._tick() if self._since_tick >= _TICK else None

    def _adopt(self, plan: Plan, frequencies: Frequencies | None) -> None:
        self.plan = plan
        self.law = Law(self._task, plan.law, plan.tones, plan.deadband, plan.friction)
        self._learning = self._age >= plan.learn_after
        self._refresh_gains(self.reference.q)
        self.frequencies = Frequencies(plan, self.law, frequencies)

    def _refresh_gains(self, q: Array) -> None:
        self._gains_pose = q
        gains = self.plan.schedule.at(self._arm.inertia(q), self._arm.tool(q)[1])
        self.law.set_gains(gains, self._learning)
        self.protection.adopt(self.plan, gains)

    def _move(self) -> None:
        reference, designed = self.reference, self.plan.schedule.designed
        if not self._shaped:
            reference.jump()
        elif self._dt:
            reference.advance(self._dt)
        follow = self._shaped and designed
        self.law.reference_velocity = reference.velocity
        self.law.set_reference(reference.q, reference.goal, None if follow else self._q)
        self.frequencies.disturb()
        if self._travelling:  # after an unshaped step, the arm is not where its reference is
            self._travelling = reference.moving or np.abs(self.law.lag).max() > 5 * _REFRESH
        pose = self._q if self._travelling else reference.q
        arrived = not (reference.moving or self._travelling)
        if designed and (arrived or np.abs(pose - self._gains_pose).max() > _REFRESH):
            self._refresh_gains(pose)

    def _tick(self) -> str | None:
        elapsed, self._since_tick = self._since_tick, 0.0
        self._age += elapsed
        law, protection = self.law, self.protection
        if self._learning != (self._age >= self.plan.learn_after):
            self._learning = not self._learning
            law.set_gains(law.gains, self._learning)
        if protection.leaked:
            self.frequencies.disturb()
        self.frequencies.adapt(elapsed, protection.leash.held)
        return protection.watch(law, self._q, elapsed)
