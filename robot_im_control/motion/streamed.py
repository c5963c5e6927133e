"""Joint trajectories that keep replacing each other, as teleoperation and MoveIt Servo send them.

Such a message is about the next moment, so it is never slowed, and never refused for being too
quick. If the limits allow, it is followed exactly, from the present motion. Otherwise the follower
is given a point a little ahead, and the velocity with which the message goes on from there.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.motion.envelope import Envelope, State, sizes
from robot_im_control.motion.feasibility import check_range
from robot_im_control.motion.follower import Follower
from robot_im_control.motion.frames import History
from robot_im_control.motion.points import Points
from robot_im_control.motion.spline import Spline
from robot_im_control.motion.trajectory import COAST, NEAR, Trajectory

SOON = 0.26  # s: between two messages of a stream, or until the end of one that is short
LATE = 0.5  # s past its end, after which a message is refused
_MOST = 512  # points
_ALIKE = 0.2  # of its length, by which a message may differ from the one before
_SPACING = 0.03  # s: over less, the jitter in a sender's times would pass for acceleration
_LEAD_IN = 0.05  # s, the least for a curve of our own to the next point
_STEADY = 0.05  # of the part of a step that the arm does not make
_SAMPLES = np.linspace(0, 1, 17)
_ARRIVED = 1e-4  # rad or m


class Sent(NamedTuple):
    arrival: float
    due: float  # its last point
    q: Array  # of that point
    step: Array  # to that point, from the joints as they were measured at its origin


class JointStream:
    """Remembers the last few messages, accepted or not, to tell a stream from single plans."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._sent: deque[Sent] = deque(maxlen=32)

    def take(
        self, points: Points, envelope: Envelope, origin: float, now: float, prediction: bool
    ) -> "StreamedTrajectory | None":
        """The message as one of a stream, or None if it is a plan.

        It is one if it is short, or the third of about the same length in quick succession.
        """
        last, sent = points.part(len(points) - 1, 1), self._sent
        if sent and now - sent[-1].arrival > SOON:
            sent.clear()
        if sent and now == sent[-1].arrival:  # that one never moved the arm
            sent.pop()
        end, earlier = float(last.times[0]), list(sent)
        q = last.rows[0][0]
        sent.append(Sent(now, origin + end, q, q - self._history.joints_at(origin)))
        ahead = origin + end - now
        short = ahead <= SOON and end - points.times[0] <= SOON + LATE
        alike = sum(abs(s.due - s.arrival - ahead) < _ALIKE * ahead for s in earlier[-2:]) == 2
        if not (short or alike) or len(points) > _MOST or ahead < -LATE:
            return None
        arrivals = [s.arrival for s in sent]
        overdue = now + float(np.diff(arrivals).max()) + COAST if earlier else math.inf
        message = StreamedTrajectory(points, envelope, prediction, overdue)
        if earlier and len(points.rows) == 1 and short:
            message.go_on_at(_velocity(message.own, sent[-1], earlier))
        return message


def _velocity(points: Points, sent: Sent, earlier: list[Sent]) -> Array:
    """With which positions alone go on: the least of their slopes, or zero if those disagree.

    One slope is from message to message, and is zero if a point is repeated. The others are within
    the message. A single point has its step from the measured joints, and is zero if that is.
    """
    times, q = points.times, points.rows[0]
    before = next((s for s in reversed(earlier) if sent.due - s.due >= _SPACING / 2), earlier[0])
    if min(sent.due - before.due, times[-1] - times[0] * (len(times) > 1)) < 1e-4:
        return np.zeros_like(sent.q)
    across = (sent.q - before.q) / (sent.due - before.due)
    if len(times) > 1:
        k = max(int(np.searchsorted(times, times[-1] - _SPACING, "right")) - 1, 0)
        within, last = ((q[-1] - q[j]) / (times[-1] - times[j]) for j in (k, -2))
        return _median(across, _median(within, 2 * last, 0.0), 0.0)
    # A step that stays the same, whatever the arm makes of it, is a velocity command.
    unmet = np.abs(sent.step - across * times[0]).max()
    if np.abs(sent.step - before.step).max() < _STEADY * unmet:
        return sent.step / times[0]
    return _median(across, sent.step / times[0], 0.0)


