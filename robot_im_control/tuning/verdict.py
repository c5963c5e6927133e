"""Linearises a plan at a pose, and refuses it, with cause and remedy, if it is unstable there."""

import math
from dataclasses import dataclass, replace

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import UnstableError
from robot_im_control.law.plan import Plan
from robot_im_control.robot.payload import payload_gravity_gradient, payload_inertia
from robot_im_control.robot.task import Task
from robot_im_control.tuning.drive import Drive
from robot_im_control.tuning.loop import NEUTRAL, Loop
from robot_im_control.tuning.response import without_tones


@dataclass(frozen=True)
class Setup:
    """What the loop is made of, apart from the plan."""

    task: Task
    period: float
    delay: int
    send_gravity: bool
    drive: Drive  # without friction, which is live and so part of the plan

    def loop(self, plan: Plan, q: Array, carried: float = 1.0) -> Loop:
        """`carried` is the share of the declared payload that is really on the tool."""
        arm = self.task.arm
        arm.check_inertia(q)
        inertia, gains = arm.inertia(q), plan.gains(arm, q)
        gradient = arm.gravity_gradient(q) * self.send_gravity
        if carried < 1:  # whoever adds gravity goes on adding the weight that has gone
            inertia = inertia - (1 - carried) * payload_inertia(arm, q)
            surplus = (1 - carried) * payload_gravity_gradient(arm, q)
            gains = replace(gains, posture=gains.posture - surplus)
            gradient = gradient - surplus * self.send_gravity
        return Loop(
            inertia,
            gradient,
            arm.tool(q)[1] * self.task.mask[:, None],
            gains,
            plan.tones,
            plan.tones.omega,
            self.period,
            self.delay,
            plan.law == "full_state",
            drive=replace(self.drive, viscous=plan.friction.viscous)
            if plan.friction
            else self.drive,
        )

    def is_stable(self, plan: Plan, q: Array) -> bool:
        try:
            self.require_stable(plan, q)
        except UnstableError:
            return False
        return True

    def require_stable(self, plan: Plan, q: Array) -> None:
        """Check the configured frequencies and, where they may move, both ends of their band."""
        loop = self.loop(plan, q)
        moves = np.array([bool(plan.adaptation or tone.harmonic) for tone in plan.tones.tones])
        for shift in (0.0, -plan.band, plan.band) if plan.band and moves.any() else (0.0,):
            shifted = replace(loop, omega=loop.omega * (1 + shift * moves))
            pole = complex(shifted.poles()[0])
            if pole.real >= NEUTRAL:
                where = f" with the tones {shift:+.0%} off (narrow tones.band)" if shift else ""
                raise UnstableError(
                    f"unstable{where}: a mode at {abs(pole.imag) / math.tau:.3g} Hz doubles every "
                    f"{math.log(2) / pole.real:.3g} s. {_remedy(shifted, plan, pole)}"
                )


def _remedy(loop: Loop, plan: Plan, pole: complex) -> str:
    timing = f"at {1 / loop.period:g} Hz with {loop.delay:g} sample(s) of delay"
    designed = plan.schedule.designed
    if not without_tones(loop).stable():
        if loop.drive and loop.drive.elastic:
            return "The feedback excites the joints' springs: lower the gains, or set notch.hz."
        if designed:
            return f"The feedback is too fast {timing}: lower gains.bandwidth_hz or gains.integral."
        return (
            f"gains.kp, gains.kd and gains.h do not suit this arm {timing}: lower them, or leave "
            "gains.kp unset to have the gains designed."
        )
    tone = loop.tones.tones[int(np.argmin(np.abs(loop.omega - abs(pole.imag))))]
    if designed:
        return (
            f"The tone at {tone} cannot be held {timing}: use gains.design: fast, lower gains.b, "
            "or remove the tone."
        )
    return (
        f"Delay turns the tone at {tone} from passive to active {timing}: leave gains.kp unset, "
        "as designed gains make up for delay."
    )
