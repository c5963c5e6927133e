"""From the model's parameters to an arm."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from robot_im_control.errors import RobotImError
from robot_im_control.robot.arm import Arm, ArmSpec
from robot_im_control.robot.gears import Gears
from robot_im_control.robot.urdf import Description, read_urdf
from robot_im_control.settings.parameter import Values, members


def urdf_text(values: Values) -> str:
    if values["urdf"]:
        return read_urdf(Path(values["urdf"]).expanduser(), values["xacro_args"])
    if values["robot_description"]:
        return str(values["robot_description"])
    raise RobotImError("there is no model: set urdf to a URDF or xacro file")


def build_arm(values: Values, **changes: Any) -> Arm:
    """`changes` replace fields of the `ArmSpec`."""
    if not values["tool_frame"]:
        raise RobotImError("tool_frame is required: the name of the link to hold still")
    prefix, text, base = values["prefix"], urdf_text(values), values["base_frame"]
    by_effort = values["command_interface"] == "effort"
    spec = ArmSpec(
        text,
        _first_frame(text, [prefix + name for name in values["tool_frame"].split("|")]),
        _first_frame(text, [prefix + base, base] if prefix else [base]) if base else "",
        [prefix + name for name in values["joints"]],
        {prefix + name: value for name, value in members(values, "locked.").items()},
        values["gravity"],
        values["payload.mass"],
        values["payload.com"],
        values["armature"],
        values.get("mass_scale", 1.0),
        values["rotors"],
        rated_effort=values.get("limits.effort") or (math.inf,),
        sends_gravity=by_effort and values["gravity_compensation"],
        needs_inertia=by_effort,
    )
    arm = Arm(replace(spec, **changes))
    if values.get("drive.compensate_sag"):
        if values["drive.encoder"] != "motor":
            raise RobotImError(
                "drive.compensate_sag needs drive.encoder: motor; those on the links see the sag"
            )
        stiffness = arm.per_joint("drive.stiffness", values["drive.stiffness"])
        backlash = arm.per_joint("drive.backlash", values["drive.backlash"])
        arm.gears = Gears.of(stiffness, backlash, arm.heaviest())
    return arm


def _first_frame(text: str, names: list[str]) -> str:
    """The first of the names that the model has. If it has none, the first, for `Arm` to refuse."""
    if len(names) == 1:
        return names[0]
    urdf = Description(text)
    return next((name for name in names if name in urdf.bodies or name in urdf.joints), names[0])
