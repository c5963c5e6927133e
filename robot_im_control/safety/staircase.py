"""A driver that sends each set of positions several times."""

_LONGEST = 64  # copies


class Staircase:
    """Recognises the copies, so that they can be skipped.

    A coarse encoder repeats too, but then moves on by a single step.
    """

    def __init__(self) -> None:
        self._last: list[float] = []
        self._repeats = self._stairs = 0
        self.length = 1  # messages for each set of positions

    def skips(self, q: list[float], quantum: list[float]) -> bool:
        last, self._last = self._last, q
        if q == last:
            self._repeats += 1
            return bool(self._repeats % self.length)
        if not self._repeats:
            self._stairs, self.length = 0, 1
        elif any(abs(a - b) > 2.5 * least for a, b, least in zip(q, last, quantum, strict=True)):
            self._stairs += 1
            if self._stairs >= 4 and self._repeats < _LONGEST:
                self.length = self._repeats + 1
        self._repeats = 0
        return False
