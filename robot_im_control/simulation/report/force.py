"""What a report says of the force on a surface. A run that sets one leads with it."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from robot_im_control import page
from robot_im_control.page import WIDE, Html, number
from robot_im_control.simulation import trace as layout
from robot_im_control.simulation.report.findings import Findings
from robot_im_control.simulation.report.log import MOST_ROWS
from robot_im_control.simulation.report.phrases import seconds

_LAST = 0.4  # of the time since the touch, over which the force is judged


class Force:
    """The surface's true normal force against the set one, up to the first fault."""

    def __init__(self, found: Findings) -> None:
        self._found, digest = found, found.run.digest
        self._columns = true, _ = found.run.columns("force")
        last = found.events.last
        self.wanted = 0.0 if last is None else float(last[layout.SET_FORCE])
        self._measured = math.nan if last is None else float(last[layout.STIFFNESS])
        judged = digest.first[:, 0] <= found.end
        touches = digest.first[judged & (digest.high[:, true] > 0), 0]
        self._touch = float(touches[0]) if len(touches) else None
        self._peak = float(digest.high[judged, true].max(initial=0.0))
        self._errors, self._start = np.zeros(0), found.end
        if self._touch is not None and self.wanted:
            length = min(_LAST * (found.end - self._touch), (MOST_ROWS - 1) * found.log.spacing)
            self._start = found.end - length
            rows = found.log.read(self._start, found.end, self._columns)
            self._errors = rows[:, 1] - np.nan_to_num(rows[:, 2])

    @property
    def rms(self) -> float | None:
        return float(np.sqrt(np.mean(self._errors**2))) if len(self._errors) else None

    @property
    def headline(self) -> str:
        """Empty unless a force was set."""
        if not self.wanted:
            return ""
        if self.rms is None:
            return "The tool did not touch the surface"
        return f"The force was {number(self.rms, 2)} N RMS from its set {number(self.wanted)} N"

    def sentences(self) -> str:
        if self._touch is None:
            return "The tool never reached the surface."
        said = [
            f"The tool touched the surface at {seconds(self._touch)}, and the force peaked at "
            f"{number(self._peak)} N."
        ]
        if self.rms is not None:
            peak = np.abs(self._errors).max()
            said.append(
                f"From {seconds(self._start)} to {seconds(self._found.end)} its error was "
                f"{number(self.rms, 2)} N RMS and {number(peak, 2)} N at most."
            )
        if (surface := self._found.run.plant.surface) and math.isfinite(self._measured):
            said.append(
                f"The controller took the surface for {number(self._measured)} N/m; it has "
                f"{number(surface.stiffness)} N/m."
            )
        said.append("The errors below are those along the surface.")
        return " ".join(said)

    def summary(self) -> dict[str, Any]:
        """The key that this adds to `summary.json`."""
        figures = {
            "set_n": self.wanted or None,
            "touch_s": self._touch,
            "peak_n": self._peak,
            "from_s": round(self._start, 9) if len(self._errors) else None,
            "rms_error_n": self.rms,
            "peak_error_n": float(np.abs(self._errors).max()) if len(self._errors) else None,
            "stiffness_n_per_m": self._measured if math.isfinite(self._measured) else None,
        }
        return {"force": figures}

    def plots(self) -> list[Html]:
        digest, (true, wanted) = self._found.run.digest, self._columns
        if len(digest.tail) < 2:
            return []
        figure = Figure(figsize=(WIDE, 3.2))
        figure.subplots_adjust(0.08, 0.16, 0.98, 0.9, 0.2)
        whole, end = figure.subplots(1, 2, gridspec_kw={"width_ratios": [3, 2]})
        t = digest.first[:, 0]
        extremes = np.column_stack([digest.low[:, true], digest.high[:, true]]).ravel()
        whole.plot(np.repeat(t, 2), extremes, linewidth=0.8)
        whole.plot(t, digest.first[:, wanted], "k--", linewidth=0.8)
        whole.set(xlabel="time, s", ylabel="N", title="whole run")
        times = np.linspace(self._start, self._found.end, len(self._errors))
        end.plot(times, self._errors, linewidth=0.8)
        end.set(xlabel="time, s", title="its error at the end")
        return [page.image(figure, "The surface's true normal force, and the set force dashed.")]
