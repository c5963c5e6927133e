"""Each joint's armature: the inertia of its rotor, seen through the gears.

Over geared arms with public figures it is 0.001 to 0.02 s^2 times the joint's effort limit.
"""

from collections.abc import Sequence

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.robot.urdf import Joint

LIGHTEST = 0.001  # s^2
TYPICAL = 0.008
# Gains scale with the model's inertia. Too much of it makes a fast oscillation; too
# little, a slow one that friction damps. So the controller guesses low.
CAUTIOUS = 0.003


def armature(joints: Sequence[Joint], given: Array, rotors: str | None, guess: Array) -> Array:
    """The first that is not zero of `given`, the URDF's and, with `geared`, the guess."""
    if rotors in ("none", None):
        return given
    known = np.where(given > 0, given, [joint.dynamics.armature for joint in joints])
    if rotors == "urdf":
        return known
    turning = np.array([joint.kind != "prismatic" for joint in joints])
    chosen = np.where((known == 0) & turning, guess, known)
    if not np.isfinite(chosen).all():
        names = ", ".join(j.name for j, own in zip(joints, chosen, strict=True) if np.isinf(own))
        raise RobotImError(
            f"rotors: geared guesses from effort limits, but the URDF has no true one for {names}. "
            "Set limits.effort to the motors' ratings, or set armature."
        )
    return chosen


def sources(joints: Sequence[Joint], given: Array, chosen: Array) -> dict[str, list[str]]:
    """The joints whose armature the user did not give, by what became of it."""
    found: dict[str, list[str]] = {}
    for joint, own, used in zip(joints, given, chosen, strict=True):
        if not own and joint.dynamics.armature:
            verdict = "taken from" if used else "zero, despite"
            found.setdefault(f"{verdict} the URDF's motor_inertia", []).append(joint.name)
        elif not own and used:
            found.setdefault("guessed from the effort limit", []).append(joint.name)
    return found
