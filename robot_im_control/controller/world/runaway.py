"""Tells a base that shakes hard from a shift that feeds its own estimate.

In a wrong frame, or above a resonance of the links, the IMU reads our own motion as more to cancel,
and the shift grows to its limit. So it does under a large disturbance. A pause tells them apart:
the estimate falls only if the motion was ours. A bump in the road looks the same, but only once.
"""

_EXPLAINED = 1.4  # times the estimate after a pause: up to this, a limit is the base's doing
_STRIKES = 3
_FORGIVEN = 30.0  # s without a pause


class Runaway:
    def __init__(self) -> None:
        self._before = self._without = self._wait = self._calm = 0.0
        self._strikes = 0

    @property
    def paused(self) -> bool:
        return self._wait > 0

    @property
    def found(self) -> bool:
        return self._strikes >= _STRIKES

    def observe(self, size: float, limited: bool, settling: float, dt: float) -> None:
        """`size` is the estimate's, and `settling` the time in s that it needs to follow."""
        if self.paused:
            self._wait -= dt
            if not self.paused:
                self._without, self._calm = size, 0.0
                self._strikes += self._before > _EXPLAINED * size
        elif limited and size > _EXPLAINED * self._without:
            self._before, self._wait = size, settling
        else:
            self._calm += dt
            self._without = min(self._without, _EXPLAINED * size)
            self._strikes *= self._calm < _FORGIVEN
