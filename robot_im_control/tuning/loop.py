"""The sampled closed loop, linearised about a pose at rest on its target.

    x+ = A x + B d,    x = (the arm's states, queued commands, the controller's states)

The arm H q'' + (dg/dq) q = u + d, behind its `Drive`, is discretised exactly for commands that are
held for a period and start a whole or fractional number of periods after their state. d is a joint
torque that enters with the command. The links' positions are the first states.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from robot_im_control.arrays import Array
from robot_im_control.law.gains import Gains
from robot_im_control.law.internal_model import COMPANIONS
from robot_im_control.law.modes import discretise
from robot_im_control.law.tones import ToneSet
from robot_im_control.tuning.drive import Drive
from robot_im_control.tuning.memo import by_contents

# Growth slower than this (1/s) is rounding. Poles do lie on the unit circle where nothing at the
# tool can see them: a tone that both models carry, or a spare joint without a posture term.
NEUTRAL = 1e-5
_eigenvalues = by_contents(np.linalg.eigvals)


@dataclass(frozen=True)
class Loop:
    inertia: Array
    gravity_gradient: Array  # zero where the arm adds gravity itself
    jacobian: Array  # 6 x n, zero on free axes
    gains: Gains
    tones: ToneSet
    omega: Array
    period: float
    delay: float  # periods
    full_state: bool = False
    mass_scale: float = 1.0  # the arm's true inertia over the model's
    drive: Drive | None = None  # None is rigid, without lag or friction

    @property
    def channels(self) -> Array:
        """The paper's Gamma: from joint motion to the motion of each channel."""
        return np.vstack([np.eye(len(self.inertia)), self.jacobian])

    def resonators(self) -> tuple[Array, Array, Array]:
        """The oscillators and then their companions, as z' = p z - G q' and u = C Re z: p, G, C."""
        omega, shares = self.omega[self.tones.tone_of], self.gains.shares
        drive, outputs = self.gains.drive @ self.channels, self.channels[self.tones.channel_of].T
        if shares is None:
            return 1j * omega, drive, outputs
        kind, own = np.nonzero(shares)
        return (
            np.append(1j * omega, COMPANIONS[kind] * omega[own]),
            np.vstack([drive, shares[kind, own, None] * drive[own]]),
            np.hstack([outputs, outputs[:, own]]),
        )

    def times(self, factor: float) -> "Loop":
        """The same loop with all its gains multiplied."""
        names = "kp", "kd", "posture", "ki", "drive"
        scaled = {name: factor * getattr(self.gains, name) for name in names}
        return replace(self, gains=replace(self.gains, **scaled))

    def controller(self) -> tuple[Array, Array, Array, Array]:
        """(A, B, C, D) from (q, q') to u - g(q)."""
        poles, drive, outputs = self.resonators()
        n, size, gains, dt = len(self.inertia), len(poles), self.gains, self.period
        integrals = n if gains.ki.any() else 0
        # Each signal is a matrix of its coefficients on (states, q, q').
        notched = n if gains.notch else 0
        edges = np.cumsum([n, n, integrals, size, size, 2 * notched, n])
        before, v, s, real, imaginary, notch, q, rate = np.split(np.eye(edges[-1] + n), edges)
        old = v
        if self.full_state:
            measured, increment, v = rate, (rate + before) * dt / 2, rate
        else:
            measured, increment = q, q - before
            decay = math.exp(-gains.h * dt)
            v = decay * v + (1 - decay) / dt * increment
        damped = v
        if gains.notch:
            a, b = gains.notch.step(dt)
            mode = a * (notch[:n] + 1j * notch[n:]) + b * (old + v)
            notch, damped = np.vstack([mode.real, mode.imag]), v - mode.real
        turn, weight = discretise(poles[:, None], dt)
        z = turn * (real + 1j * imaginary) - weight * (drive @ increment)
        stiffness = self.jacobian.T @ gains.kp @ self.jacobian + gains.posture
        torque = outputs @ z.real - stiffness @ q - gains.kd @ damped
        if integrals:
            s = s - dt * gains.ki @ q
            torque += s
        step = np.vstack([measured, v, s, z.real, z.imag, notch])
        return step[:, : -2 * n], step[:, -2 * n :], torque[:, : -2 * n], torque[:, -2 * n :]

    def arm(self, span: float) -> tuple[Array, Array, Array]:
        """(A, B) of the arm over `span` seconds of constant torque, and C to the (q, q') read."""
        n, scale = len(self.inertia), self.mass_scale
        drive = self.drive or Drive.rigid(n)
        drive = replace(drive, armature=drive.armature * scale)
        flow, push, sensors = drive.dynamics(self.inertia * scale, self.gravity_gradient)
        size = len(flow)
        step = scipy.linalg.expm(np.block([[flow, push], [np.zeros((n, size + n))]]) * span)
        return step[:size, :size], step[:size, size:], sensors

    def matrices(self) -> tuple[Array, Array]:
        """(A, B) of the closed loop."""
        n = len(self.inertia)
        own, sensed, output, direct = self.controller()
        free, pushed, sensors = self.arm(self.period)
        whole, part = int(self.delay), self.delay % 1
        queued = whole + (part > 0)
        edges = np.cumsum([len(free)] + [n] * queued)
        motion, *queue, states = np.split(np.eye(edges[-1] + len(own)), edges)
        read = sensors @ motion
        commands = [output @ states + direct @ read + self.gravity_gradient @ read[:n], *queue]
        late = self.arm(self.period * (1 - part))[1] if part else pushed
        moved = free @ motion + late @ commands[whole]
        if part:
            moved += (pushed - late) @ commands[whole + 1]
        step = np.vstack([moved, *commands[:queued], own @ states + sensed @ read])
        return step, motion.T @ pushed

    def poles(self) -> Array:
        """As rates s, in 1/s, with z = exp(s T), slowest first."""
        z = _eigenvalues(self.matrices()[0]).astype(complex)
        rates = np.log(z[np.abs(z) > 1e-9]) / self.period
        return rates[np.argsort(-rates.real)]

    def stable(self) -> bool:
        return bool(self.poles()[0].real < NEUTRAL)
