"""A run's `report.html`: what happened, a replay and plots, in one file that needs nothing else."""

from typing import Any

from robot_im_control import page
from robot_im_control.simulation.recorder import Recorder
from robot_im_control.simulation.report.findings import Findings
from robot_im_control.simulation.report.plots import error_plots, signal_plots
from robot_im_control.simulation.report.replay import player
from robot_im_control.simulation.report.words import Words


def finish_run(recorder: Recorder, ended: str) -> tuple[str, bool]:
    """Write the summary and the report. Return a line for the user, and whether all went well."""
    summary = recorder.finish(ended)
    found = Findings(recorder)
    recorder.write_summary(summary | found.summary())
    words = Words(found, summary)
    with page.plot_style():
        sections = {
            "The error": error_plots(found) + words.tables(),
            "Replay": player(found),
            "Signals": signal_plots(found),
            "Joints": [_joints(recorder, summary)],
        }
    parts = [page.section(title, *parts) for title, parts in sections.items() if parts]
    origin = page.note(
        f"A simulated run of robot_im_control, which took {page.number(summary['wall_time_s'])} s. "
        "The figures are from log.csv, and summary.json has the main ones."
    )
    report = recorder.folder / "report.html"
    report.write_text(page.document(words.headline, words.lead(), *parts, origin), encoding="utf-8")
    good = ended in ("completed", "interrupted") and summary["fault"] is None
    return f"{_outcome(summary, found.unit)} Report: {report}", good


def _outcome(summary: dict[str, Any], unit: str) -> str:
    line = f"{summary['ended']} at t = {summary['duration_s']:g} s."
    if summary["fault"] is not None:
        cause = summary["fault"].rstrip(".")
        line += f" The controller faulted at t = {summary['fault_time_s']:g} s: {cause}."
    if (error := summary[f"final_error_{unit}"]) is not None:
        line += f" Final error {page.number(1e3 * error)} m{unit}."
    return line


def _joints(run: Recorder, summary: dict[str, Any]) -> page.Html:
    arm, rows = run.plant.arm, []
    for k, name in enumerate(arm.joints):
        effort, place = ("N m", "rad") if arm.revolute[k] else ("N", "m")
        rows.append([name, "", ""])
        if summary["peak_effort"]:
            rows[-1][1] = f"{page.number(summary['peak_effort'][k])} {effort}"
            rows[-1][2] = f"{round(summary['final_position'][k], 4) + 0.0:.4f} {place}"
    return page.table(["Joint", "Peak command", "Final position"], rows)
