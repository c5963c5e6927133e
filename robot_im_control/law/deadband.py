"""An adaptive dead band on the integral action, which ends hunting.

Sticking friction and backlash give a joint a smallest step that it can make. An integral
that asks for less throws it past its reference, and back, for ever. The step is not known, so it
is learnt: the integral acts on a stuck joint until its error changes sign, and again only once
that is beyond the band. Each time that it comes to rest on the other side, the band widens by

    2 sqrt(|e_before e_after|)

A joint that creeps up to its reference so keeps a band of next to nothing, as does one that a new
load knocks off it. One that hunts stays where its first or second jump has left it.
"""

import numpy as np

from robot_im_control.arrays import Array

LARGEST_STEP = 3.0  # times the error that overcomes friction: a joint so far off was pushed there
_WIDENING = 2.0
_STANDING = 0.3  # s for which a joint must be still to count as stuck, and not as turning back


class Deadband:
    """`acting` is 1 for each joint whose error is to be integrated, and 0 for the others."""

    def __init__(self, joints: int) -> None:
        self._band, self._last, self._stood = np.zeros((3, joints))
        self._arrived = np.zeros(joints, bool)
        self.acting: Array = np.ones(joints)

    def stuck_after(self, still: Array, dt: float) -> Array:
        """Which joints are stuck, given those that were `still` for the last dt seconds."""
        self._stood = (self._stood + dt) * still
        return self._stood > _STANDING

    def review(
        self, error: Array, stuck: Array, afresh: Array, jumped: Array | bool = True
    ) -> None:
        """`error` is smoothed, and counts where a joint is `stuck`. `afresh` closes a band.

        Only a joint that has `jumped` since it was last stuck widens its band.
        """
        overshoot, size = -error * self._last * stuck, np.abs(error)
        missed = np.maximum(overshoot, 0.0) * (size > self._band) * jumped
        self._band = (self._band + _WIDENING * np.sqrt(missed)) * ~afresh
        self._last = np.where(stuck, error, self._last) * ~afresh
        self._arrived = (self._arrived | (overshoot > 0)) & (size <= self._band)
        self.acting = 1.0 - (self._arrived & stuck)
