"""Backlash, from the gears' torque and twist in the passes with sines.

    tau = K (twist - sign(twist) b / 2) while the gears touch, and nothing in between

The side without an encoder follows from the momentum of both. The play b shows only on a joint
whose torque changes sign. A step in the twist tells that there is some, even through much noise. A
fit of the whole dead band then tells how much, if the twist is clean enough.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import gaussian_filter1d

from robot_im_control.arrays import Array
from robot_im_control.calibration.gears import Estimate, Swept, is_significant, jackknife
from robot_im_control.calibration.swing import Pass

_QUIET = 0.3  # rad/s^2 of noise that smoothing leaves in the acceleration
_SHARPEST = 0.002  # s of smoothing
_DRIFT = 5  # degree of the polynomial that takes up friction and weight
_FEWEST = 0.03  # share of the samples that must load each flank
_STEPS, _DAMPED = 8, 3.0  # of Gauss and Newton; and samples that hold the drift where it is
_WIDEST = 0.02  # rad or m of RMS twist: more means that the unseen side is too light to infer
_CLEAN = 0.35  # share of the torque that the dead band may leave unexplained
_SOFTENS = 0.7  # how much of the stiffness a step takes away, for each RMS twist of its size


def fit_backlash(swept: Swept, least: Array) -> tuple[Estimate, Array]:
    """The play from flank to flank, if it is over `least`.

    The array is the share by which play, found or not, may have lowered each spring's stiffness.
    """
    period, n = swept.period, swept.arm.n
    noise = swept.response.noise.max()
    smoothing = (3 * period / (8 * math.sqrt(math.pi)) * (noise / _QUIET) ** 2) ** 0.2
    width = max(smoothing, _SHARPEST, period) / period
    signals = [_gears(window, swept) for window in swept.passes]
    shortest = min(len(torque) for torque, _ in signals)
    torques, twists = (
        np.array([part[:shortest] for part in parts]) for parts in zip(*signals, strict=True)
    )
    edge = math.ceil(3 * width)

    def smooth(signal: Array) -> Array:
        return gaussian_filter1d(signal, width, axis=1)[:, edge:-edge]

    torques = smooth(torques)
    value, error, softer = np.zeros(n), np.full(n, np.inf), np.zeros(n)
    drift = _drift(shortest)
    for j in range(n):
        tau = torques[..., j]
        firm = 0.7 * tau.std()
        if min(np.mean(tau > firm), np.mean(tau < -firm)) < _FEWEST:
            continue
        twist = twists[..., j]
        twist = twist - twist @ np.linalg.pinv(drift).T @ drift.T
        if twist.std() > _WIDEST:
            continue
        step, chance = _step(tau, smooth(twist), firm)
        play, scatter, unexplained = _dead_band(tau, twist, smooth, max(step, 0.0))
        if is_significant(step, chance, least[j]):
            value[j], chance = (play, scatter) if unexplained < _CLEAN else (step, chance)
        error[j] = math.hypot(chance, unexplained * twist.std())
        softer[j] = _SOFTENS * math.hypot(value[j] or max(step, 0.0), chance) / twist.std()
    return Estimate(value.clip(0), error), softer


def assume_alike(play: Estimate, revolute: Array) -> Array:
    """The play, with that of the joints which showed it on those whose passes cannot rule it out.

    One arm's gears are mostly alike, and the joints that hide their play are those that sag.
    """
    filled = play.value.copy()
    for kind in (revolute, ~revolute):
        if (seen := kind & (play.value > 0)).any():
            typical = np.average(play.value[seen], weights=play.error[seen] ** -2.0)
            filled[kind & ~seen & (3 * play.error > typical)] = typical
    return filled


def _step(torque: Array, twist: Array, firm: float) -> tuple[float, float]:
    """The twist's step between the flanks, and its standard error. Rows are passes, smoothed.

    The sines are nearly Gaussian, so noise and errors of the linear model change the slope of twist
    over torque, and add no step. But smoothing makes a true step seem smaller than it is.
    """
    rows = []
    for tau, own in zip(torque, twist, strict=True):
        touch = np.abs(tau) > firm
        block = np.column_stack([np.sign(tau) / 2, tau, np.gradient(tau), own])[touch]
        drift = _drift(len(tau))[touch]
        if len(block) > 2 * _DRIFT:
            rows.append(block - drift @ np.linalg.lstsq(drift, block, rcond=None)[0])
    if len(rows) <= len(torque) / 2:
        return 0.0, math.inf
    value, error = jackknife(rows)
    return value[0], error[0]


def _drift(samples: int) -> Array:
    return np.polynomial.legendre.legvander(np.linspace(-1, 1, samples), _DRIFT)


def _dead_band(
    torque: Array, twist: Array, smooth: Callable[[Array], Array], play: float
) -> tuple[float, float, float]:
    """The play, its standard error, and the share of the torque that they leave unexplained.

    Rows are passes, `torque` is smoothed, and `play` is a first guess. The twist is cut before it
    is smoothed, or crossing the play would blur into the spring. Its drift is fitted along with
    the play, since that decides where the flanks are.
    """
    drift = _drift(twist.shape[1])
    spread = float(twist.std())
    stiffness = torque.std() / (smooth(twist).std() + 1e-300)
    twist = twist + torque.mean() / stiffness
    for _ in range(_STEPS):
        touch = np.abs(twist) > play / 2
        flank = np.sign(twist) * touch
        bent = twist * touch - flank * play / 2
        rates = np.gradient([bent, twist], axis=2)
        columns = smooth(np.stack([-flank / 2, bent, *rates], axis=2))
        columns = np.concatenate([columns, torque[..., None]], axis=2)
        drifts = smooth(touch[..., None] * drift)
        normal = drifts.transpose(0, 2, 1) @ drifts + _DAMPED * np.eye(_DRIFT + 1)
        shares = np.linalg.solve(normal, drifts.transpose(0, 2, 1) @ columns)
        rows = columns - drifts @ shares
        found, errors = jackknife(list(rows))
        if not found[1] > 0:
            return play, math.inf, 1.0
        twist = twist + (shares @ np.append(-found, 1.0) / found[1]) @ drift.T
        play, error = play + np.clip(found[0] / found[1], -spread, spread), errors[0] / found[1]
    return play, error, float((rows @ np.append(-found, 1.0)).std() / torque.std())


def _gears(window: Pass, swept: Swept) -> tuple[Array, Array]:
    """The gears' torque, and their twist plus a slow drift."""
    dynamics, drive, period = swept.dynamics, swept.dynamics.drive, swept.period
    lag, stamps = dynamics.delay * period + drive.torque_lag, window.times
    times = np.arange(stamps[0] + lag, stamps[-1], period)

    def sampled(values: Array, at: Array) -> Array:
        return np.column_stack([np.interp(at, stamps, column) for column in values.T])

    sent = (window.torque - window.torque.mean(axis=0))[:-1] * np.diff(stamps)[:, None]
    impulse = np.cumsum(np.vstack([np.zeros(swept.arm.n), sent]), axis=0)
    pushed = sampled(cumulative_trapezoid(impulse, stamps, axis=0, initial=0.0), times - lag)
    read = sampled(window.q, times)
    read -= np.linspace(read[0], read[-1], len(read))
    pushed -= drive.viscous * cumulative_trapezoid(read, times, axis=0, initial=0.0)
    ends, along = window.q[[0, -1]], np.linspace(0, 1, len(read))
    links = _between([swept.arm.inertia(q) - np.diag(drive.armature) for q in ends], along)
    if drive.on_motor:
        momentum = np.diff(pushed - pushed[0] - drive.armature * read, axis=0, prepend=0.0)
        twist = read - np.cumsum(np.linalg.solve(links, momentum[..., None])[..., 0], axis=0)
    else:
        momentum = (links @ np.diff(read, axis=0, prepend=0.0)[..., None])[..., 0]
        twist = (pushed - np.cumsum(momentum, axis=0)) / drive.armature - read
    torque = np.diff(momentum[1:], axis=0) / period**2
    weight = _between([swept.arm.gravity(q) + swept.load for q in ends], along[1:-1])
    return torque - torque.mean(axis=0) + weight, twist[1:-1]


def _between(ends: list[Array], along: Array) -> Array:
    return ends[0] + np.multiply.outer(along, ends[1] - ends[0])
