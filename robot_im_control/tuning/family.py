"""The plants that a tone meets on a geared arm, and its loop around each, as functions of its gain.

Designed feedback is one scalar times the inertia, so the arm parts into its modes: each is one
motor and one link on a spring (`Drive.modes`). Dry friction is replaced by its describing function.
It holds a motor that hardly moves like a spring, and damps one that swings further.

Every matrix and frequency response of such a loop is affine in the resonators' gains.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.tuning.drive import Drive
from robot_im_control.tuning.loop import Loop
from robot_im_control.tuning.response import open_loop, without_tones

# Friction's torque over its holding stiffness times the motion, for a swing of two pre-sliding
# travels, and as a pure damper, which it is while another tone or a slow motion keeps it sliding.
SLIPPING = (0.5 + 0.32j, 0.3j, 0.04j)
_BESIDE = 1e-5  # of a tone's frequency


@dataclass(frozen=True)
class Affine:
    """An array as a function of real unknowns x. `slopes` has its derivative by each."""

    offset: Array
    slopes: Array

    def __call__(self, x: Array) -> Array:
        return self.offset + np.tensordot(x, self.slopes, 1)

    def map(self, linear: Callable[[Array], Array], plus: Array | float = 0.0) -> "Affine":
        return Affine(linear(self.offset) + plus, np.array([linear(s) for s in self.slopes]))


class Unknowns:
    """The complex gains of the tones and then of their companions, over `sizes`, as real pairs.

    `paired` has a row for each kind of companion, which says which tones have one.
    """

    def __init__(self, sizes: Array, paired: Array) -> None:
        self._paired, self._owner = paired, np.nonzero(paired)[1]
        self._sizes = np.append(sizes, sizes[self._owner])

    def of(self, gains: Array) -> Array:
        """x for tones with these gains, whose companions have none."""
        return (np.append(gains, 0j * self._owner) / self._sizes).view(float)

    def split(self, x: Array) -> tuple[Array, Array]:
        """The tones' gains, and their companions' shares of those."""
        gains, others = np.split(self._sizes * (x[::2] + 1j * x[1::2]), [self._paired.shape[1]])
        shares = np.zeros(self._paired.shape, complex)
        shares[self._paired] = others / gains[self._owner]
        return gains, shares

    def affine(self, function: Callable[[Loop], Array], loops: Sequence[Loop]) -> Affine:
        """`function` of each of the loops, whose tones have a gain of 1."""

        def at(x: Array) -> Array:
            gains, shares = self.split(x)
            changed = (
                replace(loop.gains, drive=gains[:, None] * loop.gains.drive, shares=shares)
                for loop in loops
            )
            return np.array(
                [function(replace(loop, gains=g)) for loop, g in zip(loops, changed, strict=True)]
            )

        ones = np.ones(2 * len(self._sizes))  # a gain of zero would take a state away
        there = at(ones)
        slopes = np.array([at(ones + unit) - there for unit in np.eye(len(ones))])
        return Affine(there - slopes.sum(axis=0), slopes)


def sliding(loop: Loop, mass: float = 1.0) -> Loop:
    """A mode's loop without dry friction, on `mass` times the inertia with the same resonance."""
    drive = loop.drive
    assert drive
    drive = replace(drive, stiffness=mass * drive.stiffness, damping=mass * drive.damping, held=0.0)
    return replace(loop, drive=drive, mass_scale=mass)


def stuck(loop: Loop) -> Loop:
    """A mode's loop while friction holds its motor."""
    assert loop.drive
    return replace(loop, drive=loop.drive.stuck(np.asarray(loop.drive.held)))


def rates_under_friction(loops: Sequence[Loop], unknowns: Unknowns) -> tuple[Affine, Affine, Array]:
    """To first order, a tone's pole is at i omega - residue / rest. These are both, and a ratio.

    Their axes are the state of friction, the mode and the tone. The ratio is that of the mode's
    response, under feedback alone, to its response while it slides. The first state is stuck. The
    last is sliding with tones so weak that each is alone, as a low `gains.b` makes them.
    """
    omega, free = loops[0].omega, [sliding(loop) for loop in loops]
    near = np.concatenate([omega * (1 + _BESIDE), omega * (1 - _BESIDE)])
    gain = unknowns.affine(lambda loop: open_loop(loop, near)[1].reshape(2, -1) - 1, free)
    feedback = np.array([open_loop(without_tones(loop), omega)[1].ravel() - 1 for loop in free])
    stiffer = np.stack([_stiffer(loop.drive, omega) for loop in loops if loop.drive], axis=1)
    alone = (np.arange(len(stiffer)) == len(stiffer) - 1)[:, None, None]
    residue = gain.map(lambda g: (g[:, 0] - g[:, 1])[None] * 0.5j * _BESIDE * omega)
    rest = gain.map(lambda g: g.mean(axis=1) * ~alone, plus=stiffer + feedback * alone)
    return residue, rest, np.abs((1 + feedback) / (stiffer + feedback))


def _stiffer(mode: Drive, omega: Array) -> Array:
    """The mode's dynamic stiffness in each state of friction, over that while it slides."""
    held, free = np.asarray(mode.held), replace(mode, held=0.0)
    states = [free.stuck(held), *(replace(free, held=share * held) for share in SLIPPING), free]
    responses = np.array([state.response(np.eye(1), omega).ravel() for state in states])
    return responses[-1] / responses


def grid(loop: Loop, bandwidth: float) -> Array:
    """Frequencies in rad/s that resolve the feedback, the resonances and each tone's flanks."""
    top = min(20 * bandwidth, 0.95 * math.pi / loop.period)
    beside = np.geomspace(0.004, 0.25, 9)
    flanks = np.outer(loop.omega, np.append(1 - beside, 1 + beside)).ravel()
    omega = np.append(np.geomspace(0.1 * min(bandwidth, loop.omega[0]), top, 150), flanks)
    omega = np.unique(omega[omega < math.pi / loop.period])
    return omega[(np.abs(omega[:, None] / loop.omega - 1) > 1e-3).all(axis=1)]
