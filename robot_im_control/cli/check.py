"""`robot-im check`: stability, margins and settling times, before anything moves."""

import argparse
from pathlib import Path

from robot_im_control.cli.sim import add_override_argument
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
    import math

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
        candidate = Candidate(sections["im_controller"])
        start = candidate.arm.per_joint("the pose", pose) if pose else candidate.arm.nominal_pose()
        resolution = candidate.values["encoder_resolution"] or plant.get("encoder.resolution", 0)
        found = examine(
            candidate, start, math.tau / 2**args.encoder_bits if args.encoder_bits else resolution
        )
    except UnstableError as error:
        print(f"The loop is {error}")
        return 1
    print(*found.lines, *(f"Warning: {text}" for text in found.advice), sep="\n")
    plot = args.plot or Path("runs", f"{Path(args.file).stem}-sensitivity.png")
    plot.parent.mkdir(parents=True, exist_ok=True)
    plot_sensitivity(found.loop, plot)
    print(f"Sensitivity plot: {plot}")
    return 0
