"""The report's figures. Those over time are drawn from the digest, so they lose no peak."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from robot_im_control import page
from robot_im_control.page import HALF, WIDE, Html
from robot_im_control.simulation.digest import Digest
from robot_im_control.simulation.recorder import Recorder
from robot_im_control.simulation.report.findings import Findings
from robot_im_control.simulation.report.phrases import span
from robot_im_control.simulation.report.window import FEWEST_ROWS, FLOOR

_BEFORE, _AFTER, _FAULT, _REPORTED = "#d9730d", "#1f6fb5", "#c22f2f", "#9b59b6"


def error_plots(found: Findings) -> list[Html]:
    if found.after is None or len(found.run.digest.tail) < 2:
        return []
    kind = "distance" if found.unit == "m" else "angle"
    plots = [page.image(_error(found), f"The true tool's {kind} from its target.")]
    if len(found.after.t) >= FEWEST_ROWS:
        caption = "The error's spectrum, RMS. Dotted lines mark the tones at the end."
        plots.append(page.image(_spectrum(found), caption))
    return plots


def signal_plots(found: Findings) -> list[Html]:
    run, plots = found.run, []
    if len(run.digest.tail) < 2:
        return []
    if _reference_moves(run):
        plots.append(page.image(_travel(run), "The tool, and its reference dashed."))
        plots.append(page.image(_path(run), "Their paths, in the plane of most extent."))
    for name, axes in (("position", slice(0, 3)), ("orientation", slice(3, 6))):
        if found.after and found.mask[axes].any():
            plots.append(page.image(_by_axis(found, axes), f"The {name}'s error, by axis."))
    for name, axes in (("position", slice(0, 3)), ("roll, pitch and yaw", slice(3, 6))):
        if (columns := run.columns("base")[axes]) and run.digest.high[:, columns].any():
            plots.append(page.image(_base(run, axes), f"The base's {name} in the world."))
    if run.plant.servo:
        moved = _by_joint(run, run.columns("u"), ("mm", "mrad"), 1e3, from_start=True)
        plots.append(page.image(moved, "The set points, from where they started."))
    caption = "The efforts of the arm's own servo." if run.plant.servo else "The commands."
    plots.append(page.image(_by_joint(run, run.efforts, ("N", "N m")), caption))
    if any(true or own for _, true, own in run.tone_history):
        plots.append(page.image(_frequencies(run), "The tones' frequencies."))
    forces = ["d", "d_estimate"], "True and estimated disturbance."
    if run.plant.servo:  # through a servo, the controller knows of no torque
        forces = ["d"], "The disturbance."
    for units, groups, caption in (
        (("m/s", "rad/s"), ["v", "v_filtered"], "True and filtered velocity."),
        (("N", "N m"), *forces),
    ):
        plots.append(page.image(_compared(run, groups, units), caption))
    return plots


def _figure(width: float, height: float) -> Figure:
    """Margins are fixed, because automatic layout takes longer than most runs."""
    figure = Figure(figsize=(width, height))
    left = 0.8 if width == HALF else 1.1
    figure.subplots_adjust(left / width, 0.5 / height, 0.97, 1 - 0.35 / height, 0.2, 0.15)
    return figure


def _half(xlabel: str = "time, s", ylabel: str = "") -> tuple[Figure, Axes]:
    figure = _figure(HALF, 3.2)
    axes = figure.subplots()
    axes.set(xlabel=xlabel, ylabel=ylabel)
    return figure, axes


def _legend(axes: Axes) -> None:
    """Above the plot, where it hides nothing."""
    axes.legend(
        loc="lower right", bbox_to_anchor=(1.03, 0.98), ncol=5, frameon=False, fontsize=8,
        columnspacing=1.0, handlelength=1.2, handletextpad=0.4,
    )  # fmt: skip


def _decades(axes: Axes, unit: str, least: float, most: float) -> None:
    """A logarithmic scale of whole decades, labelled with prefixes."""
    axes.set_yscale("log")
    low, high = np.log10(np.maximum([least, most], FLOOR))
    axes.set_ylim(10 ** np.floor(low + 1e-9), 10 ** np.floor(high + 1.001))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: page.quantity(value, unit)))
    axes.yaxis.set_minor_formatter(NullFormatter())


def _band(
    axes: Axes, digest: Digest, column: int, label: str, scale: float = 1.0, zero: float = 0.0
) -> None:
    """A line through each bucket's extremes."""
    values = np.column_stack([digest.low[:, column], digest.high[:, column]]).ravel()
    axes.plot(
        np.repeat(digest.first[:, 0], 2), scale * (values - zero), lw=0.8, label=label, alpha=0.7
    )


