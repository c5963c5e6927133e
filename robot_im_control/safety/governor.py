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
_STALLED = 1.0  # likewise, against what does not give way
_LEAST_SPRING = 0.5  # so that the integral goes on gathering
_SINKING = 0.25  # m: past so much, as much again adds 1 to these, or an overload would fall
_NEAR, _ON_TARGET = 0.1, 0.02  # of the error limit
_STILL = 0.1  # of the speed limit
_EASING = 0.1  # of the way to a bound, at each `watch`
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
        self.load = np.zeros(self._arm.n)  # the integral when the tool was last on its reference
        self.moved = np.zeros(self._arm.n)  # how far the reference has been held back, in all
        self._moved_at, self._near_at = -math.inf, reference.time
        self._origin: Array | None = None  # where that began, until it has caught up again
        self._most, self._extra = _MOST, 0.0

    @property
    def blocked(self) -> bool:
        """Whether the reference is being held back, or the tool has stayed away from it."""
        return self._holding_back or self._reference.time - self._near_at > _AWAY

    def adopt(self, plan: Plan, gains: Gains) -> None:
        self._slack, self._mobility = plan.slack, np.linalg.inv(gains.kd)

    def watch(self, law: Law, q: Array) -> None:
        """Call about every 20 ms."""
        reference, stretch = self._reference, self._stretch(law)
        self._linear, angular = yielding_speed(self._envelope.bounds)
        self._speed.set_limit(self._linear, angular)
        if stretch < _NEAR:
            self._near_at = reference.time
            if not (self._holding_back or (reference.moving and reference.head.catching_up)):
                self._origin, self._most, self._extra = None, _MOST, 0.0
        if self._origin is not None:
            self._set_bound(law, self._origin)
        elif stretch < _ON_TARGET:
            self.load = law.integral
        # The declared weight counts as part of the integral, for it too may have gone.
        self._weight = payload_gravity(self._arm, q) if self._arm.payload[0] else 0.0
        stored = self._share(law.integral + self._weight) > _FREE_INTEGRAL
        busy = stored or stretch > _NEAR or self._origin is not None
        self.active = busy and math.isfinite(self._slack)

    def restrain(self, law: Law, q: Array) -> None:
        """Call after each command, while `active`."""
        load = -self._observer.quick_torque
        if law.gains.ki.any():
            excess = _beyond(law.bias + self._weight, load + self._weight)
            free = _FREE_INTEGRAL * (not self._holding_back)
            if (share := self._share(excess)) > free:
                law.integral = law.integral - excess * (1 - free / share)
        spring = -law.stiffness.dot(law.joint_error)
        room = max(self._most - self._at_tool(law.integral), _LEAST_SPRING) + self._extra
        unloaded = self._at_tool(_beyond(spring, load - law.bias))
        over = max(self._stretch(law), self._at_tool(spring) / room, unloaded / _FREE_SPRING)
        if over > 1:
            self.hold_back(law, q, q - law.joint_error / over)

    def hold_back(self, law: Law, q: Array, pose: Array) -> None:
        """Put the reference at a pose, at rest, with no kick to the law. q is the last sample."""
        reference = self._reference
        if self._origin is None:
            self._origin, self._stirred_at = reference.goal.pose.translation.copy(), reference.time
        self.moved, self._moved_at = self.moved + pose - reference.q, reference.time
        if law.gains.posture.any():  # designed gains damp the velocity relative to the reference's
            law.filter.velocity = law.filter.velocity + reference.velocity
        reference.place(pose)
        law.set_reference(reference.q, reference.goal, rebase_at=q)

    @property
    def _holding_back(self) -> bool:
        return self._reference.time - self._moved_at < _LINGER

    def _set_bound(self, law: Law, origin: Array) -> None:
        """Ease off against what stands still. If that was a load, it sinks, and the bound rises."""
        reference = self._reference
        self._extra = max(math.dist(reference.goal.pose.translation, origin) / _SINKING - 1, 0.0)
        speed = math.hypot(*reference.jacobian[:3].dot(law.velocity).tolist()) / self._linear
        if speed > _STILL or not self._holding_back:
            self._stirred_at = reference.time
        stalled = reference.time - self._stirred_at > _LINGER
        self._most += _EASING * ((_STALLED if stalled else _MOST) - self._most)
        gathered, room = law.integral - self.load, self._most - _LEAST_SPRING + self._extra
        if stalled and (size := self._at_tool(gathered)) > room:
            law.integral = law.integral - _EASING * gathered * (1 - room / size)

    def _share(self, torque: Array) -> float:
        return self._speed(self._mobility.dot(torque), self._reference.jacobian)

    def _at_tool(self, torque: Array) -> float:
        velocity = self._reference.jacobian[:3].dot(self._mobility.dot(torque))
        return math.hypot(*velocity.tolist()) / self._linear

    def _stretch(self, law: Law) -> float:
        """The error over its limit. The paper's scalars have none."""
        at_tool = math.hypot(*law.error[:3].tolist()) / self._distance
        return max(at_tool, *np.abs(law.joint_error / self._joints).tolist()) / self._slack


def _beyond(torque: Array, load: Array) -> Array:
    """On each joint, the part of a torque that is not between zero and the load."""
    return torque - np.minimum(np.maximum(torque, np.minimum(load, 0.0)), np.maximum(load, 0.0))
