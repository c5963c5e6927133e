"""Which nodes a scenario or a profile starts, and with what values.

`robot-im sim`, the offline loop and both launch files all take their wiring from here.
"""

from dataclasses import dataclass
from pathlib import Path

from robot_im_control.errors import RobotImError
from robot_im_control.settings.declared import (
    CONTROLLER,
    DISTURBANCE,
    ENGAGEMENT,
    INTERFACE,
    MODEL,
    PLANT,
    WATCHDOG,
)
from robot_im_control.settings.declared.contact import WRENCH_FRAME
from robot_im_control.settings.declared.imu import IMU_FRAME
from robot_im_control.settings.files import NODES, Sections, format_sections
from robot_im_control.settings.parameter import Parameter, Values

_ESTIMATED = ("armature", "rotors", "payload.mass", "payload.com", "delay_samples")


@dataclass(frozen=True)
class Wiring:
    """For each node to start, the values that differ from a bare node's."""

    sections: Sections

    def values(self, node: str) -> Values:
        return NODES[node].resolve(self.sections[node])

    def write(self, folder: Path) -> Path:
        """One parameter file for all the nodes, in a form that ROS's parser accepts."""
        path = folder / "parameters.yaml"
        filled = {node: given for node, given in self.sections.items() if given}
        path.write_text(format_sections(filled), encoding="utf-8")
        return path


def _inherit(given: Values, shared: tuple[Parameter, ...], own: Values) -> Values:
    """The controller's values of some parameters, unless a node's own section replaces them."""
    inherited = {k: v for k, v in given.items() if any(p.matches(k) for p in shared)}
    if "robot_description" in own:
        inherited.pop("urdf", None)
    if not (own.get("urdf") or ".xacro").endswith(".xacro"):
        inherited.pop("xacro_args", None)
    return inherited | own


def wire_simulation(sections: Sections) -> Wiring:
    """The plant copies the controller's model unless told otherwise. No topic leads to an arm."""
    own = sections[PLANT.node]
    controller = {"command_type": "joint_state"} | sections[CONTROLLER.node]
    if controller.get("dry_run") or controller.get("autostart") is False:
        raise RobotImError("a simulation needs commands: remove dry_run and autostart: false")
    controller |= {"state_topic": "joint_states", "command_topic": "~/command", "trace": True}
    for name in ("wait_for_watchdog", *(parameter.name for parameter in ENGAGEMENT)):
        controller.pop(name, None)
    plant = _inherit(controller, (*MODEL, *INTERFACE, WRENCH_FRAME, IMU_FRAME), own)
    for name in ("command_type", "command_interface"):  # the two must speak of the same thing
        plant[name] = CONTROLLER.resolve(controller)[name]
    if controller.get("law") == "full_state":
        plant.setdefault("publish_velocity", True)
    resolved = PLANT.resolve(plant)
    for topic, noise in (("wrench", "sensor.noise"), ("imu", "imu.noise")):
        controller.pop(f"{topic}_topic", None)
        if resolved[noise] is not None:
            controller[f"{topic}_topic"] = f"im_plant/{topic}"
    if resolved["lockstep"]:  # time stands still between states, so none is ever stale
        controller["state_timeout"] = max(
            2 * resolved["peer_timeout"], controller.get("state_timeout", 0)
        )
    return Wiring(
        {
            CONTROLLER.node: controller,
            PLANT.node: plant,
            DISTURBANCE.node: sections[DISTURBANCE.node],
        }
    )


def pinned_plant(sections: Sections) -> Values:
    """The plant's section, with what it inherits of the figures that a calibration estimates.

    Beside it, new values for the controller leave the simulated arm as it was.
    """
    values = wire_simulation(sections).values(PLANT.node)
    return sections[PLANT.node] | {name: values[name] for name in _ESTIMATED}


def wire_arm(sections: Sections) -> Wiring:
    """The watchdog needs no values: the controller tells it the model, topics and limits."""
    controller = {"wait_for_watchdog": True} | sections[CONTROLLER.node]
    if (
        "gravity_compensation" not in controller
        and controller.get("command_interface") != "position"
    ):
        raise RobotImError(
            "the profile must set gravity_compensation: false where the arm adds gravity itself, "
            "true where it does not. A wrong guess drops the arm or throws it upwards."
        )
    if controller.get("engage"):
        controller.setdefault("engagement", "controller_manager")
    if not controller.get("tool_frame"):
        raise RobotImError("tool_frame is required: set it in the profile or pass tool_frame:=")
    return Wiring({CONTROLLER.node: controller, WATCHDOG.node: sections[WATCHDOG.node]})