def _error(found: Findings) -> Figure:
    figure, axes = _half()
    t, peaks = found.run.digest.first[:, 0], np.maximum(found.log.bucket_peaks, FLOOR)
    axes.plot(t, peaks, color="0.2", linewidth=0.8)
    if any("reported" in views.distinct for views in found.views.values()):
        column = found.run.length_column("error_reported", found.unit == "rad")
        reported = np.maximum(found.run.digest.high[:, column], FLOOR)
        axes.plot(t, reported, color=_REPORTED, linewidth=0.6, alpha=0.7, label="reported")
        peaks = np.append(peaks, reported)
    for window, label, colour in (
        (found.before, "before", _BEFORE),
        (found.after, "after", _AFTER),
    ):
        if window:
            label = label if found.before else "the end"
            axes.axvspan(window.start, window.end, color=colour, alpha=0.18, lw=0, label=label)
    if found.models_start:
        axes.axvline(found.models_start, color="#1a7f45", linewidth=1, label="models on")
    if found.settlings:
        axes.axhline(found.band, color="0.4", linestyle="--", linewidth=0.8, label="settling band")
    if found.events.fault_time is not None:
        axes.axvline(found.events.fault_time, color=_FAULT, linewidth=1.2, label="fault")
    # A run starts on its target, and those first rows would take up most of the scale.
    least = min(np.nanpercentile(peaks, 2), found.band or np.inf)
    _decades(axes, found.unit, least, np.nanmax(peaks))
    axes.set_xlim(0, found.logged)
    _legend(axes)
    return figure


def _spectrum(found: Findings) -> Figure:
    figure, axes = _half("frequency, Hz")
    lowest = np.inf
    for window, name, colour in ((found.before, "before", _BEFORE), (found.after, "after", _AFTER)):
        if window and len(window.t) >= FEWEST_ROWS:
            hz, sizes = window.spectrum()
            label = f"{name}, {span(window)}" if found.before else span(window)
            axes.plot(hz, sizes, color=colour, linewidth=1, label=label)
            lowest = min(lowest, 1e-3 * sizes.max())
    axes.set_xscale("log")
    axes.xaxis.grid(False)  # it would pass for tones
    _decades(axes, found.unit, lowest, axes.dataLim.y1)
    axes.set_xlim(*axes.dataLim.intervalx)
    if found.after and len(found.after.tones) <= 64:
        for tone in (*found.after.tones, *found.events.rhythm):
            axes.axvline(found.after.hz(tone), color="0.3", linestyle=":", linewidth=0.7, zorder=1)
    low, high = axes.get_xlim()
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: page.number(value)))
    axes.xaxis.set_minor_formatter(
        FuncFormatter(lambda value, _: page.number(value) if high < 12 * low else "")
    )
    _legend(axes)
    return figure


def _by_axis(found: Findings, part: slice) -> Figure:
    figure, axes = _half(ylabel="mrad" if part.start else "mm")
    for column, name, held in zip(
        found.log.error_columns[part], "xyz", found.mask[part], strict=True
    ):
        if held:
            _band(axes, found.run.digest, column, name, 1e3)
    _legend(axes)
    return figure


def _base(run: Recorder, part: slice) -> Figure:
    figure, axes = _half(ylabel="mrad" if part.start else "mm")
    for column, name in zip(run.columns("base")[part], "xyz", strict=True):
        _band(axes, run.digest, column, name, 1e3)
    _legend(axes)
    return figure


def _reference_moves(run: Recorder) -> bool:
    columns = run.columns("reference")
    extent = np.fmax.reduce(run.digest.high[:, columns]) - np.fmin.reduce(
        run.digest.low[:, columns]
    )
    return bool((extent > 1e-6).any())


