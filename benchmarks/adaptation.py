"""Frequency adaptation and tone learning against MuJoCo."""

import itertools
from typing import Any

import numpy as np

from benchmarks.arms import (
    ARMS,
    ENCODER_17_BIT,
    TONES,
    Model,
    decibels,
    joint_tones,
    run,
)
from benchmarks.geared import ideal_arm
from robot_im_control.arrays import Array
from robot_im_control.identify.learning import Listener

QUIET_CASES = ("nothing", "noise", "a tone that stops")


def _adapting(model: Model, design: str, **tones: Any) -> Any:
    return model.controller(
        gains={"design": design}, tones={"joint_hz": TONES, "adapt": True} | tones
    )


def _bare_ripple(model: Model, hz: list[float]) -> float:
    controller = model.controller()
    plant = ideal_arm(model, controller.joints)
    return run(controller, plant, 6, joint_tones(controller, hz)).ripple(4)


def detuned(model: Model, design: str, signs: tuple[int, ...]) -> float:
    """dB in the 20th second, with each tone 5 % off in the given direction."""
    hz = [tone * (1 + 0.05 * sign) for tone, sign in zip(TONES, signs, strict=True)]
    controller = _adapting(model, design)
    result = run(controller, ideal_arm(model, controller.joints), 20, joint_tones(controller, hz))
    return decibels(_bare_ripple(model, hz), result.ripple(1))


def drifting(model: Model, design: str, drift: float, seconds: float) -> float:
    """The least dB of any second after the tenth."""
    controller = _adapting(model, design)
    plant = ideal_arm(model, controller.joints)
    path = run(controller, plant, seconds, joint_tones(controller, TONES, drift)).tool[10_000:]
    worst = np.sqrt(path.reshape(-1, 1000, 3).var(axis=1).sum(axis=1)).max()
    return decibels(_bare_ripple(model, TONES), worst)


def learnt(model: Model, design: str) -> float:
    """dB in the 30th second, from no tones and 17-bit encoders, as `~/learn_tones` does it."""
    controller = _adapting(model, design, joint_hz=[])
    plant = ideal_arm(model, controller.joints, resolution=ENCODER_17_BIT)
    hz = [1.63, 4.27, 10.6]
    shake, listener = (
        joint_tones(controller, hz),
        Listener(controller.values, len(controller.joints)),
    )
    while not listener.add(plant.time, plant.measure()):
        run(controller, plant, plant.period, shake)
    controller.set_parameters({"tones.joint_hz": listener.joint_tones(controller.values, [])[1]})
    return decibels(
        _bare_ripple(model, hz), run(controller, plant, 30 - plant.time, shake).ripple(1)
    )


def quiet(model: Model, case: str, seconds: float, rate: float = 500) -> tuple[float, Array]:
    """RMS error with adaptation over that without, and the largest relative move of each tone.

    Encoders have 17 bits. "noise" adds a step's worth of noise to them and a white torque.
    """
    errors, moved = [], np.zeros(len(TONES))
    for adapt in (True, False):
        controller = model.controller(rate_hz=rate, tones={"joint_hz": TONES, "adapt": adapt})
        noise = ENCODER_17_BIT * (case == "noise")
        plant = ideal_arm(
            model, controller.joints, rate_hz=rate, resolution=ENCODER_17_BIT, noise=noise
        )
        tones, random, effort = (
            joint_tones(controller, TONES),
            np.random.default_rng(0),
            controller.arm.effort,
        )
        torque = {
            "noise": lambda t, r=random, e=effort: r.normal(0, 0.005 * e),
            "a tone that stops": lambda t, tones=tones: tones(t) * (t < 20),
        }.get(case)
        start, squares = plant.tool()[0], 0.0
        for _ in range(round(seconds)):
            squares += np.sum((run(controller, plant, 1, torque).tool - start) ** 2)
            moved = np.maximum(moved, np.abs(controller.status().tones_hz / TONES - 1))
        errors.append(np.sqrt(squares))
    return errors[0] / errors[1], moved


def main() -> None:
    print("| Case | " + " | ".join(ARMS) + " |")

    def row(label: str, cells: list[str]) -> None:
        print(f"| {label} | " + " | ".join(cells) + " |", flush=True)

    models, corners = ARMS.values(), list(itertools.product((-1, 1), repeat=3))
    for design in ("passive", "fast"):
        row(
            f"{design}: 5 % off, worst of 8",
            [f"{min(detuned(m, design, s) for s in corners):.0f} dB" for m in models],
        )
        row(
            f"{design}: drift, worse direction",
            [f"{min(drifting(m, design, d, 60) for d in (-1e-3, 1e-3)):.0f} dB" for m in models],
        )
        row(f"{design}: learnt", [f"{learnt(m, design):.0f} dB" for m in models])
    for case in QUIET_CASES:
        results = [quiet(m, case, 600) for m in models]
        row(
            f"ten minutes of {case}",
            [f"error x {ratio:.3f}, moved {moved.max():.1%}" for ratio, moved in results],
        )


if __name__ == "__main__":
    main()
