"""The gains of one axis, designed and checked for a surface's stiffness k.

With e the force error, the reference is shifted by x, and under efforts the force u is added:

    x' = g (e + b integral(e)) + sum of Re z
    u' = g k e - LEAK u
    z' = i omega z + G e

both through one low-pass. The shift presses through the surface. u makes up for the position loop,
which gives way, so that the loop is about g k / s on any arm. The second integral follows a slope,
and each internal model z follows one tone of the surface's motion.

The gains are the largest of a ladder that keep the sensitivity's peak low at k, and that pass
Nyquist's test from a quarter of k to twice k.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.contact.response import Response

LEAK = 4.0  # 1/s
_SLOWEST, _FASTEST = 2.0, 20.0  # rad/s, of the loop's crossover
_LEAST_DAMPING = 80.0  # N s/m: 1 / g. With less, a sensor's noise shakes the arm.
_LOSS = 0.1  # the loss factor that a surface and the joints' friction are taken to give
_SLOPE = 0.1  # b over the crossover
_FASTEST_TONE, _OF_FREQUENCY = 3.0, 0.8  # a tone's rate, in 1/s and over its frequency
_MOST_TAKEN = 0.7  # of g, by the tones below the crossover
_LADDER = 0.82 ** np.arange(18)[:, None, None]
_LAGS = 0.0, 0.3  # of e's own low-pass, over the crossover: it keeps a resonance out of the loop
# To an estimate, a joint that sticks is a rigid wall. That bounds the crossover, and needs a lag.
_ESTIMATED = 9.0, (0.5,)
_SURFACES = np.array([1.0, 0.25, 0.5, 2.0])[:, None]
_PEAK, _PEAK_WITH_TONES, _PEAK_ELSEWHERE = 1.9, 2.6, 6.0
_BESIDE = 1 + np.outer([-1, 1], np.geomspace(1e-3, 0.05, 5)).ravel()
_GRID = np.append(np.geomspace(0.01, 0.5, 14, endpoint=False), np.geomspace(0.5, 400.0, 190))


@dataclass(frozen=True)
class Gains:
    admittance: float  # g, m/(N s)
    push: float = 0.0  # g k, 1/s
    lag: float = 0.0  # s, of a low-pass on e
    slope: float = 0.0  # b, 1/s
    tones: Array | float = 0.0  # G, complex, m/(N s^2)
    rates: Array | float = 0.0  # 1/s, at which each tone settles


@dataclass(frozen=True)
class Path:
    """From an axis's commands round to its reading, but for the surface."""

    response: Response
    smoothing: float  # rad/s, the low-pass's pole
    lag: float  # s, of the reading
    mass: float  # kg beyond the sensor, whose inertia it reads too
    estimated: bool = False  # there is no sensor

    @functools.cached_property
    def gives(self) -> float:
        """The position loop's compliance, m/N."""
        return float(np.abs(self.response.yields[self.response.omega < 2 * LEAK]).max())

    def around(self, surfaces: Array, spring: float = 0.0) -> tuple[Array, Array]:
        """To the force error from x' and from u, with a row for each stiffness."""
        own, s = self.response, 1j * self.response.omega
        surfaces = surfaces * (1 + 1j * _LOSS * np.tanh(own.omega))
        read = (surfaces + self.mass * s * s) / (1 + surfaces * own.yields) * np.exp(-s * self.lag)
        low = self.smoothing / (s + self.smoothing)
        return (read * own.follows + spring) * low / s, read * own.pushed * low


def grid(tones: Sequence[float]) -> Array:
    """The frequencies at which a `Response` is needed, in rad/s. `tones` are in Hz."""
    omega = math.tau * np.array(tones, float)
    return np.unique(np.concatenate([_GRID, np.outer(omega, _BESIDE).ravel()]))


