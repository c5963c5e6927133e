"""How the tool answers, along each axis, under the position loop of either command interface.

    y = follows x + pushed u - yields f

y is the tool's displacement, x the shift of its reference, u a force that is added to the torques,
and f the force with which the tool presses. Each factor is a frequency response, from the time at
which the force was read. What one axis does to another is left out.
"""

from dataclasses import dataclass

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.internal_model import COMPANIONS
from robot_im_control.law.plan import Plan
from robot_im_control.law.servo.feedforward import SMOOTHING
from robot_im_control.law.servo.plan import ServoPlan
from robot_im_control.robot.arm import Arm
from robot_im_control.tuning.drive import Drive

_WAIT = 1.5  # periods from a reading to its shift: one until the next state, and half to integrate


@dataclass(frozen=True)
class Response:
    """Each array has a row for each of `omega`, in rad/s, and a column for each axis."""

    omega: Array
    follows: Array
    pushed: Array  # m/N
    yields: Array  # m/N

    def of(self, axis: int) -> "Response":
        return Response(
            self.omega, self.follows[:, axis], self.pushed[:, axis], self.yields[:, axis]
        )


def by_efforts(
    plan: Plan, drive: Drive, arm: Arm, q: Array, axes: tuple[Array, Array], omega: Array, dt: float
) -> Response:
    """While the joints slide. `axes` is the Jacobian of the axes, and its inverse."""
    (jacobian, inverse), gains, inertia = axes, plan.gains(arm, q), arm.inertia(q)
    s, unit, tool = 1j * omega[:, None, None], np.eye(arm.n), arm.tool(q)[1]
    damping = gains.kd * (s * gains.h / (s + gains.h))
    if gains.notch:
        damping = damping * gains.notch.response(np.exp(s * dt), dt)
    feedback = tool.T @ gains.kp @ tool + gains.posture + gains.ki / s + damping
    if len(plan.tones):
        channels, turn = np.vstack([unit, tool]), 1j * plan.tones.omega[plan.tones.tone_of]
        outputs, inputs = channels[plan.tones.channel_of].T, gains.drive @ channels
        if gains.shares is not None:
            turn = np.append(turn, np.outer(COMPANIONS, turn.imag))
            outputs = np.tile(outputs, 1 + len(COMPANIONS))
            inputs = np.vstack([inputs, *(gains.shares[:, :, None] * inputs)])
        near = s + 1e-6  # a force tone may lie on one of these
        models = (outputs / (near - turn)) @ inputs + (
            outputs / (near - turn.conj())
        ) @ inputs.conj()
        feedback = feedback + models * s / 2
    late = np.exp(-s * (plan.lag - drive.torque_lag)) / (1 + s * drive.torque_lag)
    torque, motors = drive.impedance(inertia, omega)
    # A load on the links bends the springs, which the motors' inertia and encoders then see.
    bent = unit / (drive.stiffness + drive.damping * s) if drive.elastic else 0 * unit
    seen = late * feedback if drive.on_motor else 0.0
    load = unit + (unit * drive.armature * s * s + seen) @ bent
    read = motors if drive.on_motor else unit
    closed = np.linalg.solve((torque + late * feedback @ read).swapaxes(1, 2), jacobian.T[None])
    asked = feedback * np.exp(-s * plan.lag) + inertia * s * s
    wait = (late * np.exp(-s * dt * _WAIT))[:, 0]
    return Response(
        omega,
        wait * (closed * (asked @ inverse)).sum(axis=1),
        wait * (closed * jacobian.T).sum(axis=1),
        (closed * (load @ jacobian.T)).sum(axis=1),
    )


def by_set_points(plan: ServoPlan, axes: tuple[Array, Array], omega: Array, dt: float) -> Response:
    """The measured response behind its feedforward. The arm counts as rigid, the worst case."""
    (jacobian, inverse), model, s = axes, plan.model, 1j * omega[:, None, None]
    assert model and plan.response
    unit, passed = np.eye(len(inverse)), s / (s + model.integral[:, None])
    load = unit * model.curvature * s * s + passed * (
        unit * model.viscous * s + model.inertia * s * s
    )
    ahead = unit * (1 + (model.lag - model.lead) * s) + load / (1 + SMOOTHING * s)
    moved = jacobian @ plan.response.at(omega) @ ahead @ inverse
    follows = moved.diagonal(axis1=1, axis2=2) * np.exp(-s[:, 0] * dt * _WAIT)
    return Response(omega, follows, 0 * follows, 0 * follows)
