"""The controller as one object: joint positions and a time in, efforts out."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import numpy.typing as npt

from robot_im_control.arrays import Array
from robot_im_control.controller.following import Following
from robot_im_control.controller.regulator import Regulator
from robot_im_control.controller.status import Status
from robot_im_control.errors import RobotImError
from robot_im_control.law.plan import Plan
from robot_im_control.motion.frames import as_parameters, find_link, in_base, since
from robot_im_control.robot.task import Goal, make_pose, pose_vector
from robot_im_control.settings.declared import CONTROLLER
from robot_im_control.settings.declared.model import PAYLOAD
from robot_im_control.settings.files import read_sections
from robot_im_control.settings.parameter import Values
from robot_im_control.tuning.candidate import Candidate


class Controller(Following):
    """The regulator with `im_controller`'s parameters, without ROS.

    What docs/python.md lists is public. The other members serve the nodes and may change.
    """

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        tuned = self._tuned = Candidate(parameters)
        self._stays = False  # the arm has been disengaged since the parameters gave their target
        super().__init__(tuned.values, tuned.arm, tuned.limits)
        self.task = tuned.setup.task
        self.needs_velocity = self.values["law"] == "full_state"

    @classmethod
    def from_file(cls, name_or_file: str) -> "Controller":
        """From the `im_controller` section of a scenario or profile."""
        return cls(read_sections(str(name_or_file))[CONTROLLER.node])

    @property
    def started(self) -> bool:
        """Whether the regulator has had its first state, and so has a `status`."""
        return self._regulator is not None

    def step(
        self, position: npt.ArrayLike, time: float, velocity: npt.ArrayLike | None = None
    ) -> Array:
        """The efforts for one state, in the order of `joints`. Only `full_state` reads velocity."""
        q, rate = np.array(position, float), None
        if q.shape != (self.arm.n,):
            raise RobotImError(f"expected {self.arm.n} positions, for {', '.join(self.joints)}")
        if self.needs_velocity and np.shape(velocity) == q.shape:  # type: ignore[arg-type]
            rate = np.array(velocity, float)
        command = self.answer(q, time, rate)
        if command is None:
            raise RobotImError(f"cannot start: {self.problem}")
        return command.copy()

    def set_target(
        self,
        position: Sequence[float] | None = None,
        orientation: Sequence[float] | None = None,
        time: float | None = None,
        frame: str | None = None,
    ) -> None:
        """Aim at a pose, seen at `time` from the link `frame`. A half that is left out stays."""
        self._refuse_while_calibrating()
        self.prepare()
        regulator, link = self._regulator, find_link(self.arm, frame, self.values["prefix"])
        if regulator:
            # Without a time, the call comes at some moment between two steps.
            ago = None if time is None else since(time, self._gate.t)
            seen = regulator.reference.time + (self.period / 2 if ago is None else ago)
            origin = regulator.history.placement(self.arm, link, seen)
            regulator.aim(in_base(origin, position, orientation, regulator.guide.target), seen)
        else:
            self.set_parameters(as_parameters(self.arm, link, position, orientation))

    def set_parameters(self, changes: Mapping[str, Any]) -> None:
        """Change live parameters with no jump in torque, or raise and change nothing."""
        values = CONTROLLER.change(self.values, changes)
        self.check_target(values)
        plan = None
        if self.needs_plan(values):
            plan = self._tuned.plan_for(values, self.poses_to_check())
        self.install(values, plan, list(changes))

    def status(self) -> Status:
        if not self.engaged:
            self._follow()
        regulator = self._regulator
        if regulator is None:
            raise RobotImError("there is no status before the first step")
        q, law, reference, mask = self._gate.q, regulator.law, regulator.reference, self.task.mask
        guide, target = regulator.guide, regulator.guide.present_target(regulator.last_goal)
        return Status(
            tool_pose=pose_vector(self.arm.tool(q)[0]),
            target_pose=pose_vector(target.pose),
            error=self.task.error(q, target)[0],
            velocity=regulator.velocity,
            disturbance_estimate=-law.estimate * (not self.holding),
            tones_hz=law.omega / math.tau,
            reachable=guide.reachable,
            command=self.command,
            fault=self.fault,
            holding=self.holding,
            moving=reference.moving,
            held=regulator.protection.leash.held,
            tracking_error=math.hypot(*(law.error * mask).tolist()[:3]),
            reference_pose=pose_vector(regulator.last_goal.pose),
            refusal=guide.refusal,
            learning=regulator.learning,
            target_hz=guide.target_hz,
            jacobian=reference.jacobian[mask],
            lost_samples=self._gate.lost,
            saturated_commands=regulator.protection.saturated,
        )

    # A node designs in another process, so it takes the steps of `set_parameters` one by one.

    def check_target(self, values: Values) -> None:
        self._tuned.check_target(values)

    def needs_plan(self, values: Values) -> bool:
        changed = [name for name, value in values.items() if value != self.values.get(name)]
        unplanned = "target_", "path", "tones.target_hz", "tones.gear_orders"
        return not all(name.startswith(unplanned) for name in changed)

    def poses_to_check(self) -> list[Array]:
        """Where the arm is and, if that differs, where it is going."""
        if self._regulator is None:
            return [self._tuned.nominal]
        here, goal = self._gate.q, self._regulator.guide.destination
        return [here] if np.abs(here - goal).max() < 0.1 else [here, goal]

    def install(self, values: Values, plan: Plan | None, names: Sequence[str]) -> None:
        """Switch to values, and a plan, that have been checked. `names` were just set."""
        self._refuse_while_calibrating()
        self.prepare()
        if any(values[name] != self.values[name] for name in PAYLOAD):
            self._change_payload(*(values[name] for name in PAYLOAD))
        if plan and self._regulator and not self.holding:
            self._regulator.retune(plan)
        self.values = values
        self._allow_for_friction()
        self._tuned.change(values, plan)
        halves = [
            values[n] if n in names else None for n in ("target_position", "target_orientation")
        ]
        self._stays = self._stays and not (any(halves) and self.engaged)
        if regulator := self._regulator:
            regulator.configure(values)
            old = regulator.guide.target.pose
            if not (pose := make_pose(halves[0], halves[1], old)).isApprox(old, 1e-12):
                regulator.aim(Goal(pose))

    def check_start(self, q: Array) -> None:
        """Refuse to start from q if the loop is unstable there. A second call nearby is free."""
        self._tuned.check_start(q)

    def follow_fundamental(self, hz: float) -> bool:
        """Move the harmonics with a measured fundamental. Returns whether to redesign for it."""
        designed = self.values["tones.fundamental_hz"]
        if designed and self._regulator:
            self._regulator.frequencies.scale_fundamental(hz / designed)
        return not designed or abs(hz / designed - 1) > self._tuned.plan.band / 3

    def _change_payload(self, mass: float, com: Sequence[float]) -> None:
        """The command must not jump by the new weight, which the arm may be carrying already."""
        q = self._gate.q if self.commanding else self._tuned.nominal
        before = self.arm.gravity(q)
        self.arm.set_payload(mass, com)
        added = (self.arm.gravity(q) - before) * (
            self.values["gravity_compensation"] and self.engaged
        )
        if self._hold:
            self._hold.load = self._hold.load - added
        elif self._regulator:
            self._regulator.law.give_way(added)

    def _new_regulator(self, q: Array) -> Regulator:
        return Regulator(self.task, self.limits, self._limiter, self._tuned.plan, q, self.values)

    def _start(self, q: Array) -> Regulator:
        tuned = self._tuned
        tuned.check_start(q)
        regulator = self._new_regulator(q)
        if self._stays:
            return regulator
        if tuned.aimed:
            regulator.aim(tuned.target(q))
        if self.values["start"] == "zero":
            regulator.law.start_from_zero(q)
        return regulator

    def _follow(self) -> None:
        self._stays = True
        if self._regulator:
            self._regulator = self._new_regulator(self._gate.q)
            self._unaimed = self._regulator.guide.target

    def _restart(self, q: Array) -> None:
        regulator = self._regulator
        if regulator is None or self.holding:
            return
        try:
            self.check_start(q)
        except RobotImError as error:
            self.trip(str(error))
        if regulator.guide.target is self._unaimed and not regulator.reference.moving:
            self._follow()
        else:  # it has been given a target since `engage`
            regulator.resume(q, 0.0)
