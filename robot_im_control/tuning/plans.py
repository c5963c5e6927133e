"""From parameter values to a plan: its tones, gains and adaptation."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.law.adaptation import AdaptationPlan
from robot_im_control.law.gains import Schedule
from robot_im_control.law.notch import Notch
from robot_im_control.law.plan import Plan
from robot_im_control.law.swing import Swing
from robot_im_control.law.tones import ToneSet, build_tones
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.build import build_arm
from robot_im_control.robot.friction import Friction
from robot_im_control.robot.task import Task
from robot_im_control.settings.parameter import Values
from robot_im_control.tuning.design import MOST_TUNED, default_bandwidth_hz, design_gains
from robot_im_control.tuning.drive import Drive
from robot_im_control.tuning.payload import for_any_load, payload_warning
from robot_im_control.tuning.response import SETTLED, settling_times
from robot_im_control.tuning.schedule import DesignedGains, PaperGains
from robot_im_control.tuning.selection import select
from robot_im_control.tuning.springs import with_gain_margin
from robot_im_control.tuning.verdict import Setup

_LEAST_PULL = 3.0  # m/s^2 that the spring must be able to give the tool: 30 % of its weight


def build_setup(values: Values) -> Setup:
    task = Task(build_arm(values), values["task_axes"])
    period, drive = 1 / values["rate_hz"], Drive.of(values, task.arm)
    return Setup(task, period, values["delay_samples"], values["gravity_compensation"], drive)


def bandwidth_hz(values: Values) -> float:
    torque_hz, rate = values["drive.torque_hz"], values["rate_hz"]
    delay = values["delay_samples"] + (rate / (math.tau * torque_hz) if torque_hz else 0.0)
    chosen = default_bandwidth_hz(rate, delay)
    return float(values["gains.bandwidth_hz"] or chosen)


def _notch(values: Values) -> Notch | None:
    hz = values["notch.hz"]
    if hz and not hz < values["rate_hz"] / 2:
        raise RobotImError(f"notch.hz must be below half of rate_hz, not {hz:g}")
    if hz and values["law"] == "full_state":
        raise RobotImError("notch.hz acts on the velocity filter, which law full_state lacks")
    return Notch(math.tau * hz, values["notch.width"], values["notch.depth"]) if hz else None


def _schedule(
    values: Values, setup: Setup, tones: ToneSet, q: Array, masses: tuple[float, float]
) -> Schedule:
    task = setup.task
    kp, kd, h, b = (values[f"gains.{name}"] for name in ("kp", "kd", "h", "b"))
    if (kp is None) != (kd is None):
        raise RobotImError("set both gains.kp and gains.kd for the paper's law, or neither")
    if kp is not None:
        return PaperGains(task.mask, tones, kp, kd, h or 100.0, b)
    friction, inertia = Friction.of(values, task.arm), task.arm.inertia(q)
    rubbing = replace(setup.drive, viscous=friction.viscous, held=friction.holding_stiffness)
    held = friction.holding_stiffness / inertia.diagonal()
    return design_gains(
        task.mask,
        tones,
        design=values["gains.design"],
        bandwidth_hz=bandwidth_hz(values),
        rate_hz=values["rate_hz"],
        delay=values["delay_samples"],
        full_state=values["law"] == "full_state",
        h=h,
        b=b,
        integral=values["gains.integral"],
        damping=values["gains.damping"],
        notch=_notch(values),
        drive=setup.drive,
        held=float(held.min()),
        modes=rubbing.modes(inertia) if rubbing.elastic else (),
        masses=masses,
    )


def _friction(values: Values, arm: Arm) -> Friction | None:
    friction = Friction.of(values, arm)
    return friction if friction.any and values["gains.kp"] is None else None


def _swing(drive: Drive, tones: ToneSet) -> Swing | None:
    """Making up for it raises the tones' gain on a stuck joint. Unshaped tones would then hunt."""
    swings = drive.elastic and not drive.on_motor and 0 < len(np.unique(tones.omega)) <= MOST_TUNED
    return Swing(tones, drive.stiffness, drive.armature) if swings else None


def build_plan(values: Values, setup: Setup, q: Array) -> Plan:
    """Design for these values, with `q` as a typical pose. An unstable plan is not refused here."""
    moves = values["tones.adapt"] or values["tones.fundamental_topic"]
    band = values["tones.band"] if moves else 0.0
    tones, left_out, plan = build_tones(values, setup.task, band), "", None
    design = partial(_plan, values, setup, q, band)
    if values["gains.kp"] is None:
        if setup.drive.elastic and len(tones) and values["tones.leave_out"]:
            tones, left_out = select(tones, values, setup, design, q)
        if setup.task.arm.payload[0]:
            feedback, w = design(ToneSet([])), math.tau * bandwidth_hz(values)
            plan = for_any_load(setup, partial(design, tones), feedback, w, q)
    plan = plan or design(tones)
    return replace(plan, left_out=left_out, payload_risk=payload_warning(setup, plan, q))


def _plan(
    values: Values,
    setup: Setup,
    q: Array,
    band: float,
    tones: ToneSet,
    most: float = math.inf,
    masses: tuple[float, float] = (1.0, 1.0),
    weaker: float = 1.0,
) -> Plan:
    """`most` is its `payload_gain`, `masses` are `design_gains`', and `weaker` scales its tones."""
    # The paper's spring has no integral to help it, so any bound on it could drop the arm.
    slack = math.inf
    if values["gains.kp"] is None:
        pull = (math.tau * bandwidth_hz(values)) ** 2 * values["limits.error"]
        slack = max(1.0, _LEAST_PULL / pull)
    plan = Plan(
        law=values["law"],
        tones=tones,
        schedule=_schedule(values, setup, tones, q, masses),
        lag=(setup.delay + 0.5) * setup.period + setup.drive.torque_lag,
        deadband=np.full(setup.task.arm.n, values["encoder_resolution"]),
        friction=_friction(values, setup.task.arm),
        slack=slack,
        learn_after=values["tones.start_after"],
        band=band,
        adaptation=None,
        payload_gain=most,
        swing=_swing(setup.drive, tones),
        friction_band=values["friction.band"],
    )
    if setup.drive.elastic and len(tones):
        plan = with_gain_margin(plan, setup, q)
    if isinstance(gains := plan.schedule, DesignedGains):
        plan = replace(plan, schedule=replace(gains, tone_gains=weaker * gains.tone_gains))
    if not (values["tones.adapt"] and len(tones)):
        return plan
    loop = setup.loop(plan, q)
    times = settling_times(loop) if loop.stable() else np.full(len(tones), math.inf)
    rates = np.minimum(-math.log(SETTLED) / times, 0.5 * tones.omega)
    floor = max(values["tones.adapt_floor"], values["encoder_resolution"])
    fast = plan.schedule.designed and values["gains.design"] == "fast"
    return replace(plan, adaptation=AdaptationPlan(band, floor, rates, fast))


def checked_plan(values: Values, setup: Setup, poses: Sequence[Array]) -> Plan:
    """A plan that is stable at each of the poses."""
    plan = build_plan(values, setup, poses[0])
    for q in poses:
        setup.require_stable(plan, q)
    return plan
