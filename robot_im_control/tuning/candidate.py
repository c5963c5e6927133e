"""`im_controller`'s parameters, built into an arm and a plan and checked before anything moves."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import UnstableError
from robot_im_control.law.plan import Plan
from robot_im_control.law.ripple import check_orders
from robot_im_control.motion.prediction.rhythm import check_target_tones
from robot_im_control.robot.inverse import InverseKinematics
from robot_im_control.robot.task import Goal, make_pose
from robot_im_control.safety.limits import build_limits
from robot_im_control.settings.declared import CONTROLLER
from robot_im_control.settings.declared.model import PAYLOAD
from robot_im_control.settings.parameter import Values
from robot_im_control.tuning.loop import Loop
from robot_im_control.tuning.payload import payload_warning
from robot_im_control.tuning.plans import build_plan, build_setup, checked_plan


class Candidate:
    """What `check` and `tune` examine, and what `Controller` runs."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self.values = CONTROLLER.resolve(parameters)
        self.setup = build_setup(self.values)
        self.arm = self.setup.task.arm
        self.limits = build_limits(self.values, self.arm)
        self.nominal = self.arm.nominal_pose()
        self.check_target(self.values)
        self.plan = build_plan(self.values, self.setup, self.nominal)
        self._refuse_if_unstable_everywhere()
        self._checked: Array | None = None

    @property
    def aimed(self) -> bool:
        """Whether the parameters give a target."""
        return bool(self.values["target_position"] or self.values["target_orientation"])

    def change(self, values: Values, plan: Plan | None) -> None:
        """Take live values, and their plan if they need a new one."""
        self.values = values
        if plan:
            self.plan, self._checked = plan, None
            self._warn()

    def plan_for(self, values: Values, poses: Sequence[Array]) -> Plan:
        """A plan for other live values, which is stable at each of the poses."""
        setup = self.setup
        if any(values[name] != self.values[name] for name in PAYLOAD):
            model = {"urdf": None, "robot_description": self.arm.spec.urdf_text}
            setup = build_setup(values | model)
        return checked_plan(values, setup, poses)

    def loop(self, q: Array) -> Loop:
        return self.setup.loop(self.plan, q)

    def check_target(self, values: Values) -> None:
        base = self.arm.fixed_frames[self.arm.base_frame]
        make_pose(values["target_position"], values["target_orientation"], base)
        check_target_tones(values["tones.target_hz"])
        check_orders(values["tones.gear_orders"])

    def check_start(self, q: Array) -> None:
        """Refuse to start from q if the loop is unstable there. A second call nearby is free."""
        if self._checked is not None and np.abs(q - self._checked).max() < 0.1:
            return
        self.setup.require_stable(self.plan, q)
        if self.aimed and not self.plan.schedule.designed:  # designed loops are alike everywhere
            self.setup.require_stable(self.plan, self.target_joints(q)[0])
        self._checked = q
        self.plan = replace(self.plan, warning=payload_warning(self.setup, self.plan, q))
        self._warn()

    def target(self, q: Array) -> Goal:
        """The parameters' target. What they leave out is as at q."""
        values, here = self.values, self.arm.tool(q)[0]
        return Goal(make_pose(values["target_position"], values["target_orientation"], here))

    def target_joints(self, q: Array) -> tuple[Array, bool]:
        """The pose that the target parameters lead to from q, and whether it reaches them."""
        solver = InverseKinematics(self.setup.task, q, self.arm.lower, self.arm.upper)
        return solver.solve(self.target(q)), solver.reachable

    def _warn(self) -> None:
        if self.plan.warning:
            warnings.warn(self.plan.warning, RuntimeWarning, stacklevel=2)

    def _refuse_if_unstable_everywhere(self) -> None:
        """Before the pose is known, refuse what is unstable at each of a spread of poses."""
        refusals = []
        for q in (self.nominal, *self.arm.sample_poses(0 if self.plan.schedule.designed else 12)):
            try:
                return self.setup.require_stable(self.plan, q)
            except UnstableError as error:
                refusals.append(error)
        raise refusals[0]
