"""Designed gains against MuJoCo: ripple, mass error, moves, and what `check` predicts."""

from typing import Any

import numpy as np

from benchmarks.arms import ARMS, TONES, Model, decibels, joint_tones, run, tool_tones
from benchmarks.geared import ideal_arm
from robot_im_control.arrays import Array
from robot_im_control.tuning.candidate import Candidate
from robot_im_control.tuning.response import SETTLED, settling_times

RATES = (1000, 500)


def attenuation(
    model: Model, rate: float, design: str, kind: str, hz: list[float], by: float
) -> float:
    """dB of ripple removed in the last second, or period of the lowest tone, before `by`."""
    ripples, window = [], max(1.0, 1 / min(hz))
    for tones, seconds in (([], 3 + window), (hz, by)):
        controller = model.controller(
            rate_hz=rate, gains={"design": design}, tones={f"{kind}_hz": tones}
        )
        shake = (joint_tones(controller, hz), None) if kind == "joint" else (None, tool_tones(hz))
        plant = ideal_arm(model, controller.joints, rate_hz=rate)
        ripples.append(run(controller, plant, seconds, *shake).ripple(window))
    return decibels(*ripples)


def pose_pair(model: Model, seed: int) -> tuple[Array, Array]:
    """A start anywhere in the joint ranges, and a target up to 1 rad away on every joint.

    Both are 0.1 rad inside the limits, and the straight joint path between them is clear of
    singular poses: the Jacobian's least singular value stays above 0.05.
    """
    arm, random = model.controller().arm, np.random.default_rng(seed)
    lower, upper = np.maximum(arm.lower, -np.pi) + 0.1, np.minimum(arm.upper, np.pi) - 0.1
    while True:
        start = random.uniform(lower, upper)
        target = random.uniform(np.maximum(start - 1, lower), np.minimum(start + 1, upper))
        path = np.linspace(start, target, 40)
        if min(np.linalg.svd(arm.tool(q)[1], compute_uv=False)[-1] for q in path) > 0.05:
            return start, target


def move_error(model: Model, rate: float, seed: int, seconds: float = 20.0) -> tuple[float, float]:
    """Position and orientation error after a move under tones, with the masses 10 % off."""
    start, target = pose_pair(model, seed)
    joints = model.controller().joints
    position, orientation = ideal_arm(model, joints, pose=target).tool()
    controller = model.controller(
        rate_hz=rate,
        tones={"joint_hz": TONES},
        target_position=position,
        target_orientation=orientation,
    )
    plant = ideal_arm(model, joints, rate_hz=rate, pose=start, mass_scale=1.1 if seed % 2 else 0.9)
    result = run(controller, plant, seconds, joint_tones(controller, TONES))
    turned = 2 * np.linalg.norm(np.abs(plant.tool()[1]) - np.abs(orientation))
    return float(np.linalg.norm(result.tool[result.last(1.0)] - position, axis=1).max()), float(
        turned
    )


def settling(model: Model, rate: float, index: int, **parameters: Any) -> tuple[float, float]:
    """(predicted, simulated) time for one of TONES, sounding alone, to fall by 60 dB for good."""
    controller = model.controller(rate_hz=rate, tones={"joint_hz": TONES}, **parameters)
    loop = Candidate(controller.values).loop(np.array(model.pose))
    predicted = float(settling_times(loop)[index])
    shake, bare = (
        joint_tones(controller, [TONES[index]]),
        model.controller(rate_hz=rate, **parameters),
    )
    ripple = run(bare, ideal_arm(model, bare.joints, rate_hz=rate), 5, shake).ripple(2)
    plant = ideal_arm(model, bare.joints, rate_hz=rate)
    result = run(controller, plant, 1.6 * predicted, shake)
    squares = np.sum((result.tool - result.tool[0]) ** 2, axis=1)
    period = round(rate / TONES[index])
    level = np.sqrt(np.convolve(squares, np.ones(period) / period, "same"))
    return predicted, float(result.time[level > SETTLED * ripple][-1])


def main() -> None:
    cases = [(name, model, rate) for name, model in ARMS.items() for rate in RATES]
    print("| Case | " + " | ".join(f"{name}, {rate} Hz" for name, _, rate in cases) + " |")

    def row(label: str, cells: list[str]) -> None:
        print(f"| {label} | " + " | ".join(cells) + " |", flush=True)

    for design, kind, hz, by in (
        ("passive", "joint", TONES, 15),
        ("passive", "task", TONES, 15),
        ("fast", "joint", TONES, 5),
        ("fast", "task", TONES, 5),
        ("fast", "joint", [0.2, 40.0], 25),
    ):
        cells = [f"{attenuation(m, rate, design, kind, hz, by):.0f} dB" for _, m, rate in cases]
        row(f"{design}, {kind} tones {hz}, at {by} s", cells)
    for design in ("passive", "fast"):
        pairs = [
            [settling(m, r, k, gains={"design": design}) for k in range(3)] for _, m, r in cases
        ]
        row(
            f"{design}: worst error of predicted settling",
            [f"{max(abs(p / s - 1) for p, s in times):.0%}" for times in pairs],
        )
    errors = [np.array([move_error(m, rate, seed) for seed in range(100)]) for _, m, rate in cases]
    row("moves ending under 10 um", [f"{np.sum(e[:, 0] < 1e-5)} of 100" for e in errors])
    row("worst error after a move", [f"{1e6 * e[:, 0].max():.2g} um" for e in errors])


if __name__ == "__main__":
    main()
