"""A plan: a joint trajectory that is checked in small pieces, and then run along its own path.

Positions alone are linear, with rounded corners; with velocities cubic; with accelerations quintic.
One that is too quick for the limits is slowed as a whole. The path to its first point is not the
sender's, and nobody has checked it for collisions: that is refused if it is too quick.
"""

import copy
import math
from bisect import bisect_right
from collections.abc import Generator, Iterator

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.motion.clock import Clock
from robot_im_control.motion.envelope import Envelope, State
from robot_im_control.motion.feasibility import Demand, check_range
from robot_im_control.motion.follower import Follower
from robot_im_control.motion.points import Points
from robot_im_control.motion.spline import Spline, rounded_polyline
from robot_im_control.motion.trajectory import COAST, NEAR, STILL, Trajectory

_PIECE = 64  # segments that are checked together
_CORNER = 0.1  # s, the least time for a corner that has room
_CORNERING = 0.7  # of the acceleration limit
_SLOWEST = 0.2  # a plan that needs a lower pace is taken for a mistake


class PlannedTrajectory(Trajectory):
    def __init__(self, points: Points, envelope: Envelope, effort: Array) -> None:
        super().__init__(points)
        self.envelope, self._demand = envelope, Demand(envelope, effort)
        self._opening, self._end = points.part(0, 2), self.duration
        self._starts: list[float] = []
        self._splines: list[Spline] = []
        self._clock = Clock(envelope, 0.0, 0.0, 1.0)
        self._pace, self._paced_for = 1.0, envelope.bounds

    def check(self) -> Iterator[None]:
        envelope, count = self.envelope, len(self.points)
        for first in range(0, count - 1, _PIECE):
            part = self.points.part(first, _PIECE + 2)
            yield
            spline = yield from self._interpolate(part)
            yield
            # Pieces meet in the middle of a segment, which no corner reaches.
            start = float(part.times[: 2 if first else 1].mean())
            last = first + _PIECE >= count - 1
            end = self._close(spline) if last else float(part.times[-2:].mean())
            yield from self._demand.measure(spline, start, end, _SLOWEST)
            self._starts.append(start)
            self._splines.append(spline)
        if envelope.enforced:
            q, v = self.final.q, self._exit * self._demand.pace
            stop = envelope.stopping_pose(q, v, envelope.task.arm.tool(q)[1])
            check_range(np.full(2, self.duration), np.array([q, stop]), envelope)

    def start(self, origin: float, time: float, head: Follower, aimed: Array) -> None:
        self._set_pace()
        # A motion that is under way is taken over at its own speed, whatever the speed scale.
        moving = self.envelope.speed(head.state.v, head.jacobian)
        rate = self._pace * max(self.envelope.scale, min(moving, 1.0))
        opening, begin = self._opening, (time - origin) * rate
        self._clock = Clock(self.envelope, time, begin, rate)
        first, (q, v, a) = opening.rows[0][0], head.state
        # A message that stops the arm may well name a pose that the arm has just passed.
        near = NEAR + np.abs(self.envelope.stopping_pose(q, v, head.jacobian) - q).max()
        if begin < opening.times[0] - 1e-3:
            slow = max(rate, 1e-2)
            try:
                self._lead_in(opening.led_in(begin, State(q, v / slow, a / slow**2)))
            except RobotImError:
                if _apart(first, q, aimed) > near:
                    raise
        elif min(_apart(each, q, aimed) for each in (first, self._path(begin).q)) > near:
            away = np.abs(self._path(begin).q - q)
            raise RobotImError(
                f"the trajectory starts {away.max():.3g} away from joint "
                f"'{self.envelope.task.arm.joints[int(away.argmax())]}', with no time to get "
                "there within limits.speed and limits.angular_speed. Start it where the arm is, "
                "or give its first point a later time."
            )
        self.state = "running"

    def elapsed(self, time: float) -> float:
        return self._clock.read(time)[0]

    def wanted(self, time: float) -> State:
        own, rate = self._clock.read(time)
        q, v, a = self._path(own)
        return State(q, v * rate, a * rate**2)

    def at(self, time: float, head: Follower) -> State | None:
        if self.state == "aborted":
            return None
        if self._paced_for is not self.envelope.bounds:
            self._set_pace()
        clock = self._clock
        wanted = clock.play(self._path, time, self._pace * self.envelope.scale, head)
        head.scale = max(head.scale, clock.rate / self._pace)
        if not self._over(clock.own):
            return wanted
        return None if self.ends_in_motion else self.final

    def notice(self, now: float, head: Follower) -> None:
        self._clock.forget(now)
        if self.state == "running" and self._over(self.elapsed(now)):
            self.state = "done"

    def _over(self, own: float) -> bool:
        return own > self._end + (COAST if self._exit.any() else 0.0)

    def _set_pace(self) -> None:
        self._pace, self._paced_for = self._demand.pace, self.envelope.bounds
        self.slowed = ""
        if self._pace < 1:
            takes = f"to take {self.duration / self._pace:.3g} s, not {self.duration:.3g}"
            self.slowed = f"slowed {takes}: {self._demand.explain()}"

    def _path(self, own: float) -> State:
        """By its own time. Past either end, the motion goes on as it was for a moment."""
        if own > self._end or not self._splines:
            return self._coasting(self.final.q, self._exit, own - self._end)
        if own < self._starts[0]:
            q, v, _ = self._splines[0].at(own)
            return self._coasting(q, v, own - self._starts[0])
        return self._splines[bisect_right(self._starts, own) - 1].at(own)

    def _coasting(self, q: Array, v: Array, seconds: float) -> State:
        if abs(seconds) > 3 * COAST:
            return State.at_rest(q)
        return State(q + seconds * v, v, self.final.a)

    def _lead_in(self, points: Points) -> None:
        spline = _at_once(self._interpolate(points))
        start, alone = float(points.times[0]), len(points) == 2
        before, pace = (self._end, self._exit), self._pace
        end = self._close(spline) if alone else float(points.times[-2:].mean())
        demand = copy.copy(self._demand)
        try:
            for _ in demand.measure(spline, start, end, pace):
                pass
        except RobotImError as error:
            self._end, self._exit = before
            raise RobotImError(f"on the way to the first point: {error}") from None
        self._demand = demand
        self._starts = [start, *(max(each, end) for each in self._starts)]
        self._splines.insert(0, spline)

    def _close(self, spline: Spline) -> float:
        """Take the end from the last piece: a stop that is rounded like a corner comes later."""
        self._end = float(spline.times[-1])
        exit_velocity = spline.at(self._end).v
        self._exit = exit_velocity * (np.abs(exit_velocity).max() > STILL)
        return self._end

    def _interpolate(self, points: Points) -> Generator[None, None, Spline]:
        times, positions = points.times, points.rows[0]
        if len(points.rows) > 1:
            return Spline(times, *points.rows)
        spans = np.diff(times)
        slopes = np.diff(positions, axis=0) / spans[:, None]
        turns = np.diff(slopes, axis=0, append=0.0)
        room = np.minimum(spans, np.append(spans[1:], math.inf))
        needed, arm = np.zeros(len(room)), self.envelope.task.arm
        for k in [*np.flatnonzero(room[:-1] > _CORNER), len(room) - 1]:
            needed[k] = self.envelope.acceleration(turns[k], arm.tool(positions[k + 1])[1])
            if k % 8 == 7:
                yield
        blends = np.minimum(room, np.maximum(needed / _CORNERING, _CORNER))
        blends[-1] *= needed[-1] < 0.9 * room[-1]  # else it passes its end, and comes back
        return rounded_polyline(times, positions, blends)


def _apart(point: Array, q: Array, aimed: Array) -> float:
    return float(min(np.abs(point - q).max(), np.abs(point - aimed).max()))


def _at_once(steps: Generator[None, None, Spline]) -> Spline:
    while True:
        try:
            next(steps)
        except StopIteration as end:
            spline: Spline = end.value
            return spline
