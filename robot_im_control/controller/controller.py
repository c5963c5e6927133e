"""The controller as one object: joint positions and a time in, commands out."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import numpy.typing as npt

from robot_im_control.arrays import Array
from robot_im_control.calibration.results import AnyResult
from robot_im_control.contact.settings import (
    CONTACT_PARAMETERS,
    read_time,
    read_vector,
    read_wrench,
)
from robot_im_control.controller.mode import Mode
from robot_im_control.controller.regulation import Regulation
from robot_im_control.controller.status import Status, status_of
from robot_im_control.controller.supervisor import Supervisor
from robot_im_control.controller.trajectories import CALIBRATING, Trajectories
from robot_im_control.errors import RobotImError
from robot_im_control.motion.frames import as_parameters, find_link, in_base, since
from robot_im_control.motion.motion import MOTION_PARAMETERS
from robot_im_control.motion.points import read_points
from robot_im_control.motion.trajectory import Trajectory, no_trajectory
from robot_im_control.robot.task import Goal, make_pose
from robot_im_control.settings.declared import CONTROLLER
from robot_im_control.settings.declared.model import PAYLOAD
from robot_im_control.settings.files import read_sections
from robot_im_control.settings.parameter import Values
from robot_im_control.tuning.base import BaseCandidate
from robot_im_control.tuning.interfaces import candidate_for

_UNPLANNED = *MOTION_PARAMETERS, "target_", "tones.gear_orders", "limits.force"
_UNPLANNED += *CONTACT_PARAMETERS, "imu_delay", "gains.world", "limits.world_"


class Controller:
    """The regulator with `im_controller`'s parameters, without ROS.

    What docs/python.md lists is public. The other members serve the nodes and may change.
    """

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        tuned: BaseCandidate[Any] = candidate_for(parameters)
        self._tuned = tuned
        self.arm, self.limits, self.task = tuned.arm, tuned.limits, tuned.task
        self.joints, self.period = self.arm.joints, self.limits.period
        self._regulation = Regulation(tuned)
        self._contact, self._world = self._regulation.contact, self._regulation.world
        self.supervisor = Supervisor(tuned.values, self.arm, self.limits, self._regulation)
        self.trajectories = Trajectories(self.supervisor)

    @classmethod
    def from_file(cls, name_or_file: str) -> "Controller":
        """From the `im_controller` section of a scenario or profile."""
        return cls(read_sections(str(name_or_file))[CONTROLLER.node])

    def step(
        self, position: npt.ArrayLike, time: float, velocity: npt.ArrayLike | None = None
    ) -> Array:
        """The command for one state, in the order of `joints`: efforts, or else set points.

        `position` is in rad or m, and `time` in seconds. Only `full_state` reads `velocity`.
        It raises `RobotImError` if the first state is unusable, or the loop is unstable there.
        """
        q, rate, supervisor = np.array(position, float), None, self.supervisor
        if q.shape != (self.arm.n,):
            raise RobotImError(f"expected {self.arm.n} positions, for {', '.join(self.joints)}")
        if supervisor.needs_velocity and np.shape(velocity) == q.shape:  # type: ignore[arg-type]
            rate = np.array(velocity, float)
        command = supervisor.answer(q, time, rate)
        if command is None:
            raise RobotImError(f"cannot start: {supervisor.problem and supervisor.problem.text}")
        return command.copy()

    def set_target(
        self,
        position: Sequence[float] | None = None,
        orientation: Sequence[float] | None = None,
        time: float | None = None,
        frame: str | None = None,
    ) -> None:
        """Aim at a pose, seen at `time` from the link `frame`. A half that is left out stays.

        `position` is [x, y, z] in m, and `orientation` is [x, y, z, w]. By default they are seen
        now, from the base. It raises `RobotImError` for a bad pose or link, and while calibrating.
        """
        self._ready_for_change()
        regulator = self._regulation.regulator
        link = find_link(self.arm, frame, self.values["prefix"])
        if regulator:
            # Without a time, the call comes at some moment between two steps.
            ago = None if time is None else since(time, self.supervisor.sample[0])
            motion = regulator.motion
            seen = motion.reference.time + (self.period / 2 if ago is None else ago)
            origin = motion.history.placement(self.arm, link, seen)
            regulator.aim(in_base(origin, position, orientation, motion.target), seen)
        else:
            self.set_parameters(as_parameters(self.arm, link, position, orientation))

    def follow(
        self,
        times: npt.ArrayLike,
        positions: npt.ArrayLike,
        velocities: npt.ArrayLike | None = None,
        accelerations: npt.ArrayLike | None = None,
        joints: Sequence[str] | None = None,
    ) -> Trajectory:
        """Run a joint trajectory, or raise `RobotImError` and change nothing.

        `times` are in seconds from the last step. The others have a row for each time, in rad or m
        and their rates, with a column for each of `joints`: by default all of the controller's.
        Joints that are left out stay where they are. Without points, it is `stop`.
        """
        points = read_points(self.joints, joints, times, positions, velocities, accelerations)
        if not len(points):
            self.stop()
            return no_trajectory(self.arm.n)
        now = self.supervisor.sample[0]
        trajectory = self.trajectories.draft(points, now)
        for _ in trajectory.check():
            pass
        self.trajectories.launch(trajectory, now)
        return trajectory

    def set_wrench(self, force: npt.ArrayLike, moment: npt.ArrayLike | None = None) -> None:
        """What the tool is to put on its surroundings, on `contact.axes` of `contact.frame`.

        `force` is in N, and `moment` in N m about the tool's origin; by default it is zero. It
        raises `RobotImError` for bad numbers, a force near `limits.force`, while calibrating, and
        under `command_interface: position` without a sensor or a calibration.
        """
        wrench = read_wrench(force, moment)
        self._ready_for_change()
        self._contact.set_wrench(wrench, self.started)

    def sense_wrench(self, wrench: npt.ArrayLike, time: float) -> None:
        """A sensor's reading of what acts on the tool, taken at `time` on `step`'s clock.

        It is [fx, fy, fz, mx, my, mz] in N and N m, in `wrench_frame`. It raises `RobotImError`
        for another shape. A reading that is not finite is a fault once force control needs it.
        """
        self._contact.sensor.take(read_vector("a wrench", wrench, 6), read_time(time))

    def sense_imu(
        self, acceleration: npt.ArrayLike, angular_velocity: npt.ArrayLike | None, time: float
    ) -> None:
        """An IMU's reading, taken at `time` on `step`'s clock. Pass on each one, at any rate.

        Both are [x, y, z] in the axes of `imu_frame`: m/s^2 with gravity included, so +9.81 upwards
        at rest, and rad/s, or None without a gyroscope. It raises `RobotImError` for another
        shape. A reading that is not finite is left out.
        """
        turning = None
        if angular_velocity is not None:
            turning = read_vector("an angular velocity", angular_velocity, 3)
        force = read_vector("an acceleration", acceleration, 3)
        self._world.readings.take(force, turning, read_time(time))

    def zero_wrench(self) -> None:
        """Take the sensor's present bias off. Nothing must touch the tool.

        It raises `RobotImError` without a step and a usable reading, and while the tool presses.
        """
        if not self.supervisor.commanding:
            raise RobotImError("cannot zero before the first step: the tool's pose is not known")
        now, _, q = self.supervisor.sample
        self._contact.zero(q, now, self.supervisor.output.observer)

    def stop(self) -> None:
        """Brake within the limits and hold that pose, with no fault. It never raises.

        It ends a target, a trajectory, a set wrench or a calibration. The next one is obeyed.
        """
        self.supervisor.stop()

    def set_parameters(self, changes: Mapping[str, Any]) -> None:
        """Change live parameters with no jump in the command, or raise and change nothing."""
        values = CONTROLLER.change(self.values, changes)
        self.check_target(values)
        plan = None
        if self.needs_plan(values):
            plan = self._tuned.plan_for(values, self.poses_to_check())
        self.install(values, plan, list(changes))

    def engage(self, on: bool) -> None:
        """Say whether the commands reach the arm.

        While they do not, bad states are no fault and targets are dropped. On engaging, the arm
        stays where it is. A fault outlasts both.
        """
        self.supervisor.engage(on)

    def continue_from(self, command: npt.ArrayLike | None) -> None:
        """Before the first step, or while disengaged: the command that has the arm until now.

        Under `command_interface: position` it is the set point, which differs from the position
        where the servo sags, and from which engaging then starts. None forgets it. It raises
        `RobotImError` unless there is a finite number for each joint.
        """
        last = None if command is None else np.array(command, float)
        if last is not None and not (last.shape == (self.arm.n,) and np.isfinite(last).all()):
            raise RobotImError(f"expected a finite command for each of {', '.join(self.joints)}")
        self.supervisor.continue_from(last)

    def reset(self) -> None:
        """Clear a fault and all that was learnt. The next step starts from the measured pose."""
        self.supervisor.reset()

    def calibrate(self) -> None:
        """Start to measure the arm, which moves it. Go on calling `step` until `calibration`.

        It raises `RobotImError` unless the controller is regulating, with room to move.
        """
        if self.mode is Mode.CALIBRATING:
            raise RobotImError("calibration is running already")
        if self.mode.stopped:
            raise RobotImError(f"cannot calibrate until a reset: {self.fault or 'stopped'}")
        if not self.mode.engaged:
            raise RobotImError("cannot calibrate while disengaged: engage first")
        if self._contact.active:
            raise RobotImError("cannot calibrate under force control: clear the contact parameters")
        self.supervisor.calibrate()

    @property
    def calibration(self) -> Values | None:
        """Once it is done: parameters to lay over those that the controller was given."""
        return dict(self.calibration_result.parameters) if self.calibration_result else None

    @property
    def fault(self) -> str | None:
        """The cause, once the command has changed to the safe one."""
        return self.supervisor.fault.text if self.supervisor.fault else None

    def status(self) -> Status:
        """The controller's view at its last step. It raises `RobotImError` before the first."""
        if not self.mode.engaged:
            self.supervisor.renew()
        return status_of(self.supervisor, self.task)

    # For the nodes

    @property
    def mode(self) -> Mode:
        return self.supervisor.mode

    @property
    def values(self) -> Values:
        return self.supervisor.values

    @property
    def started(self) -> bool:
        """Whether the regulator has had its first state, and so has a `status`."""
        return self._regulation.regulator is not None

    @property
    def warning(self) -> str:
        """What is wrong, short of a fault or beside one."""
        problem = self.supervisor.problem
        if problem and self.mode.stopped:
            return problem.text
        own = self._contact.warning or self._tuned.plan.warning
        return "; ".join(filter(None, [own, self._world.warning]))

    @property
    def calibration_result(self) -> AnyResult | None:
        return self.supervisor.experiment.result if self.supervisor.experiment else None

    @property
    def calibration_progress(self) -> tuple[float, str]:
        """The share that is done, and the present stage or why it failed."""
        supervisor = self.supervisor
        waiting = "waiting for the arm" if self.mode is Mode.CALIBRATING else "not started"
        share, stage = supervisor.experiment.progress if supervisor.experiment else (0.0, waiting)
        return share, supervisor.experiment_failure or stage

    def check_start(self, q: Array) -> None:
        """Refuse to start from q if the loop is unstable there. A second call nearby is free."""
        self._tuned.check_start(q)

    def follow_fundamental(self, hz: float) -> bool:
        """Move the harmonics with a measured fundamental. Returns whether to redesign for it."""
        designed, regulator = self.values["tones.fundamental_hz"], self._regulation.regulator
        if designed and regulator:
            regulator.scale_fundamental(hz / designed)
        return not designed or abs(hz / designed - 1) > self._tuned.plan.band / 3

    def set_slider(self, share: float) -> None:
        """The factor from `speed_scale_topic`, from 0 to 1. Repeat it after each step."""
        if regulator := self._regulation.regulator:
            regulator.motion.set_slider(share)

    # A node designs in another process, so it takes the steps of `set_parameters` one by one.

    def check_target(self, values: Values) -> None:
        self._tuned.check_target(values)
        self._contact.check(values, self.started)

    def needs_plan(self, values: Values) -> bool:
        changed = [name for name, value in values.items() if value != self.values.get(name)]
        return not all(name.startswith(_UNPLANNED) for name in changed)

    def poses_to_check(self) -> list[Array]:
        """Where the arm is and, if that differs, where it is going."""
        if (regulator := self._regulation.regulator) is None:
            return [self._tuned.nominal]
        here, goal = self.supervisor.sample[2], regulator.motion.destination
        return [here] if np.abs(here - goal).max() < 0.1 else [here, goal]

    def install(self, values: Values, plan: Any, names: Sequence[str]) -> None:
        """Switch to values, and a plan, that have been checked. `names` were just set."""
        self._ready_for_change()
        regulator = self._regulation.regulator
        if any(values[name] != self.values[name] for name in PAYLOAD):
            self._change_payload(*(values[name] for name in PAYLOAD))
        if plan and regulator and not self.mode.stopped:
            regulator.retune(plan)
        self.supervisor.configure(values)
        self._tuned.change(values, plan)
        self._contact.configure(names)
        self._world.configure(names)
        halves = [
            values[n] if n in names else None for n in ("target_position", "target_orientation")
        ]
        if any(halves) and self.mode.engaged:
            self._regulation.stays = False
        if regulator:
            regulator.configure(values)
            old = regulator.motion.target.pose
            if not (pose := make_pose(halves[0], halves[1], old)).isApprox(old, 1e-12):
                regulator.aim(Goal(pose))

    def _ready_for_change(self) -> None:
        if self.mode is Mode.CALIBRATING:
            raise RobotImError(CALIBRATING)
        self.supervisor.prepare()

    def _change_payload(self, mass: float, com: Sequence[float]) -> None:
        """The command must not jump by the new weight, which the arm may be carrying already."""
        supervisor = self.supervisor
        q = supervisor.sample[2] if supervisor.commanding else self._tuned.nominal
        before = self.arm.gravity(q)
        self.arm.set_payload(mass, com)
        if self.mode.engaged:
            sent = self.values["gravity_compensation"]
            supervisor.hand_over((self.arm.gravity(q) - before) * sent)
