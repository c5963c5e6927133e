"""The experiments in their order, one sample at a time."""

from dataclasses import dataclass

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.calibration import listening, swing
from robot_im_control.calibration.breakaway import identify_joint, share_delay
from robot_im_control.calibration.experiment import ArmUnderTest, Experiment
from robot_im_control.calibration.load import check_gravity
from robot_im_control.errors import CalibrationError, RobotImError
from robot_im_control.robot.arm import Arm
from robot_im_control.safety.limits import Limits
from robot_im_control.settings.parameter import Values

MAX_JOINTS = 10
MIN_RATE = 100.0  # Hz
CLEARANCE = 0.03  # rad from each limit, at the start
_BREAKAWAY = 2.6  # s for a joint, about


@dataclass(frozen=True)
class Record:
    """All that the fit needs, which may run in another process."""

    values: Values
    pose: Array
    armature: Array  # rough
    viscous: Array  # rough
    step: Array  # of the encoders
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

    def __init__(self, values: Values, arm: Arm, limits: Limits, q: Array, load: Array) -> None:
        """`load` is the steady torque beyond g(q) with which the arm has been held so far."""
        check_possible(values, arm, q)
        self._values = values
        self._plant = ArmUnderTest(arm, limits, 1 / values["rate_hz"], values["delay_samples"], q)
        self._plant.load += load
        self._steps = self._run()
        self._servoing = False
        self._expected = 2 * listening.SPELL + _BREAKAWAY * arm.n + swing.seconds(arm.n)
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

    @property
    def armature(self) -> Array:
        """As far as it has been measured."""
        return self._plant.armature

    def step(self, q: Array, dt: float, applied: Array) -> Array:
        """u - g(q). `applied` is the last one, as sent."""
        self._plant.observe(q, dt, applied)
        try:
            self._plant.check_bounds(self._servoing)
        except CalibrationError:
            if self._servoing:  # the load of a falling arm is too rough to name a cause by
                self._check_gravity()
            raise
        return next(self._steps)

    def _run(self) -> Experiment[None]:
        plant = self._plant
        yield from listening.Listening(plant, self._values["delay_samples"]).run()
        self._check_gravity()
        self._servoing = True
        tests = []
        for joint in np.argsort(plant.links.diagonal()).tolist():  # light ones are shaken by others
            self.stage = f"breakaway test of {plant.arm.joints[joint]}"
            tests.append((yield from identify_joint(plant, joint)))
        plant.set_loops(np.ones(plant.arm.n, bool))
        delay = share_delay(plant, tests)
        self._check_gravity()
        if delay is not None:
            plant.delay = np.clip(delay + 0.5, self._values["delay_samples"], plant.delay)
            plant.retune()
        self.stage = "swinging"
        passes, stuck = yield from swing.Swings(plant).run()
        self.stage = "fitting"
        rough = plant.armature, plant.friction.viscous, plant.step
        self.record = Record(self._values, plant.start, *rough, passes, stuck)
        while True:
            yield plant.hold()

    def _check_gravity(self) -> None:
        plant, sent = self._plant, self._values["gravity_compensation"]
        weight = plant.arm.gravity(plant.q)
        check_gravity(weight, plant.load, plant.effort, sent, 0.3 * plant.stiction)
