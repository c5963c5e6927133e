"""`im_controller`'s parameters, built into an arm and a plan and checked before anything moves."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import UnstableError
from robot_im_control.law.plan import Plan
from robot_im_control.settings.declared import CONTROLLER
from robot_im_control.settings.declared.model import PAYLOAD
from robot_im_control.settings.parameter import Values
from robot_im_control.tuning.base import BaseCandidate
from robot_im_control.tuning.loop import Loop
from robot_im_control.tuning.payload import payload_warning
from robot_im_control.tuning.plans import build_plan, build_setup, checked_plan


class Candidate(BaseCandidate[Plan]):
    """What `check` and `tune` examine, and what `Controller` runs."""

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        values = CONTROLLER.resolve(parameters)
        self.setup = build_setup(values)
        super().__init__(values, self.setup.task)
        self.plan = build_plan(self.values, self.setup, self.nominal)
        self._refuse_if_unstable_everywhere()

    def change(self, values: Values, plan: Plan | None) -> None:
        super().change(values, plan)
        if plan:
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

    def check_start(self, q: Array) -> None:
        """Refuse to start from q if the loop is unstable there. A second call nearby is free."""
        if self._checked is not None and np.abs(q - self._checked).max() < 0.1:
            return
        self.setup.require_stable(self.plan, q)
        if self.aimed and not self.plan.schedule.designed:  # designed loops are alike everywhere
            self.setup.require_stable(self.plan, self.target_joints(q)[0])
        self._checked = q
        self.plan = replace(self.plan, payload_risk=payload_warning(self.setup, self.plan, q))
        self._warn()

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
