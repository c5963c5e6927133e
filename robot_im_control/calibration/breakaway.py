"""The breakaway test, which finds each joint's inertia roughly, before any gain depends on it.

A torque grows from next to nothing until the joint has slid a little, and is then cut. The joint
keeps sliding the same way, so friction stays the same while the acceleration steps by the torque
over the inertia. Integrated twice, so that no position is differentiated, that is

    II u = (Hl q)_j + Jm q_j + F t^2 / 2 + Fv I q_j + a line,

which is linear in the armature Jm, the friction F and the viscous friction Fv. The positions have
noise, which would make least squares find too little inertia, so the integrals are instrumental
variables. The test is repeated, to and fro, until the fit is sure enough to make a servo from.

One wrong answer may be creep or a bump. The push is then taken back, which stops the arm however
it is wired. Miswiring is named once a push the other way repeats the answer.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from robot_im_control.arrays import Array
from robot_im_control.calibration.experiment import ArmUnderTest, Experiment
from robot_im_control.errors import CalibrationError
from robot_im_control.robot.rotors import LIGHTEST

_GROWTH, _SLIDING_GROWTH = 14.0, 3.0  # 1/s
_SLIDES, _FAR_ENOUGH, _FARTHEST = 1e-3, 12e-3, 33e-3  # rad
_ASIDE = 0.02  # rad from the start, beyond which the next test goes back towards it
_RESOLVED = 14  # times the least motion that the encoder shows, if that is farther
_STRONGEST = 0.5  # of the effort limit
_PATIENCE = 0.4  # s at that torque
_COAST, _CHECK_AFTER = 0.1, 0.4  # s; and at most, from a wrong answer to the push that checks it
_HEAVIEST = 0.1  # s^2: armature over effort, five times that of any arm known to us
_TRIALS, _SURE = 6, 0.15  # at most; and the inertia's relative error that ends them sooner


@dataclass(frozen=True)
class _Trial:
    """Motion and torque are signed as if the push were upwards."""

    direction: float
    times: Array
    motion: Array  # of all joints
    torque: Array  # beyond the load, up to each time
    answer: tuple[int, float]  # the joint that moved, and whether with the push (1) or against it
    breakaway: float  # the torque under which it began to

    def confirmed_by(self, other: "_Trial") -> bool:
        """Whether the same joint answered a push the other way, of about the same size."""
        small, large = sorted((abs(self.breakaway), abs(other.breakaway)))
        return self.answer == other.answer and large < 3 * small


class _Fit(NamedTuple):
    misfit: float
    delay: float  # samples
    armature: float
    error: float  # the armature's
    viscous: float
    friction: Array  # of each trial


def identify_joint(plant: ArmUnderTest, joint: int) -> Experiment[float | None]:
    """Make a joint slide, and give `plant` its armature, friction and load.

    Returns the delay in samples, if the motion showed it. Raises `CalibrationError` if the joint
    does not move, or if pushes both ways show that it is miswired.
    """
    down, up = (room[joint] for room in plant.room(0.1))
    given, away = plant.armature[joint], (plant.q - plant.start)[joint]
    direction = 1.0 if up >= down else -1.0
    if abs(away) > _ASIDE * plant.scale[joint]:
        direction = -np.sign(away)
    trials: list[_Trial] = []
    suspect, sure, answers, joints = None, False, set(), np.arange(plant.arm.n)
    for _ in range(_TRIALS):
        trial = yield from _break_away(plant, joint, direction, trials)
        answers.add(trial.answer)
        other = joints == trial.answer[0]
        wrong = trial.answer != (joint, 1.0)
        untested = not trials and not plant.stiction[trial.answer[0]]
        plant.suspect = wrong and untested and trial.answer == (suspect or trial).answer
        # A joint that goes the same way under both pushes moves by itself, and must be held.
        plant.set_loops(plant.closed & ~other if plant.suspect else plant.closed | other)
        if wrong:
            yield from _take_back(plant, joint, trial)
        if suspect and suspect.confirmed_by(trial):
            raise _miswired(plant, joint, trial.answer[0])
        if plant.suspect:
            suspect, direction = trial, -direction
            yield from plant.settle(_CHECK_AFTER)
            continue
        if not wrong:
            trials.append(trial)
            if suspect:
                plant.set_loops(plant.closed | (joints == suspect.answer[0]))
            fit = yield from _best_fit(plant, joint, trials)
            sure = fit.error < _SURE * (plant.links[joint, joint] + fit.armature)
            least = max(fit.armature - fit.error, 0.0)  # too little only makes the servo soft
            fits = least if sure else max(least, min(given, fit.armature + 2 * fit.error))
            plant.armature[joint] = min(fits, _HEAVIEST * plant.effort[joint])
            plant.retune()
        yield from plant.settle()
        suspect, both = None, len({each.direction for each in trials}) == 2
        if sure and both:
            break
        away = (plant.q - plant.start)[joint] * direction
        has_room = max(down if direction > 0 else up, 0.0) + away > 0
        if has_room and (away > -_ASIDE * plant.scale[joint] or not both):
            direction = -direction
    plant.suspect = False
    if not trials and len(answers) == 1:
        raise _miswired(plant, joint, trial.answer[0])
    if not trials:
        moved = plant.arm.joints[trial.answer[0]]
        raise CalibrationError(
            f"joint '{moved}' moves whichever way '{plant.arm.joints[joint]}' is pushed: something "
            "else pushes it. Switch any disturbance off, and check that nothing touches the arm"
        )
    _adopt_friction(plant, joint, trials, fit, sure)
    return fit.delay if sure else None


def _take_back(plant: ArmUnderTest, joint: int, trial: _Trial) -> Experiment[None]:
    """Push the other way, until the impulse is returned or the joint that answered turns back."""
    other, way = trial.answer[0], trial.direction * trial.answer[1]
    impulse, farthest = trial.torque @ np.diff(trial.times, prepend=0.0), -math.inf
    until = plant.time + trial.times[-1] + _COAST
    while impulse > 1e-3 * trial.breakaway * plant.period and plant.time < until:
        farthest = max(farthest, way * plant.q[other])
        if farthest - way * plant.q[other] > plant.resolved[other]:
            return
        torque = plant.hold()
        torque[joint] -= trial.direction * min(trial.breakaway, impulse / plant.period)
        yield torque
        impulse += trial.direction * (plant.applied - plant.load)[joint] * plant.dt


def _adopt_friction(
    plant: ArmUnderTest, joint: int, trials: list[_Trial], fit: _Fit, sure: bool
) -> None:
    """The load lies about midway between the two breakaway torques. The fit may refine that."""
    ways = np.array([trial.direction for trial in trials])
    sides = [ways == way for way in (1.0, -1.0) if (ways == way).any()]
    breakaway = np.array([trial.breakaway for trial in trials])
    at_rest, sliding = ([np.median(of[side]) for side in sides] for of in (breakaway, fit.friction))
    stiction = max(float(np.mean(at_rest)), 1e-6 * plant.effort[joint])
    middle, fitted = ((pair[0] - pair[-1]) / 2 for pair in (at_rest, sliding))
    leeway = (0.6 if sure else 0.1) * stiction
    plant.load[joint] += np.clip(fitted, middle - leeway, middle + leeway)
    plant.stiction[joint] = stiction
    plant.friction.coulomb[joint] = 0.85 * np.clip(np.mean(sliding), 0.0, stiction)
    plant.friction.viscous[joint] = fit.viscous
    plant.reference = np.where(np.arange(plant.arm.n) == joint, plant.q, plant.reference)
    plant.retune()


def _break_away(
    plant: ArmUnderTest, joint: int, direction: float, earlier: list[_Trial]
) -> Experiment[_Trial]:
    before, began, scale = plant.q, plant.time, plant.scale[joint]
    rows: list[tuple[float, Array, float]] = []
    own, inertia = np.arange(plant.arm.n) == joint, plant.inertia
    dragged = np.maximum(np.abs(inertia[joint] / inertia.diagonal()), plant.scale / scale)
    held, push = plant.load[joint], inertia[joint, joint] * _GROWTH**2 * 1e-4 * scale
    # By the time that a cut acts, the push's growth has taken the lightest rotor this much farther.
    lightest = max(inertia[joint, joint], LIGHTEST * plant.effort[joint])
    steepest = 6 * lightest * _FAR_ENOUGH * scale / (plant.lag + 0.01) ** 3
    strongest, waited, end = _STRONGEST * plant.effort[joint], 0.0, math.inf
    known = min((trial.breakaway for trial in earlier), default=math.inf)
    answer, breakaway, since = (joint, 1.0), None, began
    while plant.time < end:
        motion, resolved = direction * (plant.q - before), plant.resolved
        rows.append((plant.time, motion, direction * (plant.applied[joint] - plant.load[joint])))
        slides = np.maximum(_SLIDES * plant.scale, resolved)
        far = min(max(_FAR_ENOUGH * scale, _RESOLVED * resolved[joint]), _FARTHEST * scale)
        if motion[joint] < slides[joint] and math.isinf(end):  # it may have rattled in its play
            breakaway = None
        elif breakaway is None:
            breakaway, since = rows[max(len(rows) - 2, 0)][2], plant.time
        if math.isinf(end):
            others = np.abs(motion) / np.maximum(slides, dragged * max(motion[joint], 0.0))
            if others.max() > 5 or motion[joint] > far / 2:
                answer = _driven(plant, motion, int(others.argmax()) if others.max() > 5 else joint)
            if answer != (joint, 1.0):
                breakaway = push
                break
        if breakaway is not None:  # the servo lets go of this joint, and holds the others
            plant.reference = np.where(own, plant.q, plant.reference)
        if math.isinf(end):
            slowly = breakaway is not None or 0.6 * known < push < 1.5 * known
            growth = push * math.expm1(plant.dt * (_SLIDING_GROWTH if slowly else _GROWTH))
            push = min(push + min(growth, steepest * plant.dt), strongest)
            waited += plant.dt * (push == strongest)
            if motion[joint] + _speed(rows, joint) * plant.lag / 2 > far and breakaway is not None:
                coast = max(_COAST, 15 * plant.period, plant.time - since)
                push, end = 0.0, plant.time + coast
            elif waited > _PATIENCE:
                raise CalibrationError(
                    f"joint '{plant.arm.joints[joint]}' does not move under {strongest:.3g} N m. "
                    "Check that the driver applies our torques and that the joint is free"
                )
        elif motion[joint] > far + 2.5 * _FAR_ENOUGH * scale:
            break
        torque = plant.hold()
        torque[joint] = held + direction * push
        yield torque
    times, motions, torques = map(np.array, zip(*rows, strict=True))
    return _Trial(direction, times - times[0], motions, torques, answer, breakaway or 0.0)


def _driven(plant: ArmUnderTest, motion: Array, moved: int) -> tuple[int, float]:
    """The joint whose motor made the joint `moved` move, and the way that it went.

    The links do work on the rotor and friction of a joint that they drag along, whereas the joint
    that is driven does work on them.
    """
    work = motion * (plant.links @ motion) * (np.abs(motion) > plant.resolved)
    driven = moved if work[moved] > 0 or work.max() <= 0 else int(work.argmax())
    return driven, float(np.sign(motion[driven]))


def _speed(rows: list[tuple[float, Array, float]], joint: int) -> float:
    (then, before, _), (now, motion, _) = rows[max(len(rows) - 3, 0)], rows[-1]
    return (motion[joint] - before[joint]) / max(now - then, 1e-9)


def _miswired(plant: ArmUnderTest, joint: int, other: int) -> CalibrationError:
    name = plant.arm.joints[joint]
    cause = (
        f"joint '{plant.arm.joints[other]}' answers another's torque: it moved to and fro when "
        f"'{name}' was pushed. Check that joints has the order of the driver's effort controller"
    )
    if other == joint:
        cause = f"joint '{name}' moves against its torque, both ways. Check its axis in the URDF"
    return CalibrationError(cause, miswired=True)


def _best_fit(plant: ArmUnderTest, joint: int, trials: list[_Trial]) -> Experiment[_Fit]:
    """One delay is tried in each sample, to keep the loop's pace."""
    fits = []
    for delay in np.linspace(0, plant.delay + 1, 13).tolist():
        fits.append(_fit(plant, joint, trials, delay))
        yield plant.hold()
    return min(fits, key=lambda fit: fit.misfit)


