"""From checked parameter values to the objects of the lower rooms."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.control.adaptation import AdaptationPlan
from robot_im_control.control.gains import Schedule
from robot_im_control.control.limits import Limiter, Limits
from robot_im_control.control.regulator import Plan, Regulator
from robot_im_control.control.supervisor import Supervisor
from robot_im_control.control.tones import MAX_OSCILLATORS, Tone, ToneSet, check_channel
from robot_im_control.errors import RobotImError, unknown_name
from robot_im_control.robot.arm import Arm, ArmSpec
from robot_im_control.robot.task import AXES, Task
from robot_im_control.robot.urdf import read_urdf
from robot_im_control.settings.parameter import Values, members
from robot_im_control.tuning.design import default_bandwidth_hz, design_gains
from robot_im_control.tuning.response import SETTLED, settling_times
from robot_im_control.tuning.schedule import PaperGains
from robot_im_control.tuning.verdict import Setup

_LEAST_PULL = 3.0  # m/s^2 that the spring must be able to give the tool: 30 % of its weight


def urdf_text(values: Values) -> str:
    if values["urdf"]:
        return read_urdf(Path(values["urdf"]).expanduser(), values["xacro_args"])
    if values["robot_description"]:
        return str(values["robot_description"])
    raise RobotImError("there is no model: set urdf to a URDF or xacro file")


def build_arm(values: Values) -> Arm:
    if not values["tool_frame"]:
        raise RobotImError("tool_frame is required: the name of the link to hold still")
    prefix = values["prefix"]
    return Arm(
        ArmSpec(
            urdf_text(values),
            prefix + values["tool_frame"],
            prefix + values["base_frame"] if values["base_frame"] else "",
            [prefix + name for name in values["joints"]],
            {prefix + name: value for name, value in members(values, "locked.").items()},
            values["gravity"],
            values["payload.mass"],
            values["payload.com"],
            values["armature"],
            values.get("mass_scale", 1.0),
        )
    )


def build_setup(values: Values) -> Setup:
    task = Task(build_arm(values), values["task_axes"])
    return Setup(
        task, 1 / values["rate_hz"], values["delay_samples"], values["gravity_compensation"]
    )


def build_limits(values: Values, arm: Arm) -> Limits:
    def bound(name: str, default: Array) -> Array:
        given = values[f"limits.{name}"]
        bounds = default if given is None else arm.per_joint(f"limits.{name}", given)
        return bounds if values["limits.enabled"] else np.full(arm.n, math.inf)

    effort = arm.effort
    if values["limits.enabled"] and values["limits.effort"] is None and np.isinf(effort).any():
        needs = [
            2 * np.abs(arm.gravity(q)) + 100 * arm.inertia(q).diagonal()
            for q in arm.sample_poses(32)
        ]
        effort = np.where(np.isinf(effort), np.max(needs, axis=0), effort)
        arm.warnings.append(
            f"the URDF lacks effort limits; using {effort.round(3).tolist()}. Set limits.effort."
        )
    effort = bound("effort", effort)
    margin = np.minimum(values["limits.joint_margin"], (arm.upper - arm.lower) / 20)
    return Limits(
        enabled=values["limits.enabled"],
        effort=effort,
        effort_rate=bound("effort_rate", 100 * effort),
        estimate=bound("estimate", 0.5 * effort),
        integral=bound("integral", 0.3 * effort),
        lower=arm.lower + margin,
        upper=arm.upper - margin,
        speed=(values["limits.speed"], values["limits.angular_speed"]),
        acceleration=(values["limits.acceleration"], values["limits.angular_acceleration"]),
        error=(values["limits.error"], values["limits.angular_error"]),
        jump=values["limits.jump"] if values["limits.enabled"] else math.inf,
    )


def build_supervisor(
    values: Values, arm: Arm, limits: Limits, start: Callable[[Array, Limiter], Regulator] | None
) -> Supervisor:
    return Supervisor(
        arm,
        limits,
        start,
        period=1 / values["rate_hz"],
        delay=values["delay_samples"],
        timeout=values["state_timeout"],
        send_gravity=values["gravity_compensation"],
    )


def build_tones(values: Values, task: Task, band: float) -> ToneSet:
    n, fundamental = task.arm.n, values["tones.fundamental_hz"]
    joints = {name.removeprefix(values["prefix"]): i for i, name in enumerate(task.arm.joints)}
    axes = {axis: n + AXES.index(axis) for axis in task.axes}
    tones: list[Tone] = []
    for model, kind, channels in (("joint", "joint", joints), ("task", "axis", axes)):
        harmonics = []
        if fundamental and values["tones.harmonics_on"] == model:
            harmonics = [k * fundamental for k in range(1, values["tones.harmonics"] + 1)]
        own = members(values, f"tones.per_{kind}.")
        for name in own.keys() - channels.keys():
            raise unknown_name(f"{kind} in tones.per_{kind}", name, channels)
        lists = {}
        for name, channel in channels.items():
            source = f"tones.per_{kind}.{name}" if name in own else f"tones.{model}_hz"
            lists[channel] = values[source]
            label = f"{source} with the harmonics" if harmonics else source
            check_channel(label, lists[channel] + harmonics, values["rate_hz"], band)
        tones += _group(model, lists)
        tones += [Tone(hz, model, tuple(lists), k) for k, hz in enumerate(harmonics, 1)]
    result = ToneSet(tones)
    if result.size > MAX_OSCILLATORS:
        raise RobotImError(f"tones times channels is {result.size}; the limit is {MAX_OSCILLATORS}")
    return result


def _group(model: str, lists: Mapping[int, Sequence[float]]) -> list[Tone]:
    return [
        Tone(hz, model, tuple(channel for channel, own in lists.items() if hz in own))
        for hz in sorted({hz for own in lists.values() for hz in own})
    ]


def bandwidth_hz(values: Values) -> float:
    chosen = default_bandwidth_hz(values["rate_hz"], values["delay_samples"])
    return float(values["gains.bandwidth_hz"] or chosen)


def _schedule(values: Values, task: Task, tones: ToneSet) -> Schedule:
    kp, kd, h, b = (values[f"gains.{name}"] for name in ("kp", "kd", "h", "b"))
    if (kp is None) != (kd is None):
        raise RobotImError("set both gains.kp and gains.kd for the paper's law, or neither")
    if kp is not None:
        return PaperGains(task.mask, tones, kp, kd, h or 100.0, b)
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
    )


def build_plan(values: Values, setup: Setup, q: Array) -> Plan:
    """Design for these values. `q` only sets how fast adaptation goes. Stability is not checked."""
    moves = values["tones.adapt"] or values["tones.fundamental_topic"]
    band = values["tones.band"] if moves else 0.0
    tones = build_tones(values, setup.task, band)
    # The paper's spring has no integral to help it, so any bound on it could drop the arm.
    slack = math.inf
    if values["gains.kp"] is None:
        pull = (math.tau * bandwidth_hz(values)) ** 2 * values["limits.error"]
        slack = max(1.0, _LEAST_PULL / pull)
    plan = Plan(
        law=values["law"],
        tones=tones,
        schedule=_schedule(values, setup.task, tones),
        lag=(setup.delay + 0.5) * setup.period,
        deadband=np.full(setup.task.arm.n, values["encoder_resolution"]),
        slack=slack,
        learn_after=values["tones.start_after"],
        band=band,
        adaptation=None,
    )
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


def plan_from_scratch(values: Values, poses: Sequence[Array]) -> Plan:
    """`checked_plan` for another process, which has no arm yet."""
    return checked_plan(values, build_setup(values), poses)
