"""Our regulator against PD, PID, a disturbance observer and a periodic one, on a MuJoCo arm.

Writes comparison.png, comparison.md and every point with its knobs, points.json.
docs/comparison.md explains the method.
"""

import argparse
import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

from benchmarks.arms import ARMS
from benchmarks.compare.entrants import ENTRANTS
from benchmarks.compare.plot import plot
from benchmarks.compare.report import Point, Stress, report
from benchmarks.compare.search import Predictor, tune
from benchmarks.compare.trial import TONE_SETS, Rig

FRICTION = 0.01  # of each joint's effort limit, so half a tone
DETUNING = 1.05
STRESS_TONES, STRESS_BUDGET = "unrelated", 1.0


@dataclass(frozen=True)
class Effort:
    budgets: tuple[float, ...]  # of torque noise, N m
    steps: int  # of one descent of the search
    passes: int
    seconds: float
    stress_seconds: float
    window: float


FULL = Effort((0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0), 20, 16, 15.0, 25.0, 5.0)
QUICK = Effort((STRESS_BUDGET,), 1, 1, 0.1, 0.05, 0.05)


def fronts(rig: Rig, effort: Effort) -> Iterator[Point]:
    """Tune each entrant for each set of tones, then measure it. Ours also runs untuned."""
    for case, tones in TONE_SETS.items():
        predict, torque = Predictor(rig, tones), rig.tones(tones)
        for entrant in ENTRANTS:
            tuned = tune(entrant, predict, effort.budgets, effort.steps, effort.passes)
            for budget, knobs in [*tuned.items(), *[(None, {})] * (entrant.kind == "ours")]:
                got = rig.figures(partial(entrant.controller, rig.model, tones, knobs), torque)
                yield Point(case, entrant.name, entrant.kind, budget, knobs, got.error, got.noise)


def stresses(rig: Rig, points: Sequence[Point]) -> Iterator[Stress]:
    """Put the controllers of one budget, as they are, in conditions they were not tuned for."""
    tones = TONE_SETS[STRESS_TONES]
    entrants = {entrant.name: entrant for entrant in ENTRANTS}
    for point in points:
        if point.case != STRESS_TONES or point.budget not in (STRESS_BUDGET, None):
            continue
        for more in ({}, {"tones.adapt": True})[: 1 + (point.kind == "ours")]:
            make = partial(entrants[point.name].controller, rig.model, tones, point.knobs, **more)
            yield Stress(
                point.name + ", defaults" * (point.budget is None) + ", `tones.adapt`" * bool(more),
                point.noise,
                friction=rig.error(make, rig.tones(tones), FRICTION * rig.arm.effort),
                detuned=rig.error(make, rig.tones([DETUNING * hz for hz in tones])),
                broadband=rig.error(make, rig.broadband()),
            )


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arm", choices=ARMS, default="ur5")
    parser.add_argument("--out", type=Path, help="default: runs/compare/ARM")
    parser.add_argument("--quick", action="store_true", help="too short to measure: only a check")
    options = parser.parse_args(arguments)
    effort = QUICK if options.quick else FULL
    out = options.out or Path("runs/compare", options.arm + "-quick" * options.quick)
    out.mkdir(parents=True, exist_ok=True)

    rig, points = Rig(options.arm, effort.seconds, effort.window), []
    for point in fronts(rig, effort):
        points.append(point)
        print(f"{point.case}: {point.name}: {point.error * 1e6:.1f} um, {point.noise:.3g} N m")
    rows = list(stresses(Rig(options.arm, effort.stress_seconds, effort.window), points))

    data = {"points": [asdict(point) for point in points], "stress": [asdict(row) for row in rows]}
    (out / "points.json").write_text(json.dumps(data, indent=1))
    text = report(options.arm, points, rows, rig.count_error())
    (out / "comparison.md").write_text(text, encoding="utf-8")
    plot(options.arm, points, rig.count_error(), out / "comparison.png")
    print(f"\n{text}\nWritten to {out}")


if __name__ == "__main__":
    main()