def _fit(plant: ArmUnderTest, joint: int, trials: list[_Trial], delay: float) -> _Fit:
    parts, rests = zip(*(_regression(plant, joint, trial, delay) for trial in trials), strict=True)
    rest = np.vstack(rests)
    unknown, known, instruments = rest[:, :2], rest[:, 2], rest[:, [3, 1]]
    basis = np.linalg.qr(instruments)[0]
    inverse = np.linalg.pinv(basis.T @ unknown) @ basis.T
    found, covariance = inverse @ known, inverse @ inverse.T
    if found.min() < 0:  # neither can be, so do without that one
        kind = int(found.argmin())
        found = (found - covariance[kind] * found[kind] / (covariance[kind, kind] or 1.0)).clip(0)
    misfit = float(np.linalg.norm(known - unknown @ found))
    # Readings within one step of the encoder share their error.
    steps = sum(len(np.unique(trial.motion[:, joint])) for trial in trials)
    spare = min(len(rest), steps) - 3 * len(trials) - 3
    errors = misfit * np.sqrt(covariance.diagonal() / spare) if spare > 0 else np.full(2, np.inf)
    armature, viscous = found[0], max(found[1] - errors[1], 0.0)
    friction = np.array(parts) @ (-armature, -viscous, 1.0, 0.0)
    return _Fit(misfit, delay, armature, errors[0], viscous, friction)


