"""Springs whose force is capped, within a linear system. Dry friction and joint stops are such."""

import numpy as np
from scipy.linalg.lapack import dposv

from robot_im_control.arrays import Array

_ALL_AT_ONCE = 4  # rounds; after them one spring changes at a time, which cannot cycle
_MOST_ROUNDS = 500


class CappedSprings:
    """Solves A x = b - rows^T f, with f = clip(preload + slope * (rows x), low, high).

    A is symmetric and positive definite. Each spring is at its low cap (-1), between its caps (0)
    or at its high cap (1). That seldom changes from step to step, so one solve is the rule.
    """

    def __init__(self, rows: Array, slope: Array) -> None:
        self._rows, self._sloped = rows, slope[:, None] * rows
        self._regime: bytes | None = None

    def solve(
        self, matrix: Array, load: Array, preload: Array, low: Array, high: Array, regime: Array
    ) -> tuple[Array, Array]:
        """x, and the springs' regime. The `regime` that is given is the first guess."""
        for attempt in range(_MOST_ROUNDS):
            if regime.tobytes() != self._regime:
                self._enter(regime)
            known = np.where(self._free, preload, np.where(self._high, high, low))
            x = dposv(matrix + self._stiffness, load - known.dot(self._rows))[1]
            force = preload + self._sloped.dot(x)
            found = (force > high).view(np.int8) - (force < low).view(np.int8)
            if found.tobytes() == self._regime:
                break
            change = np.sign(found - regime)  # from one cap to the other only by way of neither
            if attempt >= _ALL_AT_ONCE:
                change[np.flatnonzero(change)[1:]] = 0
            regime = regime + change
        return x, regime

    def _enter(self, regime: Array) -> None:
        self._regime, self._free, self._high = regime.tobytes(), regime == 0, regime > 0
        self._stiffness = self._rows[self._free].T @ self._sloped[self._free]