class StreamedTrajectory(Trajectory):
    """Without `prediction`, the reference can always stop on the points that it has been sent.

    From the time `overdue` on, no further message is counted on.
    """

    streams = True

    def __init__(
        self, points: Points, envelope: Envelope, prediction: bool, overdue: float
    ) -> None:
        super().__init__(points)
        self.envelope = envelope
        self.own, self._overdue = points.part(0, len(points)), overdue
        self.follows = overdue < math.inf  # another message, closely
        self._prediction, self._braking, self._stays = prediction, False, False
        self._spline: Spline | None = None
        self._positions = self.own.rows[0]
        if envelope.enforced:  # a measured joint may be a little past its bound
            check_range(self.own.times, self._positions, envelope, NEAR)
            self._positions = np.clip(self._positions, envelope.lower, envelope.upper)
        self.final = State.at_rest(self._positions[-1])
        self._exit = self._exit * self.ends_in_motion

    def go_on_at(self, velocity: Array) -> None:
        self._exit = velocity

    def repeats(self, other: "StreamedTrajectory") -> bool:
        mine, theirs = self.own, other.own
        return np.array_equal(mine.times, theirs.times) and np.array_equal(mine.rows, theirs.rows)

    def take_over(self, other: "StreamedTrajectory") -> None:
        """In place of `start`, if it `repeats` another: go on as that, and rest at its end."""
        self.__dict__.update(other.__dict__, state="running", follows=True)
        self._exit, self.ends_in_motion, self._stays = self.final.v, False, False

    def start(self, origin: float, time: float, head: Follower, aimed: Array) -> None:
        envelope, times, q = self.envelope, self.own.times + origin, self._positions
        self._origin, self._due, self.state = origin, float(times[-1]), "running"
        self._exit = self._exit / max(1.0, envelope.speed(self._exit, head.jacobian))
        self._braking_time = envelope.acceleration(self._exit, head.jacobian) + COAST
        stop = envelope.stopping_pose(q[-1], self._exit, head.jacobian)
        if not (self._prediction and (envelope.holds(stop) or not envelope.enforced)):
            self._exit, self.ends_in_motion = self.final.v, False
        if self._prediction and self._due > time and (len(q) > 1 or self._due - time >= _LEAD_IN):
            self._spline = self._exact(times, time, head)
        # What the follower is given instead: the line through a point ahead, but never behind.
        if times[0] > time:
            times, q = np.append(time, times), np.vstack([head.state.q, q])
        self._times, self._polyline = times, q

    def elapsed(self, time: float) -> float:
        return time - self._origin

    def wanted(self, time: float) -> State:
        if self._braking:
            return self.final
        if self._spline and time <= self._due:
            first = self._spline.times[0]
            return self._spline.at(time).after(min(time - first, 0.0))
        if not self._exit.any():
            return State.at_rest(self._linear(time + SOON))
        if time >= self._due:
            return State(self.final.q + (time - self._due) * self._exit, self._exit, self.final.a)
        ahead = min(SOON, self._due - time)
        here, there = self._linear(time), self._linear(time + ahead)
        v = self._exit if ahead < SOON else (there - here) / ahead
        return State(_median(there - ahead * v, here, there), v, self.final.a)

    def at(self, time: float, head: Follower) -> State | None:
        passed = self._braking and self._exit.dot(self.final.q - head.state.q) <= 0
        self._stays = self._stays or (passed and self.ends_in_motion)
        return None if self._stays or self.state == "aborted" else self.wanted(time)

    def notice(self, now: float, head: Follower) -> None:
        if self._exit.any() and not self._braking:
            # Once the sender is silent, what is left of the message is used to stop on its end.
            silent = now > self._overdue and self._due - now < self._braking_time
            self._braking = silent or now > self._due + COAST
        over = self.state == "running" and now > self._due + COAST * self._exit.any()
        if over and (self._stays or np.abs(head.state.q - self.final.q).max() < _ARRIVED):
            self.state = "done"

    def _exact(self, times: Array, time: float, head: Follower) -> Spline | None:
        """A spline through what is still to come, if that keeps within the limits."""
        kept = [len(times) - 1]
        for k in range(len(times) - 2, -1, -1):
            if times[kept[-1]] > time and (times[kept[-1]] - times[k] >= _SPACING or not k):
                kept.append(k)
        kept.reverse()
        times, q = times[kept], self._positions[kept]
        if len(self.own.rows) > 1:
            v = self.own.rows[1][kept]
        else:
            v = np.gradient(q, times, axis=0) if len(q) > 1 else np.zeros_like(q)
        v[-1] = self._exit
        coming = int(np.searchsorted(times, time, "right"))
        if times[coming] - time >= _LEAD_IN:
            times = np.append(time, times[coming:])
            q, v = np.vstack([head.state.q, q[coming:]]), np.vstack([head.state.v, v[coming:]])
        spline, envelope = Spline(times, q, v), self.envelope
        at = np.union1d(times, times[0] + (times[-1] - times[0]) * _SAMPLES)
        at = at[np.diff(at, prepend=-np.inf) > 1e-6]
        q, v = spline.sample(at)
        a = np.diff(v, axis=0) / np.diff(at)[:, None]
        for gauge, motions, most in (
            (envelope.speed, v, envelope.scale),
            (envelope.acceleration, a, 1.0),
        ):
            if (sizes(motions, motions @ head.jacobian.T) > most * gauge.columns).any():
                return None
        inside = envelope.holds(q.min(axis=0)) and envelope.holds(q.max(axis=0))
        return spline if inside or not envelope.enforced else None

    def _linear(self, time: float) -> Array:
        times, q = self._times, self._polyline
        if time >= times[-1]:
            return self.final.q
        k = max(int(np.searchsorted(times, time, "right")), 1)
        return q[k] + (q[k - 1] - q[k]) * min((times[k] - time) / (times[k] - times[k - 1]), 1.0)


def _median(a: Array, b: Array, c: Array | float) -> Array:
    return np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
