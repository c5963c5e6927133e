"""`robot-im calibrate`: measures an arm, and writes a tuned profile and a report."""

import argparse
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from robot_im_control.cli.sim import add_override_argument
from robot_im_control.process import end_with_launch

HELP = (
    "Have the running controller measure its arm, which moves it, and write a tuned profile and a "
    "report. Exits with 1 if calibration stops."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_profile_arguments(parser, "; with --offline, a scenario")
    parser.add_argument("--offline", action="store_true", help="calibrate the scenario's plant")


def add_profile_arguments(parser: argparse.ArgumentParser, more: str = "") -> None:
    parser.add_argument(
        "profile", metavar="PROFILE", help=f"the profile that the controller runs with{more}"
    )
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="FILE",
        help="the report goes beside it, as .html",
    )
    parser.add_argument("--namespace", default="", help="of the running controller")
    add_override_argument(parser)


def run(args: argparse.Namespace) -> int:
    from robot_im_control.calibration.saving import CalibratedProfile
    from robot_im_control.settings.files import read_sections
    from robot_im_control.settings.wiring import pinned_plant

    sections = read_sections(args.profile, args.param)
    file = CalibratedProfile(args.out, sections)
    with stoppable():
        if args.offline:
            from robot_im_control.simulation.calibration import calibrate_offline

            file.result = calibrate_offline(sections, Progress())
            sections["im_plant"] = pinned_plant(sections)
        else:
            from robot_im_control.nodes.remote import remote_controller

            with remote_controller(args.namespace, file, Progress()) as controller:
                controller.calibrate()
    file.save()
    use = "robot-im sim" if args.offline else "arm.launch.py, in place of the old profile"
    print(*file.findings(), f"Wrote {args.out}: give it to {use}. Report: {file.report}", sep="\n")
    return 0


@contextmanager
def stoppable() -> Iterator[None]:
    """SIGTERM does what Ctrl-C does: it stops the arm's motion on the way out."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        end_with_launch()
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


class Progress:
    """A line for each stage, and for each tenth of the whole."""

    def __init__(self) -> None:
        self._shown: tuple[int, str] | None = None

    def __call__(self, share: float, stage: str) -> None:
        if self._shown != (int(10 * share), stage) and not stage.startswith("calibration stopped"):
            self._shown = int(10 * share), stage
            print(f"{share:4.0%} {stage}", file=sys.stderr, flush=True)
