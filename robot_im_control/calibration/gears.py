"""Backlash, and friction that grows with load: what the linear model leaves of the passes.

Each needs its own kind of load. Backlash shows only on a joint whose torque changes sign, and the
growth of friction only on one whose torque does not. Errors come from leaving out each pass.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import gaussian_filter1d
from scipy.special import erf

from robot_im_control.arrays import Array
from robot_im_control.calibration.dynamics import Dynamics, hold
from robot_im_control.calibration.spectra import Response
from robot_im_control.calibration.swing import Pass

_SIGNIFICANT = 4.0  # standard errors
_LOW = math.tau * 20  # rad/s, below which the links' torque is well known
_QUIET = 0.3  # rad/s^2 of noise that smoothing leaves in the acceleration
_SHARPEST = 0.002  # s of smoothing
_DRIFT = 5  # degree of the polynomial that takes up friction and weight
_FEWEST = 0.03  # share of the samples that must load each flank


class Estimate(NamedTuple):
    """One entry a joint. The error is infinite where the passes could not show the value."""

    value: Array
    error: Array

    def significant(self, least: Array | float) -> Array:
        """The values, with zero for those that are small or may be chance."""
        return np.where(self.value > np.maximum(_SIGNIFICANT * self.error, least), self.value, 0.0)


def fit_load_friction(
    passes: list[Pass],
    response: Response,
    dynamics: Dynamics,
    inertia: Array,
    weight: Array,
    period: float,
) -> Estimate:
    """The share mu of the gears' torque tau that friction takes: Fc + mu |tau|.

    To the motor, a link's torque is then 1 + mu times as large while it lifts the weight, and
    1 - mu times while it lowers it. So the response differs between the two directions.
    """
    drive, low, n = dynamics.drive, response.omega <= _LOW, len(weight)
    omega = response.omega[low]
    impedance, motors = drive.impedance(inertia, omega)
    mobility = np.linalg.inv(impedance)
    sensed = motors @ mobility if drive.on_motor else mobility
    lag = hold(omega, dynamics.delay, period) / (1 + 1j * omega * drive.torque_lag)
    torque = lag[:, None, None] * response.torque[low]  # lines x joints x passes
    left = response.q[low] - sensed @ torque
    gears = -(omega**2)[:, None, None] * (inertia - np.diag(drive.armature)) @ mobility @ torque
    spread = np.sqrt(np.sum(np.abs(gears) ** 2, axis=0).mean(axis=1) / 2)
    loaded = erf(weight / (math.sqrt(2) * spread + 1e-12))  # the mean sign of tau
    scale = np.sqrt(np.mean(np.abs(left) ** 2, axis=2)) + 1e-15
    rows = []
    for k, window in enumerate(each for each in passes if each.tones is not None):
        both = -sensed * gears[:, None, :, k]  # takes up what is wrong in either direction
        lifting = both * np.sign(window.q[-1] - window.q[0]) * loaded
        block = np.concatenate([lifting, both, left[:, :, k, None]], axis=2) / scale[:, :, None]
        rows.append(
            np.vstack([block.real.reshape(-1, 2 * n + 1), block.imag.reshape(-1, 2 * n + 1)])
        )
    value, error = _jackknife(rows)
    return Estimate(value[:n], np.where(np.abs(loaded) > 0.5, error[:n], np.inf))


def fit_backlash(
    passes: list[Pass],
    response: Response,
    dynamics: Dynamics,
    inertia: Array,
    weight: Array,
    period: float,
) -> Estimate:
    """The play b, from flank to flank: while the gears touch, twist = tau / K + sign(tau) b / 2.

    The side without an encoder follows from the momentum of both. The sines are nearly Gaussian, so
    noise and errors of the linear model change the slope of that line, and add no step to it.
    """
    smoothing = (
        3 * period / (8 * math.sqrt(math.pi)) * (response.noise.max() / _QUIET) ** 2
    ) ** 0.2
    width = max(smoothing, _SHARPEST, period) / period
    excited = [window for window in passes if window.tones is not None]
    signals = [_gears(window, dynamics, inertia, period, width) for window in excited]
    value, error = np.zeros(len(weight)), np.full(len(weight), np.inf)
    for j in range(len(weight)):
        torques = [torque[:, j] + weight[j] for torque, _ in signals]
        every = np.concatenate(torques)
        firm = 0.7 * every.std()
        if min(np.mean(every > firm), np.mean(every < -firm)) < _FEWEST:
            continue
        rows = []
        for tau, (_, twist) in zip(torques, signals, strict=True):
            touch = np.abs(tau) > firm
            block = np.column_stack([np.sign(tau) / 2, tau, np.gradient(tau), twist[:, j]])[touch]
            drift = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(tau))[touch], _DRIFT)
            if len(block) > 2 * _DRIFT:
                rows.append(block - drift @ np.linalg.lstsq(drift, block, rcond=None)[0])
        if len(rows) > len(signals) / 2:
            value[j], error[j] = (part[0] for part in _jackknife(rows))
    return Estimate(value, error)


def _gears(
    window: Pass, dynamics: Dynamics, inertia: Array, period: float, width: float
) -> tuple[Array, Array]:
    """The gears' torque about its mean, and their twist plus a slow drift, both smoothed."""
    drive, links = dynamics.drive, inertia - np.diag(dynamics.drive.armature)
    lag, stamps = dynamics.delay * period + drive.torque_lag, window.times
    times = np.arange(stamps[0] + lag, stamps[-1], period)

    def sampled(values: Array, at: Array) -> Array:
        return np.column_stack([np.interp(at, stamps, column) for column in values.T])

    sent = (window.torque - window.torque.mean(axis=0))[:-1] * np.diff(stamps)[:, None]
    impulse = np.cumsum(np.vstack([np.zeros(len(links)), sent]), axis=0)
    pushed = sampled(cumulative_trapezoid(impulse, stamps, axis=0, initial=0.0), times - lag)
    read = sampled(window.q, times)
    read -= np.linspace(read[0], read[-1], len(read))
    pushed -= drive.viscous * cumulative_trapezoid(read, times, axis=0, initial=0.0)
    if drive.on_motor:
        momentum = pushed - drive.armature * read
        twist = read - np.linalg.solve(links, momentum.T).T
    else:
        momentum = read @ links
        twist = (pushed - momentum) / drive.armature - read
    edge = math.ceil(3 * width)
    torque, twist = (
        gaussian_filter1d(signal, width, axis=0)[edge:-edge]
        for signal in (np.diff(momentum, 2, axis=0) / period**2, twist[1:-1])
    )
    return torque - torque.mean(axis=0), twist


def _jackknife(blocks: list[Array]) -> tuple[Array, Array]:
    """Least squares of the last column on the others, over all blocks, and its standard errors."""
    sizes = np.linalg.norm(np.vstack(blocks), axis=0) + 1e-300
    products = np.array([(block / sizes).T @ (block / sizes) for block in blocks])
    others = products.sum(axis=0) - products
    ridge = 1e-12 * np.eye(len(sizes) - 1)
    fits = np.linalg.solve(others[:, :-1, :-1] + ridge, others[:, :-1, -1:])[..., 0]
    fits *= sizes[-1] / sizes[:-1]
    return fits.mean(axis=0), fits.std(axis=0) * math.sqrt(len(blocks) - 1)
