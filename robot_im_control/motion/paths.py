"""The paths to a single target. Each is a source for the reference."""

import math
from collections.abc import Iterator

import numpy as np
import pinocchio as pin

from robot_im_control.arrays import Array
from robot_im_control.motion.clock import Clock
from robot_im_control.motion.differential import DifferentialKinematics
from robot_im_control.motion.envelope import Envelope, State
from robot_im_control.motion.follower import Follower
from robot_im_control.motion.spline import Spline
from robot_im_control.robot.inverse import InverseKinematics
from robot_im_control.robot.task import Goal

_STRIDE = 0.03  # rad or m of any joint, between two poses of a line
_SINGULAR = 25.0  # joint motion over the tool's, where a reach of the arm counts as one radian
_EXACT = 1e-5  # weighted
_SPEEDING, _SWERVING = 0.6, 0.3  # of the acceleration limit
_CRUISE = 0.97  # of the speed limit
_SHORTEST_RAMP = 0.25  # s


class JointPath:
    """Straight in joint space, to the best pose that the solver has found so far."""

    def __init__(self, solver: InverseKinematics) -> None:
        self._solver = solver

    @property
    def finished(self) -> bool:
        return not self._solver.searching

    def at(self, time: float, head: Follower) -> State:
        if self._solver.searching:
            self._solver.iterate()
        return State.at_rest(self._solver.best)


class LinePath:
    """Straight at the tool, turning about one axis. The arm stops first, and the line is planned.

    Planning takes one Newton step a period. If any of the line cannot be followed, none is, and
    `refusal` says why.
    """

    def __init__(self, envelope: Envelope, target: Goal) -> None:
        self._envelope, self._target = envelope, target
        self._planning: Iterator[None] | None = None
        self._path: Spline | None = None  # q against the share of the line
        self._ramp = self._pace = 0.0
        self.end: Array | None = None
        self.refusal = ""
        self.finished = False

    def at(self, time: float, head: Follower) -> State | None:
        if self._path is None or self.end is None:
            if self._planning is None and head.resting:
                self._planning = self._plan(head.state.q)
            if self._planning:
                next(self._planning, None)
            self._clock = Clock(self._envelope, time, 0.0, self._envelope.scale)
            self.finished = bool(self.refusal)
            return None
        wanted = self._clock.play(self._at_full_speed, time, self._envelope.scale, head)
        self._clock.forget(time)
        head.scale = max(head.scale, self._clock.rate)
        return wanted

    def _at_full_speed(self, elapsed: float) -> State:
        assert self._path is not None and self.end is not None
        left = self._ramp + 1 / self._pace - elapsed
        if left <= 0:
            self.finished = True
            return State.at_rest(self.end)
        share, pace, quickening = self._setting_off(min(elapsed, left))
        if left < elapsed:
            share, quickening = 1 - share, -quickening
        q, slope, curve = self._path.at(share)
        return State(q, slope * pace, curve * pace**2 + slope * quickening)

    def _setting_off(self, t: float) -> tuple[float, float, float]:
        """The share of the way and its two rates. The acceleration is half a sine."""
        pace, ramp = self._pace, self._ramp
        if t >= ramp:
            return pace * (t - ramp / 2), pace, 0.0
        w = math.pi / ramp
        sine, cosine = math.sin(w * t), math.cos(w * t)
        return pace / 2 * (t - sine / w), pace / 2 * (1 - cosine), pace / 2 * w * sine

    def _plan(self, q: Array) -> Iterator[None]:
        envelope, task = self._envelope, self._envelope.task
        start, jacobian = task.arm.tool(q)
        twist, solver = -task.error(q, self._target)[0], DifferentialKinematics(task, q)
        if task.mask[3:].any():
            twist[3:] = pin.log3(self._target.pose.rotation @ start.rotation.T)
        reach = max(float(np.linalg.norm(jacobian[:3], axis=0).max()), 0.05)
        length = math.hypot(np.linalg.norm(twist[:3]) / reach, np.linalg.norm(twist[3:]))
        shares: list[float] = []
        states: list[State] = []
        share, loads = 0.0, np.full(3, 1e-9)
        while True:
            turned = pin.exp3(share * twist[3:]) @ start.rotation
            goal = Goal(pin.SE3(turned, start.translation + share * twist[:3]))
            for _ in range(6):
                yield
                state = solver.solve(q, goal, twist, np.zeros(6))
                if state is None or solver.miss < _EXACT:
                    break
                q = state.q
            self.refusal = self._obstacle(state, solver, length, share)
            if state is None or self.refusal:
                return
            shares.append(share)
            states.append(state)
            loads = np.maximum(loads, self._loads(state, solver.jacobian))
            if share == 1.0:
                break
            step = _STRIDE / max(np.abs(state.v).max(), _STRIDE)
            step = 1.0 - share if share + 1.2 * step > 1.0 else step
            share, q = min(share + step, 1.0), state.after(step).q
        speed, acceleration, swerve = loads if envelope.enforced else (1e-9, 1e-9, 1e-9)
        quickest = 2 / math.pi * _SPEEDING / acceleration  # mean, over a ramp
        self._pace = min(
            _CRUISE / speed, math.sqrt(_SWERVING / swerve), math.sqrt(quickest), 1 / _SHORTEST_RAMP
        )
        self._ramp = max(self._pace / quickest, _SHORTEST_RAMP)
        poses, slopes, _ = map(np.array, zip(*states, strict=True))
        self._path, self.end = Spline(np.array(shares), poses, slopes), poses[-1]

    def _loads(self, state: State, jacobian: Array) -> tuple[float, float, float]:
        """Against the limits: a unit of pace, of its rate, and of its square."""
        speed, acceleration = self._envelope.speed, self._envelope.acceleration
        return (
            speed(state.v, jacobian),
            acceleration(state.v, jacobian),
            acceleration(state.a, jacobian),
        )

    def _obstacle(
        self, state: State | None, solver: DifferentialKinematics, length: float, share: float
    ) -> str:
        envelope, where = self._envelope, f"after {share:.0%} of the way"
        barred = solver.miss >= _EXACT or solver.shortfall > 0.05
        if state is None or barred or np.abs(state.v).max() > _SINGULAR * length + 1e-6:
            return f"the line leaves the workspace or meets a singular pose {where}"
        outside = (state.q < envelope.lower - 1e-4) | (state.q > envelope.upper + 1e-4)
        if outside.any():
            joint = envelope.task.arm.joints[int(outside.argmax())]
            return f"the line takes joint '{joint}' to its joint limit {where}"
        return ""
