"""Fits `Drive`, the delay and the payload's inertia to the measured response.

The misfit is taken in units of each entry's standard error, on the response scaled by the inertia
so that a rigid arm's is the identity. A resonance makes that misfit full of local minima, so the
band of frequencies grows step by step: each spring is found from its rising flank before its peak
comes in. A spring whose resonance lies above the band keeps about its assumed stiffness.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from robot_im_control.arrays import Array
from robot_im_control.calibration.spectra import Response
from robot_im_control.tuning.drive import Drive

_BANDS = (10.0, 16.0, 25.0, 40.0, 70.0, np.inf)  # Hz
_BOTH_SIDES = 4  # bands for which both sides of the springs are tried for the encoders
_DECISIVE = 8.0  # half a chi-square by which one model must fit better than another, to count
_MODEL_ERROR = 0.03  # relative, below which a misfit is not believed
_STIFFNESS = 400.0  # N m/rad for each N m of effort, to start from
_DAMPING = 0.05  # ratio, likewise
_LONGEST = 60.0  # samples of delay
_FELT = 0.04  # share of some joint's inertia: a payload that adds less is not believed


@dataclass(frozen=True)
class Prior:
    """What is known before the fit. A spread is a standard error; zero fixes the value."""

    drive: Drive  # with a rough armature, the viscous friction, and the configured encoders
    viscous_spread: Array
    links: Callable[[Array], Array]  # H without the armature, for a payload
    payload: Array  # its mass, and three offsets of its centre
    payload_spread: Array


@dataclass(frozen=True)
class Dynamics:
    drive: Drive
    delay: int  # samples
    payload: Array  # as in `Prior`
    misfit: float  # relative to the response, at the median frequency
    errors: dict[str, Array]  # standard errors; of the stiffness's log, and the lag in samples
    side_found: bool  # whether the response told which side the encoders are on


def hold(omega: Array, delay: float, period: float) -> Array:
    """The response of a command that is held for a period, from `delay` periods on."""
    return np.exp(-1j * omega * period * (delay + 0.5)) * np.sinc(omega * period / (2 * np.pi))


def modelled(drive: Drive, inertia: Array, omega: Array, delay: float, period: float) -> Array:
    """From such a command to the encoders."""
    return hold(omega, delay, period)[:, None, None] * drive.response(inertia, omega)


def fit_dynamics(response: Response, prior: Prior, effort: Array, period: float) -> Dynamics:
    given = prior.drive.on_motor
    fits = [_Fit(response, prior, side, effort, period) for side in (given, not given)]
    for count, band in enumerate(_BANDS, 1):
        for fit in fits:
            fit.improve(band)
        if count >= _BOTH_SIDES and abs(fits[0].cost - fits[-1].cost) > _decisive(fits):
            fits = [min(fits, key=lambda fit: fit.cost)]
        if band > response.omega[-1] / (2 * np.pi) and count >= _BOTH_SIDES:
            break
    # While the side is open, so is whatever of the springs depends on it.
    apart = _split(fits[0].x - fits[-1].x)[1]
    found = fits[0].finished(side_found=len(fits) == 1)
    found.errors["stiffness"] = np.hypot(found.errors["stiffness"], apart)
    return found


def _decisive(fits: "list[_Fit]") -> float:
    return _DECISIVE + 0.03 * min(fit.cost for fit in fits)


class _Fit:
    """The unknowns are each joint's log armature, log stiffness, log damping ratio and viscous
    friction, the payload, and the whole lag and the torque loop's part of it, both in samples."""

    def __init__(
        self, response: Response, prior: Prior, on_motor: bool, effort: Array, period: float
    ) -> None:
        self._response, self._prior, self._period, self._side = response, prior, period, on_motor
        self._own, n, guess = prior.links(prior.payload).diagonal(), len(effort), prior.drive
        unseen = np.maximum(0.05 * self._own, 0.3 * guess.viscous / response.omega[-1])
        armature = np.maximum(guess.armature, unseen)
        root = np.sqrt(self._own + armature)
        self._scale = response.omega[:, None, None] ** 2 * np.outer(root, root)
        self._measured = response.matrix * self._scale
        self._size = np.maximum(np.abs(self._measured).max(axis=(1, 2), keepdims=True), 1.0)
        self._error = np.hypot(response.error * self._scale, _MODEL_ERROR * self._size)
        logs = np.log([armature, _STIFFNESS * effort, np.full(n, _DAMPING)]).ravel()
        matters = prior.viscous_spread > _MODEL_ERROR * response.omega[0] * root**2
        self._first = np.concatenate([logs, guess.viscous, prior.payload, [3.0, 0.3]])
        self._spread = np.concatenate(
            [
                np.repeat([2.0, 2.0, 0.7], n),
                prior.viscous_spread * matters,
                prior.payload_spread,
                [1e3, 10.0],
            ]
        )
        reach, far = np.repeat([7.0, 7.0, 2.5], n), np.full(n + 1, np.inf)
        self._low = np.concatenate([logs - reach, np.zeros(n + 1), [-0.5] * 4, [0.0]])
        self._high = np.concatenate([logs + reach, far, [0.5] * 3, [_LONGEST] * 2])
        self.x, self.cost, self._errors = self._first.copy(), np.inf, self._spread

    def improve(self, band_hz: float, delay: int | None = None) -> None:
        inside, free = self._response.omega <= 2 * np.pi * band_hz, self._spread > 0
        x = self.x.copy()

        def misfit(unknown: Array) -> Array:
            x[free] = unknown
            left = (self._left(x, inside, delay) / self._error[inside]).ravel()
            pull = (unknown - self._first[free]) / self._spread[free]
            return np.concatenate([left.real, left.imag, pull])

        bounds = self._low[free], self._high[free]
        found = least_squares(
            misfit, x[free], bounds=bounds, loss="soft_l1", f_scale=2.0, max_nfev=12, ftol=2e-3
        )
        self.x[free], self.cost = found.x, found.cost
        normal = found.jac.T @ found.jac + np.diag(1e-2 / self._spread[free] ** 2)
        worse = max(1.0, 4 * found.cost / len(found.fun))  # than the entries' errors explain
        self._errors = np.zeros(len(x))
        self._errors[free] = np.sqrt(worse * np.abs(np.linalg.inv(normal).diagonal()))

    def finished(self, side_found: bool) -> Dynamics:
        """Round the delay, and leave the rest of the lag to the torque loop."""
        mass_error = self._errors[-6]
        self._drop_unfelt_payload()
        whole, loop = self.x[-2:]
        delay, lag_error = max(0, min(round(whole - loop), int(whole + 0.15))), self._errors[-2]
        self.x[-1] = max(whole - delay, 1e-3)
        self.improve(np.inf, delay)
        left = self._left(self.x, slice(None), delay)
        beyond_noise = np.abs(left) ** 2 - (self._response.error * self._scale) ** 2
        shares = beyond_noise.sum(axis=(1, 2)) / np.sum(np.abs(self._measured) ** 2, axis=(1, 2))
        misfit = np.sqrt(max(np.median(shares), 0.0))
        drive, (armature, stiffness, _, _) = self._drive(self.x), _split(self._errors)
        errors = {
            "armature": np.expm1(armature) * drive.armature,
            "stiffness": stiffness,
            "mass": mass_error,
            "lag": lag_error,
        }
        return Dynamics(drive, delay, self.x[-6:-2], float(misfit), errors, side_found)

    def _drop_unfelt_payload(self) -> None:
        """Keep it only if the fit is clearly worse without.

        Its mass alone may be vague while that is so, as mass and lever trade against each other.
        """
        if not self._spread[-6]:
            return
        change = self._prior.links(self.x[-6:-2]).diagonal() - self._own
        felt = np.abs(change / (self._own + self._drive(self.x).armature)).max() > _FELT
        laden = self.x.copy(), self._spread.copy(), self.cost
        needed = self.cost + _decisive([self])
        fixed = [-6, -4, -3] if self._first[-6] else [-6, -5, -4, -3]
        self.x[fixed], self._spread[fixed] = self._first[fixed], 0.0
        self.improve(np.inf)
        if felt and self.cost > needed:
            self.x, self._spread, self.cost = laden

    def _drive(self, x: Array) -> Drive:
        *logs, viscous = _split(x)
        armature, stiffness, ratio = np.exp(logs)
        damping = 2 * ratio * np.sqrt(stiffness / (1 / armature + 1 / self._own))
        drive = Drive(armature, viscous.copy(), stiffness, damping, x[-1] * self._period)
        return replace(drive, on_motor=self._side)

    def _left(self, x: Array, lines: Array | slice, delay: int | None) -> Array:
        drive, omega = self._drive(x), self._response.omega[lines]
        inertia = self._prior.links(x[-6:-2]) + np.diag(drive.armature)
        model = modelled(
            drive, inertia, omega, x[-2] - x[-1] if delay is None else delay, self._period
        )
        return model * self._scale[lines] - self._measured[lines]


def _split(x: Array) -> Array:
    """The four rows that have an entry for each joint."""
    return x[:-6].reshape(4, -1)
