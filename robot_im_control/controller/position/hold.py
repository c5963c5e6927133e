"""The safe command under `command_interface: position`. It goes by no reading."""

from collections.abc import Sequence

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.safety.set_points import SetPointLimiter

_RETREAT = 2.0  # limits.set_point_offset a second


class PositionHold:
    """A `SafeCommand`: the set point brakes and stays, and the arm's own servo holds it.

    With a `retreat`, the set point then goes back there, to take the force off an obstacle.
    """

    anchored = True

    def __init__(
        self, limiter: SetPointLimiter, period: float, load: Array, retreat: Array | None
    ) -> None:
        self._limiter, self._period, self.load, self._retreat = limiter, period, load, retreat
        self._way: Array | None = None  # from the retreat's end to the set point

    @property
    def at_rest(self) -> bool:
        return self._limiter.at_rest and self._retreat is None

    def command(self, q: Array, dt: float, stuck: Sequence[int]) -> Array:
        if not dt:  # there has been a pause in the set points, so the arm has stopped
            self._limiter.halt()
        return self._next()

    def blind(self, q: Array) -> Array:
        if not self._limiter.braking:
            self._limiter.halt()
        return self._next()

    def let_go(self) -> None:
        self._retreat = None

    def _next(self) -> Array:
        limiter = self._limiter
        if self._retreat is None or (self._way is None and not limiter.at_rest):
            return limiter.brake()
        way = limiter.set_point - self._retreat if self._way is None else self._way
        periods = float(np.abs(way / limiter.limits.offset).max()) / (_RETREAT * self._period)
        self._way = way * max(0.0, 1 - 1 / max(periods, 1.0))
        command = limiter.limit(self._retreat + self._way, 0 * way)
        if periods == 0 and limiter.at_rest:
            self._retreat = None
        return command
