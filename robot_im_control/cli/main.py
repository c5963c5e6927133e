"""The `robot-im` command."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence

from robot_im_control.errors import CalibrationError, RobotImError
from robot_im_control.process import single_threaded_blas


def main(argv: Sequence[str] | None = None) -> int:
    single_threaded_blas()
    try:
        from robot_im_control.cli import bringup, calibrate, check, identify, sim, tune

        parser = argparse.ArgumentParser(
            prog="robot-im",
            description="Holds a robot arm's tool still under periodic disturbances.",
        )
        commands = parser.add_subparsers(dest="command", required=True)
        for name, module in {
            "sim": sim,
            "tune": tune,
            "check": check,
            "calibrate": calibrate,
            "bringup": bringup,
            "identify": identify,
        }.items():
            command = commands.add_parser(name, help=module.HELP, description=module.HELP)
            module.add_arguments(command)
            command.set_defaults(run=module.run)
        arguments = parser.parse_args(argv)
        with warnings.catch_warnings():
            if arguments.run in (check.run, sim.run):  # they print the plan's warning themselves
                warnings.filterwarnings("ignore", "", RuntimeWarning, r".*\.tuning\.candidate")
            return int(arguments.run(arguments))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (RobotImError, OSError) as error:
        print(f"robot-im: {error}", file=sys.stderr)
        return 1 if isinstance(error, CalibrationError) else 2
    except ModuleNotFoundError as error:
        print(
            f"robot-im: {error}: source ROS 2, or install the [standalone] extra", file=sys.stderr
        )
        return 2
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
