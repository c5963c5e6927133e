"""Learns tones from the motion that is left while the controller runs."""

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.settings.parameter import Values

_MOST_NEW = 8
_SAME = 0.02  # relative distance within which a tone is one that a model has already


class Listener:
    """Collects joint positions for a while, into memory that is allocated beforehand."""

    def __init__(self, values: Values, joints: int) -> None:
        count = round(values["tones.learn_duration"] * values["rate_hz"])
        self._rows, self._filled = np.empty((count, 1 + joints)), 0

    def add(self, t: float, q: Array) -> bool:
        """Return whether that was the last sample needed."""
        row = self._rows[self._filled]
        row[0], row[1:] = t, q
        self._filled += 1
        return self._filled == len(self._rows)

    def joint_tones(
        self, values: Values, running_hz: list[float]
    ) -> tuple[list[float], list[float]]:
        """The tones heard, and `tones.joint_hz` with them.

        A tone that is already cancelled is silent, and stays. One that is heard within
        `tones.band` of a configured joint tone is taken to be that tone, and replaces it.
        """
        from robot_im_control.identify.spectrum.tones import (
            find_tones,  # only the worker pays for it
        )

        rows = self._rows[: self._filled]
        found = find_tones(rows[:, 0], rows[:, 1:], _MOST_NEW, max_hz=0.4 * values["rate_hz"])
        heard = [float(f"{tone.hz:.6g}") for tone in found]
        kept, added = list(values["tones.joint_hz"]), []
        for hz in heard:
            nearest = min(kept, key=lambda old: abs(old - hz), default=None)
            if nearest and abs(hz / nearest - 1) <= values["tones.band"]:
                kept.remove(nearest)
            elif any(abs(hz / other - 1) <= _SAME for other in running_hz):
                continue
            added.append(hz)
        return heard, sorted(kept + added)
