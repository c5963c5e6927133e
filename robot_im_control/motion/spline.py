"""Piecewise polynomials through joint positions: cubic with velocities, quintic with both rates."""

from bisect import bisect_right

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.motion.envelope import State

_POWERS = np.arange(6)
# Row d of a basis is the d-th derivative of 1, u, ..., u^5.
_FACTORS = np.array([np.ones(6), _POWERS, _POWERS * (_POWERS - 1)])
_EXPONENTS = np.maximum(_POWERS - np.arange(3)[:, None], 0)


def _hermite(rates: int) -> Array:
    """From a segment's value and first rates, at u = 0 and then at 1, to its six coefficients."""
    ends = np.concatenate([(_FACTORS * u**_EXPONENTS)[:rates] for u in (0.0, 1.0)])
    return np.pad(np.linalg.inv(ends[:, : 2 * rates]), ((0, 6 - 2 * rates), (0, 0)))


_HERMITE = {rates: _hermite(rates) for rates in (2, 3)}


class Spline:
    """`times` rise, and each of `rows` has one row for each: q, q' and perhaps q''."""

    def __init__(self, times: Array, *rows: Array) -> None:
        self.times, self._knots = times, times.tolist()
        self._spans = np.diff(times)
        span = self._spans[:, None]
        ends = [row[part] * span**d for part in np.s_[:-1, 1:] for d, row in enumerate(rows)]
        self._coefficients = _HERMITE[len(rows)] @ np.stack(ends, axis=1)

    def at(self, time: float) -> State:
        """Outside the times, the nearest end."""
        knots = self._knots
        k = min(max(bisect_right(knots, time) - 1, 0), len(knots) - 2)
        span = knots[k + 1] - knots[k]
        u = min(max((time - knots[k]) / span, 0.0), 1.0)
        q, v, a = (_FACTORS * u**_EXPONENTS).dot(self._coefficients[k])
        return State(q, v / span, a / span**2)

    def sample(self, times: Array) -> tuple[Array, Array]:
        """Positions and velocities, a row for each time."""
        k = np.clip(np.searchsorted(self.times, times, "right") - 1, 0, len(self._spans) - 1)
        span = self._spans[k, None]
        powers = np.vander((times - self.times[k]) / span[:, 0], 6, increasing=True)
        both = (_FACTORS[:2] * powers[:, _EXPONENTS[:2]]) @ self._coefficients[k]
        return both[:, 0], both[:, 1] / span


def rounded_polyline(times: Array, positions: Array, blends: Array) -> Spline:
    """Straight segments, whose corners are turned at constant acceleration, and a stop at the end.

    `blends` gives how long the turn takes at each point after the first. It is centred on the
    point's time, and no longer than a segment beside it. A last blend of zero ends in motion.
    """
    slopes = np.diff(positions, axis=0) / np.diff(times)[:, None]
    onward = np.vstack([slopes[1:], slopes[-1:] * (blends[-1] == 0)])
    half = blends[:, None] / 2
    knots = np.append(times[0], times[1:, None] + half * (-1, 1))
    q = np.stack([positions[1:] - half * slopes, positions[1:] + half * onward], axis=1)
    v = np.stack([slopes, onward], axis=1)
    width = positions.shape[1]
    q, v = (
        np.vstack([positions[0], q.reshape(-1, width)]),
        np.vstack([slopes[0], v.reshape(-1, width)]),
    )
    distinct = np.diff(knots, prepend=-np.inf) > 1e-8
    return Spline(knots[distinct], q[distinct], v[distinct])
