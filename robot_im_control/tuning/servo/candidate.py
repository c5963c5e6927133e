"""`im_controller`'s parameters under `command_interface: position`, built and checked."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.law.servo.plan import ServoPlan
from robot_im_control.robot.build import build_arm
from robot_im_control.robot.task import Task
from robot_im_control.safety.set_points import SetPointLimits
from robot_im_control.settings.declared import CONTROLLER
from robot_im_control.settings.parameter import Values
from robot_im_control.tuning.base import BaseCandidate
from robot_im_control.tuning.servo.design import checked_plan, loop_of, require_stable
from robot_im_control.tuning.servo.loop import ServoLoop

# What set points cannot do, and why
_REFUSED = {
    "limits.force": "there is no torque to go by, so the arm's own safety settings must bound it",
    "law": "the arm's own servo is the spring and the damper",
    "start": "the set point always starts where the arm is",
    "gains.kp": "the arm's own servo is the spring",
    "gains.kd": "the arm's own servo is the damper",
    "tones.gear_orders": "gear ripple is learnt as a torque",
}
_UNUSED = (
    *("gains.h", "gains.design", "gains.bandwidth_hz", "gains.damping", "friction.", "notch."),
    *("limits.effort", "limits.estimate", "limits.integral"),
)


class ServoCandidate(BaseCandidate[ServoPlan]):
    """What `check` and `tune` examine, and what `Controller` runs."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        values = CONTROLLER.resolve(parameters)
        super().__init__(values, Task(build_arm(values), values["task_axes"]))
        self.plan = self.plan_for(values, [self.nominal])
        if unused := [n for n in values if n.startswith(_UNUSED) and _is_set(values, n)]:
            self.arm.warnings.append(
                f"under command_interface: position, these have no effect: {', '.join(unused)}"
            )

    @property
    def warning(self) -> str:
        """About something that does not refuse the plan."""
        return self.plan.warning

    def plan_for(self, values: Values, poses: Sequence[Array]) -> ServoPlan:
        return checked_plan(values, self.task, poses)

    def loop(self, q: Array) -> ServoLoop | None:
        return loop_of(self.plan, self.arm, q, self.limits.period)

    def check_target(self, values: Values) -> None:
        super().check_target(values)
        SetPointLimits.of(values, self.arm)
        for name, why in _REFUSED.items():
            if _is_set(values, name):
                raise RobotImError(f"{name} needs command_interface: effort: {why}")

    def check_start(self, q: Array) -> None:
        """Only tones at the tool make the loop depend on the pose."""
        at_tool = any(tone.model == "task" for tone in self.plan.tones.tones)
        if at_tool and (self._checked is None or np.abs(q - self._checked).max() >= 0.1):
            require_stable(self.plan, self.arm, [q], self.limits.period)
            self._checked = q


def _is_set(values: Values, name: str) -> bool:
    return name in values and values[name] != CONTROLLER.find(name).default
