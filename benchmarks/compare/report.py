"""The comparison's measured points, and their Markdown tables."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from benchmarks.compare.trial import TONE_SETS


@dataclass(frozen=True)
class Point:
    case: str
    name: str
    kind: str
    budget: float | None  # None for our default gains
    knobs: Mapping[str, float]
    error: float  # m
    noise: float  # N m


@dataclass(frozen=True)
class Stress:
    """Tool errors, in m."""

    name: str
    noise: float  # under the tones that it was tuned for
    friction: float
    detuned: float
    broadband: float


def front(points: Iterable[Point]) -> list[Point]:
    """The points that no quieter one beats, quietest first."""
    kept: list[Point] = []
    for point in sorted(points, key=lambda point: (point.noise, point.error)):
        if point.error < (kept[-1].error if kept else math.inf):
            kept.append(point)
    return kept


def matches(points: Sequence[Point], kind: str) -> list[tuple[Point, Point | None]]:
    """Each point on the front of a kind of rival, and our best tuned one that is no noisier."""
    ours = front(point for point in points if point.kind == "ours" and point.budget)
    return [
        (rival, next((point for point in reversed(ours) if point.noise <= rival.noise), None))
        for rival in front(point for point in points if point.kind == kind)
    ]


def title(case: str) -> str:
    return f"{case.capitalize()} tones: {', '.join(f'{hz:.4g}' for hz in TONE_SETS[case])} Hz"


def report(arm: str, points: Sequence[Point], rows: Sequence[Stress], count_error: float) -> str:
    parts = [
        f"# Comparison on the {arm}",
        "Cells are RMS tool error in um, with torque noise in N m in brackets. Joints anywhere "
        f"within their encoder counts give {_um(count_error)} um.",
    ]
    for case in TONE_SETS:
        own = [point for point in points if point.case == case]
        parts += [f"## {title(case)}", _budgets(own), _ratios(own)]
    stress = _table(
        ["Controller", "Noise, N m", "Friction", "Tones 5 % off", "Broadband"],
        (
            [row.name, f"{row.noise:.2f}", _um(row.friction), _um(row.detuned), _um(row.broadband)]
            for row in rows
        ),
    )
    return "\n\n".join([*parts, "## Conditions that nobody was tuned for", stress]) + "\n"


def _budgets(points: Sequence[Point]) -> str:
    names = list(dict.fromkeys(point.name for point in points))
    cells = {(point.budget, point.name): _cell(point) for point in points}
    budgets = [*sorted({point.budget for point in points if point.budget}), None]
    return _table(
        ["Noise budget", *names],
        (
            [f"{budget:g}" if budget else "Defaults", *(cells.get((budget, n), "") for n in names)]
            for budget in budgets
        ),
    )


def _ratios(points: Sequence[Point]) -> str:
    return _table(
        ["Rival", "Its error", "Ours, no noisier", "Its error over ours"],
        (
            [rival.name, _cell(rival)]
            + ([_cell(ours), _digits(rival.error / ours.error)] if ours else ["none", ""])
            for kind in ("non-periodic", "periodic")
            for rival, ours in matches(points, kind)
        ),
    )


def _cell(point: Point) -> str:
    noise = f" ({point.noise:.2g})" if math.isfinite(point.noise) else ""
    return _um(point.error) + noise


def _um(metres: float) -> str:
    return _digits(metres * 1e6) if math.isfinite(metres) else "fails"


def _digits(value: float) -> str:
    return f"{float(f'{value:.3g}'):.10g}"


def _table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [head, ["---"] * len(head), *rows])
