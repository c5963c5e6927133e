"""A geared arm's linear response: a torque loop, and a motor on a spring behind each link.

    Jm theta'' + Fv theta' + kb theta + tau = u / (1 + s / wt)
    Hl q'' = tau = (K + D s) (theta - q)

Hl is the links' inertia, without the armature Jm. kb is zero while a joint slides. While it sticks,
friction holds the motor like a spring, of stiffness Fc over the pre-sliding travel.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.robot.arm import Arm
from robot_im_control.settings.parameter import Values

_STUCK_DAMPING = 0.1  # assumed, as a ratio, of a motor alone on kb


@dataclass(frozen=True)
class Drive:
    """Arrays have one entry a joint."""

    armature: Array
    viscous: Array
    stiffness: Array  # K; all zero for a rigid arm
    damping: Array  # D
    torque_lag: float = 0.0  # 1 / wt, s
    on_motor: bool = False  # where the encoders are
    held: Array | float = 0.0  # kb

    @classmethod
    def of(cls, values: Values, arm: Arm) -> "Drive":
        """Without friction."""
        names = ("drive.stiffness", "drive.damping")
        stiffness, damping = (arm.per_joint(name, values[name]) for name in names)
        if stiffness.any() and not (stiffness.all() and arm.armature.all()):
            raise RobotImError("drive.stiffness needs a stiffness and an armature for every joint")
        lag = 1 / (math.tau * values["drive.torque_hz"]) if values["drive.torque_hz"] else 0.0
        on_motor = values["drive.encoder"] == "motor"
        return cls(arm.armature, np.zeros(arm.n), stiffness, damping, lag, on_motor)

    @classmethod
    def rigid(cls, joints: int, torque_lag: float = 0.0) -> "Drive":
        none = np.zeros(joints)
        return cls(none, none, none, none, torque_lag)

    @property
    def elastic(self) -> bool:
        return bool(self.stiffness.any())

    def stuck(self, held: Array) -> "Drive":
        """The same drive while friction holds its motors with these stiffnesses."""
        damping = 2 * _STUCK_DAMPING * np.sqrt(held * self.armature)
        return replace(self, held=held, viscous=self.viscous + damping)

    def impedance(self, inertia: Array, omega: Array) -> tuple[Array, Array]:
        """For each frequency, from link motion to the motors' torque and to their motion.

        `inertia` is H, with the armature.
        """
        s, unit = 1j * omega[:, None, None], np.eye(len(inertia))
        links = (inertia - np.diag(self.armature)) * (s * s)
        motors = np.broadcast_to(unit, links.shape)
        if self.elastic:
            motors = unit + links / (self.stiffness[:, None] + self.damping[:, None] * s)
        own = self.armature * (s * s) + self.viscous * s + self.held
        return own.transpose(0, 2, 1) * motors + links, motors

    def response(self, inertia: Array, omega: Array) -> Array:
        """For each frequency, from the demanded torque to what the encoders read."""
        torque, motors = self.impedance(inertia, omega)
        links = np.linalg.inv(torque) / (1 + 1j * omega * self.torque_lag)[:, None, None]
        return motors @ links if self.on_motor else links

    def resonances(self, inertia: Array) -> Array:
        """Of the springs while the joints slide, in rad/s, lowest first."""
        if not self.elastic:
            return np.zeros(0)
        return np.sqrt(self._vibration(inertia)[0])

    def modes(self, inertia: Array) -> list["Drive"]:
        """For each resonance, lowest first, one joint of unit inertia that has that resonance.

        Its motor and link move as the arm's do in that mode, and have their friction and damping.
        """
        squares, shapes = self._vibration(inertia)
        modes = []
        for square, shape in zip(squares, shapes.T, strict=True):
            motors = shape**2 * self.stiffness / self.armature  # each one's kinetic energy
            links = motors.sum() / square  # their share of the mode's inertia
            armature = np.array([1 - links])
            each = motors / motors.sum() / self.armature * armature
            stiffness = square * links * armature
            damping = stiffness * (shape**2 @ (self.damping / self.stiffness))
            viscous, held = (np.sum(each * x, keepdims=True) for x in (self.viscous, self.held))
            modes.append(
                Drive(armature, viscous, stiffness, damping, self.torque_lag, self.on_motor, held)
            )
        return modes

    def _vibration(self, inertia: Array) -> tuple[Array, Array]:
        """The resonances squared, and the root of each spring's share of the energy in each."""
        mobility = np.linalg.inv(inertia - np.diag(self.armature)) + np.diag(1 / self.armature)
        root = np.sqrt(self.stiffness)
        return np.linalg.eigh(root[:, None] * mobility * root)

    def dynamics(self, inertia: Array, gradient: Array) -> tuple[Array, Array, Array]:
        """(A, B, C) from the demanded torque to the encoders' positions and velocities.

        The state begins with the links' positions. `gradient` is dg/dq.
        """
        n = len(inertia)
        blocks = 3 + 2 * self.elastic + (self.torque_lag > 0)
        q, v, *rest, demand = np.split(np.eye(n * blocks), blocks)
        motor, speed = rest[:2] if self.elastic else (q, v)
        torque = rest[-1] if self.torque_lag else demand
        driving = torque - self.viscous[:, None] * speed - np.reshape(self.held, (-1, 1)) * motor
        if self.elastic:
            spring = self.stiffness[:, None] * (motor - q) + self.damping[:, None] * (speed - v)
            links = np.linalg.solve(inertia - np.diag(self.armature), spring - gradient @ q)
            rates = [v, links, speed, (driving - spring) / self.armature[:, None]]
        else:
            rates = [v, np.linalg.solve(inertia, driving - gradient @ q)]
        if self.torque_lag:
            rates.append((demand - torque) / self.torque_lag)
        flow, sensed = np.vstack(rates), np.vstack([motor, speed] if self.on_motor else [q, v])
        return flow[:, :-n], flow[:, -n:], sensed[:, :-n]
