"""A servo's calibration, as the part that has the arm."""

from robot_im_control.arrays import Array
from robot_im_control.calibration.servo.analysis import analyse
from robot_im_control.calibration.servo.procedure import Procedure
from robot_im_control.calibration.servo.result import ServoResult
from robot_im_control.calibration.session import Fit, Runner
from robot_im_control.safety.set_points import SetPointLimiter


class PositionExperiment:
    """An `Experiment` about the set point `centre`, which includes the `load`."""

    def __init__(
        self,
        procedure: Procedure,
        limiter: SetPointLimiter,
        centre: Array,
        load: Array,
        runner: Runner | None,
    ) -> None:
        self._procedure, self._limiter, self._centre = procedure, limiter, centre
        self._fit = Fit(analyse, runner)
        self.load = load
        self.result: ServoResult | None = None

    @property
    def progress(self) -> tuple[float, str]:
        return self._procedure.share, self._procedure.stage

    def command(self, q: Array, dt: float) -> Array:
        procedure = self._procedure
        self.result = self._fit.poll(procedure.record, procedure.time)
        command = self._limiter.limit(self._centre, procedure.step(q, dt))
        procedure.note(self._limiter.set_point)
        return command
