"""Friction that grows with load, from what the linear model leaves of the passes with sines.

It shows only on a joint whose torque does not change sign. Errors come from leaving out each pass.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import erf

from robot_im_control.arrays import Array
from robot_im_control.calibration.dynamics import Dynamics, hold
from robot_im_control.calibration.spectra import Response
from robot_im_control.calibration.swing import Pass
from robot_im_control.robot.arm import Arm

_SIGNIFICANT = 4.0  # standard errors
_LOW = math.tau * 20  # rad/s, below which the links' torque is well known
_LEAST_SHARE = 0.03
_UNMODELLED = 0.1  # of the share: an error that all passes have in common


@dataclass(frozen=True)
class Swept:
    """The passes with sines, and the linear model that was fitted to them."""

    passes: list[Pass]
    response: Response
    dynamics: Dynamics
    arm: Arm  # with the armature and payload that were found
    load: Array  # beyond its g(q)
    period: float


class Estimate(NamedTuple):
    """One entry a joint. The error is infinite where the passes could not show the value."""

    value: Array  # zero if it is small, or may be chance
    error: Array


def is_significant(value: Array | float, error: Array | float, least: Array | float) -> Array:
    return np.greater(value, np.maximum(_SIGNIFICANT * error, least))


def fit_load_friction(swept: Swept) -> Estimate:
    """The share mu of the gears' torque tau that friction takes: Fc + mu |tau|.

    To the motor, a link's torque is then 1 + mu times as large while it lifts the weight, and
    1 - mu times while it lowers it. So the response differs between the two directions.
    """
    response, dynamics, drive = swept.response, swept.dynamics, swept.dynamics.drive
    low, n = response.omega <= _LOW, swept.arm.n
    omega = response.omega[low]
    lag = hold(omega, dynamics.delay, swept.period) / (1 + 1j * omega * drive.torque_lag)
    torque = lag[:, None, None] * response.torque[low]  # lines x joints x passes
    left, gears, sensors = response.q[low].copy(), np.zeros_like(torque), []
    for k, window in enumerate(swept.passes):
        inertia = swept.arm.inertia(window.q.mean(axis=0))  # it too differs between directions
        impedance, motors = drive.impedance(inertia, omega)
        mobility = np.linalg.inv(impedance)
        sensors.append(motors @ mobility if drive.on_motor else mobility)
        left[:, :, [k]] -= sensors[k] @ torque[:, :, [k]]
        links = -(omega**2)[:, None, None] * (inertia - np.diag(drive.armature))
        gears[:, :, [k]] = links @ mobility @ torque[:, :, [k]]
    spread = np.sqrt(np.sum(np.abs(gears) ** 2, axis=0).mean(axis=1) / 2)
    middle = np.mean([window.q.mean(axis=0) for window in swept.passes], axis=0)
    weight = swept.arm.gravity(middle) + swept.load
    loaded = erf(weight / (math.sqrt(2) * spread + 1e-12))  # the mean sign of tau
    scale = np.sqrt(np.mean(np.abs(left) ** 2, axis=2)) + 1e-15
    rows = []
    for k, (window, sensed) in enumerate(zip(swept.passes, sensors, strict=True)):
        both = -sensed * gears[:, None, :, k]  # takes up what is wrong in either direction
        lifting = both * np.sign(window.q[-1] - window.q[0]) * loaded
        block = np.concatenate([lifting, both, left[:, :, k, None]], axis=2) / scale[:, :, None]
        rows.append(
            np.vstack([block.real.reshape(-1, 2 * n + 1), block.imag.reshape(-1, 2 * n + 1)])
        )
    value, error = (part[:n] for part in jackknife(rows))
    error = np.where(np.abs(loaded) > 0.5, error, np.inf)
    shown = value * is_significant(value, error, _LEAST_SHARE)
    return Estimate(shown.clip(0), np.hypot(error, _UNMODELLED * shown))


def jackknife(blocks: list[Array]) -> tuple[Array, Array]:
    """Least squares of the last column on the others, over all blocks, and its standard errors."""
    sizes = np.linalg.norm(np.vstack(blocks), axis=0) + 1e-300
    products = np.array([(block / sizes).T @ (block / sizes) for block in blocks])
    others = products.sum(axis=0) - products
    ridge = 1e-12 * np.eye(len(sizes) - 1)
    fits = np.linalg.solve(others[:, :-1, :-1] + ridge, others[:, :-1, -1:])[..., 0]
    fits *= sizes[-1] / sizes[:-1]
    return fits.mean(axis=0), fits.std(axis=0) * math.sqrt(len(blocks) - 1)
