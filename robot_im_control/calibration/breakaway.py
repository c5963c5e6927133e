"""The breakaway test, which finds each joint's inertia roughly, before any gain depends on it.

A torque grows from next to nothing until the joint has slid a little, and is then cut. That is
repeated, to and fro, until `sliding` is sure of its fit.

One wrong answer may be creep or a bump. The push is then taken back, which stops the arm however
it is wired. Miswiring is named once a push the other way repeats the answer.
"""

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.calibration.experiment import ArmUnderTest, Experiment
from robot_im_control.calibration.sliding import SLIDES, Fit, Trial, fit_trials
from robot_im_control.errors import CalibrationError
from robot_im_control.robot.rotors import LIGHTEST

_GROWTH, _SLIDING_GROWTH = 14.0, 3.0  # 1/s
_FAR_ENOUGH, _FARTHEST = 12e-3, 33e-3  # rad
_COASTS = 30e-3  # rad beyond that, at most
_ASIDE = 0.02  # rad from the start, beyond which the next test goes back towards it
_RESOLVED = 14  # times the least motion that the encoder shows, if that is farther
_STRONGEST = 0.5  # of the effort limit
_PATIENCE = 0.4  # s at that torque
_COAST, _CHECK_AFTER = 0.1, 0.4  # s; and at most, from a wrong answer to the push that checks it
_HEAVIEST = 0.1  # s^2: armature over effort, five times that of any arm known to us
_TRIALS = 6  # at most
_VAGUER = 5.0  # times the error of a joint's own fit, from which it keeps that


@dataclass
class JointTest:
    """What is known of one joint. `given` is its armature before the test, and `load` its load."""

    joint: int
    given: float
    load: float
    trials: list[Trial] = field(default_factory=list)  # those that it answered rightly
    fits: list[Fit] = field(default_factory=list)  # one for each delay that is tried

    @property
    def fit(self) -> Fit:
        """The best for this joint alone, which leans to too little inertia."""
        return min(self.fits, key=lambda fit: fit.misfit)

    def adopt_inertia(self, plant: ArmUnderTest, fit: Fit) -> None:
        least = max(fit.armature - fit.error, 0.0)  # too little only makes the servo soft
        fits = least if fit.sure else max(least, min(self.given, fit.armature + 2 * fit.error))
        plant.armature[self.joint] = min(fits, _HEAVIEST * plant.effort[self.joint])
        plant.retune()

    def adopt_friction(self, plant: ArmUnderTest, fit: Fit) -> None:
        """The load lies about midway between the two breakaway torques. The fit may refine that."""
        joint, ways = self.joint, np.array([trial.direction for trial in self.trials])
        sides = [ways == way for way in (1.0, -1.0) if (ways == way).any()]
        breakaway = np.array([trial.breakaway for trial in self.trials])
        at_rest, sliding = (
            [np.median(of[side]) for side in sides] for of in (breakaway, fit.friction)
        )
        stiction = max(float(np.mean(at_rest)), 1e-6 * plant.effort[joint])
        middle, fitted = ((pair[0] - pair[-1]) / 2 for pair in (at_rest, sliding))
        leeway = (0.6 if fit.sure else 0.1) * stiction
        plant.load[joint] = self.load + np.clip(fitted, middle - leeway, middle + leeway)
        plant.stiction[joint] = stiction
        plant.friction.coulomb[joint] = 0.85 * np.clip(np.mean(sliding), 0.0, stiction)
        plant.friction.viscous[joint] = fit.viscous
        plant.reference = np.where(np.arange(plant.arm.n) == joint, plant.q, plant.reference)
        plant.retune()


def share_delay(plant: ArmUnderTest, tests: list[JointTest]) -> float | None:
    """Give `plant` each joint's fit at the delay that suits all. Returns it, if any joint is sure.

    One joint alone may take delay for inertia, or the reverse, if its viscous friction is large.
    """
    misfits = [[fit.misfit / fit.inertia + 1e-300 for fit in test.fits] for test in tests]
    best = int(np.log(misfits).sum(axis=0).argmin())
    for test in tests:
        if test.fits[best].error < _VAGUER * test.fit.error:
            test.adopt_inertia(plant, test.fits[best])
            test.adopt_friction(plant, test.fits[best])
    return tests[0].fits[best].delay if any(test.fits[best].sure for test in tests) else None


