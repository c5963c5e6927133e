"""Bounds on the torque, and the last stage that every command passes through."""

import math
from dataclasses import dataclass

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.motion.envelope import Bounds
from robot_im_control.robot.arm import Arm
from robot_im_control.settings.parameter import Values


@dataclass(frozen=True)
class Limits:
    """Arrays have one entry a joint. Pairs are (linear, angular). Infinity lifts a bound."""

    enabled: bool
    effort: Array
    effort_rate: Array
    estimate: Array
    integral: Array
    motion: Bounds
    error: tuple[float, float]
    jump: float
    period: float


def build_limits(values: Values, arm: Arm) -> Limits:
    def bound(name: str, default: Array) -> Array:
        given = values[f"limits.{name}"]
        bounds = default if given is None else arm.per_joint(f"limits.{name}", given)
        return bounds if values["limits.enabled"] else np.full(arm.n, math.inf)

    effort, by_effort = arm.effort, values["command_interface"] == "effort"
    unset = by_effort and values["limits.enabled"] and values["limits.effort"] is None
    if unset and np.isinf(effort).any():
        needs = [
            2 * np.abs(arm.gravity(q)) + 100 * arm.inertia(q).diagonal()
            for q in arm.sample_poses(32)
        ]
        effort = np.where(np.isinf(effort), np.max(needs, axis=0), effort)
        arm.warnings.append(
            f"the URDF lacks effort limits; using {effort.round(3).tolist()}. Set limits.effort."
        )
    effort = bound("effort", effort) if by_effort else np.full(arm.n, math.inf)
    margin = np.minimum(values["limits.joint_margin"], (arm.upper - arm.lower) / 20)
    return Limits(
        enabled=values["limits.enabled"],
        effort=effort,
        effort_rate=bound("effort_rate", 100 * effort),
        estimate=bound("estimate", 0.5 * effort),
        integral=bound("integral", 0.3 * effort),
        motion=Bounds(
            lower=arm.lower + margin,
            upper=arm.upper - margin,
            speed=(values["limits.speed"], values["limits.angular_speed"]),
            acceleration=(values["limits.acceleration"], values["limits.angular_acceleration"]),
        ),
        error=(values["limits.error"], values["limits.angular_error"]),
        jump=values["limits.jump"] if values["limits.enabled"] else math.inf,
        period=1 / values["rate_hz"],
    )


class Limiter:
    """Turns a feedback torque into a command within the effort and rate limits.

    The motor delivers g(q) + feedback whether we send g(q) or the arm adds it, so that sum is
    bounded either way, and so is the command itself. The rate limit is on the command. It allows
    one nominal period's change at most, because after lost samples the driver still sees the
    change within one of its cycles.
    """

    def __init__(self, limits: Limits, send_gravity: bool, period: float) -> None:
        self._limits, self._send_gravity, self._period = limits, send_gravity, period
        n = len(limits.effort)
        self._rows = np.zeros((5, n))
        self._feedback, self._estimate, self._integral, self._total, self._change = self._rows
        bounds = [limits.effort, limits.estimate, limits.integral, limits.effort, limits.effort]
        self._bounds = np.minimum(np.array(bounds), np.finfo(float).max)
        self._step = self._bounds[4]
        self._dt = self._span = -1.0
        self._magnitude = np.zeros((5, n))
        self.command: Array = np.zeros(n)
        self.excess: Array | None = None  # what the last command lacked, if it was cut
        self.feedback: Array = np.zeros(n)  # the last motor torque, less g(q)
        self.estimate: Array | float = 0.0  # the part of that which cancels the tones

    def start(self, gravity: Array, last_command: Array | None) -> None:
        """Without a last command to go on from, take the arm to be held at rest against g(q)."""
        effort = self._limits.effort
        if last_command is None or not np.isfinite(last_command).all():
            last_command = gravity * self._send_gravity
        self.command = np.clip(last_command, -effort, effort)

    def passes(
        self, feedback: Array, estimate: Array, integral: Array, gravity: Array, dt: float
    ) -> bool:
        """The usual case in one comparison: if all is finite and in bounds, set `command`."""
        if dt != self._dt:
            self._set_step(dt)
        self._feedback[...], self._estimate[...], self._integral[...] = feedback, estimate, integral
        total = np.add(feedback, gravity, self._total)
        command = total if self._send_gravity else feedback
        np.subtract(command, self.command, self._change)
        within = np.abs(self._rows, self._magnitude) <= self._bounds
        if np.count_nonzero(within) != within.size:
            return False
        self.command, self.excess = command.copy(), None
        self.feedback, self.estimate = feedback, estimate
        return True

    def clamp(
        self, feedback: Array, gravity: Array, dt: float, estimate: Array | float = 0.0
    ) -> Array:
        """Set `command` to the nearest one allowed. The effort limit outranks the rate limit."""
        self._set_step(dt)
        effort = self._limits.effort
        added = 0.0 if self._send_gravity else gravity
        wanted = feedback + gravity - added
        if not np.isfinite(wanted).all():
            raise FloatingPointError("the torque is not finite")
        command = np.clip(wanted, self.command - self._step, self.command + self._step)
        command = np.clip(np.clip(command, -effort - added, effort - added), -effort, effort)
        excess = wanted - command
        self.command, self.excess = command, excess if excess.any() else None
        self.feedback, self.estimate = feedback - excess, estimate
        return command

    def _set_step(self, dt: float) -> None:
        span = dt if 0 < dt < self._period else self._period
        if span != self._span:
            np.multiply(self._limits.effort_rate, span, self._step)
        self._dt, self._span = dt, span


def is_near(arm: Arm, limits: Limits, before: Array, q: Array) -> bool:
    """Whether two poses are within the error limits of each other."""
    distance, angle = limits.error
    start = arm.tool(before)[0].translation.copy()
    if np.linalg.norm(arm.tool(q)[0].translation - start) > distance:
        return False
    return bool((np.abs(q - before) <= np.where(arm.revolute, angle, distance)).all())


def yielding_speed(bounds: Bounds) -> tuple[float, float]:
    """The speeds that a tool which is let go is kept to: the limits, but at least their defaults.

    The force that the arm may resist with goes by them, and a lower limit must not drop a load.
    """
    return max(bounds.speed[0], 0.25), max(bounds.speed[1], 1.0)
