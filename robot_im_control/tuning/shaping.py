"""Chooses all tones' gains and phases together, on the whole loop of an arm with springs.

Above the bandwidth, a sliding joint answers a tone nearly half a turn later than a stuck one. No
phase suits both, and one that is a right angle off for the sliding joint puts a high peak of
sensitivity beside the tone. So such a tone keeps a phase that suits the stuck joint, and its
companions (`law/internal_model.py`) add damping around it, which takes that peak away.

The gains are a least-squares fit to the demands below, over the plants of `family.py`. Each
demand gives its misses, and their derivatives by the unknowns.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
import scipy.optimize

from robot_im_control.arrays import Array
from robot_im_control.tuning import family
from robot_im_control.tuning.family import Unknowns, sliding
from robot_im_control.tuning.loop import Loop
from robot_im_control.tuning.response import open_loop, without_tones

Misses = tuple[Array, Array]  # the second has an axis for the unknowns in front
Demand = Callable[[Array], list[Misses]]

_PAIRED_FROM = np.array([0.8, 2.0])  # bandwidths, from which a tone has each kind of companion
# The most by which a tone's phase may be off, under any friction: with a companion, and without.
_MOST_ERROR = math.radians(86), math.radians(60)
_ELSEWHERE = 0.2  # of the tones' rates: what other poles must have, and all under another load
# The weights of the demands. Stability under friction and the peak come before speed.
_PHASE, _PEAK, _DECAY, _UNDER_FRICTION, _COMPLIANCE, _SIZE = 7.0, 9.0, 1.1, 0.45, 0.3, 0.02
_GROWTH = 5.0  # s
_QUICKER = 2.5  # times the rates, up to which tones use the room that the other demands leave
_MOST_STEPS = 60


def shape(
    loops: Sequence[Loop],
    laden: Sequence[Loop],
    first: Array,
    rates: Array,
    peak: float,
    bandwidth: float,
) -> tuple[Array, Array]:
    """The tones' gains, and their companions' shares of those: a row for each kind of companion.

    `loops` are the arm's modes, with friction and with tones of gain 1, in rising order. `laden`
    are sliding modes under other loads, which need only be stable. `first` are gains to start from,
    `rates` the decay rates wanted in 1/s, `peak` the sensitivity wanted, and `bandwidth` the
    feedback's in rad/s. Where the demands conflict, the result misses them: it is not checked here.
    """
    paired = loops[0].omega > _PAIRED_FROM[:, None] * bandwidth
    unknowns, free = Unknowns(np.abs(first), paired), [sliding(loop) for loop in loops]
    wanted = [rates] * len(free) + [_ELSEWHERE * rates] * len(laden)
    demands = (
        _under_friction(loops, unknowns, rates, np.where(paired[0], *_MOST_ERROR)),
        _responses(free, unknowns, peak, family.grid(free[0], bandwidth)),
        _decay([*free, *laden], unknowns, wanted),
        _stable([family.stuck(loop) for loop in loops], unknowns),
        lambda x: [(_SIZE * x, _SIZE * np.eye(len(x)))],
    )

    @lru_cache(maxsize=1)
    def evaluate(x: tuple[float, ...]) -> Misses:
        found = [misses for demand in demands for misses in demand(np.array(x))]
        slopes = np.hstack([slope.reshape(len(x), -1) for _, slope in found])
        return np.concatenate([miss.ravel() for miss, _ in found]), slopes.T

    fit = scipy.optimize.least_squares(
        lambda x: evaluate(tuple(x))[0],
        unknowns.of(0.3 * first),
        lambda x: evaluate(tuple(x))[1],
        ftol=3e-4,
        max_nfev=_MOST_STEPS,
    )
    return unknowns.split(fit.x)


def _under_friction(loops: Sequence[Loop], unknowns: Unknowns, rates: Array, most: Array) -> Demand:
    """Each tone converges in every state of friction, as quickly as the smaller response allows."""
    residues, rests, ratio = family.rates_under_friction(loops, unknowns)
    wanted = _QUICKER * rates * np.minimum(ratio, 1.0)

    def demand(x: Array) -> list[Misses]:
        residue, rest = residues(x), rests(x)
        rate, of_log = residue / rest, residues.slopes / residue - rests.slopes / rest
        error = np.angle(rate)
        return [
            _excess(_PHASE, np.abs(error) - most, np.sign(error) * of_log.imag),
            _excess(_UNDER_FRICTION, 1 - rate.real / wanted, -(rate * of_log).real / wanted),
        ]

    return demand


def _responses(loops: Sequence[Loop], unknowns: Unknowns, peak: float, omega: Array) -> Demand:
    """The sensitivity stays under `peak`, or the feedback's own if that is higher.

    And the arm gives little to a white torque, because friction spreads the tones over the band.
    """
    arm, bare = np.abs([open_loop(without_tones(loop), omega) for loop in loops]).swapaxes(0, 1)
    arm, bare = arm[..., 0, 0], bare[..., 0, 0]
    bound = np.maximum(peak, 1.03 / bare.min(axis=1, keepdims=True))
    white = arm * np.sqrt(np.gradient(omega))
    white *= _COMPLIANCE / np.linalg.norm(white / bare)
    differences = unknowns.affine(lambda loop: open_loop(loop, omega)[1].ravel(), loops)

    def demand(x: Array) -> list[Misses]:
        returned = differences(x)
        sensitivity, of_log = 1 / np.abs(returned), -(differences.slopes / returned).real
        motion = white * sensitivity
        return [_excess(_PEAK, np.log(sensitivity / bound), of_log), (motion, motion * of_log)]

    return demand


def _decay(loops: Sequence[Loop], unknowns: Unknowns, rates: Sequence[Array]) -> Demand:
    """Each pole decays at the rate of the tones that it lies among."""
    omega, period = loops[0].omega, loops[0].period
    knots = np.r_[0.0, omega[0] / 2, omega, 1.3 * omega[-1]]
    floors = [np.r_[_ELSEWHERE * r.min(), r[0], r, _ELSEWHERE * r.min()] for r in rates]
    steps = unknowns.affine(lambda loop: loop.matrices()[0], loops)

    def demand(x: Array) -> list[Misses]:
        poles, slopes = _poles(steps, x, period)
        wanted = np.array(
            [np.interp(np.abs(p.imag), knots, f) for p, f in zip(poles, floors, strict=True)]
        )
        slow = 1 + poles.real / wanted
        return [_excess(_DECAY, np.arcsinh(slow), slopes / wanted / np.hypot(1, slow))]

    return demand


def _stable(loops: Sequence[Loop], unknowns: Unknowns) -> Demand:
    """No pole grows. This covers the links' resonance on stuck motors, which may be near a tone."""
    steps = unknowns.affine(lambda loop: loop.matrices()[0], loops)

    def demand(x: Array) -> list[Misses]:
        poles, slopes = _poles(steps, x, loops[0].period)
        return [_excess(_GROWTH, np.arcsinh(poles.real), slopes / np.hypot(1, poles.real))]

    return demand


def _poles(steps: family.Affine, x: Array, period: float) -> Misses:
    """Of each loop, in 1/s, and the derivatives of their real parts."""
    z, vectors = np.linalg.eig(steps(x))
    z = np.where(np.abs(z) < 1e-9, 1e-9, z).astype(complex)
    moved = (np.linalg.pinv(vectors, 1e-300) @ steps.slopes * vectors.swapaxes(1, 2)).sum(axis=-1)
    return np.log(z) / period, (moved / z).real / period


def _excess(weight: float, miss: Array, slopes: Array) -> Misses:
    """Only a miss above zero counts."""
    return weight * np.maximum(miss, 0.0), weight * np.where(miss > 0, slopes, 0.0)
