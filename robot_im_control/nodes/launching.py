"""The actions of both launch files. Only they import this module, as it needs launch_ros."""

import atexit
import os
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ament_index_python import get_packages_with_prefixes
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, LogInfo, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from robot_im_control.calibration.saving import CalibratedProfile
from robot_im_control.controller import Controller
from robot_im_control.errors import RobotImError
from robot_im_control.nodes import dds
from robot_im_control.nodes.main import BAD_INPUT
from robot_im_control.nodes.running_arm import fixed_frame
from robot_im_control.process import LAUNCH_PID, LOCAL_DDS, claim_namespace
from robot_im_control.robot.build import urdf_text
from robot_im_control.settings.files import read_sections, share_folder
from robot_im_control.settings.parameter import Parameter, Values
from robot_im_control.settings.wiring import Wiring, wire_arm
from robot_im_control.simulation.offline import prepare

Arguments = dict[str, str]
_OVERRIDES = ("urdf", "tool_frame", "prefix", "rate_hz", "dry_run", "engage", "engagement", "guard")
_MODEL_WAIT = 10.0  # s


def describe(
    actions: Callable[[Arguments], list[Any]], **arguments: tuple[str | None, str]
) -> LaunchDescription:
    """Each argument is (default, description); `actions` gets their values."""

    def start(context: LaunchContext) -> list[Any]:
        os.environ[LAUNCH_PID] = str(os.getpid())  # so that the nodes end even if this is killed
        return actions({name: context.launch_configurations[name] for name in arguments})

    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=start)])


def simulation(arguments: Arguments) -> list[Any]:
    rviz = _wants_rviz(arguments)
    checked, _ = prepare(arguments["scenario"], arguments["duration"], arguments["out"])
    wiring = checked.wiring
    place: dict[str, Any] = {"namespace": claim_namespace(), "additional_env": LOCAL_DDS}
    if rviz:  # at a speed that can be watched
        wiring.sections["im_plant"].setdefault("real_time_factor", 1.0)
    nodes = _nodes(wiring, place, dict.fromkeys(wiring.sections, _end_the_run))
    # The transforms stay in the namespace too, away from a real robot's.
    place = {**place, "remappings": [("/tf", "tf"), ("/tf_static", "tf_static")]}
    frame = checked.plant.arm.base_frame
    return (_viewers(wiring.values("im_plant"), frame, place) if rviz else []) + nodes


def arm(arguments: Arguments) -> list[Any]:
    rviz = _wants_rviz(arguments)
    overrides = [f"im_controller.{k}:={arguments[k]}" for k in _OVERRIDES if arguments[k]]
    wiring = wire_arm(read_sections(arguments["profile"], overrides))
    values = wiring.values("im_controller")
    command = _bringup_command(arguments, overrides, wiring)
    if not _flag(arguments, "watchdog"):  # the controller still waits for one
        wiring = Wiring({"im_controller": wiring.sections["im_controller"]})
    frame = ""
    if values["urdf"] or values["robot_description"]:  # refuse bad input before any node starts
        frame = Controller(values).arm.base_frame
    place: dict[str, Any] = {"namespace": arguments["namespace"] or None}
    environment, advice = dds.profile_for(os.environ, Path.cwd())
    ends = {"im_controller": _end_if_never_started}
    nodes = _nodes(wiring, {**place, "additional_env": environment}, ends)
    if command:  # if it fails, the nodes stay: one of them may be holding the arm
        nodes.append(
            ExecuteProcess(cmd=command, name="bringup", output="screen", additional_env=environment)
        )
    if rviz and not frame:
        frame = fixed_frame(values, arguments["namespace"], _MODEL_WAIT)
    place = {**place, "remappings": [("joint_states", values["state_topic"])]}
    # Viewers first: if one is not installed, the launch fails before anything is commanded.
    viewers = _viewers(values, frame, place) if rviz else []
    return [*viewers, *([LogInfo(msg=advice)] if advice else []), *nodes]


def _bringup_command(arguments: Arguments, overrides: list[str], wiring: Wiring) -> list[str]:
    """Empty unless it is asked for. What it would refuse is refused before any node starts."""
    if not arguments["bringup"]:
        return []
    if wiring.values("im_controller")["dry_run"]:
        raise RobotImError("bringup moves the arm, so it cannot be a dry_run")
    out = CalibratedProfile(Path(arguments["bringup"]).expanduser(), wiring.sections).path
    kept = [text for text in overrides if not text.startswith("im_controller.engage:=")]
    options = [f"--out={out}", f"--namespace={arguments['namespace']}"]
    options += [f"--param={text}" for text in kept]
    program = [sys.executable, "-m", "robot_im_control.cli.main", "bringup"]
    return [*program, *options, "--", arguments["profile"]]


def _flag(arguments: Arguments, name: str) -> bool:
    return bool(Parameter(name, "bool", False, "").read(name, arguments[name]))


def _wants_rviz(arguments: Arguments) -> bool:
    wanted = _flag(arguments, "rviz")
    if wanted and "rviz2" not in get_packages_with_prefixes():
        raise RobotImError("rviz:=true needs the package rviz2, which is not installed")
    return wanted


def _nodes(wiring: Wiring, place: dict[str, Any], on_exit: dict[str, Any]) -> list[Any]:
    folder = tempfile.mkdtemp(prefix="robot_im_control.")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    file = wiring.write(Path(folder))
    return [
        Node(
            package="robot_im_control",
            executable=name,
            name=name,
            parameters=[file],
            output="screen",
            on_exit=on_exit.get(name),
            sigterm_timeout="20",  # the plant writes its report on the way out
            **place,
        )
        for name in wiring.sections
    ]


def _viewers(values: Values, frame: str, place: dict[str, Any]) -> list[Any]:
    layout = ["-d", str(share_folder() / "config" / "view.rviz"), "-f", frame]
    viewers = [Node(package="rviz2", executable="rviz2", arguments=layout, **place)]
    if values["urdf"] or values["robot_description"]:  # otherwise the driver runs one already
        model = {"robot_description": ParameterValue(urdf_text(values), value_type=str)}
        name = "robot_state_publisher"
        viewers.append(Node(package=name, executable=name, parameters=[model], **place))
    return viewers


def _end_the_run(event: Any, context: LaunchContext) -> Any:
    if context.is_shutdown:
        return None
    return _fail(event) if event.returncode else Shutdown(reason="the run is over")


def _end_if_never_started(event: Any, context: LaunchContext) -> Any:
    """After any other end of the controller, the watchdog must stay and hold the arm."""
    return _fail(event) if event.returncode == BAD_INPUT and not context.is_shutdown else None


def _fail(event: Any) -> None:
    """An exception is how a launch is ended with a non-zero code."""
    raise RuntimeError(f"{event.process_name} ended with code {event.returncode}")
