"""Friction and weight, from the mean torque of each pass.

    mean u - g(q) - C q' - H q'' = Fc sign(q') + Fv q' + load

The load is the error of g(q). The mean has weights that fade at both ends of the pass, and q' and
q'' have the same, so the equation also holds while a joint sways. The sines change friction a
little, so their passes share an offset of their own. A pass counts for less, the longer a joint
stalled in it.
"""

from dataclasses import dataclass

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.calibration.swing import STALLED, Pass
from robot_im_control.robot.arm import Arm

_STICKS = 0.15  # share by which friction may differ while a joint stalls
_SHAKEN = 0.1  # share by which the sines may change friction, about
_UNEVEN = 0.002  # of a joint's friction: what all passes at one speed may be off by, together


@dataclass(frozen=True)
class Statics:
    coulomb: Array
    viscous: Array
    load: Array  # at the middle of the passes
    errors: Array  # the standard errors of those three, in rows


def fit_statics(
    arm: Arm, passes: list[Pass], known: Arm, lag: float, sent: bool, viscous: tuple[Array, Array]
) -> Statics:
    """`arm` is the truth so far. The torques acted `lag` seconds late, on top of `known`'s g(q).

    That is as late if it was `sent` with them. `viscous` is what is known of Fv from elsewhere: its
    values and their standard errors.
    """
    speeds, torques = np.zeros((2, len(passes), arm.n))
    for k, window in enumerate(passes):
        times, spans, steps = window.times, np.diff(window.times), np.diff(window.q, axis=0)
        middles = times[:-1] + spans / 2
        weights, slopes = _fading(middles, times[0] + lag, times[-1])
        acting = _fading(middles + lag, times[0] + lag, times[-1])[0] * spans
        speed, acceleration = np.array([weights, -slopes]) @ steps / (weights @ spans)
        some = slice(len(spans) // 20, None, len(spans) // 10)
        needed = [
            arm.inverse_dynamics(q, speed, acceleration) - known.gravity(q - sent * lag * speed)
            for q in window.q[:-1][some]
        ]
        speeds[k] = speed
        torques[k] = np.average(window.torque[:-1], 0, acting) - np.average(
            needed, 0, weights[some]
        )
    shaken = np.array([window.tones is not None for window in passes])
    stalled = np.array([window.stalled for window in passes])
    fits = [
        _fit(shaken, speeds[:, j], torques[:, j], stalled[:, j], viscous[0][j], viscous[1][j])
        for j in range(arm.n)
    ]
    (coulomb, slope, load), errors = np.transpose(fits, (1, 2, 0))
    return Statics(coulomb.clip(0), slope.clip(0), load, errors)


def _fading(times: Array, start: float, end: float) -> tuple[Array, Array]:
    """Weights that are zero outside a span, and their slopes."""
    half = (end - start) / 2
    x = np.clip((times - start) / half - 1, -1.0, 1.0)
    return (1 - x * x) ** 2, -4 * x * (1 - x * x) / half


def _scatter(basis: Array, values: Array) -> float:
    """About the best fit. It is widened for few values, as Student's t is."""
    fit, _, rank, _ = np.linalg.lstsq(basis, values, rcond=None)
    spare = max(len(values) - int(rank) - 2.0, 0.5)
    return float(np.linalg.norm(values - basis @ fit) / np.sqrt(spare)) + 1e-12


def _fit(
    shaken: Array, speed: Array, torque: Array, stalled: Array, viscous: float, spread: float
) -> tuple[Array, Array]:
    way = np.sign(speed)
    basis = np.column_stack([way, speed, np.ones(len(speed)), way * shaken])
    size, slid = torque.std(), stalled < STALLED
    usual = slid if slid.sum() > len(slid) / 2 else slice(None)
    scatter = np.full(len(speed), _scatter(basis[usual], torque[usual]))
    if (quiet := slid & ~shaken).sum() > 4:  # these agree far better, as a rule
        scatter[quiet] = _scatter(basis[quiet], torque[quiet])
    scatter = np.hypot(scatter, _STICKS * size * stalled)
    priors = np.diag([0.0, 1 / spread, 0.0, 1 / (_SHAKEN * size + 10 * np.median(scatter))])
    inverse = np.linalg.pinv(np.vstack([basis / scatter[:, None], priors]))
    fit = inverse @ np.append(torque / scatter, priors[1] * viscous)
    covariance = inverse @ inverse.T
    if fit[:2].min() < 0:  # friction never drives, so do without that kind
        kind = int(fit[:2].argmin())
        fit = fit - covariance[kind] * fit[kind] / covariance[kind, kind]
    shared = _UNEVEN * size * np.array([1.0, 1 / np.abs(speed).max(), 1.0])
    return fit[:3], np.hypot(np.sqrt(covariance.diagonal()[:3]), shared)
