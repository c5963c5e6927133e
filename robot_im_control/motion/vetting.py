"""Refuses a stretch of a trajectory that would pass a limit, and names the limit.

Joint positions and speeds are judged at least twice in each segment. The tool's motion and the
efforts are judged about every 40 ms, with the mean acceleration in between: a stream's rounding is
no reason to refuse it. The follower bounds whatever slips through.
"""

from collections.abc import Iterator

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.motion.envelope import Envelope, Gauge
from robot_im_control.motion.spline import Spline

_WINDOW = 0.04  # s
_MOST = 32  # samples of one segment
_SLACK = 1.005  # for rounding, in a plan that was made for the same limits
_AT_ONCE = 8  # poses between two pauses


def vet(
    spline: Spline, start: float, end: float, envelope: Envelope, effort: Array
) -> Iterator[None]:
    """Raise, or finish. It pauses at each `yield`, a small part of a period apart."""
    if not envelope.enforced or end <= start:
        return
    times = _sample_times(spline, start, end)
    yield
    q, v = spline.sample(times)
    yield
    check_range(times, q, envelope)
    _check(times, envelope.speed, np.abs(v) / envelope.speed.joints)
    yield
    sparse = np.unique(np.floor((times - start) / _WINDOW + 1e-6), return_index=True)[1]
    times, q, v = times[sparse], q[sparse], v[sparse]
    arm, twists = envelope.task.arm, np.empty((len(times), 6))
    for k in range(len(times)):
        twists[k] = arm.tool(q[k])[1].dot(v[k])
        if k % _AT_ONCE == _AT_ONCE - 1:
            yield
    _check(times, envelope.speed, envelope.speed.shares(v, twists))
    if len(times) < 2:
        return
    yield
    spans = np.diff(times)[:, None]
    a, gauge = np.diff(v, axis=0) / spans, envelope.acceleration
    _check(times, gauge, gauge.shares(a, np.diff(twists, axis=0) / spans))
    needed = np.empty_like(a)
    for k in range(len(a)):
        needed[k] = arm.inverse_dynamics(q[k], v[k], a[k])
        if k % _AT_ONCE == _AT_ONCE - 1:
            yield
    for k, j in np.argwhere(np.abs(needed) > effort)[:1]:
        raise RobotImError(
            f"at {times[k]:.3g} s, joint '{arm.joints[j]}' would need an effort of "
            f"{abs(needed[k, j]):.3g}, but limits.effort is {effort[j]:g}"
        )


def check_range(times: Array, q: Array, envelope: Envelope) -> None:
    lower, upper = envelope.lower, envelope.upper
    for k, j in np.argwhere((q < lower - 1e-4) | (q > upper + 1e-4))[:1]:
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


def _check(times: Array, gauge: Gauge, shares: Array) -> None:
    k, column = divmod(int(np.argmax(shares)), shares.shape[1])
    if shares[k, column] > _SLACK:
        raise RobotImError(f"at {times[k]:.3g} s, {gauge.excess(column, shares[k, column])}")
