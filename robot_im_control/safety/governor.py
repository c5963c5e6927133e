"""Bounds what the spring and the integral store while the tool is held, so that it cannot lunge.

A hand, a wall and an arm that ignores its torques all keep the tool from its reference. They are
not told apart. Two rules cover them all:

- Anti-windup: the integral holds no more than the load that is observed.
- Reference governor: the reference is dragged along behind the tool, which bounds the spring. It
  then returns to its target as any motion does.

A torque u is measured by the speed at which it would drive a free arm against the damping, Kd^-1 u,
as a share of the speed limits.
"""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.estimation.observer import Observer
from robot_im_control.law.gains import Gains
from robot_im_control.law.law import Law
from robot_im_control.law.plan import Plan
from robot_im_control.motion.envelope import Envelope, Gauge
from robot_im_control.motion.reference import Reference
from robot_im_control.robot.payload import payload_gravity
from robot_im_control.safety.limits import Limits, yielding_speed

_FREE_INTEGRAL, _FREE_SPRING = 0.2, 0.7  # what each may hold with no load to account for it
_MOST = 1.8  # of both together: what the observer can take back in time, once it is let go
_LEAST_SPRING = 0.5  # so that the integral goes on gathering
_SINKING = 0.2  # m: a tool that has yielded so far gets the whole spring, or a load would fall
_NEAR, _ON_TARGET = 0.1, 0.02  # of the error limit
_STILL = 0.1  # of the speed limit
_EASING = 0.1  # of the excess, at each `watch`
_LINGER, _AWAY = 0.3, 1.0  # s


class Governor:
    def __init__(
        self, envelope: Envelope, limits: Limits, reference: Reference, observer: Observer
    ) -> None:
        self._envelope, self._reference, self._observer = envelope, reference, observer
        self._arm, self._speed = envelope.task.arm, Gauge(envelope.task, "speed")
        self._distance, angle = limits.error
        self._joints = np.where(self._arm.revolute, angle, self._distance)
        self.active = False  # whether `restrain` may have work before the next `watch`
        self.moved = np.zeros(self._arm.n)  # how far the reference has been, in all
        self._moved_at, self._near_at = -math.inf, reference.time
        self._returning = False  # it has not caught up since
        self.load = np.zeros(self._arm.n)  # the integral when the tool was last on its reference

    @property
    def blocked(self) -> bool:
        """Whether the reference is being held back, or the tool has stayed away from it."""
        return self._holding_back or self._reference.time - self._near_at > _AWAY

    def adopt(self, plan: Plan, gains: Gains) -> None:
        self._slack, self._mobility = plan.slack, np.linalg.inv(gains.kd)

    def watch(self, law: Law, q: Array) -> None:
        """Call about every 20 ms."""
        reference, stretch = self._reference, self._stretch(law)
        near = stretch < _NEAR
        if near and not (reference.moving and reference.head.catching_up):
            self._returning = self._holding_back
        if near or math.isinf(self._slack):
            self._near_at = reference.time
        if not self._returning:
            self._origin, self._sunk = reference.goal.pose.translation.copy(), False
            self.load = law.integral if stretch < _ON_TARGET else self.load
        self._linear, angular = yielding_speed(self._envelope.bounds)
        self._speed.set_limit(self._linear, angular)
        speed = math.hypot(*reference.jacobian[:3].dot(law.velocity).tolist()) / self._linear
        if not self._holding_back or speed > _STILL:
            self._stirred_at = reference.time
        elif reference.time - self._stirred_at > _LINGER and not self._sunk:
            self._ease(law)
        # The declared weight counts as part of the integral, for it too may have gone.
        self._weight = payload_gravity(self._arm, q) if self._arm.payload[0] else 0.0
        stored = self._share(law.integral + self._weight) > _FREE_INTEGRAL
        self.active = math.isfinite(self._slack) and (stored or self._returning or not near)

    def restrain(self, law: Law, q: Array) -> None:
        """Call after each command, while `active`."""
        load = -self._observer.quick_torque
        if law.gains.ki.any():
            excess = _beyond(law.bias + self._weight, load + self._weight)
            free = _FREE_INTEGRAL * (not self._holding_back)
            if (share := self._share(excess)) > free:
                law.integral = law.integral - excess * (1 - free / share)
        if (over := self._overstretch(law, load)) > 1:
            self.hold_back(law, q, q - law.joint_error / over)

    def hold_back(self, law: Law, q: Array, pose: Array) -> None:
        """Put the reference at a pose, at rest, with no kick to the law. q is the last sample."""
        reference = self._reference
        self.moved, self._moved_at = self.moved + pose - reference.q, reference.time
        self._returning = True
        if law.gains.posture.any():  # designed gains damp the velocity relative to the reference's
            law.filter.velocity = law.filter.velocity + reference.velocity
        reference.place(pose)
        law.set_reference(reference.q, reference.goal, rebase_at=q)

    @property
    def _holding_back(self) -> bool:
        return self._reference.time - self._moved_at < _LINGER

    def _ease(self, law: Law) -> None:
        """Against what does not give way, take back what the integral holds past its room.

        If that was a load after all, it starts to sink, and the integral gathers again.
        """
        gathered = law.integral - self.load
        if (size := self._at_tool(gathered)) > _MOST - _LEAST_SPRING:
            law.integral = law.integral - _EASING * gathered * (1 - (_MOST - _LEAST_SPRING) / size)

    def _overstretch(self, law: Law, load: Array) -> float:
        """The spring's length, over the longest that is allowed."""
        spring = -law.stiffness.dot(law.joint_error)
        unloaded = self._at_tool(_beyond(spring, load - law.bias))
        yielded = math.dist(self._reference.goal.pose.translation, self._origin)
        self._sunk = self._sunk or yielded > _SINKING
        room = math.inf if self._sunk else max(_MOST - self._at_tool(law.integral), _LEAST_SPRING)
        return max(self._stretch(law), unloaded / _FREE_SPRING, self._at_tool(spring) / room)

    def _share(self, torque: Array) -> float:
        return self._speed(self._mobility.dot(torque), self._reference.jacobian)

    def _at_tool(self, torque: Array) -> float:
        velocity = self._reference.jacobian[:3].dot(self._mobility.dot(torque))
        return math.hypot(*velocity.tolist()) / self._linear

    def _stretch(self, law: Law) -> float:
        at_tool = math.hypot(*law.error[:3].tolist()) / self._distance
        return max(at_tool, *np.abs(law.joint_error / self._joints).tolist()) / self._slack


def _beyond(torque: Array, load: Array) -> Array:
    """On each joint, the part of a torque that is not between zero and the load."""
    return torque - np.minimum(np.maximum(torque, np.minimum(load, 0.0)), np.maximum(load, 0.0))
