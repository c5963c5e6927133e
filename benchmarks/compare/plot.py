"""RMS tool error against torque noise, for each arm and each disturbance."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

from benchmarks.compare.entrants import ENTRANTS
from benchmarks.compare.report import SHIPPED, Point, title
from benchmarks.compare.trial import CASES

_COLOURS = ("#777777", "#CC79A7", "#D55E00", "#0072B2")
_MARKERS = "s^Do"


def plot(arms: Mapping[str, Sequence[Point]], path: Path) -> None:
    figure = Figure(figsize=(11, 0.6 + 3.2 * len(arms)), layout="constrained")
    rows = figure.subplots(len(arms), len(CASES), sharex="row", sharey="row", squeeze=False)
    for panels, (arm, points) in zip(rows, arms.items(), strict=True):
        for axes, case in zip(panels, CASES, strict=True):
            shown = sorted((p for p in points if p.case == case), key=lambda p: p.noise)
            styles = [
                (e.name, c, m, 5) for e, c, m in zip(ENTRANTS, _COLOURS, _MARKERS, strict=True)
            ]
            for name, colour, marker, size in [*styles, (SHIPPED, "#009E73", "*", 12)]:
                own = [point for point in shown if point.name == name]
                noise = [point.noise for point in own]
                style = {"color": colour, "marker": marker, "markersize": size}
                axes.plot(noise, [p.error * 1e6 for p in own], label=name, **style)
                axes.plot(noise, [p.sticking * 1e6 for p in own], ":", mfc="none", **style)
            axes.plot([], [], "ko:", mfc="none", markersize=5, label="Hollow: friction that sticks")
            axes.set(xscale="log", yscale="log", xlabel="Torque noise, N m RMS")
            axes.set_title(title(case), fontsize=11)
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
                axis.set_major_formatter(FormatStrFormatter("%g"))
                axis.set_minor_formatter(NullFormatter())
            axes.grid(alpha=0.3)
        panels[0].set_ylabel(f"{arm}: tool error, \N{MICRO SIGN}m RMS")
    figure.legend(
        *rows[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False
    )
    figure.savefig(path, dpi=100)