def _regression(
    plant: ArmUnderTest, joint: int, trial: _Trial, delay: float
) -> tuple[Array, Array]:
    """Of q, I q, the equation's other side and II u: the part in t^2 / 2, and what is left."""
    times, q = trial.times, trial.motion[:, joint]
    edge = 0.5 * max(_SLIDES * plant.scale[joint], plant.resolved[joint])
    farthest = min(q.max() - 3 * plant.noise[joint], q.max() - edge / 2)
    last = int(np.argmax(q > farthest))
    first = min(last, 1 + int(np.flatnonzero(q[: last + 1] <= edge)[-1]))
    slides = slice(first, last + 1)
    impulse = np.cumsum(trial.torque * np.diff(times, prepend=0.0))
    pushed = np.interp(times - delay * plant.period, times, _integral(impulse, times))
    t = times[slides] - times[first]
    links = trial.motion @ plant.links[joint]
    columns = np.column_stack([q, _integral(q, times), pushed - links, pushed])[slides]
    free = np.column_stack([t * t / 2, t, np.ones(len(t))])
    parts = np.linalg.lstsq(free, columns, rcond=None)[0]
    return parts[0], columns - free @ parts


def _integral(values: Array, times: Array) -> Array:
    return cumulative_trapezoid(values, times, initial=0.0)
