"""Starts each node as a process: signals, ROS, and one message for bad input."""

import importlib
import os
import signal
import sys
import threading
from functools import partial
from pathlib import Path

from robot_im_control.errors import RobotImError
from robot_im_control.process import STOP_SIGNALS, end_with_launch, single_threaded_blas, stay_local

_MODULES = {
    "im_controller": "controller.node",
    "im_plant": "plant",
    "im_disturbance": "disturbance",
    "im_watchdog": "watchdog",
}
BAD_INPUT = 2  # and nothing was ever commanded


def main(executable: str) -> int:
    stop = threading.Event()
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: stop.set())
    end_with_launch()
    single_threaded_blas()
    if executable in ("im_plant", "im_disturbance"):  # a simulation must never reach a real arm
        warning = stay_local()
        if warning and executable == "im_plant":
            print(f"{executable}: {warning}", file=sys.stderr)
    try:
        _start_ros()
        module = importlib.import_module(f"robot_im_control.nodes.{_MODULES[executable]}")
        return int(module.run(stop))
    except RobotImError as error:
        print(f"{executable}: {error}", file=sys.stderr)
        return BAD_INPUT
    finally:
        for number in STOP_SIGNALS:  # a launcher repeats them, and Python's exit drops handlers
            signal.signal(number, signal.SIG_IGN)
        if "rclpy" in sys.modules:
            sys.modules["rclpy"].try_shutdown()


def _start_ros() -> None:
    from robot_im_control.nodes.dds import profile_for  # which imports NumPy

    os.environ.update(profile_for(os.environ, Path())[0])
    try:
        import rclpy
        from rclpy.signals import SignalHandlerOptions
    except ImportError:
        raise RobotImError(
            "rclpy is missing: source ROS 2, or install the [standalone] extra"
        ) from None
    try:
        # Our own handlers leave ROS up, so that the safe command can still be sent.
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except Exception as error:  # rclpy's own types are not public
        cause = " ".join(str(error).split())
        if "param" in cause.lower():
            cause += (
                ". ROS's own parser needs a UTF-8 file whose lists each hold one type: write "
                '[1.0, 2.5] for [1, 2.5], and "y" for y, which it reads as true. robot-im and '
                "our launch files accept all of these."
            )
        raise RobotImError(f"ROS cannot start: {cause}") from None


controller = partial(main, "im_controller")
plant = partial(main, "im_plant")
disturbance = partial(main, "im_disturbance")
watchdog = partial(main, "im_watchdog")

if __name__ == "__main__":
    sys.exit(main(sys.argv.pop(1)))
