"""Slows the arm before it is given back: a position controller stops it dead."""

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.controller import Supervisor

_SLOW = 0.05  # rad/s or m/s, as a mean over the window, so that ripple is not motion
_WINDOW = 0.1  # s
_LONGEST = 1.5  # s
SWITCH = 3.0  # s that a stopping node gives the controller manager


class Braking:
    """A slow arm is regulated to the last, since the safe command would let it shake."""

    def __init__(self, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        self._mark: tuple[float, float, Array] | None = None  # our time, the state's, the pose
        self._give_up = np.inf
        self._finished_at = np.inf

    @property
    def finished(self) -> bool:
        return bool(self._finished_at < np.inf)

    def overdue(self, now: float) -> bool:
        """Whether the switch that follows has had its time."""
        return bool(now > self._finished_at + SWITCH)

    def done(self, now: float) -> bool:
        """Call between states, until it is True."""
        supervisor = self._supervisor
        t, _, q = supervisor.sample
        if self.finished or not (supervisor.commanding and supervisor.mode.engaged):
            self._finished_at = min(self._finished_at, now)
        elif self._mark is None:
            self._mark, self._give_up = (now, t, q.copy()), now + _LONGEST
        elif now - self._mark[0] >= _WINDOW:
            _, then, before = self._mark
            slow = np.abs(q - before).max() <= _SLOW * abs(t - then)
            self._mark = now, t, q.copy()
            if slow or now >= self._give_up:
                self._finished_at = now
            else:
                supervisor.hold()
        return self.finished
