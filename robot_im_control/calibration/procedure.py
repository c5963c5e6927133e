"""The experiments in their order, one sample at a time."""

from dataclasses import dataclass

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.calibration import swing
from robot_im_control.calibration.nudge import weigh
from robot_im_control.calibration.rig import Experiment, Rig, Surprise
from robot_im_control.calibration.statics import check_gravity
from robot_im_control.errors import RobotImError
from robot_im_control.robot.arm import Arm
from robot_im_control.safety.limits import Limits
from robot_im_control.settings.parameter import Values

MAX_JOINTS = 10
MIN_RATE = 100.0  # Hz
CLEARANCE = 0.03  # rad from each limit, at the start
_LISTEN, _LONGEST_LISTEN = 0.4, 6.0  # s
_STILL = 1e-3  # rad between the means of two spells of listening
_WEIGHING = 2.6  # s for a joint, about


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
            raise Surprise(f"joint '{joint}' is too near its limit: move it away first")


class Procedure:
    """`step` raises `Surprise`. Once `record` is set it only holds the arm, at its start."""

    def __init__(self, values: Values, arm: Arm, limits: Limits, q: Array) -> None:
        check_possible(values, arm, q)
        self._values = values
        self._rig = Rig(arm, limits, 1 / values["rate_hz"], values["delay_samples"], q)
        self._steps = self._run()
        self._servoing = False
        self._expected = 2 * _LISTEN + _WEIGHING * arm.n + swing.seconds(arm.n)
        self.stage = "listening"
        self.record: Record | None = None

    @property
    def time(self) -> float:
        return self._rig.time

    @property
    def share(self) -> float:
        """Of the whole, about."""
        return min(self.time / self._expected, 0.99)

    @property
    def load(self) -> Array:
        """The steady torque beyond g(q) that the arm has been found to need."""
        return self._rig.load

    def step(self, q: Array, dt: float, applied: Array) -> Array | None:
        """u - g(q), or None to let the regulator answer. `applied` is the last one, as sent."""
        self._rig.observe(q, dt, applied)
        try:
            self._rig.check_bounds(self._servoing)
        except Surprise:
            self._check_gravity(self._rig.load if self._servoing else applied)
            raise
        return next(self._steps)

    def _run(self) -> Experiment[None]:
        rig = self._rig
        yield from self._listen()
        self._servoing, rig.reference = True, rig.q
        for joint in np.argsort(rig.links.diagonal()).tolist():  # light ones are shaken by others
            self.stage = f"weighing {rig.arm.joints[joint]}"
            yield from weigh(rig, joint)
        self._check_gravity(rig.load)
        self.stage = "swinging"
        passes, stuck = yield from swing.Swings(rig).run()
        self.stage = "fitting"
        self.record = Record(self._values, rig.start, rig.armature, passes, stuck)
        while True:
            yield rig.servo()

    def _listen(self) -> Experiment[None]:
        """While the regulator holds the arm, wait for it to be still, and note the load."""
        rig, before = self._rig, self._rig.q + np.inf
        while True:
            rows, until = [], rig.time + _LISTEN
            while rig.time < until:
                yield None
                rows.append((rig.q, rig.applied))
            pose, rig.load = np.mean(rows, axis=0)
            self._check_gravity(rig.load)
            moved, before = np.abs(pose - before) / rig.scale, pose
            if moved.max() < _STILL or rig.time > _LONGEST_LISTEN:
                return

    def _check_gravity(self, load: Array) -> None:
        rig = self._rig
        check_gravity(
            rig.arm.gravity(rig.q), load, rig.effort, self._values["gravity_compensation"]
        )
