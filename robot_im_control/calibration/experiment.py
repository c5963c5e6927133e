"""The arm as an experiment sees it: the latest sample, a soft servo, and the bounds of safety.

An experiment is a generator. It yields u - g(q) for the present sample, and resumes at the next.

    u - g(q) = load + H q_ref'' - Kp (q - q_ref) - Kd (v - q_ref') + friction of q_ref'

The servo knows nothing that calibration has not found. Each joint's bandwidth stays far below the
resonance of the softest spring that a geared joint of its effort has, and is safe with
`WORST_DELAY`.
"""

from collections.abc import Generator
from typing import TypeVar

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import CalibrationError
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.friction import Friction
from robot_im_control.safety.limits import Limits

Found = TypeVar("Found")
Experiment = Generator[Array | None, None, Found]  # None leaves the sample to the regulator

WORST_DELAY = 5  # samples, unless delay_samples says more
SLIDING_SCALE = 0.3  # m of a sliding joint, for each rad of a turning one
_FARTHEST = 0.16  # rad from the start; the rest of 0.2 is for stopping
_TRACKING_ERROR = 0.06  # rad from the servo's reference
_OFF_LIMITS = 0.01  # rad
_SOFTEST = 60.0  # N m/rad for each N m of effort
_BANDWIDTH = (6.0, 20.0)  # rad/s
_LEARNING = 0.12  # rate at which load and friction are taken up, over the bandwidth


class ArmUnderTest:
    def __init__(self, arm: Arm, limits: Limits, period: float, delay: int, q: Array) -> None:
        self.arm, self.limits, self.period = arm, limits, period
        self.scale = np.where(arm.revolute, 1.0, SLIDING_SCALE)
        self.effort = np.minimum(limits.effort, arm.effort)
        self.start = self.q = self.reference = q
        self.time = self.dt = 0.0
        self.applied = self.velocity = np.zeros(arm.n)  # the first is the last u - g(q), as sent
        self.links = arm.inertia(q) - np.diag(arm.armature)
        self.armature = arm.armature.copy()
        self.load, self.friction = np.zeros(arm.n), Friction(np.zeros(arm.n), np.zeros(arm.n))
        self._fastest = min(_BANDWIDTH[1], 0.22 / (period * (max(delay, WORST_DELAY) + 0.5)))
        self._caution = 1.0
        self.retune()

    @property
    def inertia(self) -> Array:
        return self.links + np.diag(self.armature)

    def room(self, margin: float) -> tuple[Array, Array]:
        """How far each joint may go down and up from its start, keeping a margin (in rad)."""
        spare = margin * self.scale
        return self.start - self.arm.lower - spare, self.arm.upper - self.start - spare

    def retune(self, caution: float = 1.0) -> None:
        """Follow a new `armature`. `caution` lowers the bandwidth for good."""
        self._caution *= caution
        mobility = 1 / self.links.diagonal().clip(1e-9) + 1 / (0.02 * self.effort)
        resonance = np.sqrt(_SOFTEST * self.effort * mobility)
        w = self._caution * np.minimum(np.maximum(resonance / 9, _BANDWIDTH[0]), self._fastest)
        self._inertia, self._w = self.inertia, w
        self._kp = np.outer(w, w) * self._inertia
        self._kd = 2 * np.sqrt(np.outer(w, w)) * self._inertia

    def observe(self, q: Array, dt: float, applied: Array) -> None:
        if dt > 0:
            share = -np.expm1(-8 * self._w * dt)
            self.velocity = self.velocity + share * ((q - self.q) / dt - self.velocity)
        self.q, self.dt, self.applied = q, dt, applied
        self.time += dt

    def servo(self, velocity: Array | None = None, acceleration: Array | None = None) -> Array:
        """The torque that holds `reference`, or follows it at this velocity and acceleration."""
        spring = self._kp.dot(self.reference - self.q)
        if velocity is None or acceleration is None:
            return self.load + spring - self._kd.dot(self.velocity)
        direction = np.clip(velocity / (0.01 * self.scale), -1.0, 1.0)
        learnt = _LEARNING * self.dt * self._w * spring
        self.load = self.load + learnt
        self.friction.coulomb[:] = np.maximum(self.friction.coulomb + learnt * direction, 0.0)
        return (
            self.load
            + spring
            + self._kd.dot(velocity - self.velocity)
            + self._inertia.dot(acceleration)
            + self.friction.torque(velocity, direction)
        )

    def rest(self, seconds: float) -> Experiment[None]:
        until = self.time + seconds
        while self.time < until:
            yield self.servo()

    def check_bounds(self, servoing: bool) -> None:
        """Raise `CalibrationError` if a joint is where no experiment takes it."""
        arm, q = self.arm, self.q
        clearance = np.minimum(q - arm.lower, arm.upper - q)
        for excess, what in (
            (np.abs(q - self.start) - _FARTHEST * self.scale, "moved too far from its start"),
            (_OFF_LIMITS * self.scale - clearance, "came too near its limit"),
            (
                np.abs(q - self.reference) * servoing - _TRACKING_ERROR * self.scale,
                "did not follow",
            ),
        ):
            if excess.max() > 0:
                raise CalibrationError(
                    f"joint '{arm.joints[int(excess.argmax())]}' {what}. Check that nothing "
                    "touches the arm, then gravity_compensation, payload.* and the order of joints"
                )
