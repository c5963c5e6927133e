"""The one reference: joint positions, velocities and accelerations, whatever their source.

The law regulates the tool to f(q_ref), so the reference is always a pose that the arm can take: an
unreachable target costs no more torque than a reachable one.

A torque acts some time after its state. So the reference is worked out that far ahead, at its
`head`, and remembered until the arm gets there. Times are in seconds since the activation.
"""

import math
import operator
from collections import deque
from typing import Protocol

from robot_im_control.arrays import Array
from robot_im_control.motion.envelope import Envelope, State
from robot_im_control.motion.follower import Follower
from robot_im_control.robot.task import Goal

_STEPS = (0.005, 0.0075)  # s: a step of the head is at most 1.5 periods, within these bounds


class Source(Protocol):
    """Whatever says how the arm should move. The `Follower` alone keeps that within limits."""

    @property
    def finished(self) -> bool:
        """Whether `at` will give nothing new."""

    def at(self, time: float, head: Follower) -> State | None:
        """The wanted motion, or None to brake. `time` rises from call to call."""


class Shift(Protocol):
    """Force control's or an IMU's displacement of the reference. The sources know nothing of it."""

    offset: State  # for the time `due`
    sliding: Array  # in place of the reference's velocity, for the friction term
    torque: Array  # to add to the law's
    touches: bool  # whether it is for a tool in contact

    def advance(self, own: State) -> State:
        """Once a period: from the reference's own `ahead` to the shifted one."""

    def retime(self, late: float) -> bool:
        """Move `offset` to so many s after `due`. Returns whether it has changed."""

    def halt(self) -> None: ...


class Reference:
    """`q`, `velocity`, `acceleration`, `goal` and `jacobian` are for the time `due`."""

    shift: Shift | None = None  # while there is one, the reference counts as moving

    def __init__(self, envelope: Envelope, q: Array, period: float) -> None:
        self._arm, self.period = envelope.task.arm, period
        self.lower, self.upper, self.speed = envelope.lower, envelope.upper, envelope.speed
        self._step = min(max(1.5 * period, _STEPS[0]), _STEPS[1])
        self.head = Follower(envelope, q)
        self.time = self.due = 0.0  # of the last sample, and of the one prepared for
        self.lead = 0.0  # from a sample to the middle of its command's action
        self._knots: deque[tuple[float, State]] = deque()
        self.place(q)
        self.moving = self.displaced = False

    @property
    def head_time(self) -> float:
        """Up to when the reference is settled, once the next sample has been prepared for."""
        return self._knots[-1][0] if self._knots else self.time + self.lead + 1.5 * self.period

    @property
    def own_goal(self) -> Goal:
        """`goal`, without the shift."""
        return Goal(self._arm.tool(self.q - self.shift.offset.q)[0]) if self.shift else self.goal

    def place(self, q: Array) -> None:
        """Put the reference at a pose, at rest. It sets off for its target from there."""
        if self.shift:
            self.shift.halt()
        self.head.place(q - self.shift.offset.q if self.shift else q.copy())
        self._knots.clear()
        self._show(self.head.state)
        self.ahead = State.at_rest(self.q) if self.shift else self.head.state
        self.moving = self.displaced = True

    def advance(self, source: Source) -> None:
        """Prepare for the next sample. `ahead` is then the mean motion while its command acts."""
        head, knots, period = self.head, self._knots, self.period
        self.due = self.time + period
        middle = self.due + self.lead
        if not knots:
            knots.append((middle - period / 2, head.state))
        time = knots[-1][0]
        span = middle + period / 2 - time
        steps = math.ceil(span / self._step - 1e-3)
        for _ in range(steps):
            head.advance(source.at(time + span / steps / 2, head), span / steps)
            time += span / steps
            knots.append((time, head.state))
        while knots[0][0] < self.time:
            knots.popleft()
        before, after = self._at(middle - period / 2), self._at(middle + period / 2)
        self.ahead = State(
            (before.q + after.q) / 2, (before.v + after.v) / 2, (after.v - before.v) / period
        )
        if self.shift:
            self.ahead = self.shift.advance(self.ahead)
        self._show(self._at(self.due))
        if head.resting and source.finished and all(s.q is head.state.q for _, s in knots):
            knots.clear()
            self.moving = False

    def retime(self) -> bool:
        """For a sample that did not come when it was due. Returns whether anything has changed."""
        shifted = self.shift is not None and self.shift.retime(self.time - self.due)
        if self._knots or shifted:
            self._show(self._at(self.time) if self._knots else self.head.state)
        return bool(self._knots) or shifted

    def _at(self, time: float) -> State:
        end, state = next((k for k in self._knots if k[0] >= time - 1e-9), self._knots[-1])
        return state.after(time - end)

    def _show(self, state: State) -> None:
        if self.shift:
            state = State(*map(operator.add, state, self.shift.offset))
        self.q, self.velocity, self.acceleration = state
        pose, self.jacobian = self._arm.tool(self.q)
        self.goal = Goal(pose)
