"""`command_interface: position`."""

import math
from typing import Any

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.calibration.servo.procedure import Procedure, check_possible
from robot_im_control.calibration.session import Runner
from robot_im_control.controller.position.experiment import PositionExperiment
from robot_im_control.controller.position.hold import PositionHold
from robot_im_control.controller.position.regulator import PositionRegulator
from robot_im_control.errors import RobotImError
from robot_im_control.estimation.observer import Observer
from robot_im_control.law.servo.feedforward import nearness
from robot_im_control.robot.arm import Arm
from robot_im_control.safety.limits import Limits
from robot_im_control.safety.set_points import SetPointLimiter, SetPointLimits
from robot_im_control.settings.parameter import Values
from robot_im_control.tuning.servo.candidate import ServoCandidate
from robot_im_control.tuning.servo.design import read_model

_OWN = 10.0  # times limits.set_point_offset: how far the arm may lag a set point that we sent


class PositionOutput:
    """An `Output`. Every set point passes through its one `SetPointLimiter`.

    Its load is the set point less the position at rest, which is not zero where the servo sags.
    """

    observer: Observer | None = None

    def __init__(self, values: Values, arm: Arm, limits: Limits) -> None:
        self._arm, self._limits = arm, limits
        self._limiter = SetPointLimiter(SetPointLimits.of(values, arm), arm, limits.period)
        self._regulator: PositionRegulator | None = None
        self._told: Array | None = None  # the set point of whoever has the arm
        self._known: tuple[Array, Array] | None = None  # a pose, and the load that was found there
        self._held: Array | None = None  # the load of the safe command
        self._idle = False
        self.configure(values)

    @property
    def command(self) -> Array:
        return self._limiter.command

    @property
    def was_cut(self) -> bool:
        return self._limiter.was_cut

    @property
    def effort(self) -> Array:
        return np.zeros(self._arm.n)  # the set point carries the load over a reset by itself

    def align(self, turns: Array) -> None:
        self._limiter.turns = self._whole_turns(turns)

    def start(self, q: Array, last: Array | None, before: Any) -> None:
        self._told = last
        if before and last is not None and not before._idle and (last == before.command).all():
            before._remember()
            self._known = before._known
            self._limiter.go_on(before._limiter, self._beside(q, last))
        else:
            self._limiter.start(self._resting(q))

    def expect(self, command: Array | None) -> None:
        self._told = command

    def idle(self, q: Array, dt: float) -> Array:
        self._idle = True
        self._limiter.start(self._resting(q))
        return self.command

    def coast(self) -> Array:
        return self._limiter.brake()

    def observe(self, q: Array, dt: float, repeats: object) -> None:
        self._idle, self._told = False, None

    def wrench(self, q: Array) -> Array:
        return np.full(6, np.nan)

    def configure(self, values: Values) -> None:
        self._values = values
        self._model = read_model(values, self._arm) if values.get("servo.lag") else None
        self._limiter.set_limits(SetPointLimits.of(values, self._arm))

    def regulator(self, tuned: ServoCandidate, q: Array) -> PositionRegulator:
        limiter = self._limiter
        self._remember()
        if self._idle:
            limiter.start(self._resting(q))
        load = limiter.set_point - q
        if not limiter.at_rest or (np.abs(load) > limiter.limits.offset).any():
            load = self._load(q)
        self._regulator = PositionRegulator(tuned, limiter, q, load, self._values)
        return self._regulator

    def safe_command(self, load: Array, gain: float) -> PositionHold:
        self._held = load
        retreat = self._regulator.retreat if self._regulator else None
        return PositionHold(self._limiter, self._limits.period, load, retreat)

    def check_calibration(self, q: Array | None) -> None:
        check_possible(self._values, self._arm, q)

    def experiment(self, q: Array, runner: Runner | None) -> PositionExperiment:
        if self._regulator is None:
            raise RobotImError("there is no regulator")
        motion, load = self._regulator.motion, self._regulator.load
        procedure = Procedure(self._values, motion.envelope, q)
        return PositionExperiment(procedure, self._limiter, motion.reference.q + load, load, runner)

    @property
    def _for_watchdog(self) -> bool:
        return self._held is not None and self._regulator is None

    def _remember(self) -> None:
        if self._regulator and self._regulator.has_run:
            self._known = self._regulator.motion.reference.q, self._regulator.load

    def _resting(self, q: Array) -> Array:
        """The set point that leaves the arm at q. One that we were told counts if it is near."""
        if self._told is not None:
            told = self._beside(q, self._told)
            reach = self._limiter.limits.offset * (_OWN if self._for_watchdog else 1.0)
            if (np.abs(told - q) <= np.minimum(reach, 1.0)).all():
                return told
        return q + self._load(q)

    def _beside(self, q: Array, command: Array) -> Array:
        """A command, in the turn that the unwrapped q is in."""
        return command + self._whole_turns(q - command)

    def _whole_turns(self, angles: Array) -> Array:
        return math.tau * np.round(angles / math.tau) * self._arm.revolute

    def _load(self, q: Array) -> Array:
        """As it was last found, if that was near here, and otherwise as calibrated."""
        load = self._model.resting_offset(self._arm, q) if self._model else np.zeros(len(q))
        if self._held is not None and self._for_watchdog:
            load = self._held
        elif self._known:
            load = load + nearness(q, self._known[0]) * (self._known[1] - load)
        most = self._limiter.limits.offset
        return np.clip(load, -most, most)
