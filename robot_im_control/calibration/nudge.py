"""Finds each joint's inertia roughly, before any gain depends on it.

A torque grows from next to nothing until the joint has slid a little, and is then cut. The joint
keeps sliding the same way, so friction stays the same while the acceleration steps by the torque
over the inertia. Integrated twice, so that no position is differentiated, that is

    II u = (Hl q)_j + Jm q_j + F t^2 / 2 + Fv I q_j + a line,

which is linear in the armature Jm, the friction F and the viscous friction Fv.
"""

import math

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import nnls

from robot_im_control.arrays import Array
from robot_im_control.calibration.rig import WORST_DELAY, Experiment, Rig, Surprise

_GROWTH, _SLIDING_GROWTH = 14.0, 3.0  # 1/s
_SLIDES, _FAR_ENOUGH = 1e-3, 12e-3  # rad
_STRONGEST = 0.4  # of the effort limit
_PATIENCE = 0.4  # s at that torque
_COAST, _SETTLE = 0.1, 0.25  # s
_HEAVIEST = 0.1  # s^2: armature over effort, five times that of any arm known to us


def weigh(rig: Rig, joint: int) -> Experiment[None]:
    """Nudge a joint twice, and give the rig its armature, friction and load."""
    down, up = (room[joint] for room in rig.room(0.1))
    first = 1.0 if up >= down else -1.0
    directions = np.array([first, -first if min(down, up) > 0 else first])
    found = []
    for direction in directions:
        times, motion, torque = yield from _nudge(rig, joint, direction)
        fits = []
        for delay in range(WORST_DELAY + 2):
            fits.append(_fit(rig, joint, times, motion, torque, delay))
            yield rig.servo()
        found.append(min(fits)[1:])
        rig.armature[joint] = min(*(fit[0] for fit in found), _HEAVIEST * rig.effort[joint])
        rig.retune()
        yield from rig.rest(_SETTLE)
        rig.reference = rig.q  # a neighbour that crept back would seem to answer the next nudge
    _, friction, viscous = np.transpose(found)
    rig.coulomb[joint], rig.viscous[joint] = max(0.8 * friction.mean(), 0.0), viscous.min()
    rig.load[joint] += (friction * directions).mean() * (directions.sum() == 0)


def _nudge(rig: Rig, joint: int, direction: float) -> Experiment[tuple[Array, Array, Array]]:
    """Times, all joints' motion, and this one's torque up to each time, as if upwards."""
    before, scale, rows = rig.q, rig.scale[joint], []
    push = rig.inertia[joint, joint] * _GROWTH**2 * 1e-4 * scale
    strongest, waited, end, sliding = _STRONGEST * rig.effort[joint], 0.0, math.inf, False
    while rig.time < end:
        motion = direction * (rig.q - before)
        rows.append((rig.time, motion, direction * (rig.applied[joint] - rig.load[joint])))
        _check_answer(rig, joint, motion / rig.scale)
        sliding = sliding or motion[joint] > _SLIDES * scale
        if math.isinf(end):
            push = min(
                push * math.exp(rig.dt * (_SLIDING_GROWTH if sliding else _GROWTH)), strongest
            )
            waited += rig.dt * (push == strongest)
            if motion[joint] > _FAR_ENOUGH * scale:
                push, end = 0.0, rig.time + max(_COAST, 15 * rig.period)
            elif waited > _PATIENCE:
                raise Surprise(
                    f"joint '{rig.arm.joints[joint]}' does not move under {strongest:.3g} N m. "
                    "Check that the driver applies our torques and that the joint is free"
                )
        if sliding:  # the servo lets go of this joint, and holds the others
            rig.reference = np.where(np.arange(rig.arm.n) == joint, rig.q, rig.reference)
        torque = rig.servo()
        torque[joint] = (rig.load[joint] if sliding else torque[joint]) + direction * push
        yield torque
    times, motions, torques = map(np.array, zip(*rows, strict=True))
    return times - times[0], motions, torques


def _check_answer(rig: Rig, joint: int, motion: Array) -> None:
    name, other = rig.arm.joints[joint], int(np.abs(motion).argmax())
    if abs(motion[other]) > 5 * max(abs(motion[joint]), _SLIDES):
        raise Surprise(
            f"joint '{rig.arm.joints[other]}' answers another's torque: it moved when '{name}' "
            "was pushed. Check that joints has the order of the driver's effort controller",
            miswired=True,
        )
    if motion[joint] < -_FAR_ENOUGH:
        raise Surprise(
            f"joint '{name}' moves against its torque. Check its axis in the URDF", miswired=True
        )


def _fit(
    rig: Rig, joint: int, times: Array, motion: Array, torque: Array, delay: int
) -> tuple[float, float, float, float]:
    """The misfit, armature, friction and viscous friction, if the delay is this many samples."""
    q, edge = motion[:, joint], 0.5 * _SLIDES * rig.scale[joint]
    slides = slice(int(np.argmax(q > edge)), int(np.argmax(q > q.max() - edge)) + 1)
    impulse = np.cumsum(torque * np.diff(times, prepend=0.0))
    pushed = np.interp(times - delay * rig.period, times, _integral(impulse, times))
    t = times[slides] - times[slides][0]
    columns = np.column_stack(
        [q[slides], _integral(q, times)[slides], (pushed - motion @ rig.links[joint])[slides]]
    )
    free = np.column_stack([t * t / 2, t, np.ones(len(t))])
    parts = np.linalg.lstsq(free, columns, rcond=None)[0]
    rest = columns - free @ parts
    (armature, viscous), misfit = nnls(rest[:, :2], rest[:, 2])
    return misfit, armature, parts[0] @ (-armature, -viscous, 1.0), viscous


def _integral(values: Array, times: Array) -> Array:
    return cumulative_trapezoid(values, times, initial=0.0)
