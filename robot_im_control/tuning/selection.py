"""Leaves out the tones whose cancelling would do more harm than good, on an arm with springs."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import compress

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.plan import Plan
from robot_im_control.law.tones import ToneSet
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.friction import Friction
from robot_im_control.settings.parameter import Values
from robot_im_control.tuning.design import MOST_TUNED
from robot_im_control.tuning.drive import Drive
from robot_im_control.tuning.links import left_at_worst, locked_resonance
from robot_im_control.tuning.verdict import Setup

_POSES = 8
_UNDER_A_SERVO = 0.7  # of the links' resonance on locked motors: there the springs double a motion
_TONE_SIZE = 0.012  # of a joint's effort limit: the tone for which backlash is judged; assumed
_SHAKES = (
    "with encoders on the motors, holding them still would shake the links more. For such a tone "
    "on the links, put an IMU on the tool and list it in tones.world_hz. If it comes from the "
    "motors or the gears, set tones.leave_out: false"
)
_RUNS_AWAY = (
    "above the links' resonance on locked motors, the links move against the motors, and an IMU's "
    "feedback would run away. Damp that tone at its source, or use encoders on the links"
)
_RATTLES = (
    "the motors would have to cross drive.backlash in each cycle, and the links would rattle more "
    "than they shake now. If weight holds every joint on one flank, set tones.leave_out: false"
)
_TOO_HIGH = "among so many tones, they are too high for the joints' springs (tones.leave_out)"


def select(
    tones: ToneSet, values: Values, setup: Setup, design: Callable[[ToneSet], Plan], q: Array
) -> tuple[ToneSet, str]:
    """The tones to cancel, and a warning about the others."""
    omega, inertia = tones.omega, setup.task.arm.inertia(q)
    shakes = runs_away = rattles = np.zeros(len(tones), bool)
    if setup.drive.on_motor:
        harms = _left(omega, values, setup, design(ToneSet([])), q) > 1
        locked = locked_resonance(setup.drive, inertia)
        shakes, runs_away = _unless_seen(harms, omega, values, locked)
    else:
        rattles = omega > _resonance_with_play(values, setup, inertia)
    harmful = shakes | runs_away | rattles

    def up_to(highest: float) -> ToneSet:
        return ToneSet(list(compress(tones.tones, ~harmful & (omega <= highest))))

    # A high tone needs a large gain, which uses up the margin that all tones share.
    ladder, highest = np.unique(omega[~harmful]).tolist(), math.inf
    resonance = setup.drive.resonances(inertia)[0]
    while len(ladder) > MOST_TUNED and (
        ladder[-1] > resonance or not setup.is_stable(design(up_to(highest)), q)
    ):
        ladder.pop()
        highest = ladder[-1]
    reasons = {_RATTLES: rattles, _RUNS_AWAY: runs_away, _SHAKES: shakes}
    return up_to(highest), _warning(omega, {_TOO_HIGH: ~harmful & (omega > highest)} | reasons)


def select_for_servo(tones: ToneSet, values: Values, arm: Arm, q: Array) -> tuple[ToneSet, str]:
    """The same for set points. The servo's stiffness is unknown, so the resonance alone decides.

    Without `drive.stiffness`, which a servo's calibration does not find, all tones are kept.
    """
    stiffness = arm.per_joint("drive.stiffness", values["drive.stiffness"])
    if not (values["drive.encoder"] == "motor" and stiffness.all() and values["tones.leave_out"]):
        return tones, ""
    drive = replace(Drive.rigid(arm.n), armature=arm.armature, stiffness=stiffness)
    locked = [locked_resonance(drive, arm.inertia(p)) for p in (q, *arm.sample_poses(_POSES))]
    harms = tones.omega > _UNDER_A_SERVO * min(locked)
    shakes, runs_away = _unless_seen(harms, tones.omega, values, locked[0])
    kept = ToneSet(list(compress(tones.tones, ~(shakes | runs_away))))
    return kept, _warning(tones.omega, {_RUNS_AWAY: runs_away, _SHAKES: shakes})


def _unless_seen(harms: Array, omega: Array, values: Values, locked: float) -> tuple[Array, Array]:
    """An IMU sees the links, so its tones do not hold the motors still. They have their own limit.

    Returns which tones would shake the links, and which of the IMU's would run away.
    """
    seen = np.isclose(omega[:, None] / math.tau, values["tones.world_hz"], 1e-6).any(axis=1)
    return harms & ~seen, seen & (omega > locked)


def _warning(omega: Array, reasons: dict[str, Array]) -> str:
    return "; ".join(
        f"left out {_listed(omega[out])}: {why}" for why, out in reasons.items() if out.any()
    )


def _left(omega: Array, values: Values, setup: Setup, feedback: Plan, q: Array) -> Array:
    """The share of the tool's motion that cancelling leaves, at the worst of a spread of poses."""
    arm = setup.task.arm
    held = Friction.of(values, arm).holding_stiffness
    backlash = arm.per_joint("drive.backlash", values["drive.backlash"])
    loops = (setup.loop(feedback, pose) for pose in (q, *arm.sample_poses(_POSES)))
    return np.max([left_at_worst(loop, omega, held, backlash) for loop in loops], axis=0)


def _resonance_with_play(values: Values, setup: Setup, inertia: Array) -> float:
    """The lowest, in rad/s, of springs that backlash softens. It is infinite without backlash.

    Above it, a link that swings through its play moves against its motor, so a tone pushes the
    wrong way. The softening is a dead zone's describing function.
    """
    drive, arm = setup.drive, setup.task.arm
    play = arm.per_joint("drive.backlash", values["drive.backlash"]) / 2
    gap = play / (play + _TONE_SIZE * arm.effort / drive.stiffness)  # over the swing
    if not gap.any():
        return math.inf
    share = 1 - (np.arcsin(gap) + gap * np.sqrt(1 - gap**2)) * 2 / math.pi
    return float(replace(drive, stiffness=share * drive.stiffness).resonances(inertia)[0])


def _listed(omega: Array) -> str:
    hz = [f"{value / (2 * np.pi):.4g}" for value in np.unique(omega)]
    return f"{', '.join(hz)} Hz" if len(hz) <= 4 else f"{len(hz)} tones from {hz[0]} to {hz[-1]} Hz"
