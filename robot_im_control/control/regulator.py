"""The law at work on an arm: its reference, gains, limits and adaptation, for one activation.

`command` does what the next torque needs and nothing else. The rest waits for `prepare`, which a
node calls once the torque has been sent.
"""

import math
from dataclasses import dataclass

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.control.adaptation import Adaptation, AdaptationPlan
from robot_im_control.control.gains import Schedule
from robot_im_control.control.law import Law
from robot_im_control.control.leash import Leash
from robot_im_control.control.limits import Limiter, Limits
from robot_im_control.control.oscillation import OscillationMonitor
from robot_im_control.control.reference import Reference
from robot_im_control.control.tones import ToneSet
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.task import Goal, Task

_TICK = 0.02  # s, between looks at slow things
_REFRESH = 0.01  # rad or m of motion between two sets of gains
_LEAK = 20.0  # 1/s, of the internal models while the torque is cut by a tenth of its limit
_GLITCH = 4  # cut commands in a row that an encoder step can cause; they leak nothing
_CALM = 0.3  # s without a move or saturation before adaptation resumes


@dataclass(frozen=True)
class Plan:
    """All that live tuning can change, checked and ready to run."""

    law: str
    tones: ToneSet
    schedule: Schedule
    lag: float  # s, from a state to the middle of its command's action
    deadband: Array
    slack: float  # factor on the error limits, for a spring too soft to carry a load within them
    learn_after: float  # s from activation until the internal models start
    band: float  # relative change of frequency that the check covered
    adaptation: AdaptationPlan | None


def _walls(reference: Reference, arm: Arm) -> tuple[Array, Array]:
    """Where repulsion begins: a quarter of the way from the reference's bounds to the stops.

    A joint that rests at its bound must not lean on that stiff spring, which the design ignores.
    """
    lower, upper = reference.lower, reference.upper
    return (
        np.minimum(lower, 0.75 * lower + 0.25 * arm.lower),
        np.maximum(upper, 0.75 * upper + 0.25 * arm.upper),
    )


