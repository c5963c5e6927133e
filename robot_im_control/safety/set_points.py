"""Bounds on a servo's set points, and the last stage that every one of them passes through."""

from dataclasses import dataclass

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.robot.arm import Arm
from robot_im_control.settings.parameter import Values

# For a sliding joint, and for a turning one
_OFFSET, _SPEED, _ACCELERATION = (0.01, 0.03), (1.0, 3.0), (10.0, 40.0)
_BRAKING = 2.0  # times the reference's acceleration
_UNBOUNDED = 1e9


@dataclass(frozen=True)
class SetPointLimits:
    """Each has one entry a joint."""

    offset: Array  # from the reference
    speed: Array
    acceleration: Array
    braking: Array  # after a fault

    @classmethod
    def of(cls, values: Values, arm: Arm) -> "SetPointLimits":
        """Raises `RobotImError` if the set points could not keep up with the reference."""

        def by_kind(linear: float, angular: float) -> Array:
            return np.where(arm.revolute, angular, linear)

        def bound(name: str, default: Array, least: Array) -> Array:
            name = f"limits.set_point_{name}"
            if not values["limits.enabled"]:
                return np.full(arm.n, _UNBOUNDED)
            if values[name] is None:
                return np.maximum(default, 2 * least)
            given = arm.per_joint(name, values[name])
            if (given < least).any():
                joint = int(np.argmax(given < least))
                raise RobotImError(
                    f"{name} is {given[joint]:g} for joint '{arm.joints[joint]}', but its "
                    f"reference may reach {least[joint]:g}: raise it, or lower the reference's"
                )
            return given

        speed = by_kind(values["limits.speed"], values["limits.angular_speed"])
        pace = by_kind(values["limits.acceleration"], values["limits.angular_acceleration"])
        rated = np.where(np.isfinite(arm.speed), arm.speed, by_kind(*_SPEED))
        acceleration = bound("acceleration", by_kind(*_ACCELERATION), pace)
        return cls(
            offset=bound("offset", by_kind(*_OFFSET), np.zeros(arm.n)),
            speed=bound("speed", rated, np.minimum(speed, arm.speed / 2)),
            acceleration=acceleration,
            braking=np.minimum(_BRAKING * pace, acceleration),
        )


class SetPointLimiter:
    """Keeps set points within the joint limits, and bounds their first and second differences.

    The bounds are for one nominal period between set points, because after lost samples the driver
    still sees the change within one of its cycles. `command` is `set_point` as the driver counts
    it, which may be some whole `turns` less.
    """

    def __init__(self, limits: SetPointLimits, arm: Arm, period: float) -> None:
        self._arm, self._period = arm, period
        self.set_limits(limits)
        self.turns: Array = np.zeros(arm.n)
        self.start(np.zeros(arm.n))

    def set_limits(self, limits: SetPointLimits) -> None:
        self.limits, period = limits, self._period
        self._longest, self._change = limits.speed * period, limits.acceleration * period**2
        self._braking = limits.braking * period**2

    @property
    def command(self) -> Array:
        return self.set_point - self.turns

    @property
    def at_rest(self) -> bool:
        return not self._step.any()

    def start(self, set_point: Array) -> None:
        """Go on from a set point that is at rest. One beyond a joint limit may stay there."""
        self.set_point = self._wanted = set_point
        self._step: Array = np.zeros(len(set_point))
        self._lower = np.minimum(self._arm.lower, set_point)
        self._upper = np.maximum(self._arm.upper, set_point)
        self.was_cut = self.braking = False

    def go_on(self, old: "SetPointLimiter", set_point: Array) -> None:
        """Go on from another's last set point, as this one counts it, at its speed."""
        self.start(set_point)
        self._step, self.was_cut = old._step, True

    def halt(self) -> None:
        """No set point has been sent for a while."""
        self._step = np.zeros_like(self._step)

    def limit(self, reference: Array, offset: Array) -> Array:
        """The command for reference + offset, or one that nears it without overshoot."""
        most = self.limits.offset
        asked = reference + offset
        wanted = reference + _within(offset, most)
        wanted = np.minimum(np.maximum(wanted, self._lower), self._upper)
        if not np.isfinite(asked.sum()):
            raise FloatingPointError("the set point is not finite")
        step = wanted - self.set_point
        if self.was_cut:
            behind = self._wanted - self.set_point
            step += _within(behind, _stoppable(behind, self._change / 2)) - behind
        self._wanted, self.braking = wanted, False
        self._move(self._step + _within(_within(step, self._longest) - self._step, self._change))
        self.was_cut = bool(np.abs(self.set_point - asked).max() > 1e-12)
        return self.command

    def brake(self) -> Array:
        """Slow down along a straight line in joint space, and then stay."""
        periods = float(np.abs(self._step / self._braking).max())
        self.was_cut = self.braking = True
        self._move(self._step * (1 - 1 / periods if periods > 1 else 0.0))
        self._wanted = self.set_point
        return self.command

    def _move(self, step: Array) -> None:
        """A joint that nears its limit slows down in time."""
        before = self.set_point
        if self.was_cut:
            up, down = self._upper - before, before - self._lower
            step = np.minimum(step, _stoppable(up, self._change))
            step = np.maximum(step, -_stoppable(down, self._change))
        self.set_point = np.minimum(np.maximum(before + step, self._lower), self._upper)
        self._step = self.set_point - before


def _within(values: Array, bound: Array) -> Array:
    return np.minimum(np.maximum(values, -bound), bound)


def _stoppable(distance: Array, change: Array) -> Array:
    """The longest step from which steps that shrink by `change` end within the distance."""
    return np.sqrt(change * (change / 4 + 2 * np.abs(distance))) - change / 2
