"""What a user must know beside the values: why not to trust them, and their limits."""

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.calibration.dynamics import Dynamics
from robot_im_control.calibration.spectra import Response
from robot_im_control.calibration.statics import Statics
from robot_im_control.calibration.swing import STALLED, Pass
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.plausibility import listed

UNSEEN_SPRING = 0.4  # standard error of the log of a stiffness
_POOR_FIT = 0.3  # misfit, and distortion
_ROUGH = 0.05  # relative standard error of a joint's inertia, or of its friction
_ROUGH_SAG = 0.5  # likewise of the sag at the tool
_VAGUE = 0.5  # samples
_UNEXPLAINED = 0.02  # of the effort limit


def doubts(
    arm: Arm,
    pose: Array,
    effort: Array,
    passes: list[Pass],
    response: Response,
    dynamics: Dynamics,
    statics: Statics,
) -> list[str]:
    """Each is a reason not to trust the fit."""
    found = []
    if dynamics.misfit > _POOR_FIT:
        found.append(
            f"the model misses the measured response by {dynamics.misfit:.0%}: check the URDF's "
            "inertias and the payload, and that nothing shook the arm"
        )
    stalled = np.median([window.stalled for window in passes], axis=0) > STALLED
    if stalled.any():
        found.append(
            f"{_named(arm, stalled)} kept sticking in the swings, so friction, armature and spring "
            "are only rough. A higher rate_hz helps"
        )
    if (distorted := (response.distortion > _POOR_FIT) & ~stalled).any():
        found.append(
            f"{response.distortion[distorted].max():.0%} of the motion of {_named(arm, distorted)} "
            "is not in proportion to the torque, so armature and spring are only rough. "
            "Backlash, heavy friction or a disturbance can do that"
        )
    for what, error, size in (
        ("inertia", dynamics.errors["armature"], arm.inertia(pose).diagonal()),
        ("friction", statics.errors[0], np.maximum(statics.coulomb, _UNEXPLAINED * effort)),
    ):
        if (rough := error > _ROUGH * size).any():
            share = (error / size).max()
            found.append(f"the {what} of {_named(arm, rough)} has a standard error of {share:.0%}")
    if dynamics.errors["lag"] > _VAGUE:
        found.append(f"the delay has a standard error of {dynamics.errors['lag']:.1g} samples")
    if (np.abs(statics.load) > _UNEXPLAINED * effort + 3 * statics.errors[2]).any():
        left = " ".join(f"{value:.2g}" for value in statics.load)
        found.append(f"no payload explains a gravity error of {left} N m: check the URDF's masses")
    return found


def backlash_doubts(arm: Arm, seen: Array, written: Array) -> list[str]:
    if not seen.any():
        return []
    text = (
        f"{_named(arm, seen > 0)}: backlash of about {1e3 * seen.max():.2g} mrad. There, "
        "drive.stiffness is that of spring and play together, under the test's vibration"
    )
    if (assumed := written > seen).any():
        text += f". It cannot show on {_named(arm, assumed)}, where as much is assumed"
    return [text]


def sag_notes(arm: Arm, pose: Array, stiffness: Array, errors: Array) -> list[str]:
    """A warning, if making up for the springs' sag may do harm. `errors` are of their logs."""
    parts = arm.tool(pose)[1][:3] * (arm.gravity(pose) / stiffness)
    sag, error = np.linalg.norm(parts.sum(axis=1)), np.linalg.norm(parts * errors)
    if error <= _ROUGH_SAG * sag:
        return []
    return [
        f"the encoders are on the motors, and the tool sags by roughly {1e3 * sag:.1g} mm. The "
        "springs are too vague to make up for that, so drive.compensate_sag is off. A higher "
        "rate_hz helps"
    ]


def load_notes(arm: Arm, load_share: Array) -> list[str]:
    if not load_share.any():
        return []
    return [
        f"{_named(arm, load_share > 0)}: friction grows by up to {load_share.max():.2g} of the "
        "load. friction.coulomb holds for this pose and payload: calibrate where the arm works"
    ]


def _named(arm: Arm, which: Array) -> str:
    return listed("joint", [name for name, chosen in zip(arm.joints, which, strict=True) if chosen])