def for_surface(path: Path, stiffness: float, tones: Array | None = None) -> Gains:
    """Without `tones`, in rad/s, it has no second integral either."""
    omega = path.response.omega
    s, (shifted, pushed) = 1j * omega, path.around(stiffness * _SURFACES)
    fastest, lags = _ESTIMATED if path.estimated else (_FASTEST, _LAGS)
    crossover = min(fastest, stiffness / _LEAST_DAMPING) * _LADDER.repeat(len(lags), axis=0)
    lag = np.resize(lags, crossover.shape) / crossover
    slope = _SLOPE * crossover * (tones is not None)
    slope /= max(1.0, stiffness * path.gives)  # or it would cancel u at some low frequency
    pushed = pushed / (s + LEAK)
    loops = crossover * ((1 + slope / s) * shifted / stiffness + pushed) / (1 + lag * s)
    rung = _highest(1 + loops, (s / (s + 1)) ** (1 if tones is None else 2), _PEAK)
    if rung is None:  # the position loop rings on such a surface by itself, but for friction
        return Gains(_SLOWEST / stiffness, _SLOWEST, _LAGS[-1] / _SLOWEST)
    push, lag, slope = (each[rung].item() for each in (crossover, lag, slope))
    shifted = shifted / (1 + lag * s)
    bare = Gains(push / stiffness, push, lag, slope)
    if tones is None or not len(tones):
        return bare
    return _with_tones(bare, omega, 1 + loops[rung], shifted, tones)


def _with_tones(
    bare: Gains, omega: Array, difference: Array, shifted: Array, tones: Array
) -> Gains:
    """Place each tone's poles near -rate +- i omega, however close its neighbours are.

    That multiplies 1 + L by N = product of ((s + rate)^2 + omega^2) / (s^2 + omega^2). The tones
    below the crossover add to g and b by that, so they start from a loop with so much less of both.
    """
    s, turn = 1j * omega, 1j * tones
    rates = np.minimum(_FASTEST_TONE * _LADDER[:, 0], _OF_FREQUENCY * tones)
    zeros = (turn[:, None] + rates[:, None]) ** 2 + tones**2
    poles = tones**2 - tones[:, None] ** 2 + np.diag(2 * turn)
    residues = np.prod(zeros / poles, axis=2)  # of N, by rung and tone
    slow = rates * (tones < bare.push)
    taken = 2 * slow.sum(axis=1, keepdims=True) / bare.push
    sloped = 1 - 1 / np.prod(1 + (slow / tones) ** 2, axis=1, keepdims=True)
    opened = np.interp(tones, omega, difference[0] / shifted[0])
    gains = 2 * residues * (opened - bare.admittance * (taken + sloped * bare.slope / turn))
    each = gains[:, None] / (s[:, None] - turn) + gains.conj()[:, None] / (s[:, None] + turn)
    models = each.sum(axis=2)[:, None] / 2
    on_axis = np.prod((s[:, None] ** 2 + tones**2) / (s[:, None] + tones) ** 2, axis=1)
    first = int(np.argmax(taken[:, 0] < _MOST_TAKEN))
    rung = _highest(
        (difference + models * shifted)[first:], on_axis * (s / (s + 1)) ** 2, _PEAK_WITH_TONES
    )
    if rung is None:
        return bare
    return replace(bare, tones=gains[first + rung], rates=rates[first + rung])


def for_spring(path: Path, stiffness: float, spring: float) -> Gains:
    """For a spring that may meet anything from nothing to twice `stiffness`."""
    s, (shifted, _) = 1j * path.response.omega, path.around(stiffness * np.c_[[1.0, 0, 2]], spring)
    admittance = min(_FASTEST / (stiffness + spring), 1 / _LEAST_DAMPING) * _LADDER
    # With no spring and no surface there is no pole at zero to take out.
    poles = np.where(np.c_[[1, spring > 0, 1]], s / (s + 1), 1.0)
    rung = _highest(1 + admittance * shifted, poles, _PEAK)
    return Gains(admittance[-1 if rung is None else rung].item())


def _highest(difference: Array, poles: Array, peak: float) -> int | None:
    """The first rung that passes. `difference` is 1 + L, by rung, surface and frequency.

    `poles` cancels those of L on the imaginary axis, and tends to 1. The product then winds once
    round zero for each pair of unstable poles of the closed loop.
    """
    nearest = np.abs(difference).min(axis=2)
    calm = (nearest[:, 0] > 1 / peak) & (nearest.min(axis=1) > 1 / _PEAK_ELSEWHERE)
    for rung in np.flatnonzero(calm):
        phase = np.unwrap(np.angle(difference[rung] * poles))
        if np.abs(phase[:, -1]).max() < math.pi and np.abs(phase[:, 0]).max() < 2.0:
            return int(rung)
    return None
