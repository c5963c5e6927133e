"""Chooses between the command interfaces' candidates and plans."""

from collections.abc import Mapping, Sequence
from typing import Any

from robot_im_control.arrays import Array
from robot_im_control.law.plan import Plan
from robot_im_control.law.servo.plan import ServoPlan
from robot_im_control.robot.build import build_arm
from robot_im_control.robot.task import Task
from robot_im_control.settings.declared import CONTROLLER
from robot_im_control.settings.parameter import Values
from robot_im_control.tuning import plans
from robot_im_control.tuning.candidate import Candidate
from robot_im_control.tuning.servo import design
from robot_im_control.tuning.servo.candidate import ServoCandidate


def by_position(parameters: Mapping[str, Any]) -> bool:
    """Whether `im_controller`'s parameters ask for set points."""
    return bool(CONTROLLER.resolve(parameters)["command_interface"] == "position")


def candidate_for(parameters: Mapping[str, Any]) -> Candidate | ServoCandidate:
    """Raises `RobotImError` for parameters that cannot be used."""
    return ServoCandidate(parameters) if by_position(parameters) else Candidate(parameters)


def plan_from_scratch(values: Values, poses: Sequence[Array]) -> Plan | ServoPlan:
    """A plan that is stable at each of the poses, for another process, which has no arm yet."""
    if by_position(values):
        return design.checked_plan(values, Task(build_arm(values), values["task_axes"]), poses)
    return plans.checked_plan(values, plans.build_setup(values), poses)
