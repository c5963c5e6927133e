"""Target poses as a source of the reference: a single one, or a stream of them."""

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.motion.differential import DifferentialKinematics
from robot_im_control.motion.envelope import Envelope, State
from robot_im_control.motion.follower import Follower
from robot_im_control.motion.frames import History, offsets_to
from robot_im_control.motion.paths import JointPath, LinePath
from robot_im_control.motion.prediction.bank import halves
from robot_im_control.motion.prediction.stream import Stream
from robot_im_control.motion.reference import Reference
from robot_im_control.robot.inverse import InverseKinematics
from robot_im_control.robot.task import Goal, pose_vector
from robot_im_control.settings.parameter import Values

_HOPELESS = 3.0  # times the speed limit
_COAST = 0.0025  # s before and after a solved state of a stream, for which it serves
_FAR = 0.02  # rad or m
_WATCHED = 0.5  # s after a pose, for which the tool's own poses are kept to compare the next with
_CLOSE = np.array([5e-4, 2e-3])  # m and rad
_STILL = 1e-4  # rad/s or m/s
_COPY = 2e-7  # m or rad: a little more than single precision rounds by

Sighting = tuple[Goal, float, Array]  # the pose, when it was seen, and its offsets from the tool


class Targets:
    """While a stream is live and the arm can keep to it, that is followed. Otherwise a path is."""

    def __init__(self, envelope: Envelope, reference: Reference, history: History) -> None:
        self._envelope, self._reference, self._history = envelope, reference, history
        self.stream = Stream(envelope, reference.period)
        self._sighting: Sighting | None = None  # not yet given to the stream
        self._tracked: tuple[float, State] | None = None  # the stream's last state, and its time
        self._streamed = self._by_line = self._news = False
        self._watched_until = -1.0
        self.rest_at(reference.q, reference.goal)

    def configure(self, values: Values) -> None:
        self._by_line = values["path"] == "line"
        self.stream.configure(values)

    @property
    def reachable(self) -> bool:
        return not self.refusal and self._solver.reachable

    @property
    def destination(self) -> Array:
        return self._solver.best if isinstance(self._path, JointPath) else self._reference.q

    @property
    def tracking(self) -> bool:
        return self._tracked is not None or isinstance(self._path, LinePath)

    def rest_at(self, q: Array, target: Goal) -> None:
        """Forget the stream. `q` is the pose for `target`, and spare joints keep near it."""
        self._make_home(q)
        self._path: JointPath | LinePath | None = JointPath(self._solver)  # None: not chosen yet
        self.target, self.refusal = target, ""  # why the arm stays away from the target
        self._sighting = self._tracked = None
        self.stream.end()

    def aim(self, target: Goal) -> None:
        """Go to a single target."""
        self.stream.end()
        self._take(target, None)

    def see(self, target: Goal, seen: float) -> None:
        """Go to a target that may be one of a stream."""
        now, arm = self._reference.time, self._envelope.task.arm
        if self._sighting and self._sighting[1] != seen:
            self._digest()
        if first := now > self._watched_until:
            self._history.note_tool(arm, afresh=True)
        self._watched_until = now + _WATCHED
        offsets = self._history.offsets(arm, target, seen)
        stays = not first and self._asks_to_stay(target, offsets)
        if not (stays or self.stream.outdates(seen, now)):
            self._take(target, (target, seen, offsets))

    def prepare(self) -> None:
        """Call at each sample, once the history has it."""
        if self._reference.time <= self._watched_until:
            self._history.note_tool(self._envelope.task.arm)

    def replan(self) -> None:
        """The reference or its limits have changed under a line."""
        if isinstance(self._path, LinePath):
            self._path = None

    def jump(self) -> bool:
        """Without limits, put the reference straight on a single target. Returns whether it did."""
        reference = self._reference
        self._digest()
        if self.stream.live(reference.time) or not isinstance(self._present_path(), JointPath):
            return False
        path = JointPath(self._solver)
        reference.place(path.at(reference.time, reference.head).q)
        reference.moving = not path.finished
        return True

    def settle(self) -> None:
        """Call once the reference rests. After a line, this is the pose to come back to."""
        if isinstance(line := self._path, LinePath):
            self._make_home(self._reference.head.state.q)
            self._path, self.refusal = JointPath(self._solver), line.refusal

    @property
    def finished(self) -> bool:
        live = self.stream.live(self._reference.time)
        return not live and self._path is not None and self._path.finished

    def at(self, time: float, head: Follower) -> State | None:
        self._digest()
        wanted, (q, v, _) = self._wanted(time, head), head.state
        # A stream that is not predicted is some way ahead. The tool must not swing out to it.
        if self._streamed and wanted and not wanted.v.any() and np.abs(wanted.q - q).max() > _FAR:
            straight = self._kinematics.straightened(q, v, wanted.q)
            return straight if self._envelope.holds(straight.q) else wanted
        return wanted

    def _wanted(self, time: float, head: Follower) -> State | None:
        now = self._reference.time
        if not self.stream.live(now):
            return self._present_path().at(time, head)
        self._streamed = True
        if self._tracked is None:
            chased = self._present_path().at(time, head)
            return self._track(self._solver.best, time, now) or chased
        then, state = self._tracked
        if self._news or time - then > _COAST:
            solved = time + max(_COAST - self._reference.period / 2, 0.0)
            if (fresh := self._track(state.after(solved - then).q, solved, now)) is None:
                return self._present_path().at(time, head)
            then, state = solved, fresh
        return state.after(time - then)

    def _track(self, guess: Array, time: float, now: float) -> State | None:
        """None where the arm cannot keep to the stream, or could no longer stop within bounds."""
        envelope, kinematics = self._envelope, self._kinematics
        state = kinematics.solve(guess, *self.stream.at(time, now))
        if state is None or envelope.speed(state.v, kinematics.jacobian) > _HOPELESS:
            return None
        if not envelope.holds(envelope.stopping_pose(state.q, state.v, kinematics.jacobian)):
            return None
        self._tracked, self._news = (time, state), False
        self._path, self._solver.reachable = None, True
        return state

    def _present_path(self) -> JointPath | LinePath:
        if self._path is None:
            if self._tracked:
                self._solver.best, self._solver.searching = self._tracked[1].q, False
            if self._by_line and not self._streamed:
                self._path = LinePath(self._envelope, self.target)
                self._solver.reachable = True
            else:
                self._solver.aim(self.target)
                self._path = JointPath(self._solver)
            self._tracked = None
        return self._path

    def _asks_to_stay(self, pose: Goal, offsets: Array) -> bool:
        """Whether a pose is close to the target, and only a copy of the tool's own.

        To go there would feed the arm's smallest motions back to it, and keep it trembling.
        """
        if self._tracked and np.abs(self._tracked[1].v).max() > _STILL:
            return False  # the tool is on a predicted path, so the pose is bound to be near it
        change = halves(offsets_to(pose, pose_vector(self.target.pose)[None]))[0]
        if (change > _CLOSE**2).any():
            return False
        return bool((np.minimum(halves(offsets).min(axis=0), change) < _COPY**2).all())

    def _take(self, target: Goal, sighting: Sighting | None) -> None:
        if isinstance(self._path, LinePath):
            self._make_home(self._reference.head.state.q)
        self.target, self._sighting, self._path = target, sighting, None
        self._streamed, self.refusal = False, ""
        self._reference.moving = True

    def _digest(self) -> None:
        if self._sighting:
            goal, seen, offsets = self._sighting
            self.stream.see(goal, seen, self._reference.time, offsets)
            self._sighting, self._news = None, True

    def _make_home(self, q: Array) -> None:
        envelope = self._envelope
        self._solver = InverseKinematics(envelope.task, q, envelope.lower, envelope.upper)
        self._kinematics = DifferentialKinematics(envelope.task, q)
