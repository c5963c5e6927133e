"""RMS tool error against torque noise, as a front for each controller."""

import math
from collections.abc import Sequence
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.compare.entrants import ENTRANTS
from benchmarks.compare.report import Point, front, title
from benchmarks.compare.trial import TONE_SETS

_COLOURS = ("#777777", "#E69F00", "#CC79A7", "#D55E00", "#009E73", "#0072B2")
_MARKERS = "sv^Doo"


def plot(arm: str, points: Sequence[Point], count_error: float, path: Path) -> None:
    """Lines join each front. Hollow marks are tuned points that a quieter one beats."""
    figure = Figure(figsize=(11, 5), layout="constrained")
    panels = figure.subplots(1, len(TONE_SETS), sharex=True, sharey=True)
    for axes, case in zip(panels, TONE_SETS, strict=True):
        shown = [point for point in points if point.case == case and math.isfinite(point.error)]
        for entrant, colour, marker in zip(ENTRANTS, _COLOURS, _MARKERS, strict=True):
            own = [point for point in shown if point.name == entrant.name]
            tuned = [point for point in own if point.budget]
            style = {"color": colour, "marker": marker, "markersize": 5}
            axes.plot(*_xy(tuned), linestyle="", markerfacecolor="none", **style)
            axes.plot(*_xy(front(tuned)), label=entrant.name, **style)
            axes.plot(*_xy([p for p in own if not p.budget]), "*", color=colour, markersize=12)
        axes.plot([], [], "k*", markersize=10, label="Ours, default gains")
        axes.axhline(
            count_error * 1e6, color="k", linestyle=":", label="Anywhere within an encoder count"
        )
        axes.set(xscale="log", yscale="log", title=title(case), xlabel="Torque noise, N m RMS")
        axes.grid(alpha=0.3)
    panels[0].set_ylabel(f"Tool error of the {arm}, \N{MICRO SIGN}m RMS")
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    figure.savefig(path, dpi=110)


def _xy(points: Sequence[Point]) -> tuple[list[float], list[float]]:
    return [point.noise for point in points], [point.error * 1e6 for point in points]
