"""The safe command: gravity, the known steady load, and a soft hold of the joints.

    u = g(q) + load - H(q) (w^2 (q - q_0) + 2 w v)

It shares no gain or state with the regulator, and it is soft, so that it stays stable under the
delay or model error that may have caused the fault. Without usable states only the first two terms
remain, at the last known pose.
"""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.arm import Arm

BANDWIDTH = 10.0  # w, rad/s; halved after an oscillation, and lowered when samples are slow
_LEASH = 0.3  # rad or m: q_0 is dragged along beyond this
_AT_REST = 2e-3  # rad/s or m/s


class Hold:
    def __init__(self, arm: Arm, load: Array, period: float, delay: float) -> None:
        self.bandwidth = BANDWIDTH
        self._arm, self.load, self._period, self._delay = arm, load, period, delay
        self._before: Array | None = None
        self._rested = 0.0

    @property
    def at_rest(self) -> bool:
        """Whether the arm has been still for a tenth of a second."""
        return self._rested > 0.1

    def let_go(self) -> None:
        """Forget the pose and the load: someone else has the arm."""
        self.load = np.zeros(self._arm.n)
        self.blind()

    def blind(self) -> Array:
        """The feedback torque while there is no usable state. The next state starts a new hold."""
        self._before, self._rested = None, 0.0
        return self.load

    def feedback(self, q: Array, dt: float) -> Array:
        """u - g(q)."""
        if self._before is None or dt <= 0:
            self._before, self._anchor = q.copy(), q.copy()
            self._velocity, self._drift = np.zeros((2, len(q)))
            return self.load
        self._period += 0.3 * (dt - self._period)
        w = min(self.bandwidth, 0.15 / ((self._delay + 1) * self._period))
        rate, self._before = (q - self._before) / dt, q.copy()
        self._velocity += (rate - self._velocity) * -math.expm1(-15 * w * dt)
        self._drift += (rate - self._drift) * -math.expm1(-dt / 0.05)
        self._rested = self._rested + dt if np.abs(self._drift).max() < _AT_REST else 0.0
        self._anchor = np.clip(self._anchor, q - _LEASH, q + _LEASH)
        pull = w * w * (q - self._anchor) + 2 * w * self._velocity
        return self.load - self._arm.inertia(q) @ pull
