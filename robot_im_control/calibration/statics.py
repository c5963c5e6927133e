"""Friction and weight, from the mean torque of each pass.

    mean u - g(q) - C q' - H q'' = Fc sign(q') + Fv q' + load

The load is the error of g(q). Passes in which a joint stalled are left out for that joint, as long
as it slid in enough others.
"""

from dataclasses import dataclass

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.calibration.swing import STALLED, Pass
from robot_im_control.robot.arm import Arm

_FEWEST = 3  # passes each way


@dataclass(frozen=True)
class Statics:
    coulomb: Array
    viscous: Array
    load: Array  # at the middle of the passes
    errors: Array  # the standard errors of those three, in rows


def fit_statics(
    arm: Arm, passes: list[Pass], known: Arm, lag: float, viscous: tuple[Array, Array]
) -> Statics:
    """`arm` is the truth so far. The torques came on top of `known`'s g(q), `lag` seconds old.

    `viscous` is what is known of Fv from elsewhere: its values and their standard errors.
    """
    speeds, torques = np.zeros((2, len(passes), arm.n))
    for k, window in enumerate(passes):
        t, spans = window.times - window.times.mean(), np.gradient(window.times)
        _, slope, curve = np.polynomial.polynomial.polyfit(t, window.q, 2)
        poses = window.q[len(t) // 10 :: len(t) // 5]
        needed = [
            arm.inverse_dynamics(q, slope, 2 * curve) - known.gravity(q - lag * slope)
            for q in poses
        ]
        speeds[k] = slope
        torques[k] = np.average(window.torque, axis=0, weights=spans) - np.mean(needed, axis=0)
    fits = []
    for j, slid in enumerate(np.transpose([window.stalled < STALLED for window in passes])):
        enough = min(np.sum(speeds[slid, j] > 0), np.sum(speeds[slid, j] < 0)) >= _FEWEST
        used = slid | ~enough
        fits.append(_fit(speeds[used, j], torques[used, j], viscous[0][j], viscous[1][j]))
    (coulomb, slope, load), errors = np.transpose(fits, (1, 2, 0))
    return Statics(coulomb.clip(0), slope.clip(0), load, errors)


def _fit(speed: Array, torque: Array, viscous: float, spread: float) -> tuple[Array, Array]:
    basis = np.column_stack([np.sign(speed), speed, np.ones(len(speed))])
    left = torque - basis @ np.linalg.lstsq(basis, torque, rcond=None)[0]
    scatter = np.sqrt(left @ left / (len(speed) - 3)) + 1e-12
    rows = np.vstack([basis / scatter, [0.0, 1 / spread, 0.0]])
    inverse = np.linalg.pinv(rows)
    fit, covariance = inverse @ np.append(torque / scatter, viscous / spread), inverse @ inverse.T
    if fit[:2].min() < 0:  # friction never drives, so do without that kind
        kind = int(fit[:2].argmin())
        fit = fit - covariance[kind] * fit[kind] / covariance[kind, kind]
    return fit, np.sqrt(covariance.diagonal())
