"""The paper's three laws, with matrix gains and two optional terms.

    u - g(q) = -J^T Kp e  -  Kd v  +  d1 + J^T d2  -  Kn (q - q_ref)  +  s  +  f
                 spring    damping  internal models      posture      integral  fade

v is the filter's output chi + h q: v' = -h v + h q'. Each oscillator is one complex number z, in
N m or N, with z' = i omega z - G y', where y = (q - q_ref, e); d1 and d2 are the sums of Re z over
each channel. With G = b^2, z = b (eta_a - i eta_b) for the paper's block (eta_a, eta_b) of
A zeta - B y. s' = -Ki (q - q_ref). f carries the difference between two sets of gains and decays.

`saturated` replaces e by e / (1 + e^T e) in the spring and v by tanh v. `full_state` uses the
measured velocity for v and y'. With the paper's scalars, Kn and Ki are zero.
"""

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.control.gains import Gains
from robot_im_control.control.modes import Modes
from robot_im_control.control.tones import ToneSet
from robot_im_control.robot.task import Goal, Task

LAWS = ("velocity_free", "saturated", "full_state")
_FADE_RATE = 8.0  # 1/s


class Law:
    """All signals share one vector, so the terms above cost two matrix products a step."""

    def __init__(self, task: Task, kind: str, tones: ToneSet, deadband: Array) -> None:
        n = self._n = task.arm.n
        self._task, self._kind, self.tones = task, kind, tones
        self._deadband = (-deadband, deadband) if deadband.any() else None
        self._saturated, self._full_state = kind == "saturated", kind == "full_state"

        # One vector: the lag within the deadband, y before, y now, the modes. The first three are
        # the modes' inputs, and the last two make the outputs.
        channels = n + 6
        everything = np.zeros(n + 2 * channels + 2 * (3 * n + tones.size))
        self._ignored, self._y_before, self._y, modes = np.split(
            everything, np.cumsum([n, channels, channels])
        )
        self._inputs, self._signals = everything[: n + 2 * channels], everything[n + channels :]
        self.lag, self.error = self._y[:n], self._y[n:]
        self._linear, self._angular = self.error[:3], self.error[3:]
        state = modes.view(complex)
        self.integral, self.velocity, self._fade = state[: 3 * n].real.reshape(3, n)
        self.oscillators = state[3 * n :]
        self._poles = np.concatenate([[0.0, -1.0, -_FADE_RATE], 1j * tones.omega])
        pole_of = np.concatenate([np.repeat([0, 1, 2], n), 3 + tones.tone_of])
        self._modes = Modes(state, self._poles, pole_of, len(self._inputs))
        self._rate_before = np.zeros(channels)

        # Three joint torques and three tool wrenches: the total, the models, the integral.
        self._output_matrix = np.zeros((3 * channels, len(self._signals)))
        self._outputs = np.zeros(3 * channels)
        self._torques = self._outputs[: 3 * n].reshape(3, n)
        self._wrenches = self._outputs[3 * n :].reshape(3, 6)
        self._wire_outputs()

    def set_gains(self, gains: Gains, learning: bool = True) -> None:
        """Change the gains. The states are torques, so nothing learnt is lost."""
        n, modes, outputs = self._n, self._modes, self._output_matrix
        self.gains = gains
        by_increment = np.zeros((3 * n + self.tones.size, n + 6), dtype=complex)
        by_increment[n : 2 * n, :n] = gains.h * np.eye(n)
        by_increment[3 * n :] = gains.drive * (-1.0 * learning)
        inputs = np.hstack([np.zeros((len(by_increment), n)), -by_increment, by_increment])
        inputs[:n, :n], inputs[:n, 2 * n + 6 : 3 * n + 6] = gains.ki, -gains.ki
        modes.set_inputs(inputs)
        if self._poles[1] != -gains.h:
            self._poles[1] = -gains.h
            modes.set_poles(self._poles)
        outputs[:n, :n] = -gains.posture
        outputs[:n, 3 * n + 6 : 5 * n + 6 : 2] = -gains.kd
        outputs[3 * n : 3 * n + 6, n : n + 6] = -gains.kp

    @property
    def omega(self) -> Array:
        """The present frequency of each tone, rad/s."""
        return self._poles[3:].imag

    def set_omega(self, omega: Array) -> None:
        self._poles[3:] = 1j * omega
        self._modes.set_poles(self._poles)

    def set_reference(self, q_ref: Array, goal: Goal, rebase_at: Array | None = None) -> None:
        """Move the reference.

        The filter and the models see this as motion, and so follow a smooth reference without
        drag. With `rebase_at`, the last measured q, they see nothing: a step cannot kick them.
        """
        self.q_ref, self.goal = q_ref, goal
        if rebase_at is not None:
            self._measure(rebase_at)

    def start_from_zero(self, q: Array) -> None:
        """The paper's start, zeta = 0 and chi = 0. For `full_state` it is eta = 0 already."""
        if not self._full_state:
            self.velocity[:] = self.gains.h * q
            self.oscillators[:] = -self.gains.drive @ np.concatenate([q, self.error])

    def take_over(self, old: "Law", q: Array) -> None:
        """Continue from another law at the same torque, keeping the tones that both have."""
        self.set_reference(old.q_ref, old.goal, q)
        known = dict(zip(old.tones.identities, old.oscillators.tolist(), strict=True))
        self.oscillators[:] = [known.get(identity, 0.0) for identity in self.tones.identities]
        self.velocity[:], self._rate_before = old.velocity, old._rate_before
        if self.gains.ki.any():
            self.integral[:] = old.integral
        before, after = np.zeros((2, 3, self._n))
        old._measure(q)
        old.output(before)
        self.output(after)
        self._fade[:] = before[0] - after[0]

    def advance(self, q: Array, dt: float, velocity: Array | None) -> None:
        """Bring the states to a new sample, dt after the last one."""
        self._y_before[...] = self._y
        self._measure(q)
        if self._full_state and velocity is not None:
            rate = np.concatenate([velocity, self.jacobian.dot(velocity)])
            self._y_before[:] = self._y - (rate + self._rate_before) * (dt / 2)
            self._rate_before = rate
        if self._deadband is not None:
            np.minimum(
                np.maximum(self.lag, self._deadband[0]), self._deadband[1], out=self._ignored
            )
        if dt > 0:
            self._modes.advance(self._inputs, dt)
        if self._full_state and velocity is not None:
            self.velocity[:] = velocity

    def output(self, rows: Array) -> None:
        """Fill three rows of joint torques: u - g(q), the models' part, the integral's part."""
        self._output_matrix.dot(self._signals, self._outputs)
        self._wrenches.dot(self.jacobian, rows)
        rows += self._torques
        if self._saturated:
            error = self.error * self._task.mask
            size = error.dot(error)
            rows[0] += self.gains.kp.dot(error).dot(self.jacobian) * (size / (1 + size))
            rows[0] += self.gains.kd.dot(self.velocity - np.tanh(self.velocity))

    def _measure(self, q: Array) -> None:
        np.subtract(q, self.q_ref, self.lag)
        self.jacobian = self._task.measure(q, self.goal, self._linear, self._angular)

    def _wire_outputs(self) -> None:
        """The constant part of the output matrix: which states add into which torque."""
        n, matrix, channel = self._n, self._output_matrix, self.tones.channel_of
        joints = np.arange(n)
        real_part = n + 6 + 2 * np.arange(3 * n + self.tones.size)
        matrix[joints, real_part[:n]] = matrix[2 * n + joints, real_part[:n]] = 1.0
        matrix[joints, real_part[2 * n : 3 * n]] = 1.0
        on_joint = channel < n
        total = np.where(on_joint, channel, 2 * n + channel)
        matrix[total, real_part[3 * n :]] = 1.0
        matrix[total + np.where(on_joint, n, 6), real_part[3 * n :]] = 1.0
