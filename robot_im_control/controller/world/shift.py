"""Displaces the reference by sinusoids, within the limits.

They are known ahead, so the feedforward has their velocity and acceleration, and the loop's delay
costs nothing. The position loop and all the protections see only the shifted reference.
"""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.contact.shift import LEVER, SCALE
from robot_im_control.contact.sliding import Sliding
from robot_im_control.controller.world.reversals import Reversals
from robot_im_control.motion.envelope import State
from robot_im_control.motion.motion import Motion
from robot_im_control.tuning.world import OF_SPEED

_SMOOTHING = 0.05  # s, the time constant at which the phasors follow the wanted ones
_SINGULAR = 0.02  # m: a singular value of the Jacobian below this is not inverted in full
_SLEW = 0.15  # of each limit: the most by which the wanted phasors differ from the present ones
_LONGEST_STEP = 0.03  # s: the phase that a longer gap has lost is made up smoothly
_NOTHING = 1e-7  # rad or m


class WorldShift:
    """A `motion.reference.Shift`. Phasors have a row for each tone.

    `reversals` is None under a position servo, whose own feedforward has the friction.
    """

    touches = False

    def __init__(self, motion: Motion, reversals: Reversals | None) -> None:
        self._reference, self._envelope = motion.reference, motion.envelope
        n, q = motion.envelope.task.arm.n, motion.reference.ahead.q
        self._weights = SCALE * motion.envelope.task.mask
        self._omega, self._time, self._wanted_at = np.zeros(0), motion.reference.time, 0.0
        self._phasors = self._wanted = np.zeros((0, n), complex)  # of the joints
        self._hz: list[float] = []
        self.reversals = reversals
        self._sliding = Sliding(reversals.friction.presliding, q) if reversals else None
        self.offset, self.torque = State.at_rest(np.zeros(n)), np.zeros(n)
        self.sliding = motion.reference.ahead.v
        self.share = 1.0  # of the wanted motion that the limits allow
        self.large = False  # the wanted motion is over a limit on its size, speed or acceleration

    @property
    def gone(self) -> bool:
        """Whether the reference is its own again."""
        return not self._hz

    def aim(self, hz: list[float], omega: Array, tool: Array, most: tuple[float, float]) -> None:
        """Move the tool by these phasors, at the last sample's time, in m and rad of base axes.

        `hz` identifies the tones, and one that is no longer among them fades. `most` bounds the
        tool's displacement and acceleration.
        """
        jacobian, now = self._reference.jacobian, self._reference.time
        left, values, right = np.linalg.svd(jacobian * self._weights[:, None], full_matrices=False)
        joints = (tool * self._weights) @ (left * (values / np.maximum(values, _SINGULAR) ** 2))
        joints = joints @ right
        use = self._use(joints, omega, most)
        self.large, self.share = use > 1, 1 / max(1.0, use, self._crowding(joints))
        self._rename(hz, omega)
        present = self._phasors * np.exp(1j * self._omega * (now - self._time))[:, None]
        change = -present
        change[: len(hz)] += self.share * joints
        change /= max(1.0, self._use(change, self._omega, most) / _SLEW)
        self._wanted, self._wanted_at = present + change, now

    def at_tool(self) -> Array:
        """The shift at the last sample, in m and rad of base axes."""
        reference = self._reference
        turn = np.exp(1j * self._omega * (reference.time - self._time))
        return reference.jacobian.dot(turn.dot(self._phasors).real)

    def retime(self, late: float) -> bool:
        turn = np.exp(1j * self._omega * min(late, _LONGEST_STEP))[:, None]
        self.offset = State(*self._powers.dot(self._phasors * turn).real)
        return True

    def halt(self) -> None:
        """The reference has been put somewhere else, at rest."""
        self.offset = State.at_rest(self.offset.q)

    def advance(self, own: State) -> State:
        """The shifted motion, for the reference's `own` one period after the last."""
        reference, turn = self._reference, 1j * self._omega[:, None]
        dt = min(reference.due - self._time, max(_LONGEST_STEP, 2 * reference.period))
        phasors, self._time = self._phasors * np.exp(turn * dt), reference.due
        wanted = self._wanted * np.exp(turn * (reference.due - self._wanted_at))
        self._phasors = phasors = phasors - (wanted - phasors) * math.expm1(-dt / _SMOOTHING)
        self.offset = State(*self._powers.dot(phasors).real)
        q, v, a = self._powers.dot(phasors * np.exp(turn * reference.lead)).real
        ahead = State(own.q + q, own.v + v, own.a + a)
        if self._sliding and self.reversals:
            self.sliding = self._sliding.as_velocity(ahead.q, ahead.v)
            self.torque = self.reversals.torque(self.sliding, ahead.v)
        return ahead

    def _rename(self, hz: list[float], omega: Array) -> None:
        """Put these tones first, and then the others that have yet to fade."""
        old = dict(zip(self._hz, zip(self._omega, self._phasors, strict=True), strict=True))
        fading = [k for k, (_, row) in old.items() if k not in hz and abs(row).max() > _NOTHING]
        self._hz, self._omega = hz + fading, np.append(omega, [old[k][0] for k in fading])
        self._phasors = np.zeros((len(self._hz), len(self.torque)), complex)
        for row, name in zip(self._phasors, self._hz, strict=True):
            row[:] = old[name][1] if name in old else 0.0
        self._powers = (1j * self._omega) ** np.arange(3)[:, None]

    def _crowding(self, joints: Array) -> float:
        """The largest share of the way to a joint limit that these phasors could take."""
        envelope, own = self._envelope, self._reference.q - self.offset.q
        room = np.maximum(np.minimum(own - envelope.lower, envelope.upper - own), 0.0)
        return float((np.abs(joints).sum(axis=0) / (room + _NOTHING)).max())

    def _use(self, joints: Array, omega: Array, most: tuple[float, float]) -> float:
        """The largest share of a limit that these phasors could take, all at their peaks."""
        envelope, reference, size = self._envelope, self._reference, np.abs(joints)
        at_tool = np.linalg.norm((joints @ reference.jacobian.T).reshape(-1, 2, 3), axis=2)
        reach = np.maximum(at_tool[:, 0], LEVER * at_tool[:, 1])
        speed = np.concatenate([omega @ size, omega @ at_tool]) / envelope.speed.columns
        return float(max(reach.sum() / most[0], omega**2 @ reach / most[1], speed.max() / OF_SPEED))
