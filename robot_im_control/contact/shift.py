"""Displaces the reference along six axes, within the joint limits, the speed and the acceleration.

The axes are those of a link, at the tool's origin. The position loop, its feedforward and all the
protections see only the shifted reference.
"""

import math
from collections import deque

import numpy as np
import pinocchio as pin

from robot_im_control.arrays import Array
from robot_im_control.contact.sensor import placement
from robot_im_control.contact.sliding import Sliding
from robot_im_control.motion.envelope import State
from robot_im_control.motion.motion import Motion

LEVER = 0.15  # m, at whose end a turn is measured as a distance, and a moment as a force
SCALE = np.repeat([1.0, LEVER], 3)
_SMOOTHING = 80.0  # rad/s
_DAMPING = 1e-6  # m^2, of the Jacobian's inverse
_HOMING = 2.0  # 1/s, at which spare joints go back to the reference's own pose
_SETTLING = 10.0  # 1/s, of the last of a joint's way to its limit
_REFRESH = 2e-3  # rad or m of motion between two Jacobians
_MISS = 1e-3  # m that the joints cannot make up
_NOTHING = 1e-7  # rad or m


class Shift:
    """A `motion.reference.Shift`. Set `wanted` before each of the reference's steps.

    `presliding` is the joints', under efforts, and None under a position servo.
    Vectors of six are along the axes, with turns times `LEVER`.
    """

    touches = True

    def __init__(self, motion: Motion, link: str, presliding: Array | float | None) -> None:
        self._reference, self._envelope, self._link = motion.reference, motion.envelope, link
        self._arm, self._period = motion.envelope.task.arm, motion.reference.period
        self._mask = motion.envelope.task.mask
        self.smoothing = min(_SMOOTHING, 1 / self._period)
        self.share = -math.expm1(-self.smoothing * self._period)
        self.wanted, self.velocity, self.position = np.zeros((3, 6))
        self.detached = np.zeros(6, bool)  # the axes on which the reference's own motion is ignored
        self.torque: Array = np.zeros(self._arm.n)
        self.limited = False
        self.offset = State.at_rest(np.zeros(self._arm.n))
        self._recent = deque([self.offset], maxlen=math.ceil(0.5 / self._period) + 2)
        self._own: Array | None = None
        self._base = pin.SE3.Identity()  # the tool's pose at that
        q = motion.reference.ahead.q
        self._turn(placement(self._arm, link, q).rotation)
        self._look(q)
        self._sliding = None if presliding is None else Sliding(presliding, q)
        self.sliding = motion.reference.ahead.v

    @property
    def gone(self) -> bool:
        """Whether the reference is its own again."""
        return all(np.abs(state.q).max() < _NOTHING for state in (self.offset, self._recent[-1]))

    def retime(self, late: float) -> bool:
        """It moves too slowly for that to matter."""
        return False

    def halt(self) -> None:
        """The reference has been put somewhere else, at rest."""
        self.offset = State.at_rest(self._recent[-1].q)
        self._recent.clear()
        self._recent.append(self.offset)
        self.velocity, self._own, self.limited = np.zeros(6), None, True

    def advance(self, own: State) -> State:
        """The shifted motion, for the reference's `own` one period after the last."""
        dt, last = self._period, self._recent[-1]
        guess, travel = own.q + last.q + dt * last.v, self._follow(own.q)
        if np.abs(guess - self._pose).max() > _REFRESH:
            self._look(guess)
        acceleration = self._acceleration(guess)
        velocity = self.velocity + dt * acceleration
        position = self.position + (self.velocity + velocity) * (dt / 2) - self.detached * travel
        move, base = self._unaxes.dot(position), self._base
        wanted = pin.SE3(pin.exp3(move[3:]).dot(base.rotation), base.translation + move[:3])
        error = self.axes.dot(_between(self._arm.tool(guess)[0], wanted) * self._mask)
        step = self.inverse.dot(error)
        q, left = guess + step, error - self.jacobian.dot(step)
        if left.dot(left) < _MISS**2 and self._envelope.holds(q):
            self.velocity, self.position = velocity, position
            if own.v.any():  # what the shifted joints lack of the tool's own motion
                lack = self.axes.dot(self._own_jacobian) * ~self.detached[:, None] - self.jacobian
                velocity, acceleration = velocity + lack.dot(own.v), acceleration + lack.dot(own.a)
            v = self.inverse.dot(velocity) + self._homing.dot(last.q)
            self._recent.append(State(q - own.q, v, self.inverse.dot(acceleration)))
        else:
            self._stay(own, base)
        newest, late = self._recent[-1], self._reference.lead / dt
        back = min(round(late), len(self._recent) - 1)
        self.offset = self._recent[-1 - back].after((round(late) - late) * dt)
        ahead = State(own.q + newest.q, own.v + newest.v, own.a + newest.a)
        if self._sliding:
            self.sliding = self._sliding.as_velocity(ahead.q, ahead.v)
        return ahead

    def _follow(self, own: Array) -> Array | float:
        """Take in the reference's own pose. Returns how far that has moved along the axes."""
        before, last = self._own, self._base
        if before is not None and (own == before).all():
            return 0.0
        pose, self._own_jacobian = self._arm.tool(own)
        self._own, self._base = own, pose.copy()
        if self._link in self._arm.moving_frames:
            self._turn(self._arm.placement(own, self._link).rotation)
        return 0.0 if before is None else self.axes.dot(_between(last, self._base))

    def _turn(self, rotation: Array) -> None:
        self.axes = np.zeros((6, 6))  # from a motion in base axes
        self.axes[:3, :3], self.axes[3:, 3:] = rotation.T, LEVER * rotation.T
        self._unaxes = self.axes.T / SCALE**2

    def _look(self, q: Array) -> None:
        """Set the Jacobian along the axes, and its inverse."""
        self._pose, self._tool = q, self._arm.tool(q)[1]
        self.jacobian = jacobian = self.axes.dot(self._tool * self._mask[:, None])
        self.inverse = np.linalg.solve(jacobian.dot(jacobian.T) + _DAMPING * np.eye(6), jacobian).T
        self._homing = _HOMING * (self.inverse.dot(jacobian) - np.eye(len(q)))

    def _acceleration(self, q: Array) -> Array:
        """Towards `wanted`, but no faster than lets every joint stop short of its limits."""
        envelope, tool = self._envelope, self._tool
        rates = self.inverse.dot(self.wanted)
        room = np.maximum(np.where(rates > 0, envelope.upper - q, q - envelope.lower), 1e-12)
        stoppable = np.minimum(np.sqrt(envelope.acceleration.joints * room), _SETTLING * room)
        fast = max(envelope.speed(rates, tool), *np.abs(rates / stoppable).tolist(), 1.0)
        acceleration = (self.wanted / fast - self.velocity) * (self.share / self._period)
        hard = max(envelope.acceleration(self.inverse.dot(acceleration), tool), 1.0)
        self.limited = fast > 1 or hard > 1
        return acceleration / hard

    def _stay(self, own: State, base: pin.SE3) -> None:
        """The joints cannot go there. Keep their shift, within their limits, and go on from it."""
        q = np.clip(own.q + self._recent[-1].q, self._envelope.lower, self._envelope.upper)
        self._recent.append(State.at_rest(q - own.q))
        self.position = self.axes.dot(_between(base, self._arm.tool(q)[0]))
        self.velocity, self.limited = np.zeros(6), True


def _between(start: pin.SE3, end: pin.SE3) -> Array:
    """The displacement and the turn, in base axes."""
    turn = pin.log3(end.rotation.dot(start.rotation.T))
    return np.concatenate([end.translation - start.translation, turn])
