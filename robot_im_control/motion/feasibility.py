"""What a plan demands of the limits: how far it must be slowed, or why it cannot be run.

Joint positions and speeds are judged at least twice in each segment. The tool's motion and the
efforts are judged about every 40 ms, with the mean acceleration in between: rounding in the points
is no reason to slow a plan. The follower bounds whatever slips through.
"""

import math
from collections.abc import Iterator

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.motion.envelope import Envelope, sizes
from robot_im_control.motion.spline import Spline

_WINDOW = 0.04  # s
_MOST = 32  # samples of one segment
_SLACK = 1.005  # for rounding, in a plan that was made for the same limits
_SLOWED_TO = np.array([[0.98], [0.9]])  # of the limits on speed and on acceleration
_ORDERS = np.array([[1], [2]])  # speed goes with the clock's rate, and acceleration with its square
_AT_ONCE = 8  # poses between two pauses
_SCALING = ("max_velocity_scaling_factor", "max_acceleration_scaling_factor")


class Demand:
    """The highest speeds and accelerations of a plan at its own timing, so far as it is measured.

    They are kept in physical units, since the limits may change while it runs. The arrays are never
    changed in place.
    """

    def __init__(self, envelope: Envelope, effort: Array) -> None:
        self._envelope, self._effort = envelope, effort
        self._peaks = np.zeros((2, envelope.task.arm.n + 2))  # a row of `sizes` for each gauge
        self._times = np.zeros_like(self._peaks)

    @property
    def pace(self) -> float:
        """The rate of the plan's clock, up to 1, at which it keeps within the present limits."""
        return float(self._paces().min())

    def explain(self) -> str:
        """The limit that sets the `pace`, and what to change here or in the planner."""
        row, column = divmod(int(self._paces().argmin()), self._peaks.shape[1])
        gauge = (self._envelope.speed, self._envelope.acceleration)[row]
        peak = self._peaks[row, column]
        excess, limit = gauge.excess(column, peak)
        here = f"Raise {limit} to {1.01 * peak:.3g}, or p" if limit else "P"
        share = math.floor(100 * gauge.columns[column] / peak) / 100
        return (
            f"at {self._times[row, column]:.3g} s, {excess}. {here}lan with {share:g} times "
            f"the {('speed', 'acceleration')[row]} (in MoveIt, {_SCALING[row]})"
        )

    def measure(self, spline: Spline, start: float, end: float, slowest: float) -> Iterator[None]:
        """Take in a stretch of the plan.

        Raises if it leaves the joint limits, needs a pace under `slowest`, or needs too much
        effort. It pauses at each `yield`, a small part of a period apart.
        """
        envelope, arm = self._envelope, self._envelope.task.arm
        if not envelope.enforced or end <= start:
            return
        times = _sample_times(spline, start, end)
        yield
        q, v = spline.sample(times)
        yield
        check_range(times, q, envelope)
        self._note(0, times, sizes(v, np.zeros((len(v), 6))), slowest)
        yield
        sparse = np.unique(np.floor((times - start) / _WINDOW + 1e-6), return_index=True)[1]
        times, q, v = times[sparse], q[sparse], v[sparse]
        twists = np.empty((len(times), 6))
        for k in range(len(times)):
            twists[k] = arm.tool(q[k])[1].dot(v[k])
            if k % _AT_ONCE == _AT_ONCE - 1:
                yield
        self._note(0, times, sizes(v, twists), slowest)
        if len(times) < 2:
            return
        yield
        spans = np.diff(times)[:, None]
        a = np.diff(v, axis=0) / spans
        self._note(1, times, sizes(a, np.diff(twists, axis=0) / spans), slowest)
        needed, pace = np.empty_like(a), self.pace
        for k in range(len(a)):
            needed[k] = arm.inverse_dynamics(q[k], v[k] * pace, a[k] * pace**2)
            if k % _AT_ONCE == _AT_ONCE - 1:
                yield
        for k, j in np.argwhere(np.abs(needed) > self._effort)[:1]:
            raise RobotImError(
                f"at {times[k]:.3g} s, joint '{arm.joints[j]}' would need an effort of "
                f"{abs(needed[k, j]):.3g}, but limits.effort is {self._effort[j]:g}"
            )

    def _note(self, row: int, times: Array, found: Array, slowest: float) -> None:
        peaks = found.max(axis=0)
        higher = (peaks > self._peaks) & (row + 1 == _ORDERS)
        self._peaks = np.where(higher, peaks, self._peaks)
        self._times = np.where(higher, times[found.argmax(axis=0)], self._times)
        if self._paces(slowest).min() < slowest:
            raise RobotImError(self.explain())

    def _paces(self, tried: float = 1.0) -> Array:
        """For each peak, `tried` if that keeps it within its limit, and else a pace that does."""
        envelope = self._envelope
        shares = self._peaks / (envelope.speed.columns, envelope.acceleration.columns)
        slowed = (_SLOWED_TO / np.maximum(shares, 1e-9)) ** (1 / _ORDERS)
        return np.where(shares * tried**_ORDERS > _SLACK, slowed, tried)


def check_range(times: Array, q: Array, envelope: Envelope, slack: float = 1e-4) -> None:
    lower, upper = envelope.lower, envelope.upper
    for k, j in np.argwhere((q < lower - slack) | (q > upper + slack))[:1]:
        raise RobotImError(
            f"at {times[k]:.3g} s, joint '{envelope.task.arm.joints[j]}' would be at "
            f"{q[k, j]:.4g}, but its joint limits, less limits.joint_margin, are {lower[j]:.4g} "
            f"and {upper[j]:.4g}"
        )


def _sample_times(spline: Spline, start: float, end: float) -> Array:
    knots = spline.times
    knots = np.concatenate([[start], knots[(knots > start) & (knots < end)], [end]])
    spans = np.diff(knots)
    counts = np.clip(np.ceil(2 * spans / _WINDOW), 2, _MOST).astype(int)
    return np.append(start, start + np.cumsum(np.repeat(spans / counts, counts)))
