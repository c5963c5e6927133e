"""Notices tones that shake the arm through its servo, because the servo is not as calibrated.

While a tone is cancelled, its correction grows and the error does not. While it diverges, the two
grow together. So the error is compared each time that the correction has doubled, which suits any
rate of growth. A disturbance that builds up beside a tone looks the same, but the servo alone is a
safe way to tell: the tones are suspended, and it is a fault only if the error then falls.
"""

from collections import deque

from robot_im_control.safety.fault import Fault, FaultKind

_NOTICEABLE = 1e-3  # rad or m, RMS
_WITH_IT = 2.2  # the error's growth over two doublings; one that has just set in shows up to 2
_SUSPENSION = 3.0  # s
_BETTER = 0.7  # of the error, without the tones
_LEFT = 0.5  # of a correction at its limit: an error that is too large
_LASTING = 2.0  # s at the limit


class Divergence:
    def __init__(self) -> None:
        self._doublings: deque[tuple[float, float]] = deque(maxlen=3)  # correction, error
        self._limited = self._wait = 0.0

    @property
    def suspended(self) -> bool:
        """Whether the tones are to fade, and learn nothing."""
        return self._wait > 0

    def observe(self, error: float, correction: float, limited: bool, dt: float) -> Fault | None:
        """`error` is the joints' RMS, and `correction` that of the motion that the tones cancel."""
        marks = self._doublings
        if self.suspended:
            self._wait -= dt
            if self.suspended or error >= _BETTER * marks[-1][1]:
                return None
            return _fault("the arm shook more with them than without")
        if marks and correction < marks[-1][0] / 2:
            marks.clear()
        if correction > (2 * marks[-1][0] if marks else _NOTICEABLE / 16):
            marks.append((correction, error))
            if len(marks) == 3 and error > max(_NOTICEABLE, _WITH_IT * marks[0][1]):
                self._wait = _SUSPENSION
        self._limited += dt if limited and error > _LEFT * correction else -min(dt, self._limited)
        if self._limited > _LASTING:
            return _fault("they have reached the set points' limits, and the error is still large")
        return None


def _fault(what: str) -> Fault:
    return Fault(
        FaultKind.OSCILLATION,
        f"the tones cannot be cancelled: {what}. If the pose, the load or the driver's timing has "
        "changed, calibrate again; or drop the highest tones",
    )
