"""Follows a wanted motion exactly while that keeps within the limits, and catches up when not.

With (q*, v*, a*) wanted, three nested loops act on the difference alone:

    v_aim = v* + f(q* - q),    a = a* + c,    c' = 3 p (p (v_aim - v) - c)

Near the wanted motion f is linear, and the difference decays with three poles at -p. Far from it, f
is the speed from which half the acceleration limit can brake. The path is straight in joint space.
"""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.motion.envelope import Envelope, State

_POLES = (40.0, 80.0)  # p, rad/s
_RAMP = 0.02  # s, the least time in which c reaches the acceleration limit
_CRUISE = 0.98  # of the speed limit, when catching up
_FASTEST = 0.999  # of the speed limit
_SWERVE = 0.3  # of the acceleration limit, which the curve of a catch-up may take
_GAINING = 1.2  # of the acceleration limit, the most that gaining speed asks for
_STANDING = 0.01  # of the speed limit
_ARRIVED = 1e-8  # rad or m


class Follower:
    def __init__(self, envelope: Envelope, q: Array) -> None:
        self._arm, self._speed = envelope.task.arm, envelope.speed
        self._acceleration = envelope.acceleration
        self.scale = 1.0  # of the speed limit, and of the speed at which it catches up
        self.place(q)

    def place(self, q: Array) -> None:
        self.state = State.at_rest(q)
        self.jacobian = self._arm.tool(q)[1]
        self._correction, self._swerve = self.state.a, np.zeros(6)  # c, and J' v
        self._fastest = _FASTEST
        self.resting = True
        self.catching_up = False  # it is well away from the wanted motion
        self.strained = False  # the last step was at the acceleration limit

    def limits_changed(self) -> None:
        """A speed that is now over the limit comes down within the acceleration limit."""
        self._fastest = max(_FASTEST, self._speed(self.state.v, self.jacobian))

    def advance(self, wanted: State | None, dt: float) -> None:
        """`wanted` is for the middle of the step. None means brake."""
        q, v, _ = self.state
        if wanted is None:
            wanted = State.at_rest(q)
        start = wanted.after(-dt / 2)
        gap = start.q - q
        if max(gap.dot(gap), v.dot(v) / _POLES[0] ** 2) < _ARRIVED**2 and not (
            wanted.v.any() or wanted.a.any()
        ):
            if not self.resting:
                self.place(wanted.q)
            return
        jacobian = self.jacobian
        if (own := self._speed(start.v, jacobian)) > self.scale:
            start = State(start.q, start.v * (self.scale / own), start.a * (self.scale / own))
        distance = self._acceleration(gap, jacobian)  # over the limit, in s^2
        # The jerk is about p^3 times the difference. Were it cut for long, the loops would swing.
        size = distance + self._acceleration(start.v - v, jacobian) / _POLES[0] + 1e-12
        pole = min(max((size * _RAMP) ** (-1 / 3), _POLES[0]), _POLES[1], 0.25 / dt)
        aim = self._velocity_to_aim_at(start.v, own, gap, distance, pole)
        a = self._within_limit(start.a + self._corrected(pole * (aim - v), 3 * pole, dt), start.a)
        new_v = v + dt * a
        if (share := self._speed(new_v, jacobian)) > self._fastest:
            new_v = new_v * (self._fastest / share)
            a = (new_v - v) / dt
        self._fastest = max(_FASTEST, min(self._fastest, share))
        self.state, self.resting = State(q + (v + new_v) * (dt / 2), new_v, a), False
        self.jacobian = self._arm.tool(self.state.q)[1]
        self._swerve = (self.jacobian - jacobian).dot(new_v) / dt

    def _velocity_to_aim_at(
        self, own: Array, share: float, gap: Array, distance: float, pole: float
    ) -> Array:
        """`own` is the wanted motion's velocity, and `share` how much of the limit it asked for."""
        jacobian, scale = self.jacobian, min(self.scale, 1.0)
        easing = 1.5 / pole
        closing = gap * (scale / (math.sqrt(distance + easing**2) + easing))
        aim, self.catching_up = own + closing, distance > easing**2
        if distance < easing**2 / 10:
            return aim
        asked, most = self._speed(aim, jacobian), max(_CRUISE * scale, share + 0.02 * scale)
        # A curved path accelerates the tool at constant joint speed. Slow down for that share.
        if (swerve := self._acceleration.at_tool(self._swerve)) > _SWERVE:
            calm = self._speed(self.state.v, jacobian) * math.sqrt(_SWERVE / swerve)
            most = min(most, max(calm, share + 0.02 * (share > 0)))
        most = min(most, self.scale)
        kept = most / asked if asked > most else 1.0
        if share < _STANDING:  # Sideways speed is lost first, or the curve would swing wide.
            along = max(self.state.v.dot(aim), 0.0) / (aim.dot(aim) + 1e-30)
            kept = min(kept, along + _GAINING / (pole * self._acceleration(aim, jacobian) + 1e-30))
        return aim * kept

    def _corrected(self, asked: Array, rate: float, dt: float) -> Array:
        change = (asked - self._correction) * -math.expm1(-rate * dt)
        jerk = self._acceleration(change, self.jacobian) * _RAMP / dt
        self._correction = self._correction + change / max(1.0, jerk)
        return self._correction

    def _within_limit(self, a: Array, own: Array) -> Array:
        """`own` is the wanted motion's acceleration."""
        gauge = self._acceleration
        at_joints, at_tool = gauge.at_joints(a), gauge.at_tool(self.jacobian.dot(a) + self._swerve)
        self.strained = max(at_joints, at_tool) > 0.99
        if self.strained:
            swerve = min(gauge.at_tool(self._swerve), 0.7)
            a = a / max(at_joints / 0.99, (at_tool - swerve) / (0.99 - swerve))
            self._correction = self._correction / max(
                1.0, gauge(self._correction, self.jacobian) / (1 + gauge(own, self.jacobian))
            )
        return a
