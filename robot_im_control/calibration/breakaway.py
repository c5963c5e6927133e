"""The breakaway test, which finds each joint's inertia roughly, before any gain depends on it.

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
from robot_im_control.calibration.experiment import WORST_DELAY, ArmUnderTest, Experiment
from robot_im_control.errors import CalibrationError

_GROWTH, _SLIDING_GROWTH = 14.0, 3.0  # 1/s
_SLIDES, _FAR_ENOUGH = 1e-3, 12e-3  # rad
_STRONGEST = 0.4  # of the effort limit
_PATIENCE = 0.4  # s at that torque
_COAST, _SETTLE = 0.1, 0.25  # s
_HEAVIEST = 0.1  # s^2: armature over effort, five times that of any arm known to us


def identify_inertia(plant: ArmUnderTest, joint: int) -> Experiment[None]:
    """Make a joint slide twice, and give `plant` its armature, friction and load."""
    down, up = (room[joint] for room in plant.room(0.1))
    first = 1.0 if up >= down else -1.0
    directions = np.array([first, -first if min(down, up) > 0 else first])
    found = []
    for direction in directions:
        times, motion, torque = yield from _break_away(plant, joint, direction)
        fits = []
        for delay in range(WORST_DELAY + 2):
            fits.append(_fit(plant, joint, times, motion, torque, delay))
            yield plant.servo()
        found.append(min(fits)[1:])
        plant.armature[joint] = min(*(fit[0] for fit in found), _HEAVIEST * plant.effort[joint])
        plant.retune()
        yield from plant.rest(_SETTLE)
        plant.reference = plant.q  # a neighbour that crept back would seem to answer the next test
    _, friction, viscous = np.transpose(found)
    plant.friction.coulomb[joint] = max(0.8 * friction.mean(), 0.0)
    plant.friction.viscous[joint] = viscous.min()
    plant.load[joint] += (friction * directions).mean() * (directions.sum() == 0)


def _break_away(
    plant: ArmUnderTest, joint: int, direction: float
) -> Experiment[tuple[Array, Array, Array]]:
    """Times, all joints' motion, and this one's torque up to each time, as if upwards."""
    before, scale, rows = plant.q, plant.scale[joint], []
    push = plant.inertia[joint, joint] * _GROWTH**2 * 1e-4 * scale
    strongest, waited, end, sliding = _STRONGEST * plant.effort[joint], 0.0, math.inf, False
    while plant.time < end:
        motion = direction * (plant.q - before)
        rows.append((plant.time, motion, direction * (plant.applied[joint] - plant.load[joint])))
        _check_answer(plant, joint, motion / plant.scale)
        sliding = sliding or motion[joint] > _SLIDES * scale
        if math.isinf(end):
            push = min(
                push * math.exp(plant.dt * (_SLIDING_GROWTH if sliding else _GROWTH)), strongest
            )
            waited += plant.dt * (push == strongest)
            if motion[joint] > _FAR_ENOUGH * scale:
                push, end = 0.0, plant.time + max(_COAST, 15 * plant.period)
            elif waited > _PATIENCE:
                raise CalibrationError(
                    f"joint '{plant.arm.joints[joint]}' does not move under {strongest:.3g} N m. "
                    "Check that the driver applies our torques and that the joint is free"
                )
        if sliding:  # the servo lets go of this joint, and holds the others
            plant.reference = np.where(np.arange(plant.arm.n) == joint, plant.q, plant.reference)
        torque = plant.servo()
        torque[joint] = (plant.load[joint] if sliding else torque[joint]) + direction * push
        yield torque
    times, motions, torques = map(np.array, zip(*rows, strict=True))
    return times - times[0], motions, torques


def _check_answer(plant: ArmUnderTest, joint: int, motion: Array) -> None:
    name, other = plant.arm.joints[joint], int(np.abs(motion).argmax())
    if abs(motion[other]) > 5 * max(abs(motion[joint]), _SLIDES):
        raise CalibrationError(
            f"joint '{plant.arm.joints[other]}' answers another's torque: it moved when '{name}' "
            "was pushed. Check that joints has the order of the driver's effort controller",
            miswired=True,
        )
    if motion[joint] < -_FAR_ENOUGH:
        raise CalibrationError(
            f"joint '{name}' moves against its torque. Check its axis in the URDF", miswired=True
        )


def _fit(
    plant: ArmUnderTest, joint: int, times: Array, motion: Array, torque: Array, delay: int
) -> tuple[float, float, float, float]:
    """The misfit, armature, friction and viscous friction, if the delay is this many samples."""
    q, edge = motion[:, joint], 0.5 * _SLIDES * plant.scale[joint]
    slides = slice(int(np.argmax(q > edge)), int(np.argmax(q > q.max() - edge)) + 1)
    impulse = np.cumsum(torque * np.diff(times, prepend=0.0))
    pushed = np.interp(times - delay * plant.period, times, _integral(impulse, times))
    t = times[slides] - times[slides][0]
    columns = np.column_stack(
        [q[slides], _integral(q, times)[slides], (pushed - motion @ plant.links[joint])[slides]]
    )
    free = np.column_stack([t * t / 2, t, np.ones(len(t))])
    parts = np.linalg.lstsq(free, columns, rcond=None)[0]
    rest = columns - free @ parts
    (armature, viscous), misfit = nnls(rest[:, :2], rest[:, 2])
    return misfit, armature, parts[0] @ (-armature, -viscous, 1.0), viscous


def _integral(values: Array, times: Array) -> Array:
    return cumulative_trapezoid(values, times, initial=0.0)
