"""From parameter values to a `ServoPlan`.

Feedback behind a lag cannot take motion away at a tone without adding some at other frequencies.
So the rates are the largest at which no other frequency grows by more than `PEAK`.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError, UnstableError, unknown_name
from robot_im_control.law.adaptation import AdaptationPlan
from robot_im_control.law.servo.feedforward import ServoModel
from robot_im_control.law.servo.plan import MOST_PACE, ServoPlan
from robot_im_control.law.servo.response import Response
from robot_im_control.law.tones import ToneSet, build_tones
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.task import Task
from robot_im_control.settings.parameter import Values, members
from robot_im_control.tuning.selection import select_for_servo
from robot_im_control.tuning.servo.loop import ServoLoop

PEAK = 1.15
_FASTEST = 2.0  # 1/s, for a tone
_FASTEST_INTEGRAL = 1.5  # 1/s; a faster one hunts under friction that sticks
_OF_FREQUENCY = 0.15  # a tone's rate over its frequency, at most
_PER_JOINT = [
    "lag",
    "curvature",
    "integral",
    "friction",
    "presliding",
    "viscous",
    "sag",
    "offset",
    "pose",
    "noise",
]


def read_model(values: Values, arm: Arm) -> ServoModel | None:
    """The parameters' model of the servo, or None before calibration."""
    if values["servo.lag"] is None:
        return None
    inertia = values["servo.inertia"] or [0.0] * arm.n**2
    if len(inertia) != arm.n**2:
        raise RobotImError(f"servo.inertia has {len(inertia)} values; give {arm.n} for each joint")
    lists = {name: arm.per_joint(f"servo.{name}", values[f"servo.{name}"]) for name in _PER_JOINT}
    return ServoModel(inertia=np.reshape(inertia, (arm.n, arm.n)), **lists)


def read_response(values: Values, arm: Arm, lag: float) -> Response | None:
    """The parameters' table of the servo's response, or None if they have none."""
    hz, columns = values["servo.hz"], members(values, "servo.response.")
    names = [joint.removeprefix(values["prefix"]) for joint in arm.joints]
    if hz is None:
        return None
    for name in columns.keys() - names:
        raise unknown_name("joint in servo.response", name, names)
    if (np.diff(hz) <= 0).any():
        raise RobotImError("servo.hz must rise")
    for name in names:
        if (count := len(columns.get(name, ()))) != 2 * len(hz) * arm.n:
            raise RobotImError(
                f"servo.response.{name} has {count} values, but servo.hz and the joints need "
                f"{2 * len(hz) * arm.n}: calibrate again"
            )
    if len(values["servo.uncertainty"]) not in (1, len(hz) * arm.n):
        raise RobotImError(f"servo.uncertainty needs one value, or {arm.n} for each of servo.hz")
    parts = np.reshape([columns[name] for name in names], (arm.n, len(hz), arm.n, 2))
    matrices = (parts[..., 0] + 1j * parts[..., 1]).transpose(1, 2, 0)
    uncertainty = np.resize(values["servo.uncertainty"], (len(hz), arm.n))
    return Response(math.tau * np.array(hz), matrices, uncertainty, lag)


def build_plan(values: Values, task: Task, q: Array) -> ServoPlan:
    """Design for these values at the pose q. Stability is not checked."""
    moves = values["tones.adapt"] or values["tones.fundamental_topic"]
    band = values["tones.band"] if moves else 0.0
    tones, model = build_tones(values, task, band), read_model(values, task.arm)
    response = read_response(values, task.arm, model.lead) if model else None
    plan = ServoPlan(
        model,
        response,
        ToneSet([]),
        rates=np.zeros(0),
        integral_rate=0.0,
        deadband=values["encoder_resolution"],
        learn_after=values["tones.start_after"],
        band=band,
        adaptation=None,
    )
    if response is None:
        waiting = (
            "the tones are not cancelled until the servo is calibrated: run robot-im calibrate"
        )
        return replace(plan, warning=waiting if len(tones) else "")
    tones, left_out = select_for_servo(tones, values, task.arm, q)
    for tone in tones.tones:
        if math.tau * tone.hz * (1 + band) > response.omega[-1] * (1 + 1e-9):
            margin = f", with the {band:.0%} that it may move," if band else ""
            raise RobotImError(
                f"the tone at {tone}{margin} is beyond {response.omega[-1] / math.tau:.3g} Hz, "
                "up to which the servo's response could be measured: remove it, or use efforts"
            )
    fastest = np.append(_FASTEST_INTEGRAL, np.minimum(_FASTEST, _OF_FREQUENCY * tones.omega))
    fastest[0] *= bool(values["gains.integral"])
    loop = ServoLoop.of(response, tones, fastest, task.arm.tool(q)[1], 1 / values["rate_hz"])
    rates = fastest * [_allowed(loop.only(term)) for term in range(len(fastest))]
    rates *= _allowed(replace(loop, rates=rates))
    integral_rate, rates = float(rates[0] * values["gains.integral"]), rates[1:] * values["gains.b"]
    adaptation = None
    if values["tones.adapt"] and len(tones):
        floor = max(values["tones.adapt_floor"], values["encoder_resolution"])
        adaptation = AdaptationPlan(band, floor, rates, fast=False)
    plan = replace(plan, warning=left_out)
    return replace(
        plan, tones=tones, rates=rates, integral_rate=integral_rate, adaptation=adaptation
    )


def _allowed(loop: ServoLoop) -> float:
    """The factor on the rates, up to 1, at which a locus first comes within 1 / PEAK of -1."""
    loci = loop.loci(loop.grid()).ravel()
    gap = 1 - PEAK**-2
    discriminant = loci.real**2 - gap * np.abs(loci) ** 2
    meets = (loci.real < 0) & (discriminant > 0)
    return float((gap / (np.sqrt(discriminant[meets]) - loci.real[meets])).min(initial=1.0))


def loop_of(
    plan: ServoPlan, arm: Arm, q: Array, period: float, scale: Array | float = 1.0
) -> ServoLoop | None:
    """The loop at q, with the tones' frequencies times `scale`. None if there is no feedback."""
    if plan.response is None:
        return None
    rates = np.append(plan.integral_rate, plan.rates)
    return ServoLoop.of(plan.response, plan.tones, rates, arm.tool(q)[1], period, scale)


def checked_plan(values: Values, task: Task, poses: Sequence[Array]) -> ServoPlan:
    """A plan that is stable at each of the poses."""
    plan = build_plan(values, task, poses[0])
    require_stable(plan, task.arm, poses, 1 / values["rate_hz"])
    return plan


def require_stable(plan: ServoPlan, arm: Arm, poses: Sequence[Array], period: float) -> None:
    """Check the configured frequencies and, where they may move, both ends of their band."""
    moves = np.array([bool(plan.adaptation or tone.harmonic) for tone in plan.tones.tones], bool)
    hurried = np.append(1.0, np.full(len(moves), MOST_PACE))
    for q in poses:
        for shift in (0.0, -plan.band, plan.band) if plan.band and moves.any() else (0.0,):
            loop = loop_of(plan, arm, q, period, 1 + shift * moves)
            if loop and not (loop.stable() and replace(loop, rates=loop.rates * hurried).stable()):
                where = f" with the tones {shift:+.0%} off (narrow tones.band)" if shift else ""
                raise UnstableError(
                    f"unstable{where}: the feedback is too fast for the servo's lag of "
                    f"{1e3 * loop.response.lag:.3g} ms. Lower gains.b or gains.integral."
                )
