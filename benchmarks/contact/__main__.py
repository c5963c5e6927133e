"""Prints the figures of docs/contact.md: `python -m benchmarks.contact [part ...] [--arms ...]`."""

import argparse
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.contact import trials
from benchmarks.contact.plant import Surface
from benchmarks.contact.rivals import Admittance, Impedance
from benchmarks.contact.trials import BREATH_HZ, FORCE, RUNOUT_HZ, Bench, pressing
from benchmarks.geared import ARMS
from benchmarks.rig import Rig

ARMS_TRIED = ["effort ur5", "position ur5", "effort panda", "position panda_soft"]
_SEEDED = ["effort ur5", "position ur5", "position panda_soft", "position ur5_slow", "effort panda"]
_BREATHING = {"tones.force_hz": BREATH_HZ, "tones.adapt": True}
_DAMPINGS = (0.035, 0.05, 0.08, 0.13, 0.3)  # s: of the admittance, over the surface's stiffness
_IMPEDANCES = ((8.0, 0.0), (8.0, 0.6), (20.0, 0.6), (35.0, 0.6))


def show(name: str, bench: Bench, *figures: float) -> None:
    print(name, *(f"{figure:.3g}" for figure in figures), bench.controller.fault or "", flush=True)


def breathing(arm: str) -> None:
    """RMS and peak, N."""
    bench = pressing(arm, trials.breathing(), _BREATHING)
    show(f"{arm}, breathing:", bench, *bench.run(16.0).errors(4.0))


def wandering(arm: str) -> None:
    """RMS and peak, N, from the fastest breath to the slowest."""
    bench = pressing(arm, trials.breathing(0.1), _BREATHING)
    show(f"{arm}, wandering:", bench, *bench.run(26.0).errors(15.0))


def sensorless(arm: str) -> None:
    """RMS and peak, N."""
    if arm.startswith("effort"):
        bench = pressing(arm, trials.breathing(), _BREATHING, noise=None)
        show(f"{arm}, no sensor:", bench, *bench.run(16.0).errors(4.0))


def polishing(arm: str) -> None:
    """The force's RMS and peak, N, and those of the other axes, um."""
    bench = pressing(arm, trials.turning_part(), {"tones.force_hz": [RUNOUT_HZ]})
    record, off, most = trials.polish(bench)
    show(f"{arm}, polishing:", bench, *record.errors(trials.LAP), 1e6 * off, 1e6 * most)


def springs(arm: str) -> None:
    """Stiffness over the set one, on x, y and z."""
    wanted, push = np.array([300.0, 1000.0, 3000.0]), np.array([12.0, -20.0, 20.0, 0, 0, 0])
    rig = trials.rig_of(arm, {"contact.stiffness": [*wanted, 100, 100, 100]})
    bench = Bench(rig, Surface(1.0, gap=9.0))
    rig.wrench = lambda t: push * min(t, 1.0)
    show(f"{arm}, springs:", bench, *(push[:3] / bench.run(4.0).tool[-1] / wanted))


def rivals(arm: str) -> None:
    """Each rival with each of its gains: RMS and peak, N, and when polishing the other axes, um."""
    kind, choices = (Impedance, _IMPEDANCES) if "effort" in arm else (Admittance, _DAMPINGS)
    for surface in (trials.breathing, trials.turning_part):
        for choice in choices:
            rig = trials.rig_of(arm)
            gains: Any = choice if kind is Impedance else choice * surface().stiffness
            bench = Bench(Rig(kind(rig.controller, rig.plant, FORCE, gains), rig.plant), surface())
            name = f"{arm}, {kind.__name__} {gains}, {surface.__name__}:"
            if surface is trials.breathing:
                show(name, bench, *bench.run(9.0).errors(4.0))
            else:
                record, off, most = trials.polish(bench, settle=1.5, seconds=8.7)
                show(name, bench, *record.errors(trials.LAP), 1e6 * off, 1e6 * most)


def seeded(seed: int) -> None:
    """The surface, the peak force, the last 0.5 s's peak error, the time, the measured stiffness.

    Each case has its own arm, pose, surface, friction and sensor noise, and the arm's calibration.
    It runs for 3 s, and on until the error has kept under 1 N for 0.5 s, or to 10 s.
    """
    random, arm = np.random.default_rng([seed, 19]), _SEEDED[seed % len(_SEEDED)]
    stiffness, pose = 500 * 400 ** random.random(), ARMS[arm.split()[1].partition("_")[0]].pose
    pose = pose + random.uniform(-0.2, 0.2, len(pose))
    gap = 5e-4 - 3.0 / stiffness * (stiffness < 2e3)  # a soft one's long approach shows nothing
    surface = Surface(stiffness, gap, friction=random.uniform(0.0, 0.5))
    rig = trials.rig_of(arm, {"contact.axes": ["z"]}, pose=pose)
    bench = Bench(rig, surface, random.uniform(0.05, 0.3), seed)
    bench.controller.set_wrench(trials.DOWN)
    records = [bench.run(3.0)]
    while records[-1].errors(0.5)[1] > 1.0 and bench.plant.time < 9.9:
        records.append(bench.run(1.0))
    press = bench.controller.status().pressing.get("z")
    figures = (
        max(each.force.max() for each in records),
        records[-1].errors(0.5)[1],
        bench.plant.time,
    )
    show(f"seed {seed}, {arm}:", bench, stiffness, *figures, press.stiffness if press else math.nan)


PARTS: dict[str, Callable[[Any], None]] = {
    part.__name__: part
    for part in (breathing, wandering, sensorless, polishing, springs, rivals, seeded)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default all")
    parser.add_argument("--arms", nargs="+", default=ARMS_TRIED)
    parser.add_argument("--seeds", nargs=2, type=int, default=(0, 100), metavar=("FROM", "TO"))
    arguments = parser.parse_args()
    for name in arguments.parts or PARTS:
        print(f"# {name}: {str(PARTS[name].__doc__).splitlines()[0]}")
        for case in range(*arguments.seeds) if name == "seeded" else arguments.arms:
            PARTS[name](case)


if __name__ == "__main__":
    main()
