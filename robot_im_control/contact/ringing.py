"""Notices that a force swings quickly, as it does when a surface is too stiff for the gains."""

import math

_HIGH, _LOW = 12.0, 120.0  # rad/s: the band in which a force loop can ring
_LONGEST = 0.25  # s between two swings of one oscillation
_SWINGS = 3  # a step or a knock makes two
_FORGETTING = 0.02  # 1/s


class Ringing:
    def __init__(self) -> None:
        self._low: float | None = None
        self._slow = self._slower = self._side = self._since = 0.0
        self._count = 0
        self._peak = self._usual = self._least = 0.0

    def observe(self, force: float, least: float, dt: float) -> bool:
        """Whether it has swung to and fro by more than `least`, and more than is usual here."""
        if self._low is None:
            self._low = self._slow = force
        self._low -= (force - self._low) * math.expm1(-_LOW * dt)
        share = -math.expm1(-_HIGH * dt)
        self._slow += (self._low - self._slow) * share
        self._slower += (self._low - self._slow - self._slower) * share
        swing = self._low - self._slow - self._slower
        self._peak = max(self._peak * (1 - min(2 * dt, 1.0)), abs(swing))
        self._usual *= 1 - _FORGETTING * dt
        self._since += dt
        if self._since > _LONGEST:
            self._count, self._side = 0, 0.0
        if abs(swing) > max(least, self._usual) and swing * self._side <= 0:
            self._count, self._side, self._since = self._count + 1, swing, 0.0
            if self._count >= _SWINGS:
                self._least = max(least, self._usual)
                return True
        return False

    def settle(self, explained: bool) -> None:
        """After a measurement. Unless a stiffer surface `explained` them, such swings are usual."""
        self._usual = 1.5 * max(self._peak, 0.0 if explained else self._least)
        self._count = 0
