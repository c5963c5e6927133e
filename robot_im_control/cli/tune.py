"""`robot-im tune`: from a URDF, a tool frame and the tones to a parameter file."""

import argparse
import sys
from pathlib import Path

from robot_im_control.cli.check import remarks
from robot_im_control.cli.sim import add_override_argument
from robot_im_control.cli.waiting import progress
from robot_im_control.errors import RobotImError, UnstableError

HELP = "Write a commented parameter file for an arm and its tones."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--urdf", required=True, help="a URDF or xacro file")
    parser.add_argument("--tool-frame", required=True, help="the link to hold still")
    parser.add_argument("--tones", nargs="+", default=[], metavar="HZ", help="joint tones")
    parser.add_argument("--task-tones", nargs="+", default=[], metavar="HZ", help="tool tones")
    parser.add_argument(
        "--rate", default="1000", metavar="HZ", help="of the states (default: 1000)"
    )
    parser.add_argument(
        "--interface",
        choices=("effort", "position"),
        help="what the arm is sent: efforts (the default), or set points for its own servo",
    )
    parser.add_argument("--out", type=Path, metavar="FILE", help="default: standard output")
    add_override_argument(parser)


def run(args: argparse.Namespace) -> int:
    from robot_im_control.settings.files import NODES, apply_overrides
    from robot_im_control.tuning.interfaces import by_position
    from robot_im_control.tuning.tuned_file import tuned_file

    if args.out and args.out.exists():
        raise RobotImError(f"{args.out} exists; choose another name or remove it")
    given = {
        "urdf": args.urdf,
        "tool_frame": args.tool_frame,
        "command_interface": args.interface,
        "rate_hz": args.rate,
        "tones.joint_hz": " ".join(args.tones),
        "tones.task_hz": " ".join(args.task_tones),
    }
    overrides = [f"im_controller.{name}:={value}" for name, value in given.items() if value]
    sections = apply_overrides({node: {} for node in NODES}, overrides + args.param)
    folder = args.out.parent if args.out else _redirected_to()
    try:
        with progress("reading the model") as begin:
            text, warnings = tuned_file(sections, folder, begin)
    except UnstableError:
        print(*remarks(sections["im_controller"]), sep="", end="", file=sys.stderr)
        raise
    for warning in warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    if args.out:
        args.out.parent.mkdir(parents=True, exist_ok=True)
        args.out.write_text(text, encoding="utf-8")
        then = "Try it with robot-im sim, and see robot-im check."
        if by_position(sections["im_controller"]):
            then = "Measure the servo with robot-im calibrate; --offline simulates one."
        print(f"Wrote {args.out}. {then}", file=sys.stderr)
    else:
        print(text, end="")
    return 0


def _redirected_to() -> Path | None:
    """The folder of the file that standard output goes to, if it goes to one."""
    target = Path("/proc/self/fd/1").resolve()
    return target.parent if target.is_file() else None
