"""Positions that do not follow on from the last believed one."""

import enum

import numpy as np

from robot_im_control.arrays import Array

CONFIRMED = 3  # samples in a row, before it is no glitch
_FALLING = 0.03  # rad or m, beyond what coasting explains
_PROBATION = 0.3  # s
_STIRRING = 2e-3  # rad or m


class Origin(enum.Enum):
    REACHED = enum.auto()  # there was time to get there since the last state
    THAWED = enum.auto()  # there was, since a stuck reading last changed
    JUMPED = enum.auto()
    NONSENSE = enum.auto()  # more than a turn past a joint's limits


class Outliers:
    """A run of positions that follow on from each other. It is judged where it begins.

    If the arm could not have got there, time does not make it true. But a simulator can be reset
    and an encoder can slip, and then these positions are all that there is to brake the arm by.
    """

    def __init__(self, q: Array, origin: Origin, far: Array, speed: float) -> None:
        """`far` marks the joints that jumped, and `speed` is the arm's when it was last seen."""
        self.first = self._last = q
        self.step = np.zeros(len(q))
        self.count, self.origin = 1, origin
        self._far, self._coasting = far, 1.5 * min(speed, 1.0)

    def goes_on(self, q: Array, tolerance: float) -> bool:
        """Add a position, unless it is another jump. The second has no velocity to go by."""
        step = q - self._last
        miss = np.minimum(np.abs(step), np.abs(step - self.step)).max()
        if miss > (tolerance if self.count > 1 else 1.0):
            return False
        self._last, self.step = q, step
        self.count += 1
        return True

    def is_true(self, period: float) -> bool:
        """Whether the arm can be there, or is falling as it would if our g(q) were the lie."""
        if self.count < CONFIRMED or self.origin is Origin.NONSENSE:
            return False
        travel = np.abs(self._last - self.first)[self._far].max(initial=0.0)
        falls = travel > _FALLING + self._coasting * self.count * period
        return self.origin is not Origin.JUMPED or bool(falls)

    def is_offset(self, period: float) -> bool:
        """Whether it has lasted, and shows a motion to brake. Only the jump is then left out."""
        lasted = self.origin is Origin.JUMPED and self.count * period > _PROBATION
        return lasted and bool(np.abs(self._last - self.first).max() > _STIRRING)
