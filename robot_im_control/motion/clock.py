"""Time scaling: a motion keeps its path, and runs on a clock of its own that may be slow.

With own time s(t), the path q(s) moves at q' s' and accelerates at q'' s'^2 + q' s''. The rate s'
changes only as fast as the acceleration limit leaves room for.
"""

from collections import deque
from collections.abc import Callable

from robot_im_control.motion.envelope import Envelope, State
from robot_im_control.motion.follower import Follower

_EASING = 0.05  # s, the time constant with which the rate meets the one that is asked for
_ROOM = (
    0.05,
    0.7,
)  # of the acceleration limit: the least for a change of rate, and the most in all
_QUICKEST = 5.0  # 1/s
_MET = 1e-5


class Clock:
    """At the reference's `time` it shows `own`, and runs at `rate`."""

    def __init__(self, envelope: Envelope, time: float, own: float, rate: float) -> None:
        self._gauge = envelope.acceleration
        self._ticks = deque([(time, own, rate)])
        self.own, self.rate, self._asked, self._change = own, rate, rate, 0.0

    def play(
        self, path: Callable[[float], State], time: float, asked: float, head: Follower
    ) -> State:
        """Move on to `time`, and head for the rate `asked`. `path` goes by the own time."""
        then, own, before = self._ticks[-1]
        low, high = sorted((before, self._asked))
        rate = min(max(before + self._change * (time - then), low), high)
        rate = self.rate = asked if abs(asked - rate) < _MET else rate
        own = self.own = own + (before + rate) / 2 * (time - then)
        self._ticks.append((time, own, rate))
        self._asked, self._change = asked, 0.0
        q, v, a = state = path(own)
        if rate == asked:
            return state if rate == 1.0 else State(q, v * rate, a * rate**2)
        room = max(_ROOM[1] - self._gauge(a, head.jacobian) * rate**2, _ROOM[0])
        most = min(room / (self._gauge(v, head.jacobian) + 1e-9), _QUICKEST)
        self._change = min(max((asked - rate) / _EASING, -most), most)
        return State(q, v * rate, a * rate**2 + v * self._change)

    def read(self, time: float) -> tuple[float, float]:
        """The own time and the rate at `time`, which must not be before the last `forget`."""
        then, own, rate = next((t for t in self._ticks if t[0] >= time), self._ticks[-1])
        return own + (time - then) * rate, rate

    def forget(self, time: float) -> None:
        while len(self._ticks) > 1 and self._ticks[0][0] < time:
            self._ticks.popleft()
