"""All that a regulator needs of this room: give it targets and trajectories, read its reference.

Whatever was given last is the source. Every source reaches the reference through one `Follower`,
which starts from the present motion and keeps within the limits.
"""

from dataclasses import replace

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.motion.envelope import Bounds, Envelope, State
from robot_im_control.motion.frames import History
from robot_im_control.motion.planned import PlannedTrajectory
from robot_im_control.motion.points import Points
from robot_im_control.motion.reference import Reference
from robot_im_control.motion.streamed import JointStream, StreamedTrajectory
from robot_im_control.motion.targets import Targets
from robot_im_control.motion.trajectory import (
    HELD,
    REPLACED,
    RETARGETED,
    STOPPED,
    Trajectory,
    no_trajectory,
)
from robot_im_control.robot.task import Goal, Task
from robot_im_control.settings.parameter import Values

_LIMITS = ("speed", "angular_speed", "acceleration", "angular_acceleration")
# The live parameters that concern motion alone, so that no gains need be designed for them.
MOTION_PARAMETERS = (
    *(f"limits.{name}" for name in _LIMITS),
    *("path", "prediction", "target_independent", "tones.target_hz"),
    *("speed_scale", "speed_scale_topic"),
)


class Motion:
    """The motion of one activation, which starts at rest at the joint pose `q`.

    At each sample, add the time step to `reference.time` and use the reference. Then `record` the
    measured joints and, while `reference.moving`, `advance`. Times are on the reference's clock.
    """

    def __init__(self, task: Task, bounds: Bounds, q: Array, values: Values) -> None:
        period = 1 / values["rate_hz"]
        self.envelope = Envelope(task, bounds, q, values["limits.enabled"])
        self.reference = Reference(self.envelope, q, period)
        self.history = History(q, period)
        self._targets = Targets(self.envelope, self.reference, self.history)
        self._joint_stream = JointStream(self.history)
        self._trajectory: Trajectory | None = None  # the source, in place of the targets
        self.travelling = False  # at the last `advance`, the reference moved, its shift aside
        self._prediction, self._scale, self._slider = True, 1.0, 1.0
        self.configure(values)

    def configure(self, values: Values) -> None:
        """Take the live parameters."""
        envelope, targets = self.envelope, self._targets
        speed = values["limits.speed"], values["limits.angular_speed"]
        acceleration = values["limits.acceleration"], values["limits.angular_acceleration"]
        if (speed, acceleration) != (envelope.bounds.speed, envelope.bounds.acceleration):
            envelope.set_limits(speed, acceleration)
            self.reference.head.limits_changed()
            targets.replan()
        self._scale, self._prediction = values["speed_scale"], values["prediction"]
        self.set_slider(self._slider)
        targets.configure(values)

    def set_slider(self, share: float) -> None:
        """A second factor on `speed_scale`, from 0 to 1."""
        self._slider, self.envelope.scale = share, share * self._scale

    @property
    def target(self) -> Goal:
        """The last pose that was given, or else the reference's."""
        return self.reference.own_goal if self._trajectory else self._targets.target

    def present_target(self, reference: Goal) -> Goal:
        """As `target`, at the last sample. A periodic one is where it is predicted to be."""
        if self._trajectory:
            return reference
        stream, now = self._targets.stream, self.reference.time
        return stream.at(now, now)[0] if stream.rhythm and stream.live(now) else self.target

    @property
    def target_hz(self) -> list[float]:
        rhythm = self._targets.stream.rhythm
        return rhythm.hz.tolist() if rhythm else []

    @property
    def reachable(self) -> bool:
        return bool(self._trajectory) or self._targets.reachable

    @property
    def refusal(self) -> str:
        """Why the arm stays away from its target, if it does."""
        return "" if self._trajectory else self._targets.refusal

    @property
    def destination(self) -> Array:
        """The joint pose that the reference is heading for, as far as that is known."""
        if trajectory := self._trajectory:
            return self.reference.q if trajectory.finished else trajectory.final.q
        return self._targets.destination

    @property
    def tracking(self) -> bool:
        """Whether the source is a motion, not a pose to get to."""
        return bool(self._trajectory) or self._targets.tracking

    def aim(self, target: Goal) -> None:
        """Go to a single target."""
        self._leave_trajectory()
        self._targets.aim(target)

    def see(self, target: Goal, seen: float) -> None:
        """Go to a target that may be one of a stream. One that is only repeated is no news."""
        if self._trajectory or not target.pose.isApprox(self.target.pose, 1e-12):
            self._leave_trajectory()
            self._targets.see(target, seen)

    def follow_sag(self) -> None:
        """Another payload has moved the tool for the same joints. Lead it back to its target."""
        reference = self.reference
        reference.goal = Goal(self.envelope.task.arm.tool(reference.q)[0])
        if not (self._trajectory or self._targets.stream.live(reference.time)):
            self.aim(self.target)

    def draft(self, points: Points, origin: float, effort: Array) -> Trajectory:
        """A trajectory that has yet to pass its `check`, and would start at about `origin`.

        `effort` bounds what a plan may need of each joint. Raises if it is malformed.
        """
        envelope, arm, now = self.envelope, self.envelope.task.arm, self.reference.time
        if (points.columns < 0).any():
            points = replace(points, resting=self._resting(points))
        if (endless := arm.revolute & np.isinf(arm.upper)).any():
            points = points.unwrapped(endless, self.history.joints_at(now), envelope.speed.joints)
        message = self._joint_stream.take(points, envelope, origin, now, self._prediction)
        return message or PlannedTrajectory(points, envelope, effort)

    def run(self, trajectory: Trajectory, origin: float) -> None:
        """Start a checked trajectory, with times from `origin`; or raise and change nothing."""
        reference, old = self.reference, self._unbroken
        if not len(trajectory.points):
            self.stop()
            return
        if trajectory.envelope is not self.envelope:
            raise RobotImError("the controller started afresh while the trajectory was checked")
        late = reference.time - origin - trajectory.duration
        if late > 1e-9 and isinstance(trajectory, PlannedTrajectory):
            raise RobotImError(f"the trajectory ends {late:.3g} s in the past")
        time, head = reference.head_time, reference.head
        if (
            isinstance(trajectory, StreamedTrajectory)
            and isinstance(old, StreamedTrajectory)
            and trajectory.repeats(old)
        ):
            trajectory.take_over(old)
        else:
            trajectory.start(origin, time, head, (old.wanted(time) if old else head.state).q)
        self.abandon(REPLACED)
        self._trajectory, reference.moving = trajectory, True

    def stop(self, cause: str = STOPPED) -> None:
        """Brake, and stay there. A running trajectory is aborted with `cause`."""
        self.abandon(cause)
        self._trajectory, self.reference.moving = no_trajectory(len(self.reference.q)), True

    def abandon(self, cause: str) -> None:
        """End a trajectory, if one is running."""
        if self._trajectory:
            self._trajectory.abort(cause)

    def progress(self, trajectory: Trajectory) -> tuple[float, State]:
        """At the last sample: the trajectory's own time, and the state that it asks for."""
        reference = self.reference
        wanted = trajectory.wanted(reference.time)
        if trajectory.state == "done" and trajectory.ends_in_motion:  # it brakes
            wanted = State(reference.q, reference.velocity, reference.acceleration)
        return trajectory.elapsed(reference.time), wanted

    def record(self, q: Array) -> None:
        """Remember the measured joints of the last sample."""
        self.history.add((self.reference.time, q))
        self._targets.prepare()

    def advance(self) -> bool:
        """Move the reference on. Returns whether it has jumped, as it does without limits."""
        reference, targets, trajectory = self.reference, self._targets, self._trajectory
        if reference.displaced:
            targets.replan()
            if not (isinstance(trajectory, StreamedTrajectory) and trajectory.follows):
                self.abandon(HELD)
        reference.head.scale = self.envelope.scale
        if trajectory:
            trajectory.notice(reference.time, reference.head)
        jumped = not (trajectory or self.envelope.enforced) and targets.jump()
        if not jumped:
            reference.advance(trajectory or targets)
        reference.displaced = False
        if trajectory and not reference.moving:  # this is the pose to come back to
            self._leave_trajectory()
        elif not reference.moving:
            targets.settle()
        self.travelling = reference.moving
        if reference.shift:
            reference.moving = True
        return jumped

    @property
    def _unbroken(self) -> Trajectory | None:
        """The trajectory that the reference is on, unless it brakes."""
        trajectory = self._trajectory
        return (
            trajectory if trajectory and len(trajectory.points) and not trajectory.cause else None
        )

    def _leave_trajectory(self) -> None:
        if self._trajectory:
            self.abandon(RETARGETED)
            self._targets.rest_at(self.reference.head.state.q, self.reference.own_goal)
            self._trajectory = None

    def _resting(self, points: Points) -> Array:
        """Where the joints that a trajectory leaves out come to rest."""
        old, head = self._unbroken, self.reference.head
        v = head.state.v * (points.columns < 0)
        q = head.state.q + v * (0.6 * self.envelope.acceleration(v, head.jacobian))
        if old:  # so that a stream of them does not let those joints creep
            q = np.where(old.points.columns < 0, old.points.resting, q)
        return np.clip(q, self.envelope.lower, self.envelope.upper)
