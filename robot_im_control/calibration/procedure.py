"""The experiments in their order, one sample at a time."""

from dataclasses import dataclass

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.calibration import swing
from robot_im_control.calibration.breakaway import identify_inertia
from robot_im_control.calibration.experiment import ArmUnderTest, Experiment
from robot_im_control.calibration.statics import check_gravity
from robot_im_control.errors import CalibrationError, RobotImError
from robot_im_control.robot.arm import Arm
from robot_im_control.safety.limits import Limits
from robot_im_control.settings.parameter import Values

MAX_JOINTS = 10
MIN_RATE = 100.0  # Hz
CLEARANCE = 0.03  # rad from each limit, at the start
_LISTEN, _LONGEST_LISTEN = 0.4, 6.0  # s
_STILL = 1e-3  # rad between the means of two spells of listening
_BREAKAWAY = 2.6  # s for a joint, about


@dataclass(frozen=True)
class Record:
    """All that the fit needs, which may run in another process."""

    values: Values
    pose: Array
    armature: Array  # rough
    passes: list[swing.Pass]
    stuck: swing.Pass


def check_possible(values: Values, arm: Arm, q: Array | None) -> None:
    if arm.n > MAX_JOINTS:
        raise RobotImError(f"calibration takes up to {MAX_JOINTS} joints, not {arm.n}")
    if values["rate_hz"] < MIN_RATE:
        raise RobotImError(f"calibration needs a rate_hz of at least {MIN_RATE:g}")
    if values["dry_run"]:
        raise RobotImError("calibration must move the arm: start without dry_run")
    if not values["limits.enabled"]:
        raise RobotImError("calibration needs limits.enabled: true")
    if q is not None:
        clearance = np.minimum(q - arm.lower, arm.upper - q) / np.where(arm.revolute, 1.0, 0.3)
        if clearance.min() < CLEARANCE:
            joint = arm.joints[int(clearance.argmin())]
            raise CalibrationError(f"joint '{joint}' is too near its limit: move it away first")


class Procedure:
    """`step` raises `CalibrationError`. Once `record` is set it only holds the arm still."""

    def __init__(self, values: Values, arm: Arm, limits: Limits, q: Array) -> None:
        check_possible(values, arm, q)
        self._values = values
        self._plant = ArmUnderTest(arm, limits, 1 / values["rate_hz"], values["delay_samples"], q)
        self._steps = self._run()
        self._servoing = False
        self._expected = 2 * _LISTEN + _BREAKAWAY * arm.n + swing.seconds(arm.n)
        self.stage = "listening"
        self.record: Record | None = None

    @property
    def time(self) -> float:
        return self._plant.time

    @property
    def share(self) -> float:
        """Of the whole, about."""
        return min(self.time / self._expected, 0.99)

    @property
    def load(self) -> Array:
        """The steady torque beyond g(q) that the arm has been found to need."""
        return self._plant.load

    def step(self, q: Array, dt: float, applied: Array) -> Array | None:
        """u - g(q), or None to let the regulator answer. `applied` is the last one, as sent."""
        self._plant.observe(q, dt, applied)
        try:
            self._plant.check_bounds(self._servoing)
        except CalibrationError:
            self._check_gravity(self._plant.load if self._servoing else applied)
            raise
        return next(self._steps)

    def _run(self) -> Experiment[None]:
        plant = self._plant
        yield from self._listen()
        self._servoing, plant.reference = True, plant.q
        for joint in np.argsort(plant.links.diagonal()).tolist():  # light ones are shaken by others
            self.stage = f"breakaway test of {plant.arm.joints[joint]}"
            yield from identify_inertia(plant, joint)
        self._check_gravity(plant.load)
        self.stage = "swinging"
        passes, stuck = yield from swing.Swings(plant).run()
        self.stage = "fitting"
        self.record = Record(self._values, plant.start, plant.armature, passes, stuck)
        while True:
            yield plant.servo()

    def _listen(self) -> Experiment[None]:
        """While the regulator holds the arm, wait for it to be still, and note the load."""
        plant, before = self._plant, self._plant.q + np.inf
        while True:
            rows, until = [], plant.time + _LISTEN
            while plant.time < until:
                yield None
                rows.append((plant.q, plant.applied))
            pose, plant.load = np.mean(rows, axis=0)
            self._check_gravity(plant.load)
            moved, before = np.abs(pose - before) / plant.scale, pose
            if moved.max() < _STILL or plant.time > _LONGEST_LISTEN:
                return

    def _check_gravity(self, load: Array) -> None:
        plant = self._plant
        check_gravity(
            plant.arm.gravity(plant.q), load, plant.effort, self._values["gravity_compensation"]
        )
