"""One calibration from start to result. The fit runs beside the loop, which holds the arm."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from robot_im_control.arrays import Array
from robot_im_control.calibration.analysis import Result, analyse
from robot_im_control.calibration.procedure import Procedure
from robot_im_control.errors import CalibrationError, RobotImError

Runner = Callable[[Callable[[Any], Result], Any], Result]


def _here(function: Callable[[Any], Result], argument: Any) -> Result:
    return function(argument)


class Session:
    """`runner` calls a function, in this process or another. It is itself called in a thread."""

    def __init__(self, procedure: Procedure, runner: Runner | None) -> None:
        self.procedure, self._runner = procedure, runner or _here
        self._fit: Future[Result] | None = None
        self._began = (0.0, 0.0)  # on the arm's clock, and on this computer's
        self.result: Result | None = None

    def step(self, q: Array, dt: float, applied: Array) -> Array | None:
        """As `Procedure.step`. It sets `result` in the end."""
        torque = self.procedure.step(q, dt, applied)
        if self._fit is None and self.procedure.record:
            self._fit, self._began = Future(), (self.procedure.time, time.monotonic())
            threading.Thread(target=self._run, args=[self._fit], daemon=True).start()
        elif self._fit and (self._fit.done() or self._outruns_time()):
            try:
                self.result = self._fit.result()
            except RobotImError as error:
                raise CalibrationError(str(error)) from None
        return torque

    def _outruns_time(self) -> bool:
        """Whether the caller is a simulation, which can wait for the fit. An arm cannot."""
        simulated, real = self.procedure.time - self._began[0], time.monotonic() - self._began[1]
        return simulated > 0.5 + 1.05 * real and self._runner is _here

    def _run(self, fit: "Future[Result]") -> None:
        try:
            fit.set_result(self._runner(analyse, self.procedure.record))
        except Exception as error:
            fit.set_exception(error)
