"""The controllers that ours is compared with. All read joint positions only.

Each is a linear law from a position error y to an acceleration u, designed on a unit mass at
1 kHz with one sample of delay. `Rival` scales it by the arm's inertia, as our designed gains are.
A law runs sample by sample (`step`) and gives its response C, with u = -C y (`response`).

On the unit mass D y = G (u + z d), where D = (1 - 1/z)^2 / T^2 and G = (z^-2 + z^-3) / 2. So
r = D y - G u is the disturbance, 2.5 samples before the one that the next command will meet. An
observer subtracts F r from the command, which multiplies the loop's sensitivity by 1 - F G.
"""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.task import Goal, Task

PERIOD = 1e-3
# The frequencies of every `response` are bins of an FFT: all up to 31 Hz, then every seventh.
SAMPLES, DENSE = 40960, 1280
BINS = np.concatenate([np.arange(1, DENSE), np.arange(DENSE, SAMPLES // 2, 7)])
HZ = BINS / (SAMPLES * PERIOD)
BACK = np.exp(-1j * math.tau * HZ * PERIOD)  # 1/z
CURVATURE = ((1 - BACK) / PERIOD) ** 2  # D
LATE = (BACK**2 + BACK**3) / 2  # G
_AGE = 2.5  # samples: the delay of G


class Linear(Protocol):
    def response(self) -> Array: ...

    def stable(self) -> bool: ...


class Law(Linear, Protocol):
    def step(self, y: Array) -> Array: ...


class Estimator(Linear, Protocol):
    def step(self, residual: Array) -> Array: ...


class Pid:
    """u = -w^2 (y + a integral of y) - 2 zeta w v, with w in Hz and a and h in units of w.

    v is the velocity through a first-order filter of pole h. Without `integral` this is PD.
    """

    def __init__(self, hz: float, damping: float, h: float, integral: float = 0.0) -> None:
        w = math.tau * hz
        self._decay = math.exp(-h * w * PERIOD)
        self._kp, self._ki = w * w, integral * w**3 * PERIOD
        self._kd = 2 * damping * w * (1 - self._decay) / PERIOD
        self._before = self._damping = self._sum = np.zeros(1)

    def step(self, y: Array) -> Array:
        self._damping = self._decay * self._damping + self._kd * (y - self._before)
        self._sum, self._before = self._sum + self._ki * y, y
        return -(self._kp * y + self._damping + self._sum)

    def response(self) -> Array:
        return self._kp + self._kd * (1 - BACK) / (1 - self._decay * BACK) + self._ki / (1 - BACK)

    def stable(self) -> bool:
        """From polynomials in 1 - 1/z, in which slow poles are well conditioned."""
        below = np.array([self._decay, 1 - self._decay])
        above = self._kp * below + [self._kd, 0.0]
        if self._ki:
            above, below = np.polyadd([*above, 0.0], self._ki * below), np.append(below, 0.0)
        late = PERIOD**2 * np.array([-0.5, 2.0, -2.5, 1.0])
        roots = np.roots(np.polyadd([*below, 0.0, 0.0], np.convolve(late, above)))
        return bool((np.abs(1 - roots) > 1).all())


class LowPass:
    """F = x^3 + lead (x^2 - x^3), where x is a first-order lag: the usual observer's filter.

    `lead` 0 and 1 give the binomial filters of order three and two. 3 gives the one that also
    rejects ramps, and more than that makes up for delay.
    """

    def __init__(self, hz: float, lead: float) -> None:
        self._share, self._lead = -math.expm1(-math.tau * hz * PERIOD), lead
        self._lags = [np.zeros(1)] * 3

    def step(self, residual: Array) -> Array:
        for i, lag in enumerate(self._lags):
            residual = self._lags[i] = lag + self._share * (residual - lag)
        return residual + self._lead * (self._lags[1] - residual)

    def response(self) -> Array:
        lag = self._share / (1 - (1 - self._share) * BACK)
        return lag * lag * (lag + self._lead * (1 - lag))

    def stable(self) -> bool:
        return True


class DelayLine:
    """Predicts the disturbance from whole periods before: F = k M / (1 - (1 - k) M G).

    M G is a delay of whole periods, at least `memory` seconds, through a zero-phase low-pass. It
    is trimmed to be exactly 1 at zero and at `tones`, so neither the filter's droop nor a period
    that falls between samples leaves a residue. The error shrinks by 1 - k in each pass.
    """

    def __init__(
        self, fundamental: float, tones: Sequence[float], gain: float, hz: float, memory: float
    ) -> None:
        centre = math.ceil(memory * fundamental) / fundamental / PERIOD - _AGE
        offset = np.arange(int(2 * centre) + 1) - centre
        window = np.i0(7 * np.sqrt(1 - (offset / centre) ** 2)) - 1
        taps = window * np.sinc(2 * hz * PERIOD * offset)
        taps /= taps.sum()
        angle = math.tau * PERIOD * np.array([0.0, *tones])
        waves = np.vstack([np.cos(np.outer(angle, offset)), np.sin(np.outer(angle[1:], offset))])
        wanted = np.concatenate([1 / np.cos(angle / 2), np.zeros(len(tones))])
        basis = (waves * window).T
        self._taps = taps + basis @ np.linalg.solve(waves @ basis, wanted - waves @ taps)
        self._gain, self._memory = gain, np.fft.rfft(self._taps, SAMPLES)[BINS]
        self._ring: Array | None = None
        self._head, self._sent = 0, [np.zeros(1)] * 3

    def step(self, residual: Array) -> Array:
        size = len(self._taps)
        if self._ring is None:
            self._ring = np.zeros((2 * size, len(residual)))  # twice over, so no read wraps
        head = self._head = (self._head - 1) % size
        late = (self._sent[1] + self._sent[2]) / 2
        self._ring[head] = self._ring[head + size] = late + self._gain * (residual - late)
        self._sent = [self._taps.dot(self._ring[head : head + size]), *self._sent[:2]]
        return self._sent[0]

    def response(self) -> Array:
        return self._gain * self._memory / (1 - (1 - self._gain) * self._memory * LATE)

    def stable(self) -> bool:
        """By the small-gain theorem."""
        return bool(abs(1 - self._gain) * np.abs(self._memory).max() < 1)


class Observer:
    """A feedback law and estimators in series: each works on what those before it leave."""

    def __init__(self, feedback: Pid, estimators: Sequence[Estimator]) -> None:
        self._feedback, self._estimators = feedback, estimators
        self._positions = [np.zeros(1)] * 2
        # The last three outputs of each estimator, and then of the whole.
        self._sent = [[np.zeros(1)] * 3 for _ in range(len(estimators) + 1)]

    def step(self, y: Array) -> Array:
        last, earlier = self._positions
        self._positions = [y, last]
        whole = self._sent[-1]
        residual = (y - 2 * last + earlier) / PERIOD**2 - (whole[1] + whole[2]) / 2
        command = self._feedback.step(y)
        for estimator, sent in zip(self._estimators, self._sent, strict=False):
            estimate = estimator.step(residual)
            residual = residual - (sent[1] + sent[2]) / 2
            sent[:] = estimate, *sent[:2]
            command = command - estimate
        whole[:] = command, *whole[:2]
        return command

    def response(self) -> Array:
        left = math.prod(1 - estimator.response() * LATE for estimator in self._estimators)
        return (self._feedback.response() + CURVATURE * (1 - left) / LATE) / left

    def stable(self) -> bool:
        """On the nominal mass the residual does not depend on the command."""
        return self._feedback.stable() and all(part.stable() for part in self._estimators)


def disturbance_observer(
    hz: float, damping: float, h: float, cutoff_hz: float, lead: float
) -> Observer:
    return Observer(Pid(hz, damping, h), [LowPass(cutoff_hz, lead)])


def periodic_observer(
    tones: Sequence[float],
    hz: float,
    damping: float,
    h: float,
    gain: float,
    cutoff_hz: float,
    memory: float,
) -> Observer:
    """One delay line for each family of harmonics, so one for each unrelated tone."""
    families: dict[float, list[float]] = {}
    for tone in sorted(tones):
        base = next((f for f in families if abs(math.remainder(tone, f)) < 1e-9), tone)
        families.setdefault(base, []).append(tone)
    lines = [DelayLine(base, own, gain, cutoff_hz, memory) for base, own in families.items()]
    return Observer(Pid(hz, damping, h), lines)


class Rival:
    """A law on an arm, holding the first pose it reads: torque = g(q) + H law(y).

    y = J# e + (I - J# J)(q - q0), with J# the inertia-weighted inverse of the Jacobian. As
    H J# = J^T Lambda, PD becomes operational-space PD with a posture term. No torque is limited.
    """

    def __init__(self, task: Task, law: Law) -> None:
        self._task, self._law = task, law
        self._goal: Goal | None = None
        self._error = np.zeros(6)

    def step(self, position: Array, time: float) -> Array:
        goal, error = self._goal or self._start(position), self._error
        self._task.measure(position, goal, error[:3], error[3:])
        y = self._inverse.dot(error) + self._spare.dot(position - self._home)
        return self._task.arm.gravity(position) + self._inertia.dot(self._law.step(y))

    def _start(self, q: Array) -> Goal:
        pose, jacobian = self._task.arm.tool(q)
        self._goal, self._home = Goal(pose.copy()), q.copy()
        self._inertia = self._task.arm.inertia(q)
        pushed = np.linalg.solve(self._inertia, jacobian.T)
        self._inverse = pushed @ np.linalg.inv(jacobian @ pushed)
        self._spare = np.eye(len(q)) - self._inverse @ jacobian
        return self._goal
