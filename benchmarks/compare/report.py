"""The comparison's measured points, and their Markdown tables."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from benchmarks.compare.trial import CASES

SHIPPED = "Ours, as calibrated"
NOISE_TIE = 1.1  # measured noise within this factor counts as equal


@dataclass(frozen=True)
class Point:
    case: str
    name: str
    kind: str
    budget: float | None  # over the noise of SHIPPED, which has None
    knobs: Mapping[str, float]
    margins: Sequence[float]  # that were asked of it
    error: float  # m, under LuGre friction
    noise: float  # N m
    sticking: float  # m, the error under friction that sticks


@dataclass(frozen=True)
class Stress:
    """Tool errors, in m."""

    name: str
    detuned: float
    broadband: float


def rival(points: Iterable[Point], kind: str, ours: Point, figure: str = "error") -> float:
    """The least error of a kind of rival at our noise or less, or at our budget or less."""
    return min(
        (
            getattr(point, figure)
            for point in points
            if point.kind == kind
            and (point.noise <= NOISE_TIE * ours.noise or (point.budget or 1) <= (ours.budget or 1))
        ),
        default=math.nan,
    )


def title(case: str) -> str:
    tones = ", ".join(f"{hz:.3g}" for hz in CASES[case])
    return f"{case.capitalize()} tones: {tones} Hz" if tones else "Broadband: 0.5 to 20 Hz"


def report(arm: str, points: Sequence[Point], rows: Sequence[Stress], models: Sequence[str]) -> str:
    parts = [
        f"# Comparison on the {arm}",
        "Cells are RMS tool error in um under LuGre friction / under friction that sticks, with "
        "torque noise in N m in brackets.",
    ]
    for case in CASES:
        own = [point for point in points if point.case == case]
        asked = (f"{least:.2f} {m}" for least, m in zip(own[0].margins, models, strict=True))
        parts += [f"## {title(case)}", f"Margins: {'; '.join(asked)}.", _budgets(own), _ratios(own)]
    stress = _table(
        ["Controller", "Tones 5 % off", "Broadband"],
        ([row.name, _um(row.detuned), _um(row.broadband)] for row in rows),
    )
    return "\n\n".join([*parts, "## Tuned for the unrelated tones, and left so", stress]) + "\n"


def _budgets(points: Sequence[Point]) -> str:
    budgets = sorted({point.budget or 1.0 for point in points})
    cells = {(point.name, point.budget or 1.0): _cell(point) for point in points}
    return _table(
        ["Noise budget", *(f"{budget:g}" for budget in budgets)],
        (
            [name, *(cells.get((name, budget), "") for budget in budgets)]
            for name in dict.fromkeys(point.name for point in points)
        ),
    )


def _ratios(points: Sequence[Point]) -> str:
    kinds = list(dict.fromkeys(point.kind for point in points if point.kind != "ours"))

    def ratio(kind: str, ours: Point) -> str:
        shares = (rival(points, kind, ours, f) / getattr(ours, f) for f in ("error", "sticking"))
        return " / ".join(f"{share:.3g}" for share in shares)

    return _table(
        ["Their error over ours", *(f"Best {kind}" for kind in kinds)],
        (
            [f"Budget {ours.budget:g}" if ours.budget else SHIPPED]
            + [ratio(kind, ours) for kind in kinds]
            for ours in points
            if ours.kind == "ours"
        ),
    )


def _cell(point: Point) -> str:
    return f"{_um(point.error)} / {_um(point.sticking)} ({point.noise:.2g})"


def _um(metres: float) -> str:
    return f"{float(f'{metres * 1e6:.3g}'):.10g}" if math.isfinite(metres) else "fails"


def _table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [head, ["---"] * len(head), *rows])
