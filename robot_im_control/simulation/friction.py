"""The friction that `im_plant`'s parameters and the URDF give the plant. `Drives` applies it."""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.friction import Friction
from robot_im_control.robot.plausibility import listed
from robot_im_control.settings.parameter import Values


def friction_of(values: Values, arm: Arm) -> Friction:
    """A figure that is given wins over the URDF's."""
    coulomb, viscous = (
        arm.per_joint(name, values[name]) for name in ("friction.coulomb", "friction.viscous")
    )
    if values["friction.from_urdf"]:
        coulomb = np.where(coulomb > 0, coulomb, [joint.friction for joint in arm.dynamics])
        viscous = np.where(viscous > 0, viscous, [joint.damping for joint in arm.dynamics])
    return Friction(coulomb, viscous, values["friction.presliding"])


def load_share(values: Values, arm: Arm) -> Array:
    """The share of the torque in each joint's gears that adds to its sliding friction."""
    share = arm.per_joint("friction.load_share", values["friction.load_share"])
    bare = np.flatnonzero((share > 0) & (friction_of(values, arm).coulomb == 0))
    if names := [arm.joints[j] for j in bare]:
        raise RobotImError(
            f"friction.load_share adds to friction.coulomb: set that for {listed('joint', names)}"
        )
    return share


def lost_to_warming(values: Values, time: float) -> float:
    """The share of all friction that is gone by then."""
    return float(values["friction.warming"] * -math.expm1(-time / values["friction.warming_time"]))


def friction_notes(values: Values, arm: Arm) -> list[str]:
    """Whether the plant has the friction of the URDF's <dynamics>."""
    written = np.array([(joint.friction, joint.damping) for joint in arm.dynamics]).T
    if not written.any():
        return ["the URDF's <dynamics> give the plant no friction"] * values["friction.from_urdf"]
    if not values["friction.from_urdf"]:
        return [
            "the plant does not use the friction and damping in the URDF's <dynamics>; "
            "im_plant.friction.from_urdf:=true makes it"
        ]
    friction = friction_of(values, arm)
    replaced = (np.array([friction.coulomb, friction.viscous]) != written).any()
    but = ", except where friction.coulomb or friction.viscous is set" * bool(replaced)
    return [f"the plant uses the friction and damping in the URDF's <dynamics>{but}"]
