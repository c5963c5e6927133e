"""A run's `report.html`: its summary and plots, in one file that needs nothing else."""

import base64
import html
import io
import warnings
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from robot_im_control.simulation.digest import Digest
from robot_im_control.simulation.recorder import Recorder

_STYLE: Any = {"axes.grid": True, "grid.alpha": 0.3, "font.size": 9}
_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>robot_im_control run</title>
<style>body{{font-family:sans-serif;max-width:1000px;margin:2em auto}}img{{max-width:100%}}
td{{padding:0 1em 0 0}}</style></head>
<body><h1>Simulated run</h1><table>{rows}</table>{plots}</body></html>
"""


def finish_run(recorder: Recorder, ended: str) -> tuple[str, bool]:
    """Write the summary and the report. Return a line for the user, and whether all went well."""
    summary = recorder.finish(ended)
    rows = "".join(
        f"<tr><td>{key}</td><td>{html.escape(_shown(value))}</td></tr>"
        for key, value in summary.items()
    )
    plots = "".join(
        f'<h2>{title}</h2><img alt="{title}" src="data:image/png;base64,{image}">'
        for title, image in _plots(recorder)
    )
    report = recorder.folder / "report.html"
    report.write_text(_PAGE.format(rows=rows, plots=plots), encoding="utf-8")
    line = f"{ended} at t = {summary['duration_s']:g} s."
    if summary["fault_time_s"] is not None:
        line += f" The controller faulted at t = {summary['fault_time_s']:g} s."
    if summary["final_error_m"] is not None:
        line += f" Final error {summary['final_error_m'] * 1e3:.3g} mm."
    good = ended in ("completed", "interrupted") and summary["fault_time_s"] is None
    return f"{line} Report: {report}", good


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_shown, value))
    return f"{value:.4g}" if isinstance(value, float) else "none" if value is None else str(value)


def _plots(run: Recorder) -> list[tuple[str, str]]:
    if len(run.digest.tail) < 2:
        return []
    images = []
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # glyphs that the font lacks, empty log axes
        for title, figure in (
            ("Tool error", error_figure(run)),
            ("Commanded torques", _torques(run)),
            ("True and filtered velocity", _compared(run, "v", "v_filtered", "rad/s")),
            ("True and estimated disturbance", _compared(run, "d", "d_estimate", "N m")),
            ("Frequencies", _frequencies(run)),
            ("The arm's path", _path(run)),
        ):
            stream = io.BytesIO()
            figure.savefig(stream, format="png", dpi=100)
            images.append((title, base64.b64encode(stream.getvalue()).decode()))
    return images


def _label(joint: str) -> str:
    """A joint's name, cut to fit and kept from being read as mathematics."""
    name = joint if len(joint) <= 16 else joint.removesuffix("_joint")
    name = name if len(name) <= 16 else "..." + name[-13:]
    return name.replace("$", r"\$")


def _figure(height: float) -> Figure:
    """Margins are fixed, because automatic layout takes longer than most runs."""
    figure = Figure(figsize=(10, height))
    figure.subplots_adjust(0.11, 0.5 / height, 0.98, 1 - 0.3 / height, wspace=0.2, hspace=0.15)
    return figure


def _band(axes: Axes, digest: Digest, column: int, label: str, alpha: float = 0.8) -> None:
    """A line through each bucket's extremes, so that no peak is lost however long the run."""
    values = np.column_stack([digest.low[:, column], digest.high[:, column]]).ravel()
    axes.plot(np.repeat(digest.first[:, 0], 2), values, linewidth=0.8, label=label, alpha=alpha)


def error_figure(run: Recorder) -> Figure:
    figure = _figure(3.4)
    axes, digest = figure.subplots(), run.digest
    for column, label in ((-2, "position, m"), (-1, "orientation, rad")):
        if (digest.high[:, column] > 1e-15).any():
            error = np.where(digest.high[:, column] > 1e-15, digest.high[:, column], np.nan)
            axes.semilogy(digest.first[:, 0], error, linewidth=1, label=label)
    axes.set(xlabel="time, s", ylabel="error")
    axes.legend(loc="upper right")
    return figure


def _torques(run: Recorder) -> Figure:
    joints = run.plant.arm.joints
    figure = _figure(max(3.4, 1 + 0.2 * len(joints)))
    figure.subplots_adjust(right=0.82)
    axes = figure.subplots()
    for column in run.columns("u"):
        _band(axes, run.digest, column, "")
    axes.set(xlabel="time, s", ylabel="N m")
    axes.legend(axes.lines, list(map(_label, joints)), loc=(1.01, 0), frameon=False)
    return figure


def _compared(run: Recorder, true: str, other: str, unit: str) -> Figure:
    joints, tail = run.plant.arm.joints, run.digest.tail
    figure = _figure(0.8 + 1.2 * len(joints))
    grid = figure.subplots(
        len(joints), 2, sharex="col", squeeze=False, gridspec_kw={"width_ratios": [2, 1]}
    )
    for (whole, end), joint, *columns in zip(
        grid, joints, run.columns(true), run.columns(other), strict=True
    ):
        for column, label in zip(columns, ("true", other.partition("_")[2]), strict=True):
            _band(whole, run.digest, column, label, alpha=0.65)
            end.plot(tail[:, 0], tail[:, column], linewidth=0.8, alpha=0.65)
        whole.set_ylabel(f"{_label(joint)}\n{unit}")
    grid[0, 0].legend(loc="upper right", ncol=2)
    grid[0, 0].set_title("whole run")
    grid[0, 1].set_title("its end")
    for axes in grid[-1]:
        axes.set_xlabel("time, s")
    return figure


def _frequencies(run: Recorder) -> Figure:
    figure = _figure(3.4)
    axes = figure.subplots()
    true = [(t, hz) for t, tones, _ in run.tone_history for hz in tones]
    estimated = [(t, hz) for t, _, tones in run.tone_history for hz in tones]
    for points, label, size in ((true, "disturbance", 6), (estimated, "controller", 1.5)):
        axes.plot(*np.reshape(points, (-1, 2)).T, ".", markersize=size, label=label)
    axes.set(xlabel="time, s", ylabel="Hz")
    axes.legend(loc="center right", ncol=2)
    return figure


def _path(run: Recorder) -> Figure:
    """The arm at both ends of the run, and the tool close up, in the plane of most extent."""
    figure, digest, arm = _figure(4.2), run.digest, run.plant.arm
    rows = np.vstack([digest.first, digest.tail[-1:]])
    path = rows[:, run.columns("tool")]
    poses = [arm.skeleton(row[run.columns("q")]) for row in (rows[0], rows[-1])]
    plane = np.sort(np.argsort(np.ptp(np.vstack([path, *poses]), axis=0))[1:])
    names = ["xyz"[axis] for axis in plane]
    whole, close = figure.subplots(1, 2)
    for pose, label, colour in zip(poses, ("start", "end"), ("0.7", "0.2"), strict=True):
        whole.plot(*pose[:, plane].T, "o-", color=colour, linewidth=3, label=label)
    whole.plot(*path[:, plane].T, color="C1", label="tool")
    whole.legend()
    close.plot(*(1e3 * (path - path[-1])[:, plane]).T, color="C1", linewidth=0.6)
    close.plot(0, 0, "k+")
    close.set_title("the tool, relative to its end")
    for axes, unit in ((whole, "m"), (close, "mm")):
        axes.set(xlabel=f"{names[0]}, {unit}", ylabel=f"{names[1]}, {unit}")
        axes.set_aspect("equal", adjustable="datalim")
    return figure
