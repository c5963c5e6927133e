"""Joins the law to its reference, gains and protection, for one activation.

`command` does what the next torque needs and nothing else. The rest waits for `prepare`, which a
node calls once the torque has been sent.
"""

import math
from dataclasses import replace

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.controller.output import Signals
from robot_im_control.estimation.observer import Observer
from robot_im_control.law.backlash import DeadZone
from robot_im_control.law.feedforward import Feedforward
from robot_im_control.law.frequencies import Frequencies
from robot_im_control.law.law import Law
from robot_im_control.law.plan import Plan
from robot_im_control.law.ripple import Ripple
from robot_im_control.motion.motion import Motion
from robot_im_control.motion.trajectory import Trajectory
from robot_im_control.robot.task import Goal
from robot_im_control.safety.fault import Fault
from robot_im_control.safety.limits import Limiter
from robot_im_control.safety.protection import Protection
from robot_im_control.settings.parameter import Values
from robot_im_control.tuning.candidate import Candidate
from robot_im_control.tuning.drive import Drive

_TICK = 0.02  # s, between looks at slow things
_LONGEST_GAP = 0.16  # s; the reference waits out the rest of a longer one
_ON_TIME = 1e-7  # s
_REFRESH = 0.01  # rad or m of motion between two sets of gains


