"""A run's `report.html`: what happened, a replay and plots, in one file that needs nothing else."""

from typing import Any

from robot_im_control import page
from robot_im_control.simulation.recorder import Recorder
from robot_im_control.simulation.report.findings import Findings
from robot_im_control.simulation.report.force import Force
from robot_im_control.simulation.report.lead import Lead
from robot_im_control.simulation.report.plots import error_plots, signal_plots
from robot_im_control.simulation.report.replay import player
from robot_im_control.simulation.report.tables import error_tables, joint_table


def finish_run(recorder: Recorder, ended: str) -> tuple[str, bool]:
    """Write the summary and the report. Return a line for the user, and whether all went well."""
    summary = recorder.finish(ended)
    found = Findings(recorder)
    force = Force(found) if recorder.plant.surface else None
    recorder.write_summary(summary | found.summary() | (force.summary() if force else {}))
    lead = Lead(found, summary, force)
    with page.plot_style():
        sections = {
            "The force": force.plots() if force else [],
            "The error": error_plots(found) + error_tables(found),
            "Replay": player(found),
            "Signals": signal_plots(found),
            "Joints": [joint_table(recorder.plant.arm, summary)],
        }
    parts = [page.section(title, *parts) for title, parts in sections.items() if parts]
    origin = page.note(
        f"A simulated run of robot_im_control, which took {page.number(summary['wall_time_s'])} s. "
        "Errors are the true tool's, in the world, unless they are called measured or reported. "
        "The figures are from log.csv, and summary.json has the main ones."
    )
    report = recorder.folder / "report.html"
    report.write_text(page.document(lead.headline, lead.box(), *parts, origin), encoding="utf-8")
    pressed = f" {force.headline}." if force and force.headline else ""
    line = f"{_outcome(summary, found.unit)}{_reported(found)}{pressed} Report: {report}"
    return line, not lead.failed


def _reported(found: Findings) -> str:
    views = found.views[found.after] if found.after else None
    if not (views and "reported" in views.distinct):
        return ""
    true, reported = (page.number(1e3 * sizes.rms) for sizes in (views.true, views.reported))
    unit = f"m{found.unit}"
    return f" At the end the true RMS error was {true} {unit}, reported as {reported} {unit}."


def _outcome(summary: dict[str, Any], unit: str) -> str:
    line = f"{summary['ended']} at t = {summary['duration_s']:g} s."
    if summary["fault"] is not None:
        cause = summary["fault"].rstrip(".")
        line += f" The controller faulted at t = {summary['fault_time_s']:g} s: {cause}."
    if (error := summary[f"final_error_{unit}"]) is not None:
        line += f" Final error {page.number(1e3 * error)} m{unit}."
    return line
