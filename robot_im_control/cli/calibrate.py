"""`robot-im calibrate`: measures an arm, and writes a tuned profile and a report."""

import argparse
import signal
import sys
from pathlib import Path

from robot_im_control.cli.sim import add_override_argument
from robot_im_control.errors import CalibrationError, RobotImError

HELP = (
    "Have the running controller measure its arm, which moves it, and write a tuned profile and a "
    "report. Exits with 1 if calibration stops."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "profile",
        metavar="PROFILE",
        help="the profile that the controller runs with; with --offline, a scenario",
    )
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="FILE",
        help="the report goes beside it, as .html",
    )
    parser.add_argument("--offline", action="store_true", help="calibrate the scenario's plant")
    parser.add_argument("--namespace", default="", help="of the running controller")
    add_override_argument(parser)


def run(args: argparse.Namespace) -> int:
    from robot_im_control.calibration.profile import calibrated_file
    from robot_im_control.calibration.report import findings, report_html
    from robot_im_control.settings.files import read_sections
    from robot_im_control.settings.wiring import pinned_plant

    sections, report = read_sections(args.profile, args.param), args.out.with_suffix(".html")
    _check_free(args.out, report)
    show = _Progress()
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        if args.offline:
            from robot_im_control.simulation.calibration import calibrate_offline

            result = calibrate_offline(sections, show)
            sections["im_plant"] = pinned_plant(sections)
        else:
            from robot_im_control.nodes.calibrating import calibrate_running

            result, arguments = calibrate_running(args.namespace, show)
            sections["im_controller"] |= arguments
    except CalibrationError as error:
        print(f"robot-im: {error}", file=sys.stderr)
        return 1
    finally:
        signal.signal(signal.SIGTERM, before)
    text = calibrated_file(sections, result, args.out.parent)
    try:
        args.out.write_text(text, encoding="utf-8")
    except OSError:
        print(text)  # a minute of the arm's motion is not to be lost
        raise
    report.write_text(report_html(result), encoding="utf-8")
    print(*findings(result), *(f"Warning: {note}." for note in result.notes), sep="\n")
    use = "robot-im sim" if args.offline else "arm.launch.py, in place of the old profile"
    print(f"Wrote {args.out}: give it to {use}. Report: {report}")
    return 0


def _check_free(out: Path, report: Path) -> None:
    """Before the arm moves."""
    if out == report:
        raise RobotImError("--out is the profile, so it cannot end in .html")
    for path in (out, report):
        if path.exists():
            raise RobotImError(f"{path} exists; choose another name or remove it")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        out.touch()
        out.unlink()
    except OSError as error:
        raise RobotImError(f"cannot write {out}: {error.strerror}") from None


class _Progress:
    """A line for each stage, and for each tenth of the whole."""

    def __init__(self) -> None:
        self._shown: tuple[int, str] | None = None

    def __call__(self, share: float, stage: str) -> None:
        if self._shown != (int(10 * share), stage) and not stage.startswith("calibration stopped"):
            self._shown = int(10 * share), stage
            print(f"{share:4.0%} {stage}", file=sys.stderr, flush=True)
