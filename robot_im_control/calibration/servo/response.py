"""The servo's frequency response, from the sweep's spectra.

Around each frequency of the table, Q = T R is fitted with T quadratic in the frequency, once the
lag is taken out: the local polynomial method. The lines' scatter gives the fit's uncertainty. Lines
that lie far off, as those of a disturbance do, get little weight.
"""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.calibration.servo.excitation import SWEEP, sweep_lines
from robot_im_control.law.servo.response import Response

_SPACING, _OF_FREQUENCY = 0.75, 0.1  # between rows: Hz, or this share if that is more
_WIDTH = 1.6  # spacings to either side
_OUTLYING = 2.0  # times the median misfit
_SIGNIFICANT = 2.0  # a coupling is shrunk by this times its variance, over its square


def fit_response(set_points: Array, positions: Array, lag: Array, period: float) -> Response:
    """From one sweep, evenly sampled, with a row a sample. `lag` is each joint's, in s."""
    lines, n = sweep_lines(period), len(lag)
    hz = lines / SWEEP
    inputs, outputs = (np.fft.rfft(rows, axis=0)[lines] for rows in (set_points, positions))
    size = np.linalg.norm(inputs, axis=1, keepdims=True)
    inputs, outputs = inputs * np.exp(-1j * math.tau * np.outer(hz, lag)) / size, outputs / size
    table, matrices, uncertainty = [], [], []
    centre = _SPACING
    while centre + (spacing := max(_SPACING, _OF_FREQUENCY * centre)) / 2 < hz[-1]:
        distance = (hz - centre) / (_WIDTH * spacing)
        near = np.argsort(np.abs(distance))[: max(7 * n, int(np.sum(np.abs(distance) < 1)))]
        basis = np.hstack([inputs[near] * distance[near, None] ** power for power in range(3)])
        matrix, variance = _robust_fit(basis, outputs[near], n)
        kept = np.maximum(1 - _SIGNIFICANT * variance / (np.abs(matrix) ** 2 + 1e-30), np.eye(n))
        table.append(centre)
        matrices.append(matrix * kept * np.exp(-1j * math.tau * centre * lag))
        uncertainty.append(np.sqrt(variance.sum(axis=1)))
        centre = round(centre + spacing, 2)
    omega = math.tau * np.array(table)
    return Response(omega, np.array(matrices), np.array(uncertainty), float(lag.mean()))


def _robust_fit(basis: Array, outputs: Array, n: int) -> tuple[Array, Array]:
    """The constant terms, as positions x set points, and their variances."""
    weights = np.ones((len(basis), 1))
    for _ in range(5):
        inverse = np.linalg.pinv(basis * weights)
        fitted = inverse @ (outputs * weights)
        misfit = np.abs(outputs - basis @ fitted) ** 2
        scatter = (misfit * weights**2).sum(axis=0) / (len(basis) - basis.shape[1])
        distance = np.sqrt((misfit / (np.median(misfit, axis=0) + 1e-30)).mean(axis=1))
        weights = np.minimum(1.0, _OUTLYING * np.median(distance) / (distance[:, None] + 1e-30))
    return fitted[:n].T, np.outer(scatter, (np.abs(inverse[:n]) ** 2).sum(axis=1))
