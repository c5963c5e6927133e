"""Our regulator against PID, a disturbance observer and a periodic one, on calibrated geared arms.

Writes ARM.md and every point with its knobs, ARM.json, and plots all arms found there in
comparison.png. docs/comparison.md explains the method.
"""

import argparse
import json
import math
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

from benchmarks.calibrated import calibration
from benchmarks.compare.entrants import ENTRANTS, OURS, PID, Entrant, Knobs, Ours, calibrated_knobs
from benchmarks.compare.linear import Margins, Predictor
from benchmarks.compare.plot import plot
from benchmarks.compare.report import SHIPPED, Point, Stress, report
from benchmarks.compare.search import Search
from benchmarks.compare.trial import CASES, Trial
from benchmarks.geared import DRIVES

DETUNING = 1.05
STRESSED = "unrelated"
MISLED = 1.2  # measured over predicted error, from which a point is tuned once more


@dataclass(frozen=True)
class Effort:
    budgets: tuple[float, ...]  # of torque noise, over that of our controller as calibrated
    rivals: tuple[int, int]  # steps of a descent, and restarts
    ours: tuple[int, int]  # fewer, as each trial with tones runs the package's own design
    learning: float  # s that a run lasts for a controller that is told tones
    plain: float  # and for any other
    window: float

    def seconds(self, told: Sequence[float]) -> float:
        return self.learning if told else self.plain


FULL = Effort((0.3, 1.0, 5.0), (20, 6), (6, 0), 14.0, 6.0, 4.0)
QUICK = Effort((1.0,), (1, 1), (1, 0), 0.4, 0.4, 0.3)


def tuned(trial: Trial, margins: Margins, case: str, effort: Effort) -> Iterator[Point]:
    """Tune each entrant for a case and measure it. Ours also runs as calibration leaves it."""
    tones = CASES[case]
    torque, starts = trial.disturbance(tones), [calibrated_knobs(trial)]
    predictors = {
        told: Predictor(
            trial, margins, torque, partial(OURS.controller, trial, told, {}), effort.seconds(told)
        )
        for told in {(), tones}
    }
    shipped = predictors[tones](Ours(trial, tones, {}), tones)
    if shipped is None:
        raise RuntimeError(f"our calibrated controller is not stable on the models of {case}")
    asked = margins.asked(shipped.margins)
    budgets = {1.01 * share * shipped.noise: share for share in effort.budgets}

    def measured(entrant: Entrant, name: str, budget: float | None, knobs: Knobs) -> Point:
        make = partial(entrant.controller, trial, tones, knobs)
        got = trial.figures(make, torque, effort.seconds(entrant.told(tones)))
        return Point(case, name, entrant.kind, budget, knobs, asked.tolist(), **asdict(got))

    yield measured(OURS, SHIPPED, None, {})
    for entrant in ENTRANTS:
        told = entrant.told(tones)
        if entrant.kind == "periodic" and not told:
            continue  # it is then the PID
        search = Search(entrant, trial, tones, [predictors[told]], asked)
        size = effort.ours if entrant is OURS and told else effort.rivals
        found = search.tune(starts, list(budgets), *size)
        if entrant is PID:
            starts += [starts[0] | knobs for knobs in found.values()]
        for budget, knobs in found.items():
            tries = [measured(entrant, entrant.name, budgets[budget], knobs)]
            expected = search.predict(knobs)
            if expected and MISLED * expected.error < tries[0].error < math.inf:
                make = partial(entrant.controller, trial, tones, knobs)
                own = Predictor(trial, margins, torque, make, effort.seconds(told))
                again = Search(entrant, trial, tones, [predictors[told], own], asked)
                for other in again.tune([knobs, starts[0]], [budget], size[0], 0).values():
                    tries.append(measured(entrant, entrant.name, budgets[budget], other))
            yield min(tries, key=lambda point: point.error)


def stresses(trial: Trial, points: Sequence[Point], effort: Effort) -> Iterator[Stress]:
    """Put the controllers of one case and budget, as they are, in conditions that differ."""
    tones, entrants = CASES[STRESSED], {entrant.name: entrant for entrant in ENTRANTS}
    detuned = trial.disturbance([DETUNING * hz for hz in tones])
    for point in points:
        if point.case == STRESSED and point.budget in (1.0, None):
            entrant = entrants.get(point.name, OURS)
            make = partial(entrant.controller, trial, tones, point.knobs)
            seconds = effort.seconds(entrant.told(tones))
            errors = (trial.error(make, push, seconds) for push in (detuned, trial.disturbance(())))
            yield Stress(point.name, *errors)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arm", choices=DRIVES, nargs="+", default=["ur5", "panda"])
    parser.add_argument("--out", type=Path, help="default: runs/compare")
    parser.add_argument("--quick", action="store_true", help="too short to measure: only a check")
    options = parser.parse_args(arguments)
    effort = QUICK if options.quick else FULL
    out = options.out or Path("runs/compare" + "-quick" * options.quick)
    out.mkdir(parents=True, exist_ok=True)

    for name in options.arm:
        trial = Trial(name, calibration(name, DRIVES[name].but(lugre=True)), effort.window)
        margins, points = Margins(trial), []
        for case in CASES:
            for point in tuned(trial, margins, case, effort):
                points.append(point)
                figures = f"{point.error * 1e6:.0f} um, {point.noise:.2g} N m"
                print(f"{name}, {case}: {point.name}: {figures}", flush=True)
        rows = list(stresses(trial, points, effort))
        data = {"points": [asdict(p) for p in points], "stress": [asdict(row) for row in rows]}
        (out / f"{name}.json").write_text(json.dumps(data, indent=1))
        text = report(name, points, rows, list(margins.loci))
        (out / f"{name}.md").write_text(text, encoding="utf-8")
        print(f"\n{text}")
    stored = {name: out / f"{name}.json" for name in DRIVES}
    arms = {name: json.loads(path.read_text()) for name, path in stored.items() if path.exists()}
    plot(
        {n: [Point(**p) for p in own["points"]] for n, own in arms.items()}, out / "comparison.png"
    )
    print(f"Written to {out}")


if __name__ == "__main__":
    main()
