"""Fits `Drive` and the delay to the measured response.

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

Links = Callable[[float], Array]  # H without the armature, for a payload that much higher

_BANDS = (10.0, 16.0, 25.0, 40.0, 70.0, np.inf)  # Hz
_BOTH_SIDES = 4  # bands for which both sides of the springs are tried for the encoders
_MODEL_ERROR = 0.03  # relative, below which a misfit is not believed
_STIFFNESS = 400.0  # N m/rad for each N m of effort, to start from
_DAMPING = 0.05  # ratio, likewise
_LONGEST = 60.0  # samples of delay


@dataclass(frozen=True)
class Dynamics:
    drive: Drive
    delay: int  # samples
    lift: float  # m by which the payload is higher than it was taken to be
    misfit: float  # relative to the response, at the median frequency


def modelled(drive: Drive, inertia: Array, omega: Array, delay: float, period: float) -> Array:
    """From a command, held for a period from `delay` periods on, to the encoders."""
    hold = np.exp(-1j * omega * period * (delay + 0.5)) * np.sinc(omega * period / (2 * np.pi))
    return hold[:, None, None] * drive.response(inertia, omega)


def fit_dynamics(
    response: Response, links: Links, guess: Drive, effort: Array, period: float
) -> Dynamics:
    """`guess` has the viscous friction and a rough armature."""
    fits = [
        _Fit(response, links, replace(guess, on_motor=side), effort, period)
        for side in (False, True)
    ]
    for count, band in enumerate(_BANDS, 1):
        for fit in fits:
            fit.improve(band)
        if count >= _BOTH_SIDES:
            fits = [min(fits, key=lambda fit: fit.cost)]
    return fits[0].with_whole_delay()


class _Fit:
    """The unknowns are each joint's log armature, log stiffness and log damping ratio, the
    payload's lift, and the whole lag and the torque loop's part of it, both in samples."""

    def __init__(
        self, response: Response, links: Links, guess: Drive, effort: Array, period: float
    ) -> None:
        self._response, self._links, self._guess, self._period = response, links, guess, period
        self._own, n = links(0.0).diagonal(), len(effort)
        armature = np.maximum(guess.armature, 0.05 * self._own)
        root = np.sqrt(self._own + armature)
        self._scale = response.omega[:, None, None] ** 2 * np.outer(root, root)
        self._measured = response.matrix * self._scale
        self._size = np.maximum(np.abs(self._measured).max(axis=(1, 2), keepdims=True), 1.0)
        self._error = np.hypot(response.error * self._scale, _MODEL_ERROR * self._size)
        logs = np.log([armature, _STIFFNESS * effort, np.full(n, _DAMPING)])
        self._first = self.x = np.append(logs, [0.0, 3.0, 0.3])
        self._prior_spread = np.append(np.repeat([2.0, 2.0, 0.7], n), [0.1, 1e3, 10.0])
        reach = np.repeat([7.0, 7.0, 2.5], n)
        self._bounds = (
            np.append(logs.ravel() - reach, [-0.5, -0.5, 0.0]),
            np.append(logs.ravel() + reach, [0.5, _LONGEST, _LONGEST]),
        )
        self.cost = np.inf

    def improve(self, band_hz: float, delay: int | None = None) -> None:
        inside = self._response.omega <= 2 * np.pi * band_hz

        def misfit(x: Array) -> Array:
            left = (self._left(x, inside, delay) / self._error[inside]).ravel()
            return np.concatenate([left.real, left.imag, (x - self._first) / self._prior_spread])

        found = least_squares(
            misfit, self.x, bounds=self._bounds, loss="soft_l1", f_scale=2.0, max_nfev=12, ftol=2e-3
        )
        self.x, self.cost = found.x, found.cost

    def with_whole_delay(self) -> Dynamics:
        """Round the delay, and leave the rest of the lag to the torque loop."""
        whole, loop = self.x[-2:]
        delay = max(0, min(round(whole - loop), int(whole + 0.15)))
        self.x[-1] = max(whole - delay, 1e-3)
        self.improve(np.inf, delay)
        left = self._left(self.x, slice(None), delay)
        beyond_noise = np.abs(left) ** 2 - (self._response.error * self._scale) ** 2
        shares = beyond_noise.sum(axis=(1, 2)) / np.sum(np.abs(self._measured) ** 2, axis=(1, 2))
        misfit = np.sqrt(max(np.median(shares), 0.0))
        return Dynamics(self._drive(self.x), delay, float(self.x[-3]), float(misfit))

    def _drive(self, x: Array) -> Drive:
        armature, stiffness, ratio = np.exp(x[:-3]).reshape(3, -1)
        reduced = 1 / (1 / armature + 1 / self._own)
        return replace(
            self._guess,
            armature=armature,
            stiffness=stiffness,
            damping=2 * ratio * np.sqrt(stiffness * reduced),
            torque_lag=x[-1] * self._period,
        )

    def _left(self, x: Array, lines: Array | slice, delay: int | None) -> Array:
        drive, omega = self._drive(x), self._response.omega[lines]
        inertia = self._links(x[-3]) + np.diag(drive.armature)
        model = modelled(
            drive, inertia, omega, x[-2] - x[-1] if delay is None else delay, self._period
        )
        return model * self._scale[lines] - self._measured[lines]
