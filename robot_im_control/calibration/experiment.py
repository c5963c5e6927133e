"""The arm as an experiment sees it: the latest sample, a soft servo, and the bounds of safety.

An experiment is a generator. It yields u - g(q) for the present sample, and resumes at the next.

    u - g(q) = load + H q_ref'' - Kp (q - q_ref) - Kd (v - q_ref') + friction of q_ref'

The servo knows nothing that calibration has not found. Each joint's bandwidth stays far below the
resonance of the softest spring that a geared joint of its effort has, and is safe with
`WORST_DELAY` until the delay is measured. Such gains cannot overcome much friction, so friction is
fed forward and learnt, and a joint that stalls gets a growing push until it moves.

Until a joint has been seen to answer its own torque, feedback on it may go to another joint, or the
wrong way. So its loop stays open, unless it moves by itself.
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
Experiment = Generator[Array, None, Found]

WORST_DELAY = 5  # samples, unless delay_samples says more
SLIDING_SCALE = 0.3  # m of a sliding joint, for each rad of a turning one
_FARTHEST = 0.16  # rad from the start; the rest of 0.2 is for stopping
_FALLEN = 0.5  # rad, likewise, while listening: that catches a fall better than the safe command
_TRACKING_ERROR = 0.06  # rad from the servo's reference
_COUPLED = 0.02  # of the effort limit: what the other joints' motion may put on a joint
_PUSHED = 0.1  # of the effort limit, beyond friction, however near the reference
_AHEAD = 0.02  # rad ahead of it, from which friction is no longer all made up for
_ADRIFT = 0.05  # rad from the start, beyond which a loop does not stay open
_OFF_LIMITS = 0.01  # rad
_COARSEST = 3.2e-3  # rad: the step of an encoder of 11 bits
_SOFTEST = 60.0  # N m/rad for each N m of effort
_BANDWIDTH = (6.0, 20.0, 50.0)  # rad/s: the least, the usual most, and the most against friction
_PHASE = 0.22  # rad that the delay may take at the bandwidth
_FILTER, _DAMPING = 6.0, 0.8  # the velocity's pole, over the bandwidth; and the damping ratio
_STIFFEST = 1.0  # 1/rad: the gain that a spring's resonance may see, over the effort limit
_JITTER = 0.1  # rad/s, RMS, that the encoder's noise may add to that velocity
_LEARNING = 0.12  # rate at which load and friction are taken up, over the bandwidth
_PUSH = 2.5  # 1/s: the growth of the push on a stalled joint, over its friction at rest


class ArmUnderTest:
    """`load` is only ever a torque that a joint was seen to need, so any stop may keep it."""

    def __init__(self, arm: Arm, limits: Limits, period: float, delay: int, q: Array) -> None:
        self.arm, self.limits, self.period = arm, limits, period
        self.scale = np.where(arm.revolute, 1.0, SLIDING_SCALE)
        self.effort = np.minimum(limits.effort, arm.effort)
        self.start = self.q = self.reference = q
        self.time = self.dt = 0.0
        self.applied = self.velocity = np.zeros(arm.n)  # the first is the last u - g(q), as sent
        self.links = arm.inertia(q) - np.diag(arm.armature)
        self.armature = arm.armature.copy()
        self.delay: float = max(delay, WORST_DELAY)  # samples
        self.load, self.stiction, self.noise = np.zeros((3, arm.n))
        self.friction = Friction(np.zeros(arm.n), np.zeros(arm.n))
        self.stalled = np.zeros(arm.n, bool)
        self.closed = np.zeros(arm.n, bool)  # the joints that have feedback
        self.suspect = False  # whether a joint has answered wrongly, and is being checked
        self._step = np.full(arm.n, np.inf)
        self._bias, self._push, self._waited, self._extra = np.zeros((4, arm.n))
        self._mark, self._caution = q, 1.0
        self.retune()

    @property
    def inertia(self) -> Array:
        return self.links + np.diag(self.armature)

    @property
    def lag(self) -> float:
        """Seconds from a motion to the effect of our answer."""
        return (self.delay + 0.5) * self.period

    @property
    def step(self) -> Array:
        """The least change of each reading so far; zero until there has been one."""
        return np.where(np.isinf(self._step), 0.0, np.minimum(self._step, _COARSEST * self.scale))

    @property
    def uncertainty(self) -> Array:
        """RMS error of each reading while the joint moves."""
        return np.maximum(self.noise, self.step / np.sqrt(12))

    @property
    def resolved(self) -> Array:
        """The least change of a reading that is surely motion."""
        return np.maximum(1.5 * self.step, 6 * self.noise)

    @property
    def untested(self) -> Array:
        """The joints whose breakaway test has not ended."""
        return self.stiction == 0

    def room(self, margin: float) -> tuple[Array, Array]:
        """How far each joint may go down and up from its start, keeping a margin (in rad)."""
        spare = margin * self.scale
        return self.start - self.arm.lower - spare, self.arm.upper - self.start - spare

    def retune(self, caution: float = 1.0) -> None:
        """Follow what has been measured. `caution` lowers the bandwidth for good."""
        self._caution *= caution
        least, usual, most = _BANDWIDTH
        self._inertia = inertia = self.inertia
        rotor = np.clip(2 * self.armature, 0.005 * self.effort, 0.02 * self.effort)
        mobility = 1 / self.links.diagonal().clip(1e-9) + 1 / rotor
        springs = np.maximum(np.sqrt(_SOFTEST * self.effort * mobility) / 9, least)
        # An encoder on a light rotor sees the resonance most, while the gains go by the links.
        links = self.links.diagonal().clip(1e-9)
        rotors = np.sqrt(_STIFFEST * self.effort / links) * inertia.diagonal() / links
        needed = np.sqrt(self.stiction / (inertia.diagonal() * _TRACKING_ERROR * self.scale))
        noise = self.uncertainty
        quiet = _JITTER * self.scale / (_FILTER * noise + 1e-12)
        w = np.minimum.reduce([needed.clip(usual, most), springs, rotors, quiet])
        self.bandwidth = w = self._caution * np.minimum(w, _PHASE / self.lag)
        if not self.closed.all():  # the closed joints are lighter while the others are free
            free = inertia[:, ~self.closed]
            inertia = inertia - free @ np.linalg.solve(free[~self.closed], free.T)
        w_closed = w * self.closed
        # So soft a spring cannot move a joint against its friction, however light the joint is.
        dry = self.friction.coulomb / (_FARTHEST * self.scale)
        rubbing = np.diag(np.maximum(w * self.friction.viscous, dry))
        self._kp = np.outer(w_closed, w_closed) * inertia + rubbing
        self._kd = 2 * _DAMPING * np.sqrt(np.outer(w_closed, w_closed)) * inertia
        self.jitter = noise * -np.expm1(-_FILTER * w * self.period) / self.period  # of `velocity`
        self._advance = np.maximum(0.6 * self.resolved, 3e-4 * self.scale)

    def observe(self, q: Array, dt: float, applied: Array) -> None:
        if dt > 0:
            change, share = q - self.q, -np.expm1(-_FILTER * self.bandwidth * dt)
            self.velocity = self.velocity + share * (change / dt - self.velocity)
            np.minimum(self._step, np.abs(change), out=self._step, where=change != 0)
        self.q, self.dt, self.applied = q, dt, applied
        self.time += dt

    def hold(self) -> Array:
        """The torque that holds `reference`."""
        self._extra = self._bias + self._kp.dot(self.reference - self.q)
        return self.load + self._extra - self._kd.dot(self.velocity)

    def follow(self, velocity: Array, acceleration: Array) -> Array:
        """The torque that follows `reference`, which moves at this velocity and acceleration."""
        friction, error = self.friction, self.reference - self.q
        direction = np.minimum(np.maximum(velocity / (0.01 * self.scale), -1.0), 1.0)
        behind = error * direction
        surplus = np.minimum(np.maximum(-behind / (_AHEAD * self.scale) - 1, 0.0), 1.0)
        dry = self._push_stalled(velocity, behind > 0) - surplus * friction.coulomb
        feedback = self._kp.dot(error) + dry * direction
        learnt = _LEARNING * self.dt * self.bandwidth * feedback
        self._bias += learnt
        np.maximum(friction.coulomb + learnt * direction, 0.0, out=friction.coulomb)
        self._extra = self._bias + feedback + friction.coulomb * direction
        return (
            self.load
            + self._extra
            + self._kd.dot(velocity - self.velocity)
            + self._inertia.dot(acceleration)
            + friction.viscous * velocity
        )

    def _push_stalled(self, velocity: Array, behind: Array) -> Array:
        """A joint has stalled once its reference has gone thrice as far as we could see it go."""
        moved = np.abs(self.q - self._mark) > self._advance
        self._mark = np.where(moved, self.q, self._mark)
        self._waited = (self._waited + np.abs(velocity) * self.dt) * ~moved
        self.stalled = self._waited > 3 * self._advance
        grown = np.minimum(self._push + _PUSH * self.dt * self.stiction, self.stiction)
        self._push = grown * (self.stalled & behind)
        return self._push

    def set_loops(self, closed: Array) -> None:
        """Say which joints have feedback. Those that had none are held where they now are."""
        if (closed != self.closed).any():
            self.reference = np.where(self.closed, self.reference, self.q)
            self.closed = closed
            self.retune()

    def settle(self, longest: float = 2.0) -> Experiment[None]:
        """Hold `reference` until no joint moves any more."""
        until, spell = self.time + longest, max(0.12, 2 * self.lag)
        for count in range(round(longest / spell) + 1):
            before, end = self.q, min(self.time + spell, until)
            while self.time < end:
                yield self.hold()
            moves = np.abs(self.q - before) >= np.maximum(self.resolved, 4e-4 * self.scale)
            if count and not moves.any():
                return
            if not self.suspect:
                adrift = np.abs(self.q - self.start) > _ADRIFT * self.scale
                by_itself = count > 1 and not moves[self.closed].any()
                self.set_loops(self.closed | moves & (adrift | by_itself))

    def check_bounds(self, servoing: bool) -> None:
        """Raise `CalibrationError` if a joint is where no experiment takes it."""
        arm, q = self.arm, self.q
        far = np.abs(q - self.start) - (_FARTHEST if servoing else _FALLEN) * self.scale
        near = _OFF_LIMITS * self.scale - np.minimum(q - arm.lower, arm.upper - q)
        astray = np.abs(q - self.reference) * servoing - _TRACKING_ERROR * self.scale
        # Friction may keep a joint from its reference, but not against more than its own torque.
        force = np.abs(self._extra) - 1.6 * self.stiction - _COUPLED * self.effort
        astray = np.maximum(np.minimum(astray, force), force - _PUSHED * self.effort)
        if np.maximum(np.maximum(far, near), astray).max() <= 0:
            return
        for excess, what in (
            (far, "moved too far from its start"),
            (near, "came too near its limit"),
            (astray * (self.stiction > 0), "did not follow"),
        ):
            if excess.max() > 0:
                j = int(excess.argmax())
                why = self._why(j, servoing, bool(force[j] > 0))
                raise CalibrationError(f"joint '{arm.joints[j]}' {what}{why}")

    def _why(self, j: int, servoing: bool, forced: bool) -> str:
        if not (servoing and self.stiction[j]):
            return (
                " before its own test had ended. Check that nothing pushes it. If it has a load "
                "that the model lacks, set payload.* or gravity, and rotors: geared for firmer "
                "gains. If not, check the order of joints, and their axes"
            )
        if forced:
            return (
                f" against {abs(self._extra[j]):.2g} N m, where {self.stiction[j]:.2g} N m moved "
                "it before: something pushes or blocks it, or its load has changed"
            )
        return (
            " under little force. The gains that are safe at this rate may be too soft for its "
            f"friction of {self.stiction[j]:.2g} N m, or something pushed it gently"
        )
