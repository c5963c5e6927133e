"""Decides whether a joint state can be used, unwraps its angles and times it."""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.arm import Arm

_PLAUSIBLE_ACCELERATION = 2000.0  # rad/s^2
_JUMPS = 3  # in a row, before a jump is no longer a glitch
_RATE_FACTOR = 1.5
_OFF_RATE = 40  # samples
_FARTHEST = 1e6  # rad or m


class SampleGate:
    """After `accept` returns True, `q`, `t` and `dt` describe the new sample.

    A bad sample is refused, and `problem` says why. Once bad samples can no longer be ridden
    through, `fault` names the cause. From then on the gate follows whatever finite positions
    come, so that the safe command has feedback; `dt` is then 0 after a break in them.
    """

    def __init__(self, arm: Arm, period: float, timeout: float, jump: float) -> None:
        self._arm, self._period, self._timeout, self._jump = arm, period, timeout, jump
        self._small = min(jump, 1.0) ** 2
        self._slow, self._fast = period * _RATE_FACTOR, period / _RATE_FACTOR
        self._turns: Array | None = None
        self._step = np.zeros(arm.n)
        self._off_rate = self._jumps = 0
        self.q = np.full(arm.n, np.nan)
        self.t, self.dt = math.nan, 0.0
        self.started = False
        self.problem = ""
        self.fault: str | None = None
        self.refused = 0  # in a row
        self.lost = 0  # in all, judged by the stamps

    def accept(self, q: Array, t: float) -> bool:
        """`q` is kept, so the caller must not change it afterwards."""
        if self._turns is not None:
            q = q + self._turns
        step = q - self.q
        dt = t - self.t
        if -1e-11 < dt - self.dt < 1e-11 < dt:  # equal but for rounding: reuse the discretisation
            dt = self.dt
        if not (step.dot(step) < self._small and self._fast < dt < self._slow):
            return self._examine(q, t, dt)
        self.q, self.t, self.dt, self._step = q, t, dt, step
        self.refused = self._jumps = 0
        if self._off_rate:
            self._off_rate -= 1 if self._off_rate > 0 else -1
        return True

    def refuse(self, problem: str) -> bool:
        self.problem = problem
        self.refused += 1
        if self.started and self.refused * self._period > self._timeout:
            self.fault = self.fault or problem
        return False

    def _examine(self, q: Array, t: float, dt: float) -> bool:
        usable = np.abs(q) < _FARTHEST
        if not usable.all():
            joint = self._arm.joints[int(np.argmin(usable))]
            return self.refuse(f"the position of joint '{joint}' is not finite, or absurd")
        if not self.started:
            if not math.isfinite(t):
                return self.refuse("the stamp is not finite")
            self.started = True
            return self._take(self._unwrap(q, self._within_limits(q)), t, 0.0)
        q = self._unwrap(q, self.q)
        if not 0 < dt <= self._timeout:
            problem = _stamp_problem(dt)
            if dt > 0:
                self.fault = self.fault or problem
            elif self.fault is None:
                return self.refuse(problem)
            t, dt = t if math.isfinite(t) else self.t, 0.0 if dt > 0 else self._period
        miss = np.abs(q - self.q - self._step * (dt / self.dt if self.dt else 0.0))
        known = bool(self.dt)  # the first step has no velocity to go by
        if miss.max() > self._jump * (1 if known else 3) + _PLAUSIBLE_ACCELERATION * dt * dt:
            joint = self._arm.joints[int(np.argmax(miss))]
            problem = f"the position of joint '{joint}' jumped by {miss.max():.3g}"
            self._jumps += 1
            if self._jumps < _JUMPS and self.fault is None:
                return self.refuse(problem)
            self.fault, dt = self.fault or problem, 0.0
        self._judge_rate(dt)
        return self._take(q, t, dt)

    def _take(self, q: Array, t: float, dt: float) -> bool:
        self._step = q - self.q if dt else np.zeros(len(q))
        self.q, self.t, self.dt = q, t, dt
        self.refused = self._jumps = 0
        return True

    def _judge_rate(self, dt: float) -> None:
        """Count slow samples up and fast ones down, so that jitter and single gaps cancel."""
        if dt >= self._slow:
            self.lost += round(dt / self._period) - 1
            self._off_rate += 1
        elif 0 < dt <= self._fast:
            self._off_rate -= 1
        if dt and abs(self._off_rate) >= _OFF_RATE:
            self.fault = self.fault or (
                f"joint states are used at a rate of about {1 / dt:.0f} Hz, "
                f"but rate_hz is {1 / self._period:g}"
            )

    def _within_limits(self, q: Array) -> Array:
        """The first sample, turned into the joint limits: a driver may report -1 as 2 pi - 1."""
        lower, upper = self._arm.lower - 0.1, self._arm.upper + 0.1
        turned = q + math.tau * ((q < lower) * 1.0 - (q > upper))
        return np.where((lower <= turned) & (turned <= upper), turned, q)

    def _unwrap(self, q: Array, near: Array) -> Array:
        turns = math.tau * np.round((near - q) / math.tau) * self._arm.revolute
        if turns.any():
            self._turns = turns if self._turns is None else self._turns + turns
        return q + turns


def _stamp_problem(dt: float) -> str:
    if dt > 0:
        return f"stale joint states: a gap of {dt:.3g} s between stamps"
    if dt == 0:
        return "the joint states' stamps repeat or are zero"
    if dt < 0:
        return "the joint states' stamps run backwards or are zero"
    return "the stamp is not finite"
