"""The paper's three laws, with matrix gains and a few optional terms. `Law.torque` is the law.

The filter and the joint model see q - q_ref where the paper has q, which is the same while the
reference rests. `saturated` replaces e by e / (1 + e^T e) in the spring and v by tanh v.
`full_state` uses the measured velocity in place of the filter's and of the models' inputs. With
the paper's scalars, the terms after the damping are zero.
"""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.backlash import DeadZone
from robot_im_control.law.filter import VelocityFilter
from robot_im_control.law.friction import Friction, FrictionTerm
from robot_im_control.law.gains import Gains
from robot_im_control.law.internal_model import InternalModel
from robot_im_control.law.swing import Swing
from robot_im_control.law.tones import ToneSet
from robot_im_control.robot.task import Goal, Task

_FADE_RATE = 8.0  # 1/s


class Law:
    """Set the gains and a reference, then `advance` to each sample and read its `torque`."""

    def __init__(
        self, task: Task, kind: str, tones: ToneSet, deadband: Array, friction: Friction | None
    ) -> None:
        n = task.arm.n
        self._task, self.tones = task, tones
        self._saturated, self._full_state = kind == "saturated", kind == "full_state"
        self._deadband = (-deadband, deadband) if deadband.any() else None
        self._friction = FrictionTerm(friction) if friction else None
        self._on_joints = tones.channel_of < n
        self.filter = VelocityFilter(n, h=1.0)
        self.joint_model = InternalModel(tones.channel_of[self._on_joints], n)
        self.task_model = InternalModel(tones.channel_of[~self._on_joints] - n, 6)
        self.set_omega(tones.omega)
        self.reference_velocity: Array = np.zeros(n)  # while the command acts, as is the next
        self.feedforward: Array | None = None  # H a_ref + C v_ref
        self.against_ripple: Array | None = None
        self.dead_zone: DeadZone | None = None
        self.swing: Swing | None = None
        self.joint_error: Array = np.zeros(n)  # q - q_ref
        self.error: Array = np.zeros(6)  # e
        self.estimate: Array = np.zeros(n)  # the models' part of the last torque
        self.integral: Array = np.zeros(n)  # s' = -Ki (q - q_ref)
        self._fade: Array | None = None  # the difference between two sets of gains, decaying
        self._rates: tuple[Array, Array] = np.zeros(n), np.zeros(6)

    def torque(self) -> Array:
        """u - g(q)."""
        self.estimate = (
            self.joint_model.output  # B1^T (A1 zeta1 - B1 q)
            + self.task_model.output.dot(self.jacobian)  # J^T B2^T (A2 zeta2 - B2 e)
        )
        torque = (
            self.estimate
            - self._spring()  # kp J^T e
            - self._damping()  # kd (chi + h q)
            - self.gains.posture.dot(self.joint_error)
            + self.integral
        )
        for term in (self.feedforward, self.against_ripple, self._against_friction(), self._fade):
            if term is not None:  # they are often off, and adding zeros takes time
                torque += term
        return torque

    def restoring(self) -> Array:
        """The part of the last torque that came from the springs and the damping."""
        return -self._spring() - self._damping() - self.gains.posture.dot(self.joint_error)

    def _spring(self) -> Array:
        force = self.gains.kp.dot(self.error)
        if self._saturated:
            regulated = self.error * self._task.mask
            force /= 1 + regulated.dot(regulated)
        return force.dot(self.jacobian)

    def _damping(self) -> Array:
        velocity = self.filter.output
        return self.gains.kd.dot(np.tanh(velocity) if self._saturated else velocity)

    def _against_friction(self) -> Array | None:
        return (
            self._friction.torque(self.joint_error, self.reference_velocity)
            if self._friction
            else None
        )

    def advance(self, q: Array, dt: float, velocity: Array | None) -> None:
        """Bring the states to a new sample, dt after the last one."""
        before, error = self.joint_error, self.error
        if self.dead_zone:
            self.dead_zone.advance(dt)
        self._measure(q)
        joints_moved, tool_moved = self.joint_error - before, self.error - error
        if self._full_state and velocity is not None:
            joints_moved, tool_moved = self._trapezoids(velocity, dt)
            self.filter.velocity = velocity
        elif dt > 0:
            self.filter.advance(joints_moved, dt)
        if dt > 0:
            self.joint_model.advance(joints_moved, dt)
            self.task_model.advance(tool_moved, dt)
            integrand = self._beyond_deadband()
            if self._friction:
                integrand = integrand * self._friction.deadband.acting
                errors = self.joint_error, integrand
                self._friction.advance(errors, self.reference_velocity, self.estimate, dt)
                if self.swing:
                    models = self.joint_model.oscillators, self.task_model.oscillators
                    self._friction.swing_to(self.swing.angles(*models, self.jacobian))
            self.integral = self.integral - dt * self.gains.ki.dot(integrand)
            if self._fade is not None:
                fade = self._fade * math.exp(-_FADE_RATE * dt)
                self._fade = fade if fade.dot(fade) > 1e-24 else None

    @property
    def velocity(self) -> Array:
        """v, relative to a reference that the law follows."""
        return self.filter.velocity

    @property
    def bias(self) -> Array:
        """The part of the torque that the present error does not account for."""
        return self.integral if self._fade is None else self.integral + self._fade

    @property
    def stiffness(self) -> Array:
        """Of both springs together, on the joints."""
        return self.jacobian.T @ self.gains.kp @ self.jacobian + self.gains.posture

    @property
    def oscillators(self) -> Array:
        """A copy of both models' states, in the order of `tones`."""
        return np.concatenate([self.joint_model.oscillators, self.task_model.oscillators])

    def set_gains(self, gains: Gains, learning: bool = True) -> None:
        """Change the gains. The states are torques, so nothing learnt is lost."""
        n, drive = len(self.joint_error), gains.drive * learning
        self.gains, self.filter.h, self.filter.notch = gains, gains.h, gains.notch
        self.joint_model.drive = drive[self._on_joints, :n]
        self.task_model.drive = drive[~self._on_joints, n:]
        if gains.shares is not None:
            self.joint_model.shares = gains.shares[:, self._on_joints]
            self.task_model.shares = gains.shares[:, ~self._on_joints]

    def set_friction(self, friction: Friction) -> None:
        """Make up for a little more or less than before."""
        if self._friction:
            self._friction.friction = friction

    def set_omega(self, omega: Array) -> None:
        """The frequency of each tone, rad/s."""
        self.omega, each = omega, omega[self.tones.tone_of]
        self.joint_model.set_omega(each[self._on_joints])
        self.task_model.set_omega(each[~self._on_joints])

    def set_reference(self, q_ref: Array, goal: Goal, rebase_at: Array | None = None) -> None:
        """Move the reference.

        The filter and the models see this as motion, and so follow a smooth reference without
        drag. With `rebase_at`, the last measured q, they see nothing: a step cannot kick them.
        """
        self.q_ref, self.goal = q_ref, goal
        if rebase_at is not None:
            self._measure(rebase_at)

    def leak(self, kept: float) -> None:
        """Keep only a fraction of what the models have learnt."""
        self.joint_model.oscillators *= kept
        self.task_model.oscillators *= kept

    def give_way(self, added: Array) -> None:
        """Someone else now adds this torque. Drop what the integral has of it; ease in the rest."""
        carried = np.clip(self.integral.dot(added) / max(added.dot(added), 1e-300), 0.0, 1.0)
        self.integral = self.integral - carried * added
        self._fade = (0.0 if self._fade is None else self._fade) - (1 - carried) * added

    def start_from_zero(self, q: Array) -> None:
        """The paper's start, zeta = 0 and chi = 0. For `full_state` it is eta = 0 already."""
        if not self._full_state:
            self.filter.velocity = self.gains.h * q
            self._set_oscillators(-self.gains.drive @ np.concatenate([q, self.error]))

    def take_over(self, old: "Law", q: Array) -> None:
        """Continue from another law at the same torque, keeping the tones that both have."""
        self.set_reference(old.q_ref, old.goal, q)
        self.reference_velocity, self.feedforward = old.reference_velocity, old.feedforward
        self.against_ripple = old.against_ripple
        known = dict(zip(old.tones.identities, old.oscillators.tolist(), strict=True))
        self._set_oscillators(np.array([known.get(i, 0j) for i in self.tones.identities], complex))
        self.filter.velocity, self._rates = old.velocity, old._rates
        if self.gains.ki.any():
            self.integral = old.integral
        old._measure(q)
        self._fade = old.torque() - self.torque()

    def _set_oscillators(self, states: Array) -> None:
        self.joint_model.oscillators = states[self._on_joints]
        self.task_model.oscillators = states[~self._on_joints]

    def _measure(self, q: Array) -> None:
        if self.dead_zone:
            q = q - self.dead_zone.ignored(q - self.q_ref)
        self.joint_error, self.error = q - self.q_ref, np.zeros(6)
        self.jacobian = self._task.measure(q, self.goal, self.error[:3], self.error[3:])

    def _beyond_deadband(self) -> Array:
        if self._deadband is None:
            return self.joint_error
        return self.joint_error - np.minimum(
            np.maximum(self.joint_error, self._deadband[0]), self._deadband[1]
        )

    def _trapezoids(self, velocity: Array, dt: float) -> tuple[Array, Array]:
        """How far the joints and the tool have moved, by the measured velocities alone."""
        joints, tool = self._rates
        self._rates = velocity, self.jacobian.dot(velocity)
        return (joints + velocity) * (dt / 2), (tool + self._rates[1]) * (dt / 2)
