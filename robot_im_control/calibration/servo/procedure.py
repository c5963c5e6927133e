"""Plays the excitation one sample at a time, records the arm, and stops if it does not follow."""

from dataclasses import dataclass

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.calibration.servo import excitation
from robot_im_control.calibration.servo.excitation import Excitation
from robot_im_control.errors import CalibrationError, RobotImError
from robot_im_control.motion.envelope import Envelope
from robot_im_control.robot.arm import Arm
from robot_im_control.safety.set_points import SetPointLimits
from robot_im_control.settings.parameter import Values

MAX_JOINTS = 10
MIN_RATE = 25.0  # Hz
LONGEST_LAG = 0.25  # s
_CLOSEST = 0.9e-3  # s between two recorded samples
_ASTRAY = 0.4  # of the reach: how far a joint may be from all its recent set points
_LOOK = 0.02  # s


@dataclass(frozen=True)
class Record:
    """All that the fit needs, which may run in another process. Arrays have a row a sample."""

    values: Values
    time: Array
    set_points: Array
    positions: Array


def _reach(values: Values, arm: Arm) -> Array:
    most = 0.85 * SetPointLimits.of(values, arm).offset
    return np.minimum(np.where(arm.revolute, *excitation.REACH[::-1]), most)


def check_possible(values: Values, arm: Arm, q: Array | None) -> None:
    """Raises `RobotImError`, with the cause, if the servo cannot be measured at the pose q."""
    if arm.n > MAX_JOINTS:
        raise RobotImError(f"calibration takes up to {MAX_JOINTS} joints, not {arm.n}")
    if values["rate_hz"] < MIN_RATE:
        raise RobotImError(f"a servo's calibration needs a rate_hz of at least {MIN_RATE:g}")
    if values["dry_run"]:
        raise RobotImError("calibration must move the arm: start without dry_run")
    if not values["limits.enabled"]:
        raise RobotImError("calibration needs limits.enabled: true")
    if q is not None:
        clearance = np.minimum(q - arm.lower, arm.upper - q) / _reach(values, arm)
        if clearance.min() < 1.2:
            joint = arm.joints[int(clearance.argmin())]
            raise CalibrationError(f"joint '{joint}' is too near its limit: move it away first")


class Procedure:
    """`step` raises `CalibrationError`. Once `record` is set, the arm is back at its start."""

    def __init__(self, values: Values, envelope: Envelope, q: Array) -> None:
        self._values, self._arm = values, envelope.task.arm
        check_possible(values, self._arm, q)
        period, self._reach = 1 / values["rate_hz"], _reach(values, self._arm)
        self._excitation = Excitation(envelope, q, period, self._reach, values["limits.error"])
        rows = int(min(2 / period, 1 / _CLOSEST) * excitation.DURATION) + 2
        self._times, self._rows = np.zeros(rows), np.zeros((2, rows, len(q)))
        self._count, self._looked, self.time = 0, 0.0, 0.0
        self.record: Record | None = None

    @property
    def share(self) -> float:
        """Of the whole, about."""
        return min(self.time / (excitation.DURATION + 1), 0.99)

    @property
    def stage(self) -> str:
        if self.time < excitation.REST + excitation.SWAY:
            return "listening" if self.time < excitation.REST else "swaying"
        return "fitting" if self.record else "sweeping"

    def step(self, q: Array, dt: float) -> Array:
        """The offset that the set point is to have. Give the set point that was sent to `note`."""
        self.time, self._q = self.time + dt, q
        if self._count and self.time - self._looked > _LOOK and not self.record:
            self._looked = self.time
            self._check_following(q)
        return self._excitation.at(self.time)

    def note(self, set_point: Array) -> None:
        count = self._count
        if self.record or (count and self.time - self._times[count - 1] < _CLOSEST):
            return
        self._times[count], self._rows[:, count] = self.time, (set_point, self._q)
        self._count = count = count + 1
        if self.time >= excitation.DURATION or count == len(self._times):
            self.record = Record(self._values, self._times[:count], *self._rows[:, :count])

    def _check_following(self, q: Array) -> None:
        first = int(np.searchsorted(self._times[: self._count - 1], self.time - LONGEST_LAG))
        asked, moved = self._rows[0, first : self._count] - self._rows[0, 0], q - self._rows[1, 0]
        astray = np.maximum(asked.min(axis=0) - moved, moved - asked.max(axis=0)) / self._reach
        if astray.max() <= _ASTRAY:
            return
        j = int(astray.argmax())
        name, went, sent = self._arm.joints[j], moved[j], asked[-1, j]
        if self.time < excitation.REST or abs(went) > abs(sent):
            raise CalibrationError(
                f"joint '{name}' moved by {went:.2g} where its set point moved by {sent:.2g}: "
                "something else commands or pushes the arm, or its servo or its reading is unsteady"
            )
        gone = np.ptp(self._rows[1, : self._count], axis=0) / self._reach
        if gone.max() < _ASTRAY / 2:
            raise CalibrationError(
                "no joint follows its set point: check that the commands reach a position "
                "controller that is active, and that the arm is not stopped or paused"
            )
        raise CalibrationError(
            f"joint '{name}' moved by {went:.2g} where its set point moved by {sent:.2g}: it is "
            f"blocked, its friction is too much for its servo, or it lags by over {LONGEST_LAG:g} s"
        )
