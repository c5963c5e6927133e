"""The controller as one object: joint positions and a time in, efforts out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt

from robot_im_control.arrays import Array
from robot_im_control.control.limits import Limiter
from robot_im_control.control.regulator import Plan, Regulator
from robot_im_control.errors import RobotImError, UnstableError
from robot_im_control.robot.inverse import InverseKinematics
from robot_im_control.robot.task import Goal, make_pose, pose_vector
from robot_im_control.settings.build import (
    build_limits,
    build_plan,
    build_setup,
    build_supervisor,
    checked_plan,
)
from robot_im_control.settings.declared import CONTROLLER
from robot_im_control.settings.files import read_sections
from robot_im_control.settings.parameter import Values


@dataclass(frozen=True)
class Status:
    """The controller's view at its last step. Poses are [x, y, z, qx, qy, qz, qw] in base axes."""

    tool_pose: Array
    target_pose: Array
    error: Array  # tool minus target: x, y, z, rx, ry, rz, zero on free axes
    velocity: Array  # the filter's output
    disturbance_estimate: Array  # d1 + J^T d2, as joint torques
    tones_hz: Array  # joint tones, then task tones
    reachable: bool


class Controller:
    """The regulator with `im_controller`'s parameters, without ROS.

    What docs/python.md lists is public. The other members serve the nodes and may change.
    """

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self.values = CONTROLLER.resolve(parameters)
        self.setup = build_setup(self.values)
        self.arm = self.setup.task.arm
        self.joints = self.arm.joints
        self.limits = build_limits(self.values, self.arm)
        self._shape = (self.arm.n,)
        self._nominal = self.arm.nominal_pose()
        self.check_target(self.values)
        self.plan = build_plan(self.values, self.setup, self._nominal)
        self._refuse_if_hopeless()
        self._checked: tuple[Plan, Array] | None = None
        self.reset()

    @classmethod
    def from_file(cls, name_or_file: str) -> "Controller":
        """From the `im_controller` section of a scenario or profile."""
        return cls(read_sections(str(name_or_file))[CONTROLLER.node])

    @property
    def fault(self) -> str | None:
        """The cause, once `step` has changed to the safe command."""
        return self.supervisor.fault

    def reset(self) -> None:
        """Clear a fault and all that was learnt. The next step starts from the measured pose."""
        self.supervisor = build_supervisor(self.values, self.arm, self.limits, self._start)
        self.supervisor.needs_velocity = self.values["law"] == "full_state"

    def step(
        self, position: npt.ArrayLike, time: float, velocity: npt.ArrayLike | None = None
    ) -> Array:
        """The efforts for one state, in the order of `joints`. Only `full_state` reads velocity."""
        q = np.array(position, float)
        if q.shape != self._shape:
            raise RobotImError(f"expected {self.arm.n} positions, for {', '.join(self.joints)}")
        supervisor, rate = self.supervisor, None
        if supervisor.needs_velocity and np.shape(velocity) == self._shape:  # type: ignore[arg-type]
            rate = np.array(velocity, float)
        command = supervisor.command(q, time, rate)
        if command is None:
            raise RobotImError(f"cannot start: {supervisor.gate.problem}")
        return command.copy()

    def set_target(
        self, position: Sequence[float] | None = None, orientation: Sequence[float] | None = None
    ) -> None:
        """Aim at a pose in the base frame. A half that is left out stays as it is."""
        regulator = self.supervisor.regulator
        if regulator:
            old = regulator.reference.target.pose
            pose = make_pose(position, orientation, old)
            if not pose.isApprox(old, 1e-12):  # a target that is only repeated is no move
                self.supervisor.prepare()
                regulator.aim(Goal(pose))
        else:
            given = {"target_position": position, "target_orientation": orientation}
            self.set_parameters({k: v for k, v in given.items() if v is not None})

    def set_parameters(self, changes: Mapping[str, Any]) -> None:
        """Change live parameters with no jump in torque, or raise and change nothing."""
        values = CONTROLLER.change(self.values, changes)
        self.check_target(values)
        plan = None
        if self.needs_plan(values):
            plan = checked_plan(values, self.setup, self.poses_to_check())
        self.install(values, plan, list(changes))

    def status(self) -> Status:
        supervisor = self.supervisor
        regulator = supervisor.regulator
        if regulator is None:
            raise RobotImError("there is no status before the first step")
        q, reference = supervisor.gate.q, regulator.reference
        return Status(
            tool_pose=pose_vector(self.arm.tool(q)[0]),
            target_pose=pose_vector(reference.target.pose),
            error=self.setup.task.error(q, reference.target)[0],
            velocity=regulator.law.velocity + reference.velocity * regulator.plan.schedule.designed,
            disturbance_estimate=-supervisor.limiter.estimate * (supervisor.hold is None),
            tones_hz=regulator.law.omega / (2 * np.pi),
            reachable=reference.solver.reachable,
        )

    def check_target(self, values: Values) -> None:
        base = self.arm.fixed_frames[self.arm.base_frame]
        make_pose(values["target_position"], values["target_orientation"], base)

    def needs_plan(self, values: Values) -> bool:
        changed = [name for name, value in values.items() if value != self.values.get(name)]
        return not all(name.startswith("target_") for name in changed)

    def poses_to_check(self) -> list[Array]:
        """Where the arm is and, if that differs, where it is going."""
        regulator = self.supervisor.regulator
        if regulator is None:
            return [self._nominal]
        here, goal = self.supervisor.gate.q, regulator.reference.solver.best
        return [here] if np.abs(here - goal).max() < 0.1 else [here, goal]

    def install(self, values: Values, plan: Plan | None, names: Sequence[str]) -> None:
        """Switch to values, and a plan, that have been checked. `names` were just set."""
        regulator = self.supervisor.regulator
        self.supervisor.prepare()
        if plan and regulator and not self.supervisor.hold:
            regulator.retune(plan)
        self.values, self.plan = values, plan or self.plan
        halves = [
            values[n] if n in names else None for n in ("target_position", "target_orientation")
        ]
        if regulator and any(halves):
            self.set_target(*halves)

    def check_start(self, q: Array) -> None:
        """Refuse to start from q if the loop is unstable there. A second call nearby is free."""
        if (
            self._checked
            and self._checked[0] is self.plan
            and np.abs(q - self._checked[1]).max() < 0.1
        ):
            return
        self.setup.require_stable(self.plan, q)
        if self._aimed() and not self.plan.schedule.designed:  # designed loops are alike everywhere
            self.setup.require_stable(self.plan, self.target_joints(q)[0])
        self._checked = self.plan, q

    def target_joints(self, q: Array) -> tuple[Array, bool]:
        """The pose that the target parameters lead to from q, and whether it reaches them."""
        solver = InverseKinematics(self.setup.task, q, self.arm.lower, self.arm.upper)
        return solver.solve(self._configured_target(q)), solver.reachable

    def _configured_target(self, q: Array) -> Goal:
        values, here = self.values, self.arm.tool(q)[0]
        return Goal(make_pose(values["target_position"], values["target_orientation"], here))

    def _refuse_if_hopeless(self) -> None:
        """Before the pose is known, refuse what is unstable at each of a spread of poses."""
        refusals = []
        for q in (self._nominal, *self.arm.sample_poses(0 if self.plan.schedule.designed else 12)):
            try:
                return self.setup.require_stable(self.plan, q)
            except UnstableError as error:
                refusals.append(error)
        raise refusals[0]

    def _start(self, q: Array, limiter: Limiter) -> Regulator:
        self.check_start(q)
        regulator = Regulator(self.setup.task, self.limits, limiter, self.plan, q)
        if self._aimed():
            regulator.aim(self._configured_target(q))
        if self.values["start"] == "zero":
            regulator.law.start_from_zero(q)
        return regulator

    def _aimed(self) -> bool:
        return bool(self.values["target_position"] or self.values["target_orientation"])
