"""The controllers that ours is compared with. All read joint positions only.

Each is a linear law from a position error y to an acceleration u = -C y. `Rival` scales it by the
arm's inertia, as our designed gains are, and adds our friction term. A law runs sample by sample
(`step`) and gives C as a fraction of two stable parts (`response`), the lower of which is zero
where C has a pole on the unit circle.

An observer's model of the arm is D y = G (u + d), where G is the delay and the torque loop that
calibration found. So r = D y - G u is the disturbance, late by G. Subtracting F r from the command
multiplies the loop's sensitivity by 1 - F G.
"""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from benchmarks.compare.filters import Filter, Timing
from robot_im_control.arrays import Array
from robot_im_control.law.filter import VelocityFilter
from robot_im_control.law.friction import Friction, FrictionTerm
from robot_im_control.law.notch import Notch
from robot_im_control.robot.task import Goal, Task


class Linear(Protocol):
    def response(self) -> tuple[Array, Array]: ...


class Estimator(Protocol):
    def step(self, residual: Array) -> Array: ...

    def response(self) -> Array: ...


class Pid:
    """u = -w^2 (y + a integral of y) - 2 zeta w v, with w in Hz and a and h in units of w.

    v is the velocity through our own filter, of pole h, and notch. Without `integral` this is PD.
    """

    shaking: Array | float = 0.0  # the part of u that cancels tones

    def __init__(
        self,
        timing: Timing,
        hz: float,
        damping: float,
        h: float,
        integral: float = 0.0,
        notch: Notch | None = None,
    ) -> None:
        self.timing, self.w, self.notch = timing, math.tau * hz, notch
        self._kd, self._ki = 2 * damping * self.w, integral * self.w**3 * timing.period
        self._filter = VelocityFilter(1, h * self.w)
        self._filter.notch = notch
        self._before = self._sum = np.zeros(1)

    def step(self, y: Array) -> Array:
        self._filter.advance(y - self._before, self.timing.period)
        self._sum, self._before = self._sum + self._ki * y, y
        return -(self.w**2 * y + self._kd * self._filter.output + self._sum)

    def response(self) -> tuple[Array, Array]:
        back, period = self.timing.back, self.timing.period
        velocity = self.timing.lag(self._filter.h).response() * (1 - back) / period
        if self.notch:
            velocity *= self.notch.response(back.conj(), period)
        below = (1 - back) / (1 - math.exp(-self.w * period) * back)
        return (self.w**2 + self._kd * velocity + self._ki / (1 - back)) * below, below


class LowPass:
    """F = N (x^3 + lead (x^2 - x^3)), where x is a first-order lag: the usual observer's filter.

    `lead` 0 and 1 give the binomial filters of order three and two. 3 gives the one that also
    rejects ramps, and more than that makes up for delay. The notch N keeps it off the springs.
    """

    def __init__(self, timing: Timing, hz: float, lead: float, notch: Notch) -> None:
        self._lags, self._lead = [timing.lag(math.tau * hz) for _ in range(3)], lead
        a, b = notch.step(timing.period)
        below = np.array([1.0, -2 * a.real, abs(a) ** 2])
        taken = np.convolve([1.0, 1.0], [b.real, -(b * a.conjugate()).real])
        self._notch = Filter(timing, below - taken, below[1:].tolist())

    def step(self, residual: Array) -> Array:
        second = self._lags[1].step(self._lags[0].step(self._notch.step(residual)))
        third = self._lags[2].step(second)
        return third + self._lead * (second - third)

    def response(self) -> Array:
        lag = self._lags[0].response()
        return self._notch.response() * lag * lag * (lag + self._lead * (1 - lag))