class EffortRegulator:
    """A `Regulator`."""

    def __init__(
        self, tuned: Candidate, limiter: Limiter, observer: Observer, q: Array, values: Values
    ) -> None:
        task, plan, limits = tuned.setup.task, tuned.plan, tuned.limits
        self._task, self._arm, self._shaped = task, task.arm, limits.enabled
        self._q, self._dt, self._observer = q, 0.0, observer
        period = 1 / values["rate_hz"]
        self.motion = Motion(task, limits.motion, q, values)
        self.reference = self.motion.reference
        self._limits, self._from_zero = limits, values["start"] == "zero"
        self._closed_loop = not values["dry_run"]
        self._ripple: Ripple | None = None
        self.last_goal = self.reference.goal  # the reference's, for the last command
        self._feedforward = Feedforward(
            task.arm, values["gravity_compensation"], limits.effort_rate, period
        )
        noise = task.arm.per_joint("drive.noise", values["drive.noise"])
        noise = np.maximum(noise, values["encoder_resolution"] / 2)
        # A link that rattles is anywhere in its play, which its encoder shows as noise.
        play = task.arm.per_joint("drive.backlash", values["drive.backlash"])
        play = play * (values["drive.encoder"] == "link")
        noise = np.hypot(noise, play / np.sqrt(12))
        self.protection = Protection(self.motion, limits, limiter, observer, noise)
        self._dead_zone = DeadZone(play, observer.friction.coulomb) if play.any() else None
        self._age = self._since_tick = 0.0
        self._travelling = False
        self._adopt(plan, None)
        self.configure(values)
        self.law.set_reference(self.reference.q, self.reference.goal, rebase_at=q)

    @property
    def signals(self) -> Signals:
        law = self.law
        return Signals(
            self.last_goal,
            # Designed gains filter the velocity relative to the reference's.
            law.velocity + self.reference.velocity * self.plan.schedule.designed,
            -law.estimate,
            law.omega / math.tau,
            self._learning and bool(self._ripple or len(self.plan.tones)),
            self.protection.blocked,
            self.protection.saturation.count,
            self._observer.contact,
            self._observer.adaptation.factors if self.plan.friction else None,
        )

    @property
    def load(self) -> Array:
        blocked = self.protection.blocked  # what has been gathered against that is no load
        steady = self.protection.governor.load if blocked else self.law.integral
        return np.nan_to_num(steady, posinf=0, neginf=0)

    def begin(self, target: Goal | None) -> None:
        if target:
            self.aim(target)
        if self._from_zero:
            self.law.start_from_zero(self._q)

    def carry(self, load: Array) -> None:
        if self.law.gains.ki.any():
            most = self._limits.integral
            self.law.integral = self.protection.governor.load = np.clip(load, -most, most)

    def hand_over(self, added: Array) -> None:
        if self._arm.gears and not self._bare:
            self.motion.follow_sag()
            self.law.set_reference(self.reference.q, self.reference.goal, rebase_at=self._q)
        self.law.give_way(added)
        self._observer.hand_over(added)
        self.protection.watch(self.law, self._q)

    def scale_fundamental(self, ratio: float) -> None:
        self.frequencies.scale_fundamental(ratio)

    def configure(self, values: Values) -> None:
        """Take the live values that are not in the plan."""
        self.motion.configure(values)
        self.protection.force.set_limit(values["limits.force"])
        old, orders = self._ripple, values["tones.gear_orders"]
        if orders and self.plan.schedule.designed:
            viscous = self._arm.per_joint("friction.viscous", values["friction.viscous"])
            gears = replace(Drive.of(values, self._arm), viscous=viscous)
            self._ripple = Ripple(orders, gears, self._limits.effort, old)
        else:
            self._ripple, self.law.against_ripple = None, None

    def retune(self, plan: Plan) -> None:
        """Switch to other gains and tones with no jump in torque."""
        old = self.law
        self._adopt(plan, self.frequencies)
        self.law.take_over(old, self._q)
        if not (self._shaped or self.motion.tracking):
            self.aim(self.motion.target)

    def aim(self, target: Goal, seen: float | None = None) -> None:
        """With the time when it was `seen`, on the reference's clock, it may be one of a stream."""
        if self._bare:  # it needs no joint reference
            if self.motion.tracking or not target.pose.isApprox(self.law.goal.pose, 1e-12):
                self.motion.aim(target)
                self.reference.moving = False
                self.law.set_reference(self.reference.q, target, rebase_at=self._q)
                self.frequencies.disturb()
        elif seen is None:
            self.motion.aim(target)
        else:
            self.motion.see(target, seen)

    def run(self, trajectory: Trajectory, origin: float) -> None:
        if self._bare and not self.reference.moving:  # the arm has left the joint reference behind
            self.reference.place(self._q)
            self.reference.moving = self.reference.displaced = False
        self.motion.run(trajectory, origin)

    def resume(self, q: Array, gap: float) -> None:
        """Set off again from q, at rest. The tones have turned on for `gap` seconds."""
        reference, law = self.reference, self.law
        reference.place(q)
        reference.time, reference.displaced = reference.time + gap, False
        law.reference_velocity = law.feedforward = np.zeros(self._arm.n)
        law.set_reference(reference.q, reference.goal, rebase_at=q)
        law.advance(q, gap, None)

    def command(self, q: Array, dt: float, velocity: Array | None) -> Array:
        self._q, self._dt = q, dt
        reference, law = self.reference, self.law
        reference.time += dt if dt < _LONGEST_GAP else max(_LONGEST_GAP, reference.period)
        off_time = reference.moving and abs(reference.time - reference.due) > _ON_TIME
        if off_time and self.plan.schedule.designed and reference.retime():
            law.set_reference(reference.q, reference.goal)
        if velocity is not None and self.plan.schedule.designed:
            velocity = velocity - reference.velocity
        law.advance(q, dt, velocity)
        self.last_goal, torque = law.goal, law.torque()
        if reference.shift:
            torque += reference.shift.torque
        return self.protection.command(law, torque, q, dt)

    def prepare(self) -> Fault | None:
        """Get ready for the next sample. Returns the cause of a fault, if there is one."""
        self.motion.record(self._q)
        law, protection = self.law, self.protection
        fault = protection.after_command(law, self._q, self._dt)
        if self.reference.moving or self._travelling:
            self._move()
        if protection.after_move(law, self._q):
            law.reference_velocity, law.feedforward = np.zeros(self._arm.n), None
        self._since_tick += self._dt
        if self._since_tick >= _TICK:
            self._tick()
        return fault

    @property
    def _bare(self) -> bool:
        """The paper's law without limits."""
        return not (self._shaped or self.plan.schedule.designed)

    @property
    def _moves_freely(self) -> bool:
        """Whether our commands move the arm, with nothing in its way that we know of."""
        protection, shift = self.protection, self.reference.shift
        hindered = protection.blocked or protection.saturation.leaked or (shift and shift.touches)
        return self._closed_loop and self.motion.travelling and not hindered

    def _adopt(self, plan: Plan, frequencies: Frequencies | None) -> None:
        self.plan, self.reference.lead = plan, plan.lag
        if plan.friction:
            self._observer.expect(plan.friction, plan.friction_band)
        friction = plan.friction and self._observer.friction
        self.law = Law(self._task, plan.law, plan.tones, plan.deadband, friction)
        self.law.dead_zone = self._dead_zone if plan.friction else None
        self.law.swing = plan.swing
        self._learning = self._age >= plan.learn_after
        self._refresh_gains(self.reference.q)
        self.frequencies = Frequencies(plan, self.law, frequencies)

    def _refresh_gains(self, q: Array) -> None:
        self._gains_pose = q
        gains = self.plan.gains(self._arm, q)
        self.law.set_gains(gains, self._learning)
        self.protection.adopt(self.plan, gains)

    def _move(self) -> None:
        reference, law, designed = self.reference, self.law, self.plan.schedule.designed
        dragged, jumped = reference.displaced, self.motion.advance()
        # The paper's scalars are not shown the reference's motion: they only regulate.
        law.set_reference(reference.q, reference.goal, self._q if jumped or not designed else None)
        if designed and reference.moving and not jumped:
            shift = reference.shift
            law.reference_velocity = shift.sliding if shift else reference.ahead.v
            law.feedforward = self._feedforward.torque(
                law.feedforward, reference.q, *reference.ahead
            )
        else:
            law.reference_velocity, law.feedforward = np.zeros(self._arm.n), None
        if self._ripple:
            self._cancel_ripple(self._ripple, calm=reference.moving and not (jumped or dragged))
        if jumped or dragged or reference.head.strained or not designed:
            self.frequencies.disturb()
        self._travelling = designed and (self._travelling or jumped)
        if self._travelling:  # after an unshaped step, the arm is not where its reference is
            self._travelling = np.abs(self._q - reference.q).max() > 5 * _REFRESH
        pose = self._q if self._travelling else reference.q
        arrived = not (reference.moving or self._travelling)
        if designed and (arrived or np.abs(pose - self._gains_pose).max() > _REFRESH):
            self._refresh_gains(pose)

    def _cancel_ripple(self, ripple: Ripple, calm: bool) -> None:
        law, ahead = self.law, self.reference.ahead
        if (
            calm
            and self._learning
            and not (self.protection.saturation.leaked or self.protection.blocked)
        ):
            ripple.learn(law.joint_error, law.restoring())
        else:
            ripple.pause()
        law.against_ripple = ripple.torque(ahead.q, self._arm.inverse_dynamics(*ahead))

    def _allow_for_wear(self, elapsed: float) -> None:
        law, q, speed = self.law, self._q, self.reference.velocity
        if self.plan.friction and self._moves_freely:
            self._observer.adapt(speed, elapsed)
            law.set_friction(self._observer.friction)
        if law.dead_zone:
            weight = self._arm.gravity(q)
            law.dead_zone.review(q - law.q_ref, speed, weight, law.estimate, elapsed)

    def _tick(self) -> None:
        elapsed, self._since_tick = self._since_tick, 0.0
        self._age += elapsed
        law, protection = self.law, self.protection
        if self._learning != (self._age >= self.plan.learn_after):
            self._learning = not self._learning
            law.set_gains(law.gains, self._learning)
        if self._ripple and self.reference.moving:
            reference = self.reference
            inertia = self._arm.inertia(reference.q)
            timing = reference.lead, reference.period, elapsed
            self._ripple.tune(reference.velocity, inertia, law.stiffness, timing)
        self._allow_for_wear(elapsed)
        if protection.saturation.leaked:
            self.frequencies.disturb()
        self.frequencies.adapt(elapsed, protection.blocked)
        protection.saturation.leaked = False
        protection.watch(law, self._q)
