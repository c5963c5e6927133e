"""The controller's joint trajectories."""

import numpy.typing as npt

from robot_im_control.arrays import Array
from robot_im_control.controller.calibrating import Calibrating
from robot_im_control.controller.regulator import Regulator
from robot_im_control.errors import RobotImError
from robot_im_control.motion.envelope import State
from robot_im_control.motion.points import Points, read_points
from robot_im_control.motion.trajectory import Trajectory


class Following(Calibrating):
    """A trajectory is aborted on a fault, a reset or disengaging, as a calibration is."""

    _regulator: Regulator | None = None

    def follow(
        self,
        times: npt.ArrayLike,
        positions: npt.ArrayLike,
        velocities: npt.ArrayLike | None = None,
        accelerations: npt.ArrayLike | None = None,
    ) -> Trajectory:
        """Run a joint trajectory, or raise and change nothing. `times` count from the last step."""
        points = read_points(self.joints, times, positions, velocities, accelerations)
        trajectory = self.draft(points)
        for _ in trajectory.check():
            pass
        self.launch(trajectory, self._gate.t)
        return trajectory

    # A node checks a trajectory between its commands, so it takes the steps of `follow` one by one.

    def draft(self, points: Points) -> Trajectory:
        """A trajectory that has yet to pass its `check`."""
        regulator = self._movable()
        return Trajectory(points, regulator.envelope, self.limits.effort, self._gate.q)

    def launch(self, trajectory: Trajectory, origin: float) -> None:
        """Its times count from `origin`, on the clock of `step`."""
        regulator = self._movable()
        if trajectory.envelope is not regulator.envelope:
            raise RobotImError("the controller started afresh while the trajectory was checked")
        regulator.follow(trajectory, regulator.reference.time + (origin - self._gate.t))

    def halt(self, trajectory: Trajectory, cause: str) -> None:
        """If the arm is on this trajectory, brake and stay there."""
        if self._regulator and trajectory.state == "running":
            self._regulator.guide.stop(cause)

    def progress(self, trajectory: Trajectory) -> tuple[float, State, tuple[Array, Array]]:
        """At the last step: the trajectory's time and state, and the joints' own."""
        if self._regulator is None:
            raise RobotImError("the controller is not regulating")
        reference = self._regulator.reference
        braking = trajectory.state == "done" and trajectory.ends_in_motion
        wanted = State(reference.q, reference.velocity, reference.acceleration)
        return (
            reference.time - trajectory.origin,
            wanted if braking else trajectory.wanted(reference.time),
            (self._gate.q, self._regulator.velocity),
        )

    def _movable(self) -> Regulator:
        self._refuse_while_calibrating()
        self.prepare()
        if self.holding:
            raise RobotImError(f"the controller has stopped: {self.fault or 'it is leaving'}")
        if not self.engaged:
            raise RobotImError("the controller is not engaged")
        if self._regulator is None:
            raise RobotImError("a trajectory cannot start before the first joint state")
        return self._regulator

    def _abandon(self, why: str) -> None:
        super()._abandon(why)
        if self._regulator:
            self._regulator.guide.abandon(why)
