"""`command_interface: effort`."""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.calibration.procedure import Procedure, check_possible
from robot_im_control.calibration.session import Runner, Session
from robot_im_control.controller.effort.experiment import EffortExperiment
from robot_im_control.controller.effort.regulator import EffortRegulator
from robot_im_control.estimation.observer import Observer
from robot_im_control.robot.arm import Arm
from robot_im_control.safety.fault import Fault
from robot_im_control.safety.hold import BANDWIDTH, Hold
from robot_im_control.safety.limits import Limiter, Limits
from robot_im_control.safety.repeats import Repeats
from robot_im_control.safety.response import Response
from robot_im_control.settings.declared.model import PAYLOAD
from robot_im_control.settings.parameter import Values
from robot_im_control.tuning.candidate import Candidate


class EffortOutput:
    """An `Output`. Every torque passes through its one `Limiter`."""

    def __init__(self, values: Values, arm: Arm, limits: Limits) -> None:
        self._values, self._arm, self._limits = values, arm, limits
        self._limiter = Limiter(limits, values["gravity_compensation"], limits.period)
        # These come with the first regulator: the watchdog's safe command needs neither.
        self.observer: Observer | None = None
        self._response: Response | None = None
        self._regulator: EffortRegulator | None = None
        self._experiment: EffortExperiment | None = None
        self._momentum = np.zeros(arm.n)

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
        if self.observer:
            self.observer.restart()
        return self._limiter.clamp(np.zeros(self._arm.n), self._arm.gravity(q), dt)

    def observe(self, q: Array, dt: float, repeats: Repeats | None) -> Fault | None:
        if not (self.observer and self._response):
            return None
        torque = self._limiter.feedback - self._limiter.estimate
        self.observer.update(q, dt, torque)
        fault = self._response.observe(q, torque, repeats, dt) if repeats else None
        if fault and repeats:
            self._momentum = self._response.momentum(repeats)
        return fault

    def wrench(self, q: Array) -> Array:
        """A dry run's commands move nothing, so they show nothing."""
        observer = None if self._values["dry_run"] else self.observer
        return observer.wrench(q) if observer else np.full(6, np.nan)

    def configure(self, values: Values) -> None:
        laden = any(values[name] != self._values[name] for name in PAYLOAD)
        if self._response and laden:
            self._response.forget()
        self._values = values
        if self.observer:
            self.observer.configure(values)

    def regulator(self, tuned: Candidate, q: Array) -> EffortRegulator:
        if self.observer is None:
            self.observer = Observer(self._values, self._arm)
            self._response = Response(self._values, self._arm, self._limits, self.observer)
        self._regulator = EffortRegulator(tuned, self._limiter, self.observer, q, self._values)
        return self._regulator

    def safe_command(self, load: Array, gain: float) -> Hold:
        if self._regulator and self._momentum.any():  # a stuck reading has misled the integral
            load = self._regulator.protection.governor.load
        delay = self._values["delay_samples"]
        arm = self._experiment.measured_arm() if self._experiment else self._arm
        w = gain * (math.tau * (self._values["safe_bandwidth_hz"] or 0.0) or BANDWIDTH)
        return Hold(arm, self._limits, self._limiter, delay, load, w, self._momentum)

    def check_calibration(self, q: Array | None) -> None:
        check_possible(self._values, self._arm, q)

    def experiment(self, q: Array, runner: Runner | None) -> EffortExperiment:
        load = self._regulator.load if self._regulator else np.zeros(self._arm.n)
        session = Session(Procedure(self._values, self._arm, self._limits, q, load), runner)
        self._experiment = EffortExperiment(session, self._arm, self._limiter)
        return self._experiment
