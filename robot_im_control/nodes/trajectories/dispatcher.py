"""Takes goals in turn: reads and checks each between commands, runs it, and judges its outcome."""

import time
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from robot_im_control.controller import Controller
from robot_im_control.errors import RobotImError
from robot_im_control.motion.trajectory import HELD, REPLACED, RETARGETED, STOPPED, Trajectory
from robot_im_control.nodes.trajectories.goals import (
    GOAL_TOLERANCE_VIOLATED,
    INVALID_GOAL,
    PATH_TOLERANCE_VIOLATED,
    SUCCESSFUL,
    Progress,
    Tolerances,
    TrajectoryGoal,
)

_SHARE = 0.4  # of a period from a state's arrival, after which checking pauses
_LEAST = 0.1  # of a period, which it gets even so
_PROMPT = 0.05  # s: a check that takes longer moves a start of "now" to its end
_SAME_CLOCK = 60.0  # s
_REPORT = 0.02  # s between looks at the progress, unless there is a path tolerance
_IMPATIENT = (
    "MoveIt cancels a plan that runs late, unless its "
    "trajectory_execution.execution_duration_monitoring is false"
)


class Dispatcher:
    """`complain` is told why a goal was rejected, slowed or aborted.

    `own_clock` gives nanoseconds.
    """

    def __init__(self, complain: Callable[[str], None], own_clock: Callable[[], int]) -> None:
        self._complain, self._own_clock = complain, own_clock
        self._waiting: deque[TrajectoryGoal] = deque()
        self._checking: Iterator[bool] | None = None
        self._running: tuple[TrajectoryGoal, Trajectory, Tolerances | None] | None = None
        self._done_at: float | None = None
        self._stamp_ns, self._looked, self._due, self._closed = 0, 0.0, 0.0, False

    @property
    def idle(self) -> bool:
        """Whether no goal waits or is being checked."""
        return not self._waiting

    def submit(self, goal: TrajectoryGoal) -> None:
        """From any thread."""
        self._waiting.append(goal)
        if self._closed:
            goal.end(INVALID_GOAL, "the controller is shutting down")

    def poll(self, controller: Controller | None, stamp_ns: int, arrived: float) -> None:
        """Call after each command, with its state's stamp and `time.monotonic` of its arrival.

        An inactive controller is None.
        """
        if not (self._running or self._waiting):
            return
        if controller is None:
            self.drop("the controller is not active")
            return
        self._stamp_ns = stamp_ns
        if any(not goal.message.count for goal in list(self._waiting)):
            self._stop(controller)
        if self._running:
            self._watch(controller, *self._running)
        if self._waiting and self._waiting[0].message.count:
            period = controller.period
            until = max(arrived + _SHARE * period, time.monotonic() + _LEAST * period)
            self._check(controller, self._waiting[0], until)

    def drop(self, cause: str) -> None:
        """End every goal."""
        self._end(INVALID_GOAL, cause, quietly=cause == STOPPED)
        while self._waiting:
            self._reject(cause)

    def close(self) -> None:
        self._closed = True
        self.drop("the controller is shutting down")

    def _stop(self, controller: Controller) -> None:
        """A trajectory without points stops the arm, and waits for no check of an earlier one."""
        controller.stop()
        self._end(INVALID_GOAL, STOPPED, quietly=True)
        while self._waiting[0].message.count:
            self._reject(STOPPED)
        goal = self._waiting.popleft()
        goal.accept()
        goal.end(SUCCESSFUL, "")

    def _check(self, controller: Controller, goal: TrajectoryGoal, until: float) -> None:
        self._checking = self._checking or self._steps(controller, goal)
        try:
            for urgent in self._checking:
                if not urgent or time.monotonic() > until:
                    return
        except RobotImError as error:
            self._reject(str(error))
        except Exception as error:  # no message may trip the arm
            self._reject(f"{type(error).__name__}: {error}")
        else:
            self._checking = None
            self._waiting.popleft().accept()

    def _steps(self, controller: Controller, goal: TrajectoryGoal) -> Iterator[bool]:
        """Yields whether to go on at once if there is time."""
        received, joints = controller.supervisor.sample[0], controller.joints
        tolerances = goal.request and Tolerances.read(goal.request, joints)
        reading = goal.message.read(joints)
        try:
            while True:
                next(reading)
                yield True
        except StopIteration as read:
            points = read.value
        trajectory = controller.trajectories.draft(
            points, self._origin(goal, received, controller.supervisor.sample[0])
        )
        for _ in trajectory.check():
            yield True
        yield trajectory.streams  # joining a plan to the present motion takes a turn of its own
        origin = self._origin(goal, received, controller.supervisor.sample[0])
        controller.trajectories.launch(trajectory, origin)
        self._end(INVALID_GOAL, REPLACED, quietly=True)
        self._running, self._done_at = (goal, trajectory, tolerances), None
        self._due = origin + trajectory.duration
        if trajectory.slowed:
            self._complain(f"trajectory {trajectory.slowed}")

    def _origin(self, goal: TrajectoryGoal, received: float, now: float) -> float:
        """The stamp on the clock of `step`. It may be on the states' clock, or on the node's."""
        stamp = goal.message.stamp_ns
        if not stamp:
            return received if now - received < _PROMPT else now
        ahead = 1e-9 * (stamp - self._stamp_ns)
        if abs(ahead) > _SAME_CLOCK > abs(own := 1e-9 * (stamp - self._own_clock())):
            ahead = own
        if ahead > _SAME_CLOCK:
            raise RobotImError(
                f"the trajectory's stamp is {ahead:.3g} s ahead; the limit is {_SAME_CLOCK:g} s. "
                "A stamp of zero means now."
            )
        return now + ahead

    def _watch(
        self,
        controller: Controller,
        goal: TrajectoryGoal,
        path: Trajectory,
        tolerances: Tolerances | None,
    ) -> None:
        if goal.cancelled:
            controller.trajectories.halt(path, "it was cancelled")
            if (late := controller.supervisor.sample[0] - self._due) > 0:
                self._complain(f"trajectory cancelled {late:.2g} s after it was due. {_IMPATIENT}")
            self._end(SUCCESSFUL, "it was cancelled")
        elif path.state == "aborted":
            code = PATH_TOLERANCE_VIOLATED if path.cause == HELD else INVALID_GOAL
            self._end(code, path.cause, quietly=path.cause in (REPLACED, RETARGETED, STOPPED))
        elif controller.mode.stopped or not controller.mode.engaged:
            self._end(INVALID_GOAL, controller.fault or "the controller has let go of the arm")
        elif tolerances:
            self._judge(controller, goal, path, tolerances)
        elif path.state == "done":
            self._end(SUCCESSFUL, "")

    def _judge(
        self, controller: Controller, goal: TrajectoryGoal, path: Trajectory, tolerances: Tolerances
    ) -> None:
        now, strict = controller.supervisor.sample[0], np.isfinite(tolerances.path).any()
        if abs(now - self._looked) < _REPORT and not strict and goal.progress:
            return
        self._looked = now
        progress = goal.progress = Progress(
            controller.joints, *controller.trajectories.progress(path)
        )
        if path.state == "running":
            if off := progress.beyond(tolerances.path):
                controller.trajectories.halt(path, off)
                self._end(PATH_TOLERANCE_VIOLATED, f"off the path: {off}")
        elif not (off := progress.beyond(tolerances.goal)):
            self._end(SUCCESSFUL, "")
        elif self._done_at is None:
            self._done_at = now
        elif now - self._done_at > tolerances.time:
            self._end(GOAL_TOLERANCE_VIOLATED, f"{tolerances.time:g} s after the end, {off}")

    def _end(self, code: int, text: str, quietly: bool = False) -> None:
        if self._running:
            (goal, _, _), self._running = self._running, None
            goal.end(code, text)
            if code and not quietly:
                self._complain(f"trajectory aborted: {text}")

    def _reject(self, cause: str) -> None:
        self._checking = None
        self._complain(f"trajectory rejected: {cause}")  # first, as the answer has no text
        self._waiting.popleft().end(INVALID_GOAL, cause)
