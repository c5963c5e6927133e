"""What a real arm would show of the error, beside the truth that only a simulation knows."""

from typing import NamedTuple

import numpy as np
import pinocchio as pin

from robot_im_control.simulation.recorder import Recorder
from robot_im_control.simulation.report.log import Log
from robot_im_control.simulation.report.window import Window, decibels, rms

_APART = 2.0  # dB: sizes that are closer are called the same


class Sizes(NamedTuple):
    rms: float
    ripple: float

    def differs(self, other: "Sizes") -> bool:
        return any(abs(decibels(*pair) or 0.0) > _APART for pair in zip(self, other, strict=True))


class Views:
    """Of one window.

    `measured` is the error that the encoders give through the URDF's kinematics. `reported` is the
    controller's own figure, which adds whatever it infers.
    """

    def __init__(self, run: Recorder, log: Log, window: Window) -> None:
        self._run, self._log, self._window = run, log, window
        self.true = Sizes(window.rms, window.ripple)
        self.measured, self.reported = map(self._sizes, ("error_measured", "error_reported"))

    @property
    def distinct(self) -> dict[str, Sizes]:
        """Those that tell something else than the truth, and than each other."""
        shown = {"reported": self.reported} if self.reported.differs(self.true) else {}
        if self.measured.differs(self.reported) and self.measured.differs(self.true):
            shown["measured"] = self.measured
        return shown

    def ride(self) -> float:
        """The ripple that the tool would have had, if it were fixed to the moving base."""
        run, window = self._run, self._window
        rows = self._log.read(window.start, window.end, run.columns("base") + run.columns("tool"))
        place, tool = rows[:, 1:7], rows[:, 7:].mean(axis=0)
        carried = place[:, :3] + [pin.rpy.rpyToMatrix(turn) @ tool for turn in place[:, 3:]]
        path = np.hstack([carried, place[:, 3:]])[:, self._log.axes]
        return rms(path - path.mean(axis=0))

    def _sizes(self, group: str) -> Sizes:
        columns = self._run.columns(group)[self._log.axes]
        error = self._log.read(self._window.start, self._window.end, columns)[:, 1:]
        error = error[np.isfinite(error).all(axis=1)]
        return Sizes(rms(error), rms(error - error.mean(axis=0))) if len(error) else self.true
