"""Joint trajectories, in the steps that a node takes one by one between its commands."""

from robot_im_control.arrays import Array
from robot_im_control.controller.mode import Mode
from robot_im_control.controller.output import Regulator
from robot_im_control.controller.supervisor import Supervisor
from robot_im_control.errors import RobotImError
from robot_im_control.motion.envelope import State
from robot_im_control.motion.motion import Motion
from robot_im_control.motion.points import Points
from robot_im_control.motion.trajectory import Trajectory

CALIBRATING = "the controller is calibrating: wait for it, or reset"


class Trajectories:
    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor = supervisor

    def draft(self, points: Points, origin: float) -> Trajectory:
        """A trajectory that has yet to pass its `check`, and would start at about `origin`."""
        motion = self._movable().motion
        return motion.draft(
            points, self._on_clock_of(motion, origin), self._supervisor.limits.effort
        )

    def launch(self, trajectory: Trajectory, origin: float) -> None:
        """Its times count from `origin`, on the clock of `step`."""
        regulator = self._movable()
        regulator.run(trajectory, self._on_clock_of(regulator.motion, origin))

    def halt(self, trajectory: Trajectory, cause: str) -> None:
        """If the arm is on this trajectory, brake and stay there."""
        if (regulator := self._supervisor.regulator) and trajectory.state == "running":
            regulator.motion.stop(cause)

    def progress(self, trajectory: Trajectory) -> tuple[float, State, tuple[Array, Array]]:
        """At the last step: the trajectory's own time and state, and the joints' own."""
        if (regulator := self._supervisor.regulator) is None:
            raise RobotImError("the controller is not regulating")
        elapsed, wanted = regulator.motion.progress(trajectory)
        return elapsed, wanted, (self._supervisor.sample[2], regulator.signals.velocity)

    def _on_clock_of(self, motion: Motion, time: float) -> float:
        return motion.reference.time + (time - self._supervisor.sample[0])

    def _movable(self) -> Regulator:
        supervisor = self._supervisor
        supervisor.prepare()
        if supervisor.mode is Mode.CALIBRATING:
            raise RobotImError(CALIBRATING)
        if supervisor.mode.stopped:
            why = supervisor.fault.text if supervisor.fault else "it is leaving"
            raise RobotImError(f"the controller has stopped: {why}")
        if not supervisor.mode.engaged:
            raise RobotImError("the controller is not engaged")
        if supervisor.regulator is None:
            raise RobotImError("a trajectory cannot start before the first joint state")
        return supervisor.regulator
