"""`robot-im check`: stability, margins and settling times, before anything moves."""

import argparse
import importlib.util
import itertools
import math
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from robot_im_control.cli.sim import add_override_argument
from robot_im_control.cli.waiting import progress
from robot_im_control.errors import RobotImError, UnstableError

HELP = "Check a parameter file's stability, margins and settling times. Exits with 1 if unstable."
_ARM_WAIT = 5.0  # s


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="a scenario or profile, or a shipped one's name"
    )
    parser.add_argument(
        "--pose",
        type=float,
        nargs="+",
        metavar="Q",
        help="joint positions at the start (default: the running arm's, or the plant's)",
    )
    parser.add_argument(
        "--from-arm",
        action="store_true",
        help="take the pose from the running arm; a file with no model takes both from it anyway",
    )
    parser.add_argument("--namespace", default="", help="of the running arm's driver")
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
    from robot_im_control.tuning import world
    from robot_im_control.tuning.interfaces import candidate_for

    sections = read_sections(args.file, args.param)
    plant, pose = sections["im_plant"], args.pose or sections["im_plant"].get("initial_position")
    if pose and not all(map(math.isfinite, pose)):
        raise RobotImError("--pose must be finite")
    if args.plot and args.plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise RobotImError(f"--plot must end in .png, .svg or .pdf: {args.plot}")
    given = sections["im_controller"]
    if args.from_arm or not (given.get("urdf") or given.get("robot_description")):
        pose = _read_arm(given, args.namespace, args.pose)
    try:
        with progress("checking stability") as begin:
            candidate = candidate_for(sections["im_controller"])
            start = candidate.arm.per_joint("the pose", pose) if pose else candidate.nominal
            begin("finding the margins and settling times")
            found, draw = _examine(candidate, start, plant, args.encoder_bits)
    except UnstableError as error:
        print(f"The loop is {error}\n", *remarks(sections["im_controller"]), sep="", end="")
        return 1
    lines, advice = world.describe(candidate.values, candidate.arm, candidate.plan.tones, start)
    found.lines += lines
    found.advice += advice
    notes = [f"Note: {text}" for text in candidate.arm.notes]
    print(
        *found.lines, *notes, *(f"Warning: {text}" for text in found.advice), sep="\n", flush=True
    )
    plot = args.plot or Path("runs", f"{Path(args.file).stem}-sensitivity.png")
    plot.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, progress("plotting"):
        drawn = Path(scratch, plot.name)
        draw(drawn)
        _replace(plot, drawn.read_bytes())
    print(f"Sensitivity plot: {plot}")
    return 0


def _examine(
    candidate: Any, start: Any, plant: dict[str, Any], bits: int | None
) -> tuple[Any, Callable[[Path], None]]:
    """The findings, and what draws their plot."""
    from robot_im_control.tuning import check
    from robot_im_control.tuning.servo import check as servo_check

    values = candidate.values
    if values["command_interface"] == "position":
        of_servo = servo_check.examine(candidate, start)
        return of_servo, of_servo.plot
    resolution = values["encoder_resolution"] or plant.get("encoder.resolution", 0)
    if any(values["drive.noise"]):
        resolution = 0.0  # the measured noise has the rounding in it
    found = check.examine(candidate, start, math.tau / 2**bits if bits else resolution)
    return found, partial(check.plot_sensitivity, found.loop)


def _read_arm(given: dict[str, Any], namespace: str, pose: list[float] | None) -> list[float]:
    """Give `given` the running arm's model, if it has none. Return `pose`, or else the arm's."""
    from robot_im_control.robot.build import build_arm
    from robot_im_control.settings.declared import CONTROLLER

    if importlib.util.find_spec("rclpy") is None:
        raise RobotImError("there is no model or pose from a running arm without ROS: set urdf")
    from robot_im_control.nodes.ros.client import client_node
    from robot_im_control.nodes.running_arm import RunningArm

    with client_node(namespace) as node:
        arm = RunningArm(node, _ARM_WAIT)
        if not (given.get("urdf") or given.get("robot_description")):
            given["robot_description"] = arm.model()
        if pose:
            return pose
        values = CONTROLLER.resolve(given)
        pose = arm.pose(values["state_topic"], build_arm(values).joints)
    print(f"The running arm's pose: {' '.join(f'{q:.3f}' for q in pose)}")
    return pose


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
