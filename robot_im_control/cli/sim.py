"""`robot-im sim`: runs a scenario, as three nodes or in one process."""

import argparse
import importlib.util
import os
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import TYPE_CHECKING

from robot_im_control.cli.waiting import progress
from robot_im_control.errors import RobotImError
from robot_im_control.process import LOCAL_DDS, STOP_SIGNALS, claim_namespace, end_with_parent

if TYPE_CHECKING:
    from robot_im_control.simulation.offline import Simulation

HELP = "Simulate a scenario, and write log.csv, summary.json and report.html."
_PATIENCE = 30.0  # s for a node to end after being asked to


def add_override_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-p", "--param", action="append", default=[], metavar="NODE.PARAM:=VALUE",
        help="set a parameter, such as im_controller.gains.design:=fast",
    )  # fmt: skip


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario",
        nargs="?",
        default="",
        metavar="SCENARIO",
        help="a parameter file, or the name of a shipped one (default: six_axis)",
    )
    parser.add_argument("--duration", default="", metavar="S", help="simulated seconds")
    parser.add_argument(
        "--out", default="", metavar="DIR", help="folder for the results (default: under runs/)"
    )
    parser.add_argument("--offline", action="store_true", help="one process, without ROS")
    add_override_argument(parser)


def run(args: argparse.Namespace) -> int:
    from robot_im_control.simulation.offline import prepare

    if not args.offline and importlib.util.find_spec("rclpy") is None:
        raise RobotImError(
            "rclpy is missing: source ROS 2, install the [standalone] extra, or use --offline"
        )
    with progress("checking the scenario"):
        simulation, folder = prepare(args.scenario, args.duration, args.out, args.param)
    stop = threading.Event()
    handlers = {number: signal.signal(number, lambda *_: stop.set()) for number in STOP_SIGNALS}
    try:
        good = _offline(simulation, folder, stop) if args.offline else _nodes(simulation, stop)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    return 130 if stop.is_set() else 0 if good else 1


def _offline(simulation: "Simulation", folder: Path, stop: threading.Event) -> bool:
    from robot_im_control.simulation.progress import Progress
    from robot_im_control.simulation.recorder import Recorder
    from robot_im_control.simulation.report import finish_run

    def tell(text: str) -> None:
        print(text, file=sys.stderr, flush=True)

    for warning in filter(
        None, [*simulation.controller.arm.warnings, simulation.controller.warning]
    ):
        tell(f"warning: {warning}")
    for note in simulation.controller.arm.notes + simulation.plant.notes:
        tell(f"note: {note}")
    recorder = Recorder(simulation.plant, folder, simulation.values["log_every"])
    try:
        done = simulation.run(recorder, Progress(simulation.plant, tell), stop.is_set)
        ended = "completed" if done else "interrupted"
    except RobotImError as error:
        ended = str(error)
    if simulation.controller.fault:
        tell(f"fault: {simulation.controller.fault}")
    line, good = finish_run(recorder, ended)
    print(line)
    return good


def _nodes(simulation: "Simulation", stop: threading.Event) -> bool:
    """The run is over when any node ends. The plant stops first, so that its log is whole."""
    namespace = claim_namespace()
    print(f"The nodes run in the namespace {namespace}.", file=sys.stderr, flush=True)
    environment = {"RCUTILS_CONSOLE_OUTPUT_FORMAT": "[{name}] {message}"} | os.environ | LOCAL_DDS
    processes: dict[str, subprocess.Popen[bytes]] = {}
    with tempfile.TemporaryDirectory() as scratch:
        file = simulation.wiring.write(Path(scratch))
        arguments = ["--ros-args", "-r", f"__ns:={namespace}", "--params-file", str(file)]
        try:
            for node in ("im_plant", "im_controller", "im_disturbance"):
                command = [sys.executable, "-m", "robot_im_control.nodes.main", node, *arguments]
                processes[node] = subprocess.Popen(
                    command, env=environment, preexec_fn=end_with_parent
                )
            while not stop.wait(0.05) and all(p.poll() is None for p in processes.values()):
                pass
            early = [n for n, p in processes.items() if n != "im_plant" and p.poll() is not None]
        finally:
            _end(list(processes.values())[:1])
            _end(list(processes.values())[1:])
    if not stop.is_set():
        for node, process in processes.items():
            if node in early or (node == "im_plant" and process.returncode < 0):
                print(f"robot-im: {node} died (code {process.returncode})", file=sys.stderr)
    return not early and processes["im_plant"].returncode == 0


def _end(processes: "list[subprocess.Popen[bytes]]") -> None:
    for process in processes:
        process.terminate()
        process.send_signal(signal.SIGCONT)
    for process in processes:
        try:
            process.wait(_PATIENCE)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
