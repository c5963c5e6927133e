"""Recognises internal models that shake the arm, rather than calm it.

Near a resonance that the design did not know, a tone has the wrong phase, and its model grows to
its bound. A disturbance too strong for the motors also keeps it there. Only a trial tells them
apart: the models are silenced for a second, and the arm gets either worse or much calmer.
"""

import math

from robot_im_control.arrays import Array

_WINDOW = 0.5  # s
_BOUNDED = 3  # windows in a row with the models at a bound, before a trial
_SILENT = 2  # windows of a trial; the last is measured
_CALMER = 0.5  # of the speed before


class BackfireMonitor:
    def __init__(self) -> None:
        self.silencing = False
        self._elapsed = self._sum = self._before = 0.0
        self._cleared = 0.0  # a speed that a trial has put down to the disturbance
        self._bounded, self._windows = False, 0

    def observe(self, velocity: Array, bounded: bool, elapsed: float) -> str | None:
        """Call about every 20 ms. Returns the cause of a fault, if there is one."""
        self._elapsed += elapsed
        self._sum += float(velocity.dot(velocity)) * elapsed
        self._bounded = self._bounded or bounded
        if self._elapsed < _WINDOW:
            return None
        speed, bounded = math.sqrt(self._sum / self._elapsed), self._bounded
        self._elapsed, self._sum, self._bounded = 0.0, 0.0, False
        self._windows = self._windows + 1 if bounded or self.silencing else 0
        if not self.silencing:
            if self._windows >= _BOUNDED and _CALMER * speed > self._cleared:
                self.silencing, self._before, self._windows = True, speed, 0
        elif self._windows == _SILENT:
            self.silencing, self._cleared, self._windows = False, speed, 0
            if speed < _CALMER * self._before:
                return (
                    f"oscillation at a tone: the arm shakes {self._before / max(speed, 1e-9):.2g} "
                    "times as much with the internal models as without. A tone may be near a "
                    "resonance of the joints: run robot-im calibrate, or drop the highest tones"
                )
        return None
