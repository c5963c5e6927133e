"""From the recorded passes to the measured response and the encoders' noise."""

import math
from dataclasses import dataclass

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.calibration.swing import Pass

_DRIFT = 5  # terms of the polynomial that takes up the ramp, and the servo's swaying
_SLOW = 20.0  # Hz, up to which distortion is judged


@dataclass(frozen=True)
class Response:
    """From command to position, lines x joints x joints, with the standard error of each entry."""

    omega: Array
    matrix: Array
    error: Array
    noise: Array  # RMS, of each joint's position
    distortion: Array  # the share of each joint's motion that neither matrix nor noise explains
    q: Array  # lines x joints x passes: the amplitudes that all this is from
    torque: Array


def amplitudes(window: Pass, hz: Array, period: float) -> tuple[Array, Array, Array]:
    """Complex amplitudes of the positions and of the commands, and the positions' noise.

    They are fitted at the true stamps, beside a polynomial, so lost samples do no harm. A command
    stays on through the samples that were lost after it.
    """
    counts = np.maximum(np.rint(np.diff(window.times) / period).astype(int), 1)
    index = np.repeat(np.arange(len(counts)), counts)
    since = np.arange(len(index)) - np.repeat(np.cumsum(counts) - counts, counts)
    q, left = _fit(window.times, window.q, hz)
    torque, _ = _fit(window.times[index] + since * period, window.torque[index], hz)
    unexplained = 1 - (2 * len(hz) + _DRIFT) / len(left)
    return q, torque, np.sqrt(np.mean(np.diff(left, 2, axis=0) ** 2, axis=0) / 6 / unexplained**0.5)


def measure(passes: list[Pass], hz: Array, period: float, step: Array) -> Response:
    """The tones are the instrument: unlike the commands, they owe nothing to the noise.

    `step` is the encoders'. Their rounding on a steady ramp is not white: all of it may be slow.
    """
    excited = [window for window in passes if window.tones is not None]
    found = zip(*(amplitudes(window, hz, period) for window in excited), strict=True)
    q, torque, noise = (np.stack(part, axis=-1) for part in found)  # lines x joints x passes
    instrument = np.stack([window.tones for window in excited], axis=-1).conj().transpose(0, 2, 1)  # type: ignore[misc]
    inverse = instrument @ np.linalg.inv(torque @ instrument)
    matrix = q @ inverse
    left = np.sum(np.abs(q - matrix @ torque) ** 2, axis=2) / (len(excited) - q.shape[1])
    error = np.sqrt(left[:, :, None] * np.sum(np.abs(inverse) ** 2, axis=1)[:, None, :])
    noise = np.median(noise, axis=-1)
    chance = np.maximum(4 * noise**2 / len(excited[0].times), step**2 / 6 / _SLOW)
    shares = (left - chance) / (np.mean(np.abs(q) ** 2, axis=2) + 1e-30)
    distortion = np.sqrt(np.median(shares[hz <= _SLOW], axis=0).clip(0))  # gear ripple takes few
    return Response(math.tau * hz, matrix, error, noise, distortion, q, torque)


def _fit(times: Array, values: Array, hz: Array) -> tuple[Array, Array]:
    angles, centred = math.tau * np.outer(times, hz), times - times.mean()
    basis = np.hstack([np.cos(angles), -np.sin(angles), centred[:, None] ** np.arange(_DRIFT)])
    parts = np.linalg.solve(basis.T @ basis, basis.T @ (values - values[0]))
    lines = len(hz)
    return parts[:lines] + 1j * parts[lines : 2 * lines], values - values[0] - basis @ parts
