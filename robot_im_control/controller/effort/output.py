"""`command_interface: effort`."""

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.calibration.procedure import Procedure, check_possible
from robot_im_control.calibration.session import Runner, Session
from robot_im_control.controller.effort.experiment import EffortExperiment
from robot_im_control.controller.effort.regulator import EffortRegulator
from robot_im_control.robot.arm import Arm
from robot_im_control.safety.hold import Hold
from robot_im_control.safety.limits import Limiter, Limits
from robot_im_control.settings.parameter import Values
from robot_im_control.tuning.candidate import Candidate


class EffortOutput:
    """An `Output`. Every torque passes through its one `Limiter`."""

    def __init__(self, values: Values, arm: Arm, limits: Limits) -> None:
        self._values, self._arm, self._limits = values, arm, limits
        self._limiter = Limiter(limits, values["gravity_compensation"], limits.period)

    @property
    def command(self) -> Array:
        return self._limiter.command

    @property
    def was_cut(self) -> bool:
        return self._limiter.excess is not None

    @property
    def effort(self) -> Array:
        return self._limiter.feedback

    def align(self, turns: Array) -> None:
        """No torque depends on whole turns."""

    def start(self, q: Array, last: Array | None, before: object) -> None:
        self._limiter.start(self._arm.gravity(q), last)

    def expect(self, command: Array | None) -> None:
        """Engaging starts from g(q)."""

    def coast(self) -> Array:
        return self.command

    def idle(self, q: Array, dt: float) -> Array:
        return self._limiter.clamp(np.zeros(self._arm.n), self._arm.gravity(q), dt)

    def observe(self, q: Array, dt: float) -> None:
        pass

    def wrench(self, q: Array) -> Array:
        return np.full(6, np.nan)

    def configure(self, values: Values) -> None:
        self._values = values

    def regulator(self, tuned: Candidate, q: Array) -> EffortRegulator:
        task, plan = tuned.setup.task, tuned.plan
        return EffortRegulator(task, self._limits, self._limiter, plan, q, self._values)

    def safe_command(self, load: Array, gain: float) -> Hold:
        return Hold(self._values, self._arm, self._limits, self._limiter, load, gain)

    def check_calibration(self, q: Array | None) -> None:
        check_possible(self._values, self._arm, q)

    def experiment(self, q: Array, runner: Runner | None) -> EffortExperiment:
        session = Session(Procedure(self._values, self._arm, self._limits, q), runner)
        return EffortExperiment(session, self._arm, self._limiter)
