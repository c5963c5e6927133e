"""The terms of the feedforward, from how the arm followed the sway.

`law/servo/feedforward.py` has the model. It is linear in all but the pre-sliding travel and the
servo's integral, which are searched for.
"""

import itertools

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.servo.feedforward import SMOOTHING, stop

STEP = 0.005  # s between the rows that are fitted
_PRESLIDINGS = np.array([5e-5, 1e-4, 2e-4, 4e-4, 8e-4])
_INTEGRALS = (0.0, 1.0, 2.0, 3.0, 4.5, 6.5, 9.0, 13.0, 20.0, 35.0)
_MOTION_HZ, _FIT_HZ = 8.0, 3.5  # what is kept of the positions, and of the fit's rows
_RIDGE = 1e-4


def rough_lag(set_points: Array, positions: Array, longest: float) -> tuple[Array, Array]:
    """For each joint, the shift in s that best lays set points on positions, and the gain."""
    shifts = np.arange(round(longest / STEP) + 1)
    asked, went = set_points - set_points.mean(axis=0), positions - positions.mean(axis=0)
    overlap = np.array([(np.roll(asked, shift, axis=0) * went).sum(axis=0) for shift in shifts])
    return STEP * overlap.argmax(axis=0), overlap.max(axis=0) / (asked**2).sum(axis=0)


def fit_following(
    set_points: Array, positions: Array, lag: Array, bending: Array
) -> dict[str, Array]:
    """Fields of `ServoModel`, and each joint's RMS `misfit`.

    Rows are `STEP` apart, with the sag taken out of the set points. `lag` is a first guess, and
    `bending` is the set point that `sag` adds for each joint's acceleration.
    """
    q = _low_pass(positions, _MOTION_HZ)
    v = np.gradient(q, STEP, axis=0)
    a = np.gradient(v, STEP, axis=0)
    directions = np.zeros((len(q), len(_PRESLIDINGS), len(lag)))
    for row, moved in enumerate(np.diff(q, axis=0)):
        directions[row + 1] = stop(directions[row], moved / _PRESLIDINGS[:, None])
    time, explained = STEP * np.arange(len(q)), positions + _lagged(a @ bending.T, 1 / SMOOTHING)
    joints = [_Joint(directions[:, :, j], v[:, j], a, j) for j in range(len(lag))]

    def fit(lag: Array, free: bool) -> dict[str, Array]:
        fits = [
            joint.fit(np.interp(time - lag[j], time, set_points[:, j]) - explained[:, j], free)
            for j, joint in enumerate(joints)
        ]
        found = {name: np.array([own[name] for own in fits]) for name in fits[0]}
        return found | {"lag": np.maximum(lag + found["lag"], 0.0)}

    for _ in range(3):
        found = fit(lag, free=True)
        lag = found["lag"]
    # Most of the lag is common to all joints. One differs only as far as its own fit can tell.
    doubt = found["misfit"] / v.std(axis=0) + 1e-9
    own = lag - (common := np.average(lag, weights=doubt**-2))
    return fit(common + own * np.maximum(1 - (doubt / (np.abs(own) + 1e-12)) ** 2, 0), free=False)


class _Joint:
    """The regressors of one joint."""

    def __init__(self, directions: Array, v: Array, a: Array, j: int) -> None:
        self._plain = _rows(np.column_stack([v, _lagged(a[:, j], 1 / SMOOTHING)]))
        loads = _lagged(np.column_stack([directions, v, a]), 1 / SMOOTHING)
        self._loads = {rate: _rows(loads - _lagged(loads, rate)) for rate in _INTEGRALS}
        self._loads[0.0][:, len(_PRESLIDINGS)] = 0.0  # with no integral, it is only more lag

    def fit(self, lead: Array, free: bool) -> dict[str, Array]:
        """`lead` is the delayed set point less the position. Unless `free`, the lag is known."""
        wanted, tried = _rows(lead), []
        for rate, width in itertools.product(_INTEGRALS, (*range(len(_PRESLIDINGS)), None)):
            loads = self._loads[rate]
            friction = np.zeros(len(wanted)) if width is None else loads[:, width]
            basis = np.column_stack(
                [self._plain * (free, 1), friction, loads[:, len(_PRESLIDINGS) :]]
            )
            normal = basis.T @ basis
            ridge = np.diag(_RIDGE * normal.diagonal() + 1e-30)
            terms = np.linalg.solve(normal + ridge, basis.T @ wanted)
            if terms[2] >= 0:
                tried.append((float(np.std(wanted - basis @ terms)), rate, width or 0, terms))
        misfit, rate, width, terms = min(tried, key=lambda entry: entry[0])
        return dict(zip(("lag", "curvature", "friction", "viscous"), terms, strict=False)) | {
            "inertia": terms[4:],
            "integral": np.array(rate),
            "presliding": _PRESLIDINGS[width],
            "misfit": np.array(misfit),
        }


def _rows(columns: Array) -> Array:
    kept = _low_pass(columns, _FIT_HZ)[::4]
    return kept - kept.mean(axis=0)


def _low_pass(rows: Array, hz: float) -> Array:
    """With no shift in time."""
    from scipy import signal  # here, as it would add a second to each node's start

    return signal.sosfiltfilt(signal.butter(3, hz, fs=1 / STEP, output="sos"), rows, axis=0)


def _lagged(rows: Array, rate: float) -> Array:
    """Through rate / (s + rate)."""
    from scipy import signal

    half = rate * STEP / 2
    return signal.lfilter([half, half], [1 + half, half - 1], rows, axis=0)
