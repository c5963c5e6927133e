"""Turns the states' stamps into time steps, and judges their rate."""

import math

_RATE_FACTOR = 1.5
_OFF_RATE = 40  # samples
_INSTANT = 5e-10  # s: stamps are in nanoseconds
_FORGIVEN_AFTER = 100  # samples without a repeated stamp


class Clock:
    """`measure` a stamp, and `take` it if its state is used.

    A clock that ticks more slowly than the states come repeats its stamps. Once it has been seen
    to go on after a repeat, such states are timed by the period, and so is one after a small step
    back. `now` then runs ahead of the stamps until they catch up.
    """

    def __init__(self, period: float, timeout: float) -> None:
        self._period, self._timeout = period, timeout
        self._slow, self._fast = period * _RATE_FACTOR, period / _RATE_FACTOR
        self._stamp = self._odd = math.nan  # the last one taken, and the last one before that time
        self._ahead = self._dt = 0.0
        self._coarse = False
        self._repeats = self._since_repeat = self._off_rate = 0
        self.now = math.nan
        self.problem = ""
        self.lost = 0  # samples in all

    def measure(self, stamp: float, refused: int, moved: bool) -> float | None:
        """The time since the last state that was taken, or None with a `problem`."""
        dt = self._since(stamp)
        if dt > 0 and math.isfinite(dt):
            if self._ahead:
                return max(self._period, dt - self._ahead)
            # Equal but for rounding: reuse the discretisation.
            return self._dt if -1e-11 < dt - self._dt < 1e-11 else dt
        if dt == 0:
            self.problem = "the joint states' stamps repeat or are zero"
            self._repeats += 1
            if self._coarse and moved and self._ahead < self._timeout:
                return self._period
        elif dt < 0:
            self.problem = "the joint states' stamps run backwards or are zero"
            goes_on, self._odd = 0 < stamp - self._odd < 2 * self._slow, stamp
            if goes_on and refused and dt > -self._timeout:
                return (refused + 1) * self._period
        else:
            self.problem = "the stamp is not finite"
        return None

    def take(self, stamp: float, dt: float) -> None:
        """`dt` is 0 for a state that does not follow on from the last one."""
        passed = self._since(stamp)
        if passed == 0:
            self._ahead, self._since_repeat = self._ahead + dt, 0
        elif self._ahead:
            self._since_repeat += 1
            keeps = passed > 0 and dt > 0 and self._since_repeat < _FORGIVEN_AFTER
            ahead = self._ahead + dt - passed
            self._ahead = ahead if keeps and ahead > _INSTANT else 0.0
        if dt:
            self._count(dt)
        if passed > 0 and self._repeats:
            self._coarse, self._repeats = True, 0
        if math.isfinite(stamp):
            self._stamp, self._odd = stamp, math.nan
        self._dt, self.now = dt, self._stamp + self._ahead

    @property
    def off_rate(self) -> bool:
        return not -_OFF_RATE < self._off_rate < _OFF_RATE

    def _since(self, stamp: float) -> float:
        passed = stamp - self._stamp
        return 0.0 if -_INSTANT < passed < _INSTANT else passed

    def _count(self, dt: float) -> None:
        """Count slow samples up and fast ones down, so that jitter and single gaps cancel."""
        if dt <= self._fast:
            self._off_rate = max(self._off_rate - 1, -_OFF_RATE)
        elif dt >= self._slow + self._repeats * self._period:
            self.lost += round(dt / self._period) - 1
            self._off_rate = min(self._off_rate + 1, _OFF_RATE)
        elif self._off_rate:
            self._off_rate -= 1 if self._off_rate > 0 else -1
