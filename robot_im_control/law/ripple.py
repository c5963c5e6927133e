"""Internal models that turn with each joint's angle, for the ripple of its gears.

    u = Re(c exp(i k theta)),    c' = -2 r d exp(-i k theta)        N m or N

k is an order, in cycles a radian, and theta is the motor's angle on the reference. c is the same at
any speed, in either direction. d is the ripple that is left: at the frequency w = k theta', it is
the torque that the arm's model needs for the lag q - q_ref, less what the spring and damping gave.
It is taken from their increments, so a steady error teaches nothing. At rest r is zero, and the
loop is the one that `check` examines. Where the model is so wrong that c diverges, as above
a resonance that it lacks, c is dropped and from then on only learnt at lower speeds. This is shown
by simulation, not proven.
"""

import math
from typing import Protocol

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.settings.declared.controller import MAX_GEAR_ORDERS

_RATE = 2.0  # r at most, 1/s
_PER_RADIAN = 0.1  # r over w at most, so that it averages over some cycles
_SLOWEST = 4.0  # rad/s: below this w, the integral and the spring do the job
_STIFFEST = 0.8  # of the loop's own stiffness: where ripple hardly moves the arm, learn slowly
_LARGEST = 0.05  # of the effort limit
_NOTICEABLE, _STRIDES = 0.02, 4  # of the largest c; so many longer strides in a row are divergence


def check_orders(orders: list[float]) -> None:
    if (count := len(set(orders))) > MAX_GEAR_ORDERS:
        raise RobotImError(f"tones.gear_orders has {count} orders; the limit is {MAX_GEAR_ORDERS}")


class Gears(Protocol):
    """The drives' linear model."""

    @property
    def stiffness(self) -> Array: ...

    @property
    def on_motor(self) -> bool: ...

    def impedance(self, inertia: Array, omega: Array) -> tuple[Array, Array]: ...


class _Divergence:
    """Learning that converges takes ever shorter strides. With a wrong model they lengthen."""

    def __init__(self, shape: tuple[int, ...], largest: Array) -> None:
        self._largest = largest
        self._mark = np.zeros(shape, complex)  # the amplitudes at the end of the last stride
        self._progress, self._stride, self._lengthened = np.zeros((3, *shape))

    def take_over(self, old: "_Divergence", ours: Array, theirs: Array) -> None:
        for name in ("_mark", "_progress", "_stride", "_lengthened"):
            getattr(self, name)[:, ours] = getattr(old, name)[:, theirs]

    def found(self, amplitudes: Array, progress: Array) -> Array:
        """`progress` is r times the time since the last call. A stride is one unit of it."""
        self._progress += progress
        due, stride = self._progress >= 1, np.abs(amplitudes - self._mark)
        longer = stride > np.maximum(1.05 * self._stride, _NOTICEABLE * self._largest)
        self._lengthened = np.where(due, (self._lengthened + 1) * longer, self._lengthened)
        self._stride = np.where(due, stride, self._stride)
        self._mark = np.where(due, amplitudes, self._mark)
        self._progress *= ~due
        found = (self._lengthened >= _STRIDES) | (np.abs(amplitudes) > self._largest)
        self._lengthened *= ~found
        return found


class Ripple:
    """`orders` are cycles for each turn of a joint, or for each 2 pi m of one that slides."""

    def __init__(
        self, orders: list[float], gears: Gears, effort: Array, old: "Ripple | None"
    ) -> None:
        self.orders, self._gears = np.unique(orders), gears
        n = len(effort)
        self.amplitudes: Array = np.zeros((n, len(self.orders)), complex)
        self._divergence = _Divergence(self.amplitudes.shape, _LARGEST * effort[:, None])
        self._ceiling = np.full(self.amplitudes.shape, math.inf)  # of the w at which to learn
        # Orders that are close see the same motion, so they share its rate.
        self._crowd = (np.abs(self.orders / self.orders[:, None] - 1) < 0.15).sum(axis=1)
        self._give = np.divide(
            1.0 - gears.on_motor, gears.stiffness, np.zeros(n), where=gears.stiffness > 0
        )
        self._turn = np.ones((n, len(self.orders)), complex)
        self._on_lag = np.zeros((n, len(self.orders), n), complex)
        self._on_feedback = np.zeros_like(self._turn)
        self._before: tuple[Array, Array] | None = None
        if old:
            self._take_over(old)

    def _take_over(self, old: "Ripple") -> None:
        """An order that stays keeps what it has learnt, its ceiling and any signs of divergence."""
        _, ours, theirs = np.intersect1d(self.orders, old.orders, return_indices=True)
        for name in ("amplitudes", "_ceiling", "_turn", "_on_lag", "_on_feedback"):
            getattr(self, name)[:, ours] = getattr(old, name)[:, theirs]
        self._before = old._before
        self._divergence.take_over(old._divergence, ours, theirs)

    def torque(self, q: Array, load: Array) -> Array:
        """For the reference while the command acts. `load` is the torque that winds the springs."""
        self._turn = np.exp(1j * np.outer(q + load * self._give, self.orders))
        return (self.amplitudes * self._turn).real.sum(axis=1)

    def learn(self, lag: Array, feedback: Array) -> None:
        """Call at each sample, before `torque`."""
        before, self._before = self._before, (lag, feedback)
        if before:
            left = self._on_lag.dot(lag - before[0])
            left -= self._on_feedback * (feedback - before[1])[:, None]
            self.amplitudes = self.amplitudes - left * self._turn.conj()

    def pause(self) -> None:
        """The next increments are no motion of the arm's own."""
        self._before = None

    def tune(
        self, v: Array, inertia: Array, stiffness: Array, timing: tuple[float, float, float]
    ) -> None:
        """Call about every 20 ms, with the loop's stiffness, its lag and period, and that time."""
        lead, period, elapsed = timing
        omega = np.outer(v, self.orders)
        size = np.abs(omega)
        rate = np.minimum(_RATE, _PER_RADIAN * size) / self._crowd
        rate *= (size > _SLOWEST) & (size < np.minimum(self._ceiling, math.pi / 4 / period))
        omega = np.where(rate > 0, omega, 1.0)
        torque, motors = self._gears.impedance(inertia, omega.ravel())
        if self._gears.on_motor:
            torque = torque @ np.linalg.pinv(motors)
        rows = np.einsum("jkjc->jkc", torque.reshape(*omega.shape, *inertia.shape))
        root = np.sqrt(inertia.diagonal())
        felt = np.linalg.norm(rows / root, axis=2) / root[:, None]
        own = stiffness.trace() / inertia.trace()
        rate = np.minimum(rate, _STIFFEST * own * size / (2 * felt))
        wrong = self._divergence.found(self.amplitudes, rate * elapsed)
        self.amplitudes = self.amplitudes * ~wrong
        self._ceiling = np.where(wrong & (rate > 0), 0.85 * size, self._ceiling)
        # `_turn` is for the last command's action, and an increment is half a period old.
        gain = 2 * rate * ~wrong / (1j * omega) * np.exp(1j * omega * (lead + period / 2))
        self._on_lag, self._on_feedback = gain[..., None] * rows, gain * np.exp(-1j * omega * lead)