def _travel(run: Recorder) -> Figure:
    figure, axes = _half(ylabel="from the start, mm")
    digest, t = run.digest, np.repeat(run.digest.first[:, 0], 2)
    columns = zip(run.columns("tool"), run.columns("reference"), strict=True)
    for name, (tool, reference) in zip("xyz", columns, strict=True):
        paths = np.stack([digest.low, digest.high], axis=1)[..., [tool, reference]].reshape(-1, 2)
        paths = 1e3 * (paths - digest.first[0, tool])
        axes.plot(t, paths[:, 0], linewidth=1.8, alpha=0.7, label=name)
        axes.plot(t, paths[:, 1], "k--", linewidth=0.6)
    _legend(axes)
    return figure


def _path(run: Recorder) -> Figure:
    """As dots, since a long run's buckets are too far apart to join."""
    tool, reference = (1e3 * run.digest.first[:, run.columns(g)] for g in ("tool", "reference"))
    across, up = np.sort(np.argsort(np.ptp(tool, axis=0))[1:])
    figure, axes = _half(f"{'xyz'[across]}, mm", f"{'xyz'[up]}, mm")
    axes.plot(tool[:, across], tool[:, up], ".", color=_BEFORE, markersize=4, label="tool")
    axes.plot(reference[:, across], reference[:, up], "k.", markersize=1, label="reference")
    axes.set_aspect("equal", adjustable="datalim")
    _legend(axes)
    return figure


def _by_joint(
    run: Recorder,
    columns: list[int],
    units: tuple[str, str],
    scale: float = 1.0,
    from_start: bool = False,
) -> Figure:
    """`units` are those of a sliding and of a turning joint, after `scale`."""
    arm = run.plant.arm
    many = arm.n > 10
    figure = _figure(WIDE if many else HALF, 3.2)
    figure.subplots_adjust(right=0.66 if many else 0.72)
    axes = figure.subplots()
    for column in columns:
        _band(axes, run.digest, column, "", scale, run.digest.first[0, column] * from_start)
    used = dict.fromkeys(units[int(turns)] for turns in arm.revolute)
    axes.set(xlabel="time, s", ylabel=" or ".join(used))
    labels = list(map(page.plot_label, arm.joints))
    axes.legend(
        axes.lines, labels, loc=(1.01, 0), ncol=1 + many, frameon=False, fontsize=7, handlelength=1
    )
    return figure


def _frequencies(run: Recorder) -> Figure:
    figure, axes = _half(ylabel="Hz")
    true = [(t, hz) for t, tones, _ in run.tone_history for hz in tones]
    estimated = [(t, hz) for t, _, tones in run.tone_history for hz in tones]
    for points, label, size in ((true, "disturbance", 6), (estimated, "controller", 1.5)):
        axes.plot(*np.reshape(points, (-1, 2)).T, ".", markersize=size, label=label)
    _legend(axes)
    return figure


def _compared(run: Recorder, groups: list[str], units: tuple[str, str]) -> Figure:
    """`units` are those of a sliding and of a turning joint."""
    arm, tail = run.plant.arm, run.digest.tail
    figure = _figure(WIDE, 0.8 + 1.2 * arm.n)
    grid = figure.subplots(arm.n, 2, squeeze=False, gridspec_kw={"width_ratios": [2, 1]})
    for (whole, end), joint, turns, *columns in zip(
        grid, arm.joints, arm.revolute, *map(run.columns, groups), strict=True
    ):
        for column, group in zip(columns, groups, strict=True):
            _band(whole, run.digest, column, group.partition("_")[2] or "true")
            end.plot(tail[:, 0], tail[:, column], linewidth=0.8, alpha=0.7)
        whole.set_ylabel(f"{page.plot_label(joint)}\n{units[int(turns)]}")
        for axes, t in ((whole, run.digest.first[:, 0]), (end, tail[:, 0])):
            axes.set_xlim(t[0], tail[-1, 0])
            axes.locator_params(axis="y", nbins=3)
            axes.tick_params(labelbottom=False)
    _legend(grid[0, 0])
    grid[0, 0].set_title("whole run")
    grid[0, 1].set_title("its end")
    for axes in grid[-1]:
        axes.set_xlabel("time, s")
        axes.tick_params(labelbottom=True)
    return figure
