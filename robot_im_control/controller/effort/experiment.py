"""Sends a calibration's torques through the limits, and tells it what was applied."""

import copy

from robot_im_control.arrays import Array
from robot_im_control.calibration.analysis import Result
from robot_im_control.calibration.session import Session
from robot_im_control.robot.arm import Arm
from robot_im_control.safety.limits import Limiter


class EffortExperiment:
    """An `Experiment`."""

    def __init__(self, session: Session, arm: Arm, limiter: Limiter) -> None:
        self._session, self._arm, self._limiter = session, arm, limiter

    @property
    def load(self) -> Array:
        return self._session.procedure.load

    @property
    def result(self) -> Result | None:
        return self._session.result

    @property
    def progress(self) -> tuple[float, str]:
        return self._session.procedure.share, self._session.procedure.stage

    def measured_arm(self) -> Arm:
        """The model, with the armature that has been measured so far."""
        arm = copy.copy(self._arm)
        arm.set_armature(self._session.procedure.armature.copy())
        return arm

    def command(self, q: Array, dt: float) -> Array:
        torque = self._session.step(q, dt, self._limiter.feedback)
        return self._limiter.clamp(torque, self._arm.gravity(q), dt)
