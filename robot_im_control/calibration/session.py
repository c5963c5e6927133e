"""One calibration from start to result. The fit runs beside the loop, which holds the arm."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Generic, TypeVar

from robot_im_control.arrays import Array
from robot_im_control.calibration.analysis import Result, analyse
from robot_im_control.calibration.procedure import Procedure
from robot_im_control.errors import CalibrationError, RobotImError

Runner = Callable[[Callable[[Any], Any], Any], Any]
ResultT = TypeVar("ResultT")


class Fit(Generic[ResultT]):
    """`runner` calls a function, in this process or another. It is itself called in a thread."""

    def __init__(self, function: Callable[[Any], ResultT], runner: Runner | None) -> None:
        self._function, self._runner = function, runner
        self._future: Future[ResultT] | None = None
        self._began = (0.0, 0.0)  # on the arm's clock, and on this computer's

    def poll(self, record: Any, now: float) -> ResultT | None:
        """Begin once there is a record, and return the result once there is one.

        `now` is on the arm's clock. It raises `CalibrationError` if the fit refuses the record.
        """
        if self._future is None and record:
            self._future, self._began = Future(), (now, time.monotonic())
            threading.Thread(target=self._run, args=[self._future, record], daemon=True).start()
        elif self._future and (self._future.done() or self._outruns_time(now)):
            try:
                return self._future.result()
            except RobotImError as error:
                raise CalibrationError(str(error)) from None
        return None

    def _outruns_time(self, now: float) -> bool:
        """Whether the caller is a simulation, which can wait for the fit. An arm cannot."""
        simulated, real = now - self._began[0], time.monotonic() - self._began[1]
        return simulated > 0.5 + 1.05 * real and self._runner is None

    def _run(self, future: "Future[ResultT]", record: Any) -> None:
        function, runner = self._function, self._runner
        try:
            future.set_result(runner(function, record) if runner else function(record))
        except Exception as error:
            future.set_exception(error)


class Session:
    """The experiments with efforts, and then their fit."""

    def __init__(self, procedure: Procedure, runner: Runner | None) -> None:
        self.procedure, self._fit = procedure, Fit(analyse, runner)
        self.result: Result | None = None

    def step(self, q: Array, dt: float, applied: Array) -> Array:
        """As `Procedure.step`. It sets `result` in the end."""
        torque = self.procedure.step(q, dt, applied)
        self.result = self._fit.poll(self.procedure.record, self.procedure.time)
        return torque
