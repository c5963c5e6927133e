"""What the candidates of both command interfaces share: an arm, its limits and its target."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar

from robot_im_control.arrays import Array
from robot_im_control.law.ripple import check_orders
from robot_im_control.motion.prediction.rhythm import check_target_tones
from robot_im_control.robot.inverse import InverseKinematics
from robot_im_control.robot.task import Goal, Task, make_pose
from robot_im_control.safety.limits import build_limits
from robot_im_control.settings.parameter import Values
from robot_im_control.tuning.world import check_world

PlanT = TypeVar("PlanT")


class BaseCandidate(ABC, Generic[PlanT]):
    """`im_controller`'s values, built into an arm and a plan and checked before anything moves."""

    plan: PlanT

    def __init__(self, values: Values, task: Task) -> None:
        self.values, self.task, self.arm = values, task, task.arm
        self.limits = build_limits(values, self.arm)
        self.nominal = self.arm.nominal_pose()
        self.check_target(values)
        self._checked: Array | None = None  # the last pose at which the plan was found stable

    @abstractmethod
    def plan_for(self, values: Values, poses: Sequence[Array]) -> PlanT:
        """A plan for other live values, which is stable at each of the poses."""

    @abstractmethod
    def check_start(self, q: Array) -> None:
        """Refuse to start from q if the loop is unstable there. A second call nearby is free."""

    @property
    def aimed(self) -> bool:
        """Whether the parameters give a target."""
        return bool(self.values["target_position"] or self.values["target_orientation"])

    def change(self, values: Values, plan: PlanT | None) -> None:
        """Take live values, and their plan if they need a new one."""
        self.values = values
        if plan:
            self.plan, self._checked = plan, None

    def check_target(self, values: Values) -> None:
        base = self.arm.fixed_frames[self.arm.base_frame]
        make_pose(values["target_position"], values["target_orientation"], base)
        check_target_tones(values["tones.target_hz"])
        check_orders(values["tones.gear_orders"])
        check_world(values, self.arm)

    def target(self, q: Array) -> Goal:
        """The parameters' target. What they leave out is as at q."""
        values, here = self.values, self.arm.tool(q)[0]
        return Goal(make_pose(values["target_position"], values["target_orientation"], here))

    def target_joints(self, q: Array) -> tuple[Array, bool]:
        """The pose that the target parameters lead to from q, and whether it reaches them."""
        solver = InverseKinematics(self.task, q, self.arm.lower, self.arm.upper)
        return solver.solve(self.target(q)), solver.reachable
