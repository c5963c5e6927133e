"""A calibration's place in the controller: asked for, running, and ended one way or another."""

from robot_im_control.arrays import Array
from robot_im_control.calibration.analysis import Result
from robot_im_control.calibration.procedure import Procedure
from robot_im_control.calibration.session import Runner, Session
from robot_im_control.robot.arm import Arm
from robot_im_control.safety.limits import Limiter, Limits
from robot_im_control.settings.parameter import Values


class Calibrator:
    """It begins at the first sample that it is given."""

    def __init__(self, values: Values, arm: Arm, limits: Limits, runner: Runner | None) -> None:
        self._values, self._arm, self._limits, self._runner = values, arm, limits, runner
        self._session: Session | None = None
        self._before: Array | None = None
        self._in_charge = False  # of the torque, which the regulator has until then
        self.failure: str | None = None

    @property
    def result(self) -> Result | None:
        return self._session.result if self._session else None

    @property
    def begun(self) -> bool:
        return self._session is not None

    @property
    def running(self) -> bool:
        return self.failure is None and self.result is None

    @property
    def progress(self) -> tuple[float, str]:
        """The share that is done, and the present stage."""
        if self._session is None:
            return 0.0, "waiting for the arm"
        return self._session.procedure.share, self._session.procedure.stage

    @property
    def load(self) -> Array | None:
        """The steady torque beyond g(q) that it has found, while it is in charge."""
        return self._session.procedure.load if self._session and self._in_charge else None

    def abandon(self, why: str) -> None:
        if self.running:
            self.failure, self._in_charge = why, False

    def command(self, q: Array, dt: float, limiter: Limiter) -> Array | None:
        """The command, or None if the regulator is to answer. It raises `Surprise`."""
        if self._session is None:
            procedure = Procedure(self._values, self._arm, self._limits, q)
            self._session = Session(procedure, self._runner)
        gravity = self._arm.gravity(q)
        sent = gravity if self._before is None else self._before
        self._before = gravity
        applied = limiter.command - sent * self._values["gravity_compensation"]
        torque = self._session.step(q, dt, applied)
        self._in_charge = torque is not None
        return None if torque is None else limiter.clamp(torque, gravity, dt)
