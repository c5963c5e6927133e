"""The small motions from which a servo is measured, as offsets from a set point at rest.

    rest     the encoders' noise, and whether something shakes the arm
    sway     slow sines that differ from joint to joint: the lag, friction and inertia
    sweep    a multisine whose lines the joints take in turn: the response and its coupling

Under the sweep runs a slow triangle, which keeps every joint sliding and so nearly linear.
"""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.motion.envelope import Envelope, sizes

REST, SWAY, LEAD_IN, SWEEP, LEAD_OUT = 1.0, 14.0, 2.0, 32.0, 1.5  # s, in this order
SWEEP_START = REST + SWAY + LEAD_IN
DURATION = SWEEP_START + SWEEP + LEAD_OUT
TRIANGLE = 8  # its cycles in the sweep
REACH = (0.008, 0.025)  # of a sliding joint, and of a turning one
_HIGHEST = 26.0  # Hz
_FINEST = 4e-3  # s between rows of the table, which is made between two samples
_SWAYS = ((0.22, 0.45), (0.6, 0.37), (1.3, 0.18))  # Hz, and share of the reach
_SWEEP_SPEED = 0.5  # RMS, over the triangle's
_CUBIC = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]]) / 2


def sweep_lines(period: float) -> Array:
    """The lines that the multisine has, in cycles for each sweep. The triangle has the others."""
    lines = np.arange(5, int(SWEEP * min(_HIGHEST, 0.42 / period)))
    return lines[lines % TRIANGLE != 0]


class Excitation:
    """It keeps within `reach` at each joint, `radius` at the tool, and the envelope's bounds."""

    def __init__(
        self, envelope: Envelope, q: Array, period: float, reach: Array, radius: float
    ) -> None:
        n, rows = len(q), round(SWEEP / max(period, _FINEST))
        self._step = SWEEP / rows
        time = np.arange(math.ceil(DURATION / self._step) + 3)[:, None] * self._step
        turn, jacobian = np.arange(n) / n, envelope.task.arm.tool(q)[1]

        def allowed(motion: Array) -> float:
            """The factor, up to 1, at which a slow motion meets a bound."""
            stride = max(1, round(0.02 / self._step))
            coarse, dt = motion[::stride], self._step * stride
            shares = [1.0, np.linalg.norm(coarse @ jacobian[:3].T, axis=1).max() / radius]
            for order, gauge in enumerate((envelope.speed, envelope.acceleration), 1):
                rate = np.diff(coarse, order, axis=0) / dt**order
                shares.append((sizes(rate, rate @ jacobian.T) / gauge.columns).max())
            return 1 / float(max(shares))

        sway = reach * _window(time, REST, REST + SWAY - 0.5, 1.5)
        sway *= sum(
            share * np.sin(math.tau * (hz * (1 + 0.9 * np.roll(turn, 2 * k)) * time + 3.7 * turn))
            for k, (hz, share) in enumerate(_SWAYS)
        )
        window = _window(time, REST + SWAY, DURATION - 0.5, 1.0)
        triangle = np.arcsin(0.98 * np.sin(math.tau * TRIANGLE / SWEEP * time)) / math.asin(0.98)
        triangle = 0.88 * reach * (-1) ** np.arange(n) * triangle * window
        scale = allowed(triangle)
        speed = _SWEEP_SPEED * 4 * TRIANGLE / SWEEP * scale * reach
        multisine = _multisine(sweep_lines(period), rows, n)[np.arange(len(time)) % rows]
        self._table = allowed(sway) * sway + scale * triangle + speed * multisine * window

    def at(self, time: float) -> Array:
        """The offsets, by a Catmull-Rom spline through the table."""
        row, u = divmod(min(max(time / self._step, 1.0), DURATION / self._step), 1.0)
        return np.array([1.0, u, u * u, u**3]) @ _CUBIC @ self._table[int(row) - 1 : int(row) + 3]


def _window(time: Array, start: float, end: float, ramp: float) -> Array:
    rise = np.clip(np.minimum(time - start, end - time) / ramp, 0.0, 1.0)
    return rise**3 * (10 - 15 * rise + 6 * rise**2)


def _multisine(lines: Array, rows: int, n: int) -> Array:
    """One sweep, with an RMS speed of 1 at each joint and seeded phases."""
    hz, spectrum = lines / SWEEP, np.zeros((rows // 2 + 1, n), complex)
    phases = np.exp(1j * math.tau * np.random.default_rng(0).random(len(lines)))
    spectrum[lines, np.arange(len(lines)) % n] = phases / np.maximum(hz, 1.5) ** 1.25
    signal = np.fft.irfft(spectrum, rows, axis=0)
    return signal / (np.diff(signal, axis=0).std(axis=0) * rows / SWEEP)
