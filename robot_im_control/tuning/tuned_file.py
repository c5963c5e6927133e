"""The file that `robot-im tune` writes: checked, commented, and a scenario as it stands."""

import math
import textwrap
from collections.abc import Callable
from pathlib import Path

import numpy as np

from robot_im_control.errors import RobotImError, UnstableError
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.build import build_arm
from robot_im_control.settings.declared import CONTROLLER
from robot_im_control.settings.files import Sections, format_sections, portable
from robot_im_control.settings.parameter import Values
from robot_im_control.tuning.candidate import Candidate
from robot_im_control.tuning.check import examine
from robot_im_control.tuning.interfaces import by_position
from robot_im_control.tuning.plans import bandwidth_hz
from robot_im_control.tuning.response import settling_times
from robot_im_control.tuning.servo import check as servo_check
from robot_im_control.tuning.servo.candidate import ServoCandidate

_QUICK_ENOUGH = 15.0  # s
_SERVO_RUN = 25.0  # s
_SHAKE = 2.0  # rad/s^2 that each simulated tone gives each joint
_FORCE = 2.0  # m/s^2 likewise, at the tool


def tuned_file(
    sections: Sections, folder: Path | None, begin: Callable[[str], None]
) -> tuple[str, list[str]]:
    """The text of a file in `folder`, and its warnings. `begin` is told each stage of the work.

    Prefer `passive`, for its wider guarantee, unless it is slow and `fast` is not.
    """
    given = sections["im_controller"]
    if by_position(given):
        return _servo_file(sections, folder)
    tried, refusal = [], None
    for design in [given["gains.design"]] if "gains.design" in given else ["passive", "fast"]:
        begin(f"checking the {design} design's stability")
        try:
            candidate = Candidate(given | {"gains.design": design})
        except UnstableError as error:
            refusal = error
            continue
        begin(f"finding how soon the {design} design settles")
        q = candidate.nominal
        time = float(settling_times(candidate.loop(q)).max(initial=0.0))
        tried.append((max(time, _QUICK_ENOUGH), time, candidate))
        if time <= _QUICK_ENOUGH:
            break
    if refusal and not tried:
        raise refusal
    _, time, candidate = min(tried, key=lambda entry: entry[0])
    values = candidate.values
    chosen = given | {"joints": [j.removeprefix(values["prefix"]) for j in candidate.arm.joints]}
    chosen |= {
        "task_axes": list(candidate.setup.task.axes),
        "delay_samples": values["delay_samples"],
    }
    chosen |= {
        "gains.design": values["gains.design"],
        "gains.bandwidth_hz": float(f"{bandwidth_hz(values):.3g}"),
    }
    # Left for the user to answer: arm.launch.py refuses a file that does not say.
    chosen.setdefault("gravity_compensation", None)
    comments = _comments(chosen)
    if chosen["gravity_compensation"] is None:
        comments["gravity_compensation"] += (
            "\nOn a real arm you must say which:\ngravity_compensation: true"
        )
    plant = {
        "duration": float(min(math.ceil(time) + 5, 120)),
        "initial_position": q.round(3).tolist(),
    }
    begin("finding the margins")
    found = examine(candidate, q, values["encoder_resolution"])
    body: Sections = {
        "im_controller": chosen,
        "im_plant": plant | sections["im_plant"],
        "im_disturbance": sections["im_disturbance"] or _shaking(candidate.arm, candidate),
    }
    return _text(found.lines, found.advice, body, comments, folder), found.advice


def _servo_file(sections: Sections, folder: Path | None) -> tuple[str, list[str]]:
    """Under `command_interface: position` the gains come from calibration, which is still to do."""
    given, candidate = sections["im_controller"], ServoCandidate(sections["im_controller"])
    values, q = candidate.values, candidate.nominal
    chosen = given | {"joints": [j.removeprefix(values["prefix"]) for j in candidate.arm.joints]}
    chosen["task_axes"] = list(candidate.task.axes)
    found = servo_check.examine(candidate, q)
    body: Sections = {"im_controller": chosen}
    try:
        weighed = build_arm(values, needs_inertia=True)
    except RobotImError:
        found.lines.append("The URDF lacks inertias, so robot-im sim cannot simulate this arm.")
    else:
        plant = {"duration": _SERVO_RUN, "initial_position": q.round(3).tolist()}
        body["im_plant"] = plant | sections["im_plant"]
        body["im_disturbance"] = sections["im_disturbance"] or _shaking(weighed, candidate)
    return _text(found.lines, found.advice, body, _comments(chosen), folder), found.advice


def _comments(chosen: Values) -> dict[str, str]:
    return {name: "\n".join(textwrap.wrap(CONTROLLER.find(name).text, 90)) for name in chosen}


def _text(
    found: list[str],
    advice: list[str],
    body: Sections,
    comments: dict[str, str],
    folder: Path | None,
) -> str:
    header = ["Written by robot-im tune. robot-im check says:", *found]
    header += [f"Warning: {text}" for text in advice]
    if "im_plant" in body:
        header += [
            "The im_plant and im_disturbance sections are for robot-im sim; an arm ignores them."
        ]
    lines = "".join(f"# {line}\n" for text in header for line in text.splitlines())
    filled = {node: portable(part, folder) for node, part in body.items() if part}
    return lines + format_sections(filled, comments)


def _shaking(arm: Arm, candidate: Candidate | ServoCandidate) -> Values:
    """A disturbance at the tones, sized to the arm."""
    values, shaking = candidate.values, {}
    q = arm.nominal_pose()
    mobility, jacobian = np.linalg.inv(arm.inertia(q)), arm.tool(q)[1][:3]
    if values["tones.joint_hz"]:
        shaking["joint.frequency_hz"] = values["tones.joint_hz"]
        for joint, own in zip(arm.joints, mobility.diagonal(), strict=True):
            shaking[f"per_joint.{joint}.amplitude"] = [float(f"{_SHAKE / own:.2g}")]
    if values["tones.task_hz"]:
        lightest = np.linalg.norm(jacobian @ mobility @ jacobian.T, 2) + 1e-3
        for axis in set(candidate.task.axes) & set("xyz"):
            shaking[f"per_axis.{axis}.frequency_hz"] = values["tones.task_hz"]
            shaking[f"per_axis.{axis}.amplitude"] = [float(f"{_FORCE / lightest:.2g}")]
    return dict(sorted(shaking.items()))
