"""The figure of eight under Cartesian impedance and computed torque, and the search that tunes all.

The rivals get the plan, the calibrated model and the links' true velocities. Ours gets positions.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.spatial.transform import Rotation

from benchmarks.arms import TONES, joint_tones, run
from benchmarks.calibrated import calibrated, calibration
from benchmarks.tracking.paths import ROOMY, eight, joint_plan, misses, rms
from benchmarks.tracking.trials import LAP, start
from robot_im_control import Controller, RobotImError
from robot_im_control.arrays import Array
from robot_im_control.robot.task import Goal

TRIALS = 36  # for each entrant on each arm
Knobs = dict[str, float]


class Rival:
    def __init__(self, model: Controller, plant: Any, plan: Any, knobs: Knobs) -> None:
        self.arm, self.task, self.values = model.arm, model.task, model.values
        self.plant, self.plan, self.knobs = plant, plan, knobs

    def wanted(self, time: float) -> list[Array]:
        return [self.plan(time, order) for order in range(3)]


class Impedance(Rival):
    """u = J^T (-K e - D e') + N (posture) + C q' + g, with diagonal K, and D = 2 zeta sqrt(K)."""

    def step(self, q: Array, time: float) -> Array:
        knobs, v, (q_d, v_d, _) = self.knobs, self.plant.v, self.wanted(time)
        pose, moving = self.arm.tool(q_d)
        twist = moving @ v_d
        error, jacobian = self.task.error(q, Goal(pose))
        stiffness = np.repeat([knobs["stiffness"], knobs["turning"]], 3)
        damping = 2 * np.repeat([knobs["zeta"], knobs["turning_zeta"]], 3) * np.sqrt(stiffness)
        wrench = -stiffness * error - damping * (jacobian @ v - twist)
        spare = np.eye(len(q)) - np.linalg.pinv(jacobian) @ jacobian
        posture = spare @ (20 * (q_d - q) + 2 * math.sqrt(20) * (v_d - v))
        return wrench @ jacobian + posture + self.arm.inverse_dynamics(q, v, 0 * v)


class ComputedTorque(Rival):
    """u = H (a_d - w^2 e - 2 zeta w e') + C q' + g, in joint space."""

    def step(self, q: Array, time: float) -> Array:
        w, v, (q_d, v_d, a_d) = math.tau * self.knobs["hz"], self.plant.v, self.wanted(time)
        asked = a_d - w * w * (q - q_d) - 2 * self.knobs["zeta"] * w * (v - v_d)
        return self.arm.inverse_dynamics(q, v, asked)


class WithFriction(ComputedTorque):
    """The same, and the calibrated friction along the plan, led by the delay."""

    def step(self, q: Array, time: float) -> Array:
        values = self.values
        v = self.plan(time + (values["delay_samples"] + 0.5) / values["rate_hz"], 1)
        dry = np.multiply(values["friction.coulomb"], np.tanh(v / self.knobs["sliding"]))
        return super().step(q, time) + dry + np.multiply(values["friction.viscous"], v)


def entrants(name: str) -> dict[str, tuple[type[Rival] | None, Knobs]]:
    """Each with the knobs that its search starts from. None is ours."""
    ours = {k: calibration(name)[k] for k in ("gains.bandwidth_hz", "gains.damping", "gains.h")}
    soft = {"stiffness": 1000.0, "turning": 40.0, "zeta": 0.7, "turning_zeta": 0.2}
    return {
        "Cartesian impedance": (Impedance, soft),
        "Computed torque": (ComputedTorque, {"hz": 3.0, "zeta": 0.6}),
        "Computed torque and friction": (WithFriction, {"hz": 3.0, "zeta": 0.6, "sliding": 0.005}),
        "Ours": (None, ours),
    }


def trial(
    name: str, kind: type[Rival] | None, knobs: Knobs, seconds: float, shaken: bool = False
) -> float:
    """The RMS error after the first 2 s, over a lap at most. It is infinite for a runaway.

    The tool's turning counts too, at a lever of 0.1 m, or the search would give it up.
    """
    given = {} if kind else knobs | {"tones.joint_hz": TONES * shaken}
    try:
        model, plant = calibrated(name, given=ROOMY | given)
        origin, times = plant.tool()[0], np.arange(0, seconds + 0.3, 0.1)
        plan = joint_plan(model, plant.q, eight, times)
        if kind is None:
            start(model, plant)
            model.follow(times, *plan)
    except RobotImError:
        return math.inf
    controller = kind(model, plant, make_interp_spline(times, plan[0], 5), knobs) if kind else model
    shake = joint_tones(model, TONES) if shaken else None
    result = run(controller, plant, seconds, shake, until=lambda: np.abs(plant.v).max() > 3)
    if model.fault or result.time[-1] < seconds - 0.1:
        return math.inf
    after, first = max(2.0, seconds - LAP), Rotation.from_quat(result.orientation[0])
    turned = (
        Rotation.from_quat(result.orientation[result.time >= after]) * first.inv()
    ).magnitude()
    return math.hypot(rms(misses(result, eight, origin, after)), 0.1 * rms(turned))


def search(cost: Callable[[Knobs], float], knobs: Knobs, trials: int = TRIALS) -> list[Knobs]:
    """Scale one knob at a time while that helps, in ever finer steps. Returns each improvement."""
    best, factor, left, found_so_far = cost(knobs), 1.6, trials, [knobs]
    while left > 0:
        before = best
        for key in knobs:
            for step in (factor, 1 / factor):
                moved = False
                while (left := left - 1) >= 0:
                    other = knobs | {key: knobs[key] * step}
                    if (found := cost(other)) >= best:
                        break
                    knobs, best, moved = other, found, True
                    found_so_far.append(knobs)
                if moved:
                    break
        factor = factor if best < 0.9 * before else math.sqrt(factor)
    return found_so_far


def main() -> None:
    print("\n| Error in um | Arm | Alone | Under three tones | Knobs |\n|---|---|---|---|---|")
    for name in ("ur5", "panda"):
        for label, (kind, first) in entrants(name).items():
            run_it = partial(trial, name, kind)
            # A short run can miss a slow instability, so the last few compete over a long one.
            finalists = search(partial(run_it, seconds=4.0), first)[::-1]
            alone, knobs = math.inf, first
            for rank, each in enumerate(finalists):
                if rank >= 3 and alone < math.inf:
                    break
                if (error := run_it(each, 19.0)) < alone:
                    alone, knobs = error, each
            shaken = run_it(knobs, 19.0, shaken=True)
            found = ", ".join(f"{key} {value:.3g}" for key, value in knobs.items())
            print(
                f"| {label} | {name} | {1e6 * alone:.0f} | {1e6 * shaken:.0f} | {found} |",
                flush=True,
            )
