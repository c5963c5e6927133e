"""A momentum observer: the external torque is the change of momentum that we did not cause.

    tau_ext = F(s) [H(q) q'' + C(q, q') q' + friction(q') - (u - g(q) - u_tones)]

u is our command, late by the loop's delay, and u_tones is its part that cancels the declared tones,
which are so left out. F is a chain of equal first-order lags. The positions pass through it too,
and the differences of its stages are their filtered derivatives, so no velocity is measured.

A joint that sticks can hide any torque up to its friction at rest. That, with the noise, is the
`band` within which the estimate is known.
"""

import itertools
import math
from collections import deque

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.estimation.friction import FrictionEstimate
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.friction import SLIDING, Friction
from robot_im_control.settings.parameter import Values

_STAGES, _QUICK = 6, 3
_FASTEST = 350.0  # rad/s, for each stage; beyond it the joints' springs show
_NOISE = 0.15  # rad/s^2 RMS that the encoders may put into the estimate
_NOISE_GAIN = 3 / 256  # of s^2 F(s) for a pole of 1: the integral of its square, over 2 pi
_STICTION = 1.3  # friction at rest over sliding friction; assumed
_LEVER = np.repeat([1.0, 0.1], 3)  # m: where the joints cannot tell, a force is the likelier


class Observer:
    """Torques are on the joints, in N m or N. It starts at rest, with nothing acting."""

    def __init__(self, values: Values, arm: Arm) -> None:
        self._arm, period = arm, 1 / values["rate_hz"]
        noise = max(*values["drive.noise"], values["encoder_resolution"] / math.sqrt(12), 1e-12)
        power = noise**2 * period * _NOISE_GAIN
        self._pole = min(_FASTEST, (_NOISE**2 / power) ** 0.2)
        self._noise = math.sqrt(power * self._pole**5)
        self.lag = _STAGES / self._pole  # s, of the estimate
        # A second difference is centred between the two commands that act on it.
        torque_hz = values["drive.torque_hz"]
        late = values["delay_samples"] + 1.5 + (torque_hz and 1 / (math.tau * torque_hz * period))
        self._commands: deque[Array] = deque(maxlen=int(late) + 2)
        self._older = late % 1
        # Of the g(q) that acts, in s. An arm that adds it does so after our delay.
        skipped = 0 if values["gravity_compensation"] else values["delay_samples"]
        self._weight_age = period * (late - 1 - skipped)
        self._stages = np.zeros((1 + _STAGES, 2, arm.n))  # the input first; of q, and of u
        self._flat = self._stages.reshape(1 + _STAGES, -1)
        self._dt, friction = 0.0, Friction.of(values, arm)
        self.adaptation = FrictionEstimate(friction, values["friction.band"], self.lag)
        self._torque: Array | None = None

    def configure(self, values: Values) -> None:
        """What has been learnt of friction is dropped if its parameters have changed."""
        self.expect(Friction.of(values, self._arm), values["friction.band"])

    def expect(self, friction: Friction, band: float) -> None:
        """As `configure`."""
        if not (friction.same_as(self.adaptation.given) and band == self.adaptation.band):
            self.adaptation = FrictionEstimate(friction, band, self.lag)
        self._torque = None

    @property
    def friction(self) -> Friction:
        """As it is thought to be now."""
        return self.adaptation.present

    @property
    def most_friction(self) -> Array:
        """Fc, or as it was given if that is more: a joint that has stood a while cools again."""
        return np.maximum(self.friction.coulomb, self.adaptation.given.coulomb)

    def adapt(self, wanted: Array, dt: float) -> None:
        """Learn friction from the last dt seconds. `wanted` is the reference's velocity."""
        if self._commands and self.adaptation.band:
            q, v, model = self._motion(_STAGES)
            weight = self._arm.gravity(q - v * self._weight_age)
            residual = self.late_push + weight - model
            self.adaptation.update(residual, weight, v, wanted, dt)

    def restart(self) -> None:
        """The next sample does not follow on from the last."""
        self._commands.clear()
        self._torque = None

    def hand_over(self, added: Array) -> None:
        """The model's g(q) has grown by `added`, so our past commands were that much less."""
        self._stages[:, 1] -= added
        self._commands.extend([command - added for command in self._commands])

    def update(self, q: Array, dt: float, command: Array) -> None:
        """`command` answered the sample q, and is without g(q) and the tones' part."""
        commands, stages, self._torque = self._commands, self._stages, None
        if not (commands and dt > 0):
            commands.extend([command] * (commands.maxlen or 0))
            stages[:] = q, command
            return
        commands.append(command)
        stages[0, 0], stages[0, 1] = q, commands[1] + self._older * (commands[0] - commands[1])
        if dt != self._dt:
            self._dt, self._step = dt, _chain(self._pole * dt)
        self._flat[1:] = self._step.dot(self._flat)

    @property
    def q(self) -> Array:
        """The positions, as late as the estimate is."""
        return self._stages[_STAGES, 0].copy()

    @property
    def push(self) -> Array:
        """Our own torque, as late as `quick_torque` is."""
        return self._stages[_QUICK, 1]

    @property
    def late_push(self) -> Array:
        """The same, as late as `torque` is."""
        return self._stages[_STAGES, 1]

    @property
    def torque(self) -> Array:
        """tau_ext."""
        if self._torque is None:
            self._torque = self._residual(_STAGES)
        return self._torque

    @property
    def quick_torque(self) -> Array:
        """The same with half the lag, and about four times the noise."""
        return self._residual(_QUICK)

    @property
    def contact(self) -> bool:
        """Whether `torque` is more than friction and noise can account for."""
        return bool((np.abs(self.torque) > self.band(self.q)).any())

    def wrench(self, q: Array) -> Array:
        """The force and moment at the tool that would cause `torque`, in base axes."""
        return to_wrench(self._arm.tool(q)[1]).dot(self.torque)

    def band(self, q: Array) -> Array:
        """The most by which `torque` is off on each joint, if the model is right."""
        noise = self._noise * np.linalg.norm(self._arm.inertia(q), axis=1)
        return _STICTION * self.most_friction + 4 * noise + 1e-9

    def force_band(self, q: Array) -> float:
        """The most by which the force of `wrench` is off, in N."""
        forces = to_wrench(self._arm.tool(q)[1])[:3] * self.band(q)
        largest = forces[:, np.argsort(-np.linalg.norm(forces, axis=0))]
        signs = np.array(list(itertools.product((-1, 1), repeat=min(self._arm.n, 10))))
        rest = np.linalg.norm(largest[:, 10:], axis=0).sum()
        return float(np.linalg.norm(largest[:, :10].dot(signs.T), axis=0).max() + rest)

    def _velocity(self, stage: int) -> Array:
        return self._pole * (self._stages[stage - 1, 0] - self._stages[stage, 0])

    def _residual(self, stage: int) -> Array:
        if not self._commands:
            return np.zeros(self._arm.n)
        q, v, model = self._motion(stage)
        inertial = model - self._arm.gravity(q)
        return inertial + self.friction.torque(v, v / SLIDING) - self._stages[stage, 1]

    def _motion(self, stage: int) -> tuple[Array, Array, Array]:
        """q, q', and the torque that the model takes for that motion."""
        q, v = self._stages[stage, 0], self._velocity(stage)
        a = self._pole * (self._velocity(stage - 1) - v)
        return q, v, self._arm.inverse_dynamics(q, v, a)


def to_wrench(jacobian: Array) -> Array:
    """The damped inverse of J^T, from joint torques to the wrench at the tool."""
    scaled = jacobian * _LEVER[:, None]
    square = scaled.dot(scaled.T)
    return _LEVER[:, None] * np.linalg.solve(square + 1e-6 * square.trace() * np.eye(6), scaled)


def _chain(step: float) -> Array:
    """One backward Euler step of the lags. Each is late by exactly 1 / pole, whatever the step."""
    share, rows = step / (1 + step), np.eye(1 + _STAGES)
    for stage in range(1, 1 + _STAGES):
        rows[stage] = (1 - share) * rows[stage] + share * rows[stage - 1]
    return rows[1:]
