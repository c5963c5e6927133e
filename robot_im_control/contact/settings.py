"""Refuses what force control cannot do."""

import math
from numbers import Real
from typing import Any

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.law.tones import check_channel
from robot_im_control.robot.task import Task
from robot_im_control.settings.declared.contact import AXES, MAX_FORCE_TONES
from robot_im_control.settings.parameter import Values

# The live parameters for which the position loop's gains need not be designed again.
CONTACT_PARAMETERS = "contact.", "tones.force_hz"
NEEDS_SENSOR = (
    "force control under command_interface: position needs a wrench sensor, since no torque is "
    "known: set wrench_topic, call sense_wrench, or in a simulation set im_plant's sensor.noise"
)
_OF_LIMIT = 0.8  # just under the force at which limits.force has the reference wait
_LARGEST = 1e5  # N or N m


def check_settings(values: Values, task: Task) -> None:
    tones, band = values["tones.force_hz"], values["tones.band"] * values["tones.adapt"]
    if len(tones) > MAX_FORCE_TONES:
        raise RobotImError(f"tones.force_hz has {len(tones)} tones; the limit is {MAX_FORCE_TONES}")
    check_channel("tones.force_hz", tones, values["rate_hz"], band)
    if not (values["contact.axes"] or values["contact.stiffness"]):
        return
    for name in values["contact.axes"]:
        of_its_kind = task.mask.reshape(2, 3)[AXES.index(name) // 3]
        if not (of_its_kind.any() if values["contact.frame"] else name in task.axes):
            raise RobotImError(f"contact.axes has {name}, which task_axes leaves free")
    if not values["limits.enabled"]:
        raise RobotImError("force control needs limits.enabled, which bounds its speed")
    if values["gains.kp"] is not None:
        raise RobotImError("force control needs designed gains: unset gains.kp and gains.kd")
    check_wrench(values, values["target_wrench"])


def check_wrench(values: Values, wrench: Any) -> None:
    """Raise unless these values allow that set wrench, which may be None."""
    pressing = values["contact.axes"] and wrench is not None
    uncalibrated = values["command_interface"] == "position" and not values["servo.hz"]
    if uncalibrated and (pressing or values["contact.stiffness"]):
        raise RobotImError("force control needs the servo's response: run robot-im calibrate")
    if pressing and (limit := values["limits.force"]):
        force = math.hypot(*(wrench[k] for k in range(3) if AXES[k] in values["contact.axes"]))
        if force > _OF_LIMIT * limit:
            raise RobotImError(
                f"a set force of {force:g} N is over {_OF_LIMIT:.0%} of limits.force, {limit:g} N"
            )


def require_topic(values: Values) -> None:
    """For a node or a simulation, where nobody else can call `sense_wrench`."""
    used = values["contact.axes"] or values["contact.stiffness"]
    if used and values["command_interface"] == "position" and not values["wrench_topic"]:
        raise RobotImError(NEEDS_SENSOR)


def read_vector(what: str, given: Any, length: int) -> Array:
    """Raises unless it is so many numbers. They need not be finite."""
    try:
        vector = np.array(given, float)
    except (TypeError, ValueError, OverflowError):
        vector = np.zeros(0)
    if vector.shape != (length,):
        raise RobotImError(f"{what} is {length} numbers, not {given!r:.60}")
    return vector


def read_time(time: Any) -> float:
    if not (isinstance(time, Real) and math.isfinite(time)):
        raise RobotImError(f"a reading's time is a finite number of seconds, not {time!r:.60}")
    return float(time)


def read_wrench(force: Any, moment: Any) -> Array:
    """A set wrench from its halves."""
    moment = np.zeros(3) if moment is None else read_vector("a moment", moment, 3)
    wrench = np.append(read_vector("a force", force, 3), moment)
    if not np.abs(wrench).max() <= _LARGEST:
        raise RobotImError(f"a set wrench is finite and within {_LARGEST:g}, not {wrench.tolist()}")
    return wrench
