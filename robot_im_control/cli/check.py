"""`robot-im check`: stability, margins and settling times, before anything moves."""

import argparse
import itertools
import math
import tempfile
from pathlib import Path
from typing import Any

from robot_im_control.cli.sim import add_override_argument
from robot_im_control.cli.waiting import progress
from robot_im_control.errors import RobotImError, UnstableError

HELP = "Check a parameter file's stability, margins and settling times. Exits with 1 if unstable."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a scenario or profile, or a shipped one's name"
    )
    parser.add_argument(
        "--pose",
        type=float,
        nargs="+",
        metavar="Q",
        help="joint positions at the start (default: the plant's)",
    )
    parser.add_argument(
        "--encoder-bits",
        type=int,
        choices=range(8, 33),
        metavar="N",
        help="for the torque noise (default: from the file, or 17)",
    )
    parser.add_argument(
        "--plot",
        type=Path,
        metavar="PNG",
        help="the sensitivity plot (default: runs/FILE-sensitivity.png)",
    )
    add_override_argument(parser)


def run(args: argparse.Namespace) -> int:
    from robot_im_control.settings.files import read_sections
    from robot_im_control.tuning.candidate import Candidate
    from robot_im_control.tuning.check import examine, plot_sensitivity

    sections = read_sections(args.file, args.param)
    plant, pose = sections["im_plant"], args.pose or sections["im_plant"].get("initial_position")
    if pose and not all(map(math.isfinite, pose)):
        raise RobotImError("--pose must be finite")
    if args.plot and args.plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise RobotImError(f"--plot must end in .png, .svg or .pdf: {args.plot}")
    try:
        with progress("checking stability") as begin:
            candidate = Candidate(sections["im_controller"])
            start = candidate.arm.per_joint("the pose", pose) if pose else candidate.nominal
            resolution = candidate.values["encoder_resolution"] or plant.get(
                "encoder.resolution", 0
            )
            if any(candidate.values["drive.noise"]):
                resolution = 0.0  # the measured noise has the rounding in it
            if args.encoder_bits:
                resolution = math.tau / 2**args.encoder_bits
            begin("finding the margins and settling times")
            found = examine(candidate, start, resolution)
    except UnstableError as error:
        print(f"The loop is {error}\n", *remarks(sections["im_controller"]), sep="", end="")
        return 1
    notes = [f"Note: {text}" for text in candidate.arm.notes]
    print(
        *found.lines, *notes, *(f"Warning: {text}" for text in found.advice), sep="\n", flush=True
    )
    plot = args.plot or Path("runs", f"{Path(args.file).stem}-sensitivity.png")
    plot.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, progress("plotting"):
        drawn = Path(scratch, plot.name)
        plot_sensitivity(found.loop, drawn)
        _replace(plot, drawn.read_bytes())
    print(f"Sensitivity plot: {plot}")
    return 0


def remarks(given: dict[str, Any]) -> list[str]:
    """Lines about the model, for a loop that was refused: they may be why."""
    from robot_im_control.robot.build import build_arm
    from robot_im_control.settings.declared import CONTROLLER

    return [f"Warning: {text}\n" for text in build_arm(CONTROLLER.resolve(given)).warnings]


def _replace(plot: Path, picture: bytes) -> None:
    """Keep an earlier plot that differs, under another name."""
    if plot.is_file() and plot.read_bytes() != picture:
        names = (plot.with_stem(f"{plot.stem}-earlier-{k}") for k in itertools.count(1))
        kept = plot.rename(next(name for name in names if not name.exists()))
        print(f"The earlier plot is now {kept}")
    plot.write_bytes(picture)
