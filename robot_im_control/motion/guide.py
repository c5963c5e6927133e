"""Chooses the reference's source: the last target or trajectory that was given wins."""

from robot_im_control.arrays import Array
from robot_im_control.motion.envelope import Envelope, State
from robot_im_control.motion.follower import Follower
from robot_im_control.motion.prediction.rhythm import Rhythm
from robot_im_control.motion.prediction.stream import Stream
from robot_im_control.motion.pursuit import Pursuit
from robot_im_control.motion.reference import Reference, Source
from robot_im_control.motion.trajectory import HELD, Trajectory
from robot_im_control.motion.ways import JointWay, Line, Stop
from robot_im_control.robot.inverse import InverseKinematics
from robot_im_control.robot.task import Goal
from robot_im_control.settings.parameter import Values

_HOPELESS = 3.0  # times the speed limit
_COAST = 0.0025  # s before and after a solved state of a stream, for which it serves


class Guide:
    """While a stream is live and the arm can keep up, it is the source; otherwise the `way` is."""

    def __init__(self, envelope: Envelope, reference: Reference) -> None:
        self._envelope, self._reference = envelope, reference
        self._stream = Stream(envelope.bounds)
        self._sighting: tuple[Goal, float] | None = None
        self._tracked: tuple[float, State] | None = None  # the stream's last state, and its time
        self._streamed = self._by_line = self._news = False
        self._rhythm_for: object = None
        self._make_home(reference.q)
        self._way: Source | None = JointWay(self._solver)  # None until the target needs one
        self._target: Goal | None = reference.goal  # None on a trajectory, and while stopping
        self.refusal = ""  # why the arm stays away from its target

    def configure(self, values: Values) -> None:
        self._by_line = values["path"] == "line"
        wanted = values["tones.target_hz"], values["tones.band"] * values["tones.adapt"]
        if wanted != self._rhythm_for:
            self._rhythm_for, self._stream.rhythm = wanted, Rhythm(*wanted) if wanted[0] else None
            self._stream.end()

    @property
    def target(self) -> Goal:
        """The last pose that was given, or else the reference's."""
        return self._target or self._reference.goal

    def present_target(self, reference: Goal) -> Goal:
        """As `target`, at the last sample. A periodic one is where it is predicted to be."""
        stream, now = self._stream, self._reference.time
        if stream.rhythm and stream.live(now):
            return stream.at(now, now)[0]
        return self._target or reference

    @property
    def target_hz(self) -> list[float]:
        return self._stream.rhythm.hz.tolist() if self._stream.rhythm else []

    @property
    def reachable(self) -> bool:
        return not self.refusal and self._solver.reachable

    @property
    def destination(self) -> Array:
        """The joint pose that the reference is heading for, as far as that is known."""
        if isinstance(self._way, Trajectory) and not self._way.finished:
            return self._way.final.q
        return self._solver.best if isinstance(self._way, JointWay) else self._reference.q

    @property
    def tracking(self) -> bool:
        """Whether the source is a motion, not a pose to get to."""
        return self._tracked is not None or isinstance(self._way, Trajectory | Line)

    def aim(self, target: Goal) -> None:
        """Go to a single target."""
        self._stream.end()
        self._take(target, None)

    def see(self, target: Goal, seen: float) -> None:
        """Go to a target that may be one of a stream. One that is only repeated is no news."""
        if self._target and target.pose.isApprox(self._target.pose, 1e-12):
            return
        if self._sighting and self._sighting[1] != seen:
            self._digest()
        if not self._stream.outdates(seen, self._reference.time):
            self._take(target, (target, seen))

    def follow(self, trajectory: Trajectory, origin: float) -> None:
        """Start a checked trajectory, or raise and change nothing."""
        reference, old = self._reference, self._way
        time, head = reference.head_time, reference.head
        aimed = old.wanted(time).q if isinstance(old, Trajectory) and not old.cause else None
        trajectory.start(
            origin, reference.time, time, head, head.state.q if aimed is None else aimed
        )
        self.stop("a new trajectory replaced it")
        self._way = trajectory

    def stop(self, cause: str) -> None:
        """Brake, and stay there."""
        self.abandon(cause)
        self._stream.end()
        self._way, self._target, self._sighting, self._tracked = Stop(), None, None, None
        self._solver.reachable, self.refusal = True, ""
        self._reference.moving = True

    def abandon(self, cause: str) -> None:
        """End a trajectory, if one is running."""
        if isinstance(self._way, Trajectory):
            self._way.abort(cause)

    def advance(self) -> bool:
        """Move the reference on. Returns whether it has jumped, as it does without limits."""
        reference = self._reference
        if reference.displaced:
            self.abandon(HELD)
            self._way = None if isinstance(self._way, Line) else self._way
        self._digest()
        if isinstance(self._way, Trajectory):
            self._way.notice(reference.time)
        jumps = not (self._envelope.enforced or self._stream.live(reference.time))
        if jumps := jumps and isinstance(self._present_way(), JointWay):
            way = JointWay(self._solver)
            reference.place(way.at(reference.time, reference.head).q)
            reference.moving = not way.finished
        else:
            reference.advance(self)
        reference.displaced = False
        if not (reference.moving or isinstance(self._way, JointWay)):
            self._settle()
        return jumps

    # As the reference's source

    @property
    def finished(self) -> bool:
        live = self._stream.live(self._reference.time)
        return not live and self._way is not None and self._way.finished

    def at(self, time: float, head: Follower) -> State | None:
        now = self._reference.time
        if not self._stream.live(now):
            return self._present_way().at(time, head)
        self._streamed = True
        if self._tracked is None:
            chased = self._present_way().at(time, head)
            return self._track(self._solver.best, time, now) or chased
        then, state = self._tracked
        if self._news or time - then > _COAST:
            solved = time + max(_COAST - self._reference.period / 2, 0.0)
            if (fresh := self._track(state.after(solved - then).q, solved, now)) is None:
                return self._present_way().at(time, head)
            then, state = solved, fresh
        return state.after(time - then)

    def _track(self, guess: Array, time: float, now: float) -> State | None:
        """None where the arm cannot keep to the stream, or could no longer stop within bounds."""
        envelope, pursuit = self._envelope, self._pursuit
        state = pursuit.solve(guess, *self._stream.at(time, now))
        if state is None or envelope.speed(state.v, pursuit.jacobian) > _HOPELESS:
            return None
        if not envelope.holds(envelope.stopping_pose(state.q, state.v, pursuit.jacobian)):
            return None
        self._tracked, self._news = (time, state), False
        self._way, self._solver.reachable = None, True
        return state

    def _present_way(self) -> Source:
        if self._way is None:
            if self._tracked:
                self._solver.best, self._solver.searching = self._tracked[1].q, False
            if self._by_line and not self._streamed:
                self._way = Line(self._envelope, self.target)
                self._solver.reachable = True
            else:
                self._solver.aim(self.target)
                self._way = JointWay(self._solver)
            self._tracked = None
        return self._way

    def _take(self, target: Goal, sighting: tuple[Goal, float] | None) -> None:
        self.abandon("a new target replaced it")
        if isinstance(self._way, Trajectory | Stop | Line):
            self._make_home(self._reference.head.state.q)
        self._target, self._sighting, self._way = target, sighting, None
        self._streamed, self.refusal = False, ""
        self._reference.moving = True

    def _digest(self) -> None:
        if self._sighting:
            self._stream.see(*self._sighting, self._reference.time)
            self._sighting, self._news = None, True

    def _settle(self) -> None:
        """At rest after a line, a trajectory or a stop: this is the pose to come back to."""
        self.refusal = self._way.refusal if isinstance(self._way, Line) else ""
        self._make_home(self._reference.q)
        self._way, self._target = JointWay(self._solver), self.target

    def _make_home(self, q: Array) -> None:
        """Spare joints keep near their home."""
        envelope = self._envelope
        self._solver = InverseKinematics(envelope.task, q, envelope.lower, envelope.upper)
        self._pursuit = Pursuit(envelope.task, q)