class Regulator:
    def __init__(self, task: Task, limits: Limits, limiter: Limiter, plan: Plan, q: Array) -> None:
        self._task, self._arm, self._limits, self._limiter = task, task.arm, limits, limiter
        self._q, self._dt = q, 0.0
        self.reference = Reference(task, limits, q)
        self._walls = _walls(self.reference, task.arm)
        self.leash = Leash(task, limits)
        self._monitor = OscillationMonitor(task.arm.n)
        self._age = self._since_tick = self._since_adapted = self._calm = 0.0
        self._fundamental_scale = 1.0
        self._travelling = False
        self.near_limit = True
        self._cut_in_a_row = 0
        self.saturated = 0  # commands cut so far
        self.adaptation: Adaptation | None = None
        self._adopt(plan)
        self.law.set_reference(self.reference.q, self.reference.goal, rebase_at=q)

    def retune(self, plan: Plan) -> None:
        """Switch to other gains and tones with no jump in torque."""
        old = self.law
        self._fundamental_scale = 1.0
        self._adopt(plan)
        self.law.take_over(old, self._q)
        if not self._limits.enabled:
            self.aim(self.reference.target)

    def aim(self, target: Goal) -> None:
        if self._limits.enabled or self.plan.schedule.designed:
            self.reference.aim(target)
            self._travelling = not self._limits.enabled
        else:  # the paper's law, bare: it needs no joint reference
            self.reference.target = target
            self.reference.moving = False
            self.law.set_reference(self.reference.q, target, rebase_at=self._q)
            self._calm = 0.0

    def scale_fundamental(self, scale: float) -> None:
        """Move the harmonics with a measured fundamental, as far as the check has covered."""
        self._fundamental_scale = scale
        self._set_frequencies()

    def command(self, q: Array, dt: float, velocity: Array | None) -> Array:
        self._q, self._dt = q, dt
        limiter = self._limiter
        if velocity is not None and self.plan.schedule.designed:
            velocity = velocity - self.reference.velocity
        self.law.advance(q, dt, velocity)
        self.law.output(limiter.terms)
        if self.near_limit and self._limits.enabled:
            inside = np.minimum(np.maximum(q, self._walls[0]), self._walls[1])
            limiter.feedback += self._repulsion * (inside - q)
        gravity = self._arm.gravity(q)
        if not limiter.passes(gravity, dt):
            self._saturate(gravity, dt)
        return limiter.command

    def prepare(self) -> str | None:
        """Get ready for the next sample. Returns the cause of a fault, if there is one."""
        if self.leash.taut:
            self.leash.pull(self.law, self.reference, self._q, self._dt)
        if self.reference.moving or self._travelling:
            self._move()
        self._since_tick += self._dt
        return self._tick() if self._since_tick >= _TICK else None

    def _adopt(self, plan: Plan) -> None:
        self.plan, self.leash.slack = plan, plan.slack
        self.law = Law(self._task, plan.law, plan.tones, plan.deadband)
        self._learning = self._age >= plan.learn_after
        self._in_family = np.array([tone.harmonic > 0 for tone in plan.tones.tones], dtype=bool)
        settings, old = plan.adaptation, self.adaptation
        self.adaptation = Adaptation(plan.tones, settings, old) if settings else None
        self._refresh_gains(self.reference.q)
        self._set_frequencies()

    def _refresh_gains(self, q: Array) -> None:
        self._gains_pose = q
        gains = self.plan.schedule.at(self._arm.inertia(q), self._arm.tool(q)[1])
        self.law.set_gains(gains, self._learning)
        # A quarter of the stiffness at which the delayed damping would give out.
        damping = 1 / np.diag(np.linalg.inv(gains.kd))
        self._repulsion = 0.25 * damping / (self.plan.lag + 1 / gains.h)

    def _set_frequencies(self) -> None:
        scale = np.where(self._in_family, self._fundamental_scale, 1.0)
        if self.adaptation:
            scale *= self.adaptation.ratio[self.adaptation.source_of]
        band = self.plan.band
        self.law.set_omega(self.plan.tones.omega * np.clip(scale, 1 - band, 1 + band))

    def _move(self) -> None:
        reference, designed = self.reference, self.plan.schedule.designed
        shaped = self._limits.enabled
        if not shaped:
            reference.jump()
        elif self._dt:
            reference.advance(self._dt)
        follow = shaped and designed
        self.law.set_reference(reference.q, reference.goal, None if follow else self._q)
        self._calm = 0.0
        if self._travelling:  # after an unshaped step, the arm is not where its reference is
            self._travelling = reference.moving or np.abs(self.law.lag).max() > 5 * _REFRESH
        pose = self._q if self._travelling else reference.q
        arrived = not (reference.moving or self._travelling)
        if designed and (arrived or np.abs(pose - self._gains_pose).max() > _REFRESH):
            self._refresh_gains(pose)

    def _saturate(self, gravity: Array, dt: float) -> None:
        """Cut what is out of bounds, and keep the integral and the models from winding up."""
        limiter, limits, law = self._limiter, self._limits, self.law
        estimate = np.clip(limiter.estimate, -limits.estimate, limits.estimate)
        integral = np.clip(limiter.integral, -limits.integral, limits.integral)
        over = limiter.estimate - estimate
        was_cut = limiter.excess is not None
        limiter.clamp(limiter.feedback - over - (limiter.integral - integral), gravity, dt)
        limiter.estimate[:] = estimate
        severity = float(np.abs(over / limits.estimate).max())
        if limiter.excess is not None:
            self.saturated += 1
            self._cut_in_a_row = self._cut_in_a_row + 1 if was_cut else 1
            self._monitor.saturated(limiter.excess, dt)
            if self._cut_in_a_row > _GLITCH:
                severity = max(severity, float(np.abs(limiter.excess / limits.effort).max()))
            gathered = -dt * law.gains.ki.dot(law.lag)
            integral = integral - gathered * (gathered * limiter.excess > 0)
        law.integral[:] = np.clip(integral, -limits.integral, limits.integral)
        if severity:
            law.oscillators *= math.exp(-_LEAK * dt * min(1.0, 10 * severity))
            self._calm = 0.0

    def _tick(self) -> str | None:
        elapsed, self._since_tick = self._since_tick, 0.0
        self._age += elapsed
        self._calm += elapsed
        law, reference = self.law, self.reference
        if self._learning != (self._age >= self.plan.learn_after):
            self._learning = not self._learning
            law.set_gains(law.gains, self._learning)
        if self.adaptation:
            self._adapt(self.adaptation, elapsed)
        if not self._limits.enabled:
            return None
        self.leash.watch(law, reference, elapsed)
        room = np.minimum(self._q - reference.lower, reference.upper - self._q)
        self.near_limit = min(room.tolist()) < 0.2
        return self._monitor.observe(law.velocity, law.omega, elapsed)

    def _adapt(self, adaptation: Adaptation, elapsed: float) -> None:
        self._since_adapted += elapsed
        if self._calm < _CALM or self.leash.held:
            adaptation.pause()
        elif self._since_adapted > adaptation.interval:
            adaptation.update(self.law, self._since_adapted)
            self._set_frequencies()
            self._since_adapted = 0.0
