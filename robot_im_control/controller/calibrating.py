"""The supervisor's third way to command the arm, beside regulating and holding: calibration."""

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.calibration.analysis import Result
from robot_im_control.calibration.procedure import check_possible
from robot_im_control.calibration.rig import Surprise
from robot_im_control.calibration.session import Runner
from robot_im_control.controller.calibrator import Calibrator
from robot_im_control.controller.regulator import Regulator
from robot_im_control.controller.supervisor import Supervisor
from robot_im_control.errors import RobotImError
from robot_im_control.settings.parameter import Values


class Calibrating(Supervisor):
    """A calibration ends with its result, or on a fault, a reset or disengaging."""

    calibration_runner: Runner | None = None  # a node sets it, to fit in another process
    _calibrator: Calibrator | None = None

    def calibrate(self) -> None:
        """Start to measure the arm, which moves it. Go on calling `step` until `calibration`."""
        if self.calibrating:
            raise RobotImError("calibration is running already")
        if self.holding:
            raise RobotImError(f"cannot calibrate until a reset: {self.fault or 'stopped'}")
        if not self.engaged:
            raise RobotImError("cannot calibrate while disengaged: engage first")
        check_possible(self.values, self.arm, self._gate.q if self.commanding else None)
        self._calibrator = Calibrator(self.values, self.arm, self.limits, self.calibration_runner)

    @property
    def calibration(self) -> Values | None:
        """Once it is done: parameters to lay over those that the controller was given."""
        result = self.calibration_result
        return dict(result.parameters) if result else None

    @property
    def calibrating(self) -> bool:
        return self._calibrator is not None and self._calibrator.running

    @property
    def calibration_result(self) -> Result | None:
        return self._calibrator.result if self._calibrator else None

    @property
    def calibration_progress(self) -> tuple[float, str]:
        """The share that is done, and the present stage or why it failed."""
        calibrator = self._calibrator
        if calibrator is None:
            return 0.0, "not started"
        share, stage = calibrator.progress
        return share, calibrator.failure or stage

    @property
    def load(self) -> Array:
        found = self._calibrator.load if self._calibrator and self.calibrating else None
        return super().load if found is None else found

    def reset(self) -> None:
        self._abandon("the controller was reset")
        super().reset()

    def engage(self, on: bool) -> None:
        if not on:
            self._abandon("the controller was disengaged")
        super().engage(on)

    def stop(self, load: Array | None = None) -> None:
        super().stop(load)
        self._abandon(self.fault or "the controller was stopped")

    def _refuse_while_calibrating(self) -> None:
        if self.calibrating:
            raise RobotImError("the controller is calibrating: wait for it, or reset")

    def _abandon(self, why: str) -> None:
        if self._calibrator:
            self._calibrator.abandon(why)

    def _regulate(self, regulator: Regulator, velocity: Array | None) -> Array:
        calibrator, gate = self._calibrator, self._gate
        if calibrator is None or not calibrator.running:
            return super()._regulate(regulator, velocity)
        command = None
        if calibrator.begun or not regulator.reference.moving:  # a move is finished first
            try:
                command = calibrator.command(gate.q, gate.dt, self._limiter)
            except Surprise as surprise:
                self.trip(f"calibration stopped: {surprise}")
                if surprise.miswired:
                    self._safe().bandwidth = 0.0
                return self._safe_command(gate.dt)
        if calibrator.result:
            self._resume(calibrator.load)
        return super()._regulate(regulator, velocity) if command is None else command

    def _resume(self, load: Array | None) -> None:
        """Regulate again from here, with the parameters as they were."""
        self._follow()
        if self._regulator and load is not None and self._regulator.law.gains.ki.any():
            self._regulator.law.integral = np.clip(
                load, -self.limits.integral, self.limits.integral
            )