def identify_joint(plant: ArmUnderTest, joint: int) -> Experiment[JointTest]:
    """Make a joint slide, and give `plant` its armature, friction and load.

    Raises `CalibrationError` if the joint does not move, or if pushes both ways show that it is
    miswired.
    """
    down, up = (room[joint] for room in plant.room(0.1))
    test = JointTest(joint, plant.armature[joint], plant.load[joint])
    trials, away = test.trials, (plant.q - plant.start)[joint]
    direction = 1.0 if up >= down else -1.0
    if abs(away) > _ASIDE * plant.scale[joint]:
        direction = -np.sign(away)
    suspect, sure, answers, joints = None, False, set(), np.arange(plant.arm.n)
    for _ in range(_TRIALS):
        trial = yield from _break_away(plant, joint, direction, trials)
        answers.add(trial.answer)
        other = joints == trial.answer[0]
        wrong = trial.answer != (joint, 1.0)
        plant.suspect = wrong and not trials and trial.answer == (suspect or trial).answer
        # A joint that goes the same way under both pushes moves by itself, and must be held.
        plant.set_loops(plant.closed & ~other if plant.suspect else plant.closed | other)
        if wrong:
            yield from _take_back(plant, joint, trial)
        if suspect and _confirms(trial, suspect):
            raise _miswired(plant, joint, trial.answer[0])
        if plant.suspect:
            suspect, direction = trial, -direction
            yield from plant.settle(_CHECK_AFTER)
            continue
        if not wrong:
            trials.append(trial)
            if suspect:
                plant.set_loops(plant.closed | (joints == suspect.answer[0]))
            test.fits = yield from _fits(plant, joint, trials)
            test.adopt_inertia(plant, test.fit)
            sure = test.fit.sure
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
    test.adopt_friction(plant, test.fit)
    return test


def _confirms(trial: Trial, suspect: Trial) -> bool:
    """Whether the same joint answered a push the other way, of about the same size."""
    small, large = sorted((abs(trial.breakaway), abs(suspect.breakaway)))
    return trial.answer == suspect.answer and large < 3 * small


def _take_back(plant: ArmUnderTest, joint: int, trial: Trial) -> Experiment[None]:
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


def _break_away(
    plant: ArmUnderTest, joint: int, direction: float, earlier: list[Trial]
) -> Experiment[Trial]:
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
        slides = np.maximum(SLIDES * plant.scale, resolved)
        far = min(max(_FAR_ENOUGH * scale, _RESOLVED * resolved[joint]), _FARTHEST * scale)
        if motion[joint] < slides[joint] and math.isinf(end):  # it may have rattled in its play
            breakaway = None
        elif breakaway is None:
            breakaway, since = rows[max(len(rows) - 2, 0)][2], plant.time
        if math.isinf(end):
            others = np.abs(motion) / np.maximum(slides, dragged * max(motion[joint], 0.0))
            others *= plant.untested  # the rest answer their own torques, and may rattle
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
            speed, coast = _speed(rows, joint), max(_COAST, 15 * plant.period)
            ahead = max(speed * plant.lag / 2, speed * (plant.lag + coast) - _COASTS * scale)
            if motion[joint] + ahead > far and breakaway is not None:
                push, end = 0.0, plant.time + max(coast, plant.time - since)
            elif waited > _PATIENCE:
                raise CalibrationError(
                    f"joint '{plant.arm.joints[joint]}' does not move under {strongest:.3g} N m. "
                    "Check that the driver applies our torques, in the order of joints, and that "
                    "the joint is free"
                )
        elif motion[joint] > far + _COASTS * scale:
            break
        torque = plant.hold()
        torque[joint] = held + direction * push
        yield torque
    times, motions, torques = map(np.array, zip(*rows, strict=True))
    return Trial(direction, times - times[0], motions, torques, answer, breakaway or 0.0)


def _driven(plant: ArmUnderTest, motion: Array, moved: int) -> tuple[int, float]:
    """The joint whose motor made the joint `moved` move, and the way that it went.

    The links do work on the rotor and friction of a joint that they drag along, whereas the joint
    that is driven does work on them.
    """
    work = motion * (plant.links @ motion) * (np.abs(motion) > plant.resolved) * plant.untested
    driven = moved if work[moved] > 0 or work.max() <= 0 else int(work.argmax())
    return driven, float(np.sign(motion[driven]))


def _speed(rows: list[tuple[float, Array, float]], joint: int) -> float:
    """Over the last two samples, or as many more as make 20 ms."""
    now, motion, _ = rows[-1]
    then, before, _ = next(
        (row for row in itertools.islice(reversed(rows), 2, None) if now - row[0] >= 0.02), rows[0]
    )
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


def _fits(plant: ArmUnderTest, joint: int, trials: list[Trial]) -> Experiment[list[Fit]]:
    """One delay is tried in each sample, to keep the loop's pace."""
    fits = []
    for delay in np.linspace(0, plant.delay + 1, 13).tolist():
        fits.append(fit_trials(plant, joint, trials, delay))
        yield plant.hold()
    return fits
