"""The safe command: gravity, the known steady load, and a soft hold of the joints.

    u = g(q) + load - H(q) (w^2 (q - q_0) + 2 w v)

It shares no gain or state with the regulator, and it is soft, so that it stays stable under the
delay or model error that may have caused the fault. It has no integral, so it is stable on a joint
that is any number of times heavier than H, as a geared wrist is without its armature. Such a joint
gets a stiffer spring, which is still stable if it is as light as H. Without usable states only the
first two terms remain.
"""

import math
from collections.abc import Sequence

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.payload import gain_inertia
from robot_im_control.robot.rotors import TYPICAL
from robot_im_control.safety.limits import Limiter, Limits, yielding_speed

BANDWIDTH = 10.0  # w, rad/s, unless calibration has found less to be safe
FILTER = 15.0  # the pole of v, over w
_PHASE = 0.15  # rad that the loop's delay may take at w
_STIFFER = 2.0  # springs that are added on a joint whose rotor may outweigh its model
_RETURN = 0.85  # of the speed limit, for an arm that is let go
_AT_REST = 2e-3  # rad/s or m/s
_BRAKING = 0.03  # s, in which a momentum that was not seen is taken back


def most_bandwidth(lag: float) -> float:
    """The highest w, in rad/s, for a loop that is `lag` seconds late."""
    return min(BANDWIDTH, _PHASE / lag)


class Hold:
    """A `SafeCommand`. `bandwidth` is w, and `momentum` is that of joints with stuck readings."""

    def __init__(
        self,
        arm: Arm,
        limits: Limits,
        limiter: Limiter,
        delay: int,
        load: Array,
        bandwidth: float,
        momentum: Array,
    ) -> None:
        self._arm, self._limiter, self._period, self._delay = arm, limiter, limits.period, delay
        self.load, self._bandwidth, self._momentum = load, bandwidth, momentum
        self._speed, angular = yielding_speed(limits.motion)
        self._joint_speed = np.where(arm.revolute, angular, self._speed)
        self._farthest = np.where(arm.revolute, *limits.error[::-1])
        self._before: Array | None = None
        self._rested = 0.0

    @property
    def at_rest(self) -> bool:
        """Whether the arm has been still for a tenth of a second."""
        return self._rested > 0.1

    @property
    def anchored(self) -> bool:
        return self._before is not None

    def let_go(self) -> None:
        self.load = self._momentum = np.zeros(self._arm.n)
        self._before, self._rested = None, 0.0

    def blind(self, q: Array) -> Array:
        self._before, self._rested = None, 0.0
        return self._send(0.0, q, self._period)

    def command(self, q: Array, dt: float, stuck: Sequence[int]) -> Array:
        if self._before is None or dt <= 0 or not self._bandwidth:
            self._before, self._anchor, self._smooth = q, q.copy(), q.copy()
            self._velocity, self._drift = np.zeros((2, len(q)))
            self._doubted = self._doubted_inertia(q)
            return self._send(0.0, q, dt)
        self._period += 0.3 * (dt - self._period)
        lag = (self._delay + 1) * self._period
        w = min(self._bandwidth, most_bandwidth(lag))
        rate, self._before = (q - self._before) / dt, q
        if deaf := list(stuck):
            rate[deaf] = self._velocity[deaf] = self._drift[deaf] = 0.0
            self._anchor[deaf] = self._smooth[deaf] = q[deaf]
        self._velocity += (rate - self._velocity) * -math.expm1(-FILTER * w * dt)
        self._watch_rest(q, dt)
        self._give_way(q, w)
        inertia = gain_inertia(self._arm, q, min(max(0.25 / (w * lag), 1.0), 4.0))
        pull = w * w * (q - self._anchor)
        feedback = -inertia @ (pull + 2 * w * self._velocity) - _STIFFER * self._doubted * pull
        return self._send(feedback, q, dt)

    def _doubted_inertia(self, q: Array) -> Array:
        """Of each joint that has no known rotor and is lighter than a typical one. Else zero."""
        arm = self._arm
        own = 1 / np.linalg.inv(gain_inertia(arm, q, 1.0)).diagonal()
        unknown = arm.per_joint("armature", arm.spec.armature) == 0
        unknown &= arm.spec.rotors != "none"
        return own * (arm.revolute & unknown & (own < TYPICAL * arm.effort))

    def _send(self, feedback: Array | float, q: Array, dt: float) -> Array:
        braking = self._momentum / max(_BRAKING, dt)
        self._momentum = self._momentum - braking * dt
        return self._limiter.clamp(self.load + feedback - braking, self._arm.gravity(q), dt)

    def _give_way(self, q: Array, w: float) -> None:
        """Drag q_0 along. Let go from a distance x, the arm reaches a speed of x w / e."""
        distance = q - self._anchor
        peak = distance * (w / math.e / _RETURN)
        at_tool = float(np.linalg.norm(self._arm.tool(q)[1][:3].dot(peak))) / self._speed
        at_joints = np.where(self._doubted, distance / self._farthest, peak / self._joint_speed)
        over = max(at_tool, float(np.abs(at_joints).max()))
        if over > 1:
            self._anchor = q + (self._anchor - q) / over

    def _watch_rest(self, q: Array, dt: float) -> None:
        """Smooth twice, or an encoder's noise would pass for motion."""
        step = (q - self._smooth) * -math.expm1(-dt / 0.01)
        self._smooth += step
        self._drift += (step / dt - self._drift) * -math.expm1(-dt / 0.03)
        self._rested = self._rested + dt if np.abs(self._drift).max() < _AT_REST else 0.0
