"""A joint trajectory: checked in small pieces, joined to the present motion, and then run.

Positions alone are linear, with rounded corners; with velocities cubic; with accelerations quintic.
It is never stretched in time. Its times are in seconds from its `origin` on the reference's clock.
"""

import math
from bisect import bisect_right
from collections.abc import Generator, Iterator

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.motion.envelope import Envelope, State
from robot_im_control.motion.follower import Follower
from robot_im_control.motion.points import MAX_DURATION, Points
from robot_im_control.motion.spline import Spline, rounded_polyline
from robot_im_control.motion.vetting import check_range, vet

_PIECE = 64  # segments that are checked together
_NEAR = 0.05  # rad or m: a start this far from the reference is caught up with
_CORNER = 0.1  # s, the least time for a corner that has room
_CORNERING = 0.7  # of the acceleration limit
_COAST = 0.03  # s past an end in motion, for the next of a stream to arrive
HELD = "the tool was held, or pushed more than limits.error off its path"


class Trajectory:
    """`state` is "new", "running", "done" or "aborted", and `cause` says why it was aborted.

    Those two are public. "done" is said of the reference: the arm may be a little behind it.
    """

    def __init__(self, points: Points, envelope: Envelope, effort: Array, near: Array) -> None:
        """Joints that turn without end take the short way from `near` to the first point."""
        self.state, self.cause = "new", ""
        self._points, self.envelope, self._effort = points, envelope, effort
        self._opening = points.part(0, 2)
        arm, away = envelope.task.arm, near - self._opening.rows[0][0]
        self._turns = math.tau * np.round(away / math.tau) * (arm.revolute & np.isinf(arm.upper))
        self._opening = self._opening.turned(self._turns)
        self._last = points.part(len(points) - 1, 1).turned(self._turns)
        self.duration = self._end = float(self._last.times[0])
        if self.duration > MAX_DURATION:
            raise RobotImError(f"the trajectory lasts too long; the limit is {MAX_DURATION:g} s")
        self._starts: list[float] = []
        self._splines: list[Spline] = []
        self.final = State.at_rest(self._last.rows[0][0])
        self._exit = self._last.rows[1][0] if len(points.rows) > 1 else self.final.v
        self.ends_in_motion = bool(np.abs(self._exit).max() > 1e-3)
        self.origin = 0.0

    @property
    def finished(self) -> bool:
        return self.state != "running"

    def abort(self, cause: str) -> None:
        if self.state in ("new", "running"):
            self.state, self.cause = "aborted", cause

    def check(self) -> Iterator[None]:
        """Raise, or finish. It pauses at each `yield`, a small part of a period apart."""
        envelope, count = self.envelope, len(self._points)
        for first in range(0, count - 1, _PIECE):
            part = self._points.part(first, _PIECE + 2).turned(self._turns)
            yield
            spline = yield from self._interpolate(part)
            yield
            # Pieces meet in the middle of a segment, which no corner reaches.
            start = float(part.times[: 2 if first else 1].mean())
            last = first + _PIECE >= count - 1
            end = self._close(spline) if last else float(part.times[-2:].mean())
            yield from vet(spline, start, end, envelope, self._effort)
            self._starts.append(start)
            self._splines.append(spline)
        if envelope.enforced:
            q = self.final.q
            stop = envelope.stopping_pose(q, self._exit, envelope.task.arm.tool(q)[1])
            check_range(np.full(2, self.duration), np.array([q, stop]), envelope)

    def start(self, origin: float, now: float, time: float, head: Follower, aimed: Array) -> None:
        """Join the checked trajectory to the head, which is at `time` and heading for `aimed`."""
        if origin + self.duration < now - 1e-9:
            late = now - origin - self.duration
            raise RobotImError(f"the trajectory ends {late:.3g} s in the past")
        self.origin, opening, begin = origin, self._opening, time - origin
        first = opening.rows[0][0]
        if begin < opening.times[0] - 1e-3:
            try:
                self._lead_in(opening.led_in(begin, head.state))
            except RobotImError:
                if self._apart(first, head, aimed) > _NEAR:
                    raise
        elif min(self._apart(q, head, aimed) for q in (first, self.wanted(time).q)) > _NEAR:
            away = np.abs(self.wanted(time).q - head.state.q)
            raise RobotImError(
                f"the trajectory starts {away.max():.3g} away from joint "
                f"'{self.envelope.task.arm.joints[int(away.argmax())]}', with no time to get "
                "there within limits.speed and limits.angular_speed. Start it where the arm is, "
                "or give its first point a later time."
            )
        self.state = "running"

    def wanted(self, time: float) -> State:
        """On the reference's clock. Past either end, the motion goes on as it was for a moment."""
        t = time - self.origin
        if t > self._end or not self._splines:
            return self._coasting(self.final.q, self._exit, t - self._end)
        if t < self._starts[0]:
            q, v, _ = self._splines[0].at(t)
            return self._coasting(q, v, t - self._starts[0])
        return self._splines[bisect_right(self._starts, t) - 1].at(t)

    def at(self, time: float, head: Follower) -> State | None:
        if self.state == "aborted":
            return None
        if time - self.origin <= self._end + (_COAST if self._exit.any() else 0.0):
            return self.wanted(time)
        return None if self.ends_in_motion else self.final

    def notice(self, now: float) -> None:
        if self.state == "running" and now - self.origin > self._end + _COAST * self._exit.any():
            self.state = "done"

    def _coasting(self, q: Array, v: Array, seconds: float) -> State:
        if abs(seconds) > 3 * _COAST:
            return State.at_rest(q)
        return State(q + seconds * v, v, self.final.a)

    def _apart(self, q: Array, head: Follower, aimed: Array) -> float:
        return float(min(np.abs(q - head.state.q).max(), np.abs(q - aimed).max()))

    def _lead_in(self, points: Points) -> None:
        spline = _at_once(self._interpolate(points))
        start, alone = float(points.times[0]), len(points) == 2
        before = self._end, self._exit
        end = self._close(spline) if alone else float(points.times[-2:].mean())
        try:
            for _ in vet(spline, start, end, self.envelope, self._effort):
                pass
        except RobotImError as error:
            self._end, self._exit = before
            raise RobotImError(f"on the way to the first point: {error}") from None
        self._starts = [start, *(max(each, end) for each in self._starts)]
        self._splines.insert(0, spline)

    def _close(self, spline: Spline) -> float:
        """Take the end from the last piece: a stop that is rounded like a corner comes later."""
        self._end = float(spline.times[-1])
        exit_velocity = spline.at(self._end).v
        self._exit = exit_velocity * (np.abs(exit_velocity).max() > 1e-3)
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


def _at_once(steps: Generator[None, None, Spline]) -> Spline:
    while True:
        try:
            next(steps)
        except StopIteration as end:
            spline: Spline = end.value
            return spline