class DelayLine:
    """Predicts the disturbance from whole periods before: F = k M / (1 - (1 - k) M G).

    M G is a delay of whole periods, at least `memory` seconds, through a zero-phase low-pass of
    gain `reach`, which also catches harmonics that nobody stated. It is trimmed to be exactly 1 at
    `tones`, the first of which is the fundamental. The error shrinks by 1 - k in each pass.
    """

    def __init__(
        self,
        timing: Timing,
        tones: Sequence[float],
        gain: float,
        hz: float,
        memory: float,
        reach: float,
    ) -> None:
        period, self._late = timing.period, timing.late()
        age = timing.delay + 1.5 + timing.torque_lag / period
        centre = math.ceil(memory * tones[0]) / tones[0] / period - age
        offset = np.arange(int(2 * centre) + 1) - centre
        window = np.cos(math.pi / 2 * offset / centre) ** 2
        taps = window * np.sinc(2 * hz * period * offset)
        taps *= reach / taps.sum()
        angle = math.tau * period * np.array(tones)
        back = np.exp(-1j * angle)
        wanted = np.exp(1j * angle * centre) / (back * self._late.at(back))
        waves = np.vstack([np.cos(np.outer(angle, offset)), -np.sin(np.outer(angle, offset))])
        basis = (waves * window).T
        missing = np.concatenate([wanted.real, wanted.imag]) - waves @ taps
        self._memory = Filter(timing, taps + basis @ np.linalg.solve(waves @ basis, missing))
        self._timing, self._gain, self._sent = timing, gain, np.zeros(1)

    def step(self, residual: Array) -> Array:
        late = self._late.step(self._sent + 0 * residual)
        self._sent = self._memory.step(late + self._gain * (residual - late))
        return self._sent

    def response(self) -> Array:
        """Not a number unless the line is stable by the small-gain theorem."""
        memory = self._memory.response()
        kept = (1 - self._gain) * memory * self._timing.back * self._late.response()
        return self._gain * memory / (1 - kept) if np.abs(kept).max() < 1 else kept * math.nan


class Observer:
    """A feedback law and estimators in series: each works on what those before it leave.

    D is a unit mass with a damper `drag` w and a spring `hold` w^2, which is how friction feels to
    a joint that is shaken. Without them a periodic observer has the wrong phase on such a joint.
    """

    def __init__(
        self, feedback: Pid, estimators: Sequence[Estimator], drag: float, hold: float
    ) -> None:
        timing, w = feedback.timing, feedback.w
        self._feedback, self._estimators = feedback, estimators
        model = np.array([1, -2, 1]) / timing.period**2 + np.array([0, hold * w * w, 0])
        self._model = Filter(timing, model + drag * w * np.array([0.5, 0, -0.5]) / timing.period)
        self._lates = [timing.late() for _ in estimators]
        self._sent: list[Array] = []  # the last command, and then each estimator's last output
        self.shaking: Array | float = 0.0

    def step(self, y: Array) -> Array:
        before = self._sent or [0 * y] * len(self._lates)
        residual, estimates = self._model.step(y), []
        for estimator, late, sent in zip(self._estimators, self._lates, before, strict=False):
            residual = residual - late.step(sent)
            estimates.append(estimator.step(residual))
        total = sum(estimates)
        self._sent = [self._feedback.step(y) - total, *estimates]
        if isinstance(self._estimators[0], DelayLine):
            self.shaking = -total
        return self._sent[0]

    def response(self) -> tuple[Array, Array]:
        late = self._feedback.timing.back * self._lates[0].response()
        left = math.prod(1 - estimator.response() * late for estimator in self._estimators)
        above, below = self._feedback.response()
        return above + below * self._model.response() * (1 - left) / late, below * left


def families(tones: Sequence[float]) -> list[list[float]]:
    """Each fundamental with its harmonics."""
    found: dict[float, list[float]] = {}
    for tone in sorted(tones):
        base = next((f for f in found if abs(math.remainder(tone, f)) < 1e-9), tone)
        found.setdefault(base, []).append(tone)
    return list(found.values())


class Rival:
    """A law on an arm, holding the first pose it reads: torque = g(q) + H law(y) + friction term.

    y = J# e + (I - J# J)(q - q0), with J# the inertia-weighted inverse of the Jacobian. As
    H J# = J^T Lambda, PD becomes operational-space PD with a posture term. No torque is limited.
    """

    def __init__(self, task: Task, law: Pid | Observer, friction: Friction, period: float) -> None:
        self._task, self._law, self._period = task, law, period
        self._friction, self._rest = FrictionTerm(friction), np.zeros(task.arm.n)
        self._goal: Goal | None = None
        self._error = np.zeros(6)

    def step(self, position: Array, time: float) -> Array:
        goal, error = self._goal or self._start(position), self._error
        self._task.measure(position, goal, error[:3], error[3:])
        lag = position - self._home
        torque = self._inertia.dot(self._law.step(self._inverse.dot(error) + self._spare.dot(lag)))
        shaking = self._inertia.dot(self._law.shaking + self._rest)
        self._friction.advance((lag, lag), self._rest, shaking, self._period)
        return self._task.arm.gravity(position) + torque + self._friction.torque(lag, self._rest)

    def _start(self, q: Array) -> Goal:
        pose, jacobian = self._task.arm.tool(q)
        self._goal, self._home = Goal(pose.copy()), q.copy()
        self._inertia = self._task.arm.inertia(q)
        pushed = np.linalg.solve(self._inertia, jacobian.T)
        self._inverse = pushed @ np.linalg.inv(jacobian @ pushed)
        self._spare = np.eye(len(q)) - self._inverse @ jacobian
        return self._goal
