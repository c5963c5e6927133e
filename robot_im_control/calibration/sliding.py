"""Fits a joint's inertia and friction roughly, to the trials of its breakaway test.

The joint slides the same way before and after the push is cut, so friction stays the same while
the acceleration steps by the torque over the inertia. Integrated twice, so that no position is
differentiated, that is

    II u = (Hl q)_j + Jm q_j + F t^2 / 2 + Fv I q_j + a line,

which is linear in the armature Jm, the friction F and the viscous friction Fv. The positions have
noise, which would make least squares find too little inertia, so the integrals are instrumental
variables.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from robot_im_control.arrays import Array
from robot_im_control.calibration.experiment import ArmUnderTest

SLIDES = 1e-3  # rad
_SURE = 0.15  # relative error of the inertia


@dataclass(frozen=True)
class Trial:
    """One push. Motion and torque are signed as if it were upwards."""

    direction: float
    times: Array
    motion: Array  # of all joints
    torque: Array  # beyond the load, up to each time
    answer: tuple[int, float]  # the joint that moved, and whether with the push (1) or against it
    breakaway: float  # the torque under which it began to


class Fit(NamedTuple):
    misfit: float  # of the equation above
    delay: float  # samples
    armature: float
    inertia: float  # with the links'
    error: float  # of both
    viscous: float
    friction: Array  # of each trial

    @property
    def sure(self) -> bool:
        """Enough to make a servo from."""
        return self.error < _SURE * self.inertia


def fit_trials(plant: ArmUnderTest, joint: int, trials: list[Trial], delay: float) -> Fit:
    """`delay` is in samples."""
    parts, rests = zip(*(_regression(plant, joint, trial, delay) for trial in trials), strict=True)
    rest = np.vstack(rests)
    unknown, known, instruments = rest[:, :2], rest[:, 2], rest[:, [3, 1]]
    basis = np.linalg.qr(instruments)[0]
    inverse = np.linalg.pinv(basis.T @ unknown) @ basis.T
    found, covariance = inverse @ known, inverse @ inverse.T
    if found.min() < 0:  # neither can be, so do without that one
        kind = int(found.argmin())
        found = (found - covariance[kind] * found[kind] / (covariance[kind, kind] or 1.0)).clip(0)
    misfit = float(np.linalg.norm(known - unknown @ found))
    # Readings within one step of the encoder share their error.
    steps = sum(len(np.unique(trial.motion[:, joint])) for trial in trials)
    spare = min(len(rest), steps) - 3 * len(trials) - 3
    errors = misfit * np.sqrt(covariance.diagonal() / spare) if spare > 0 else np.full(2, np.inf)
    armature, viscous = found[0], max(found[1] - errors[1], 0.0)
    friction = np.array(parts) @ (-armature, -viscous, 1.0, 0.0)
    inertia = plant.links[joint, joint] + armature + 1e-12
    return Fit(misfit, delay, armature, inertia, errors[0], viscous, friction)


def _regression(plant: ArmUnderTest, joint: int, trial: Trial, delay: float) -> tuple[Array, Array]:
    """Of q, I q, the equation's other side and II u: the part in t^2 / 2, and what is left."""
    times, q = trial.times, trial.motion[:, joint]
    edge = 0.5 * max(SLIDES * plant.scale[joint], plant.resolved[joint])
    farthest = min(q.max() - 3 * plant.noise[joint], q.max() - edge / 2)
    last = int(np.argmax(q > farthest))
    first = min(last, 1 + int(np.flatnonzero(q[: last + 1] <= edge)[-1]))
    slides = slice(first, last + 1)
    impulse = np.cumsum(trial.torque * np.diff(times, prepend=0.0))
    pushed = np.interp(times - delay * plant.period, times, _integral(impulse, times))
    t = times[slides] - times[first]
    links = trial.motion @ plant.links[joint]
    columns = np.column_stack([q, _integral(q, times), pushed - links, pushed])[slides]
    free = np.column_stack([t * t / 2, t, np.ones(len(t))])
    parts = np.linalg.lstsq(free, columns, rcond=None)[0]
    return parts[0], columns - free @ parts


def _integral(values: Array, times: Array) -> Array:
    return cumulative_trapezoid(values, times, initial=0.0)
