"""The friction in an arm's joints, which the law, the check, calibration and the simulator share.

A joint that slides at the speed v loses Fc sign(v) + Fv v. One that is stuck gives like a spring,
over its pre-sliding travel, until that spring's torque reaches Fc.
"""

from dataclasses import dataclass, replace

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.arm import Arm
from robot_im_control.settings.parameter import Values

SLIDING = 0.005  # rad/s or m/s: from this speed on, a joint is taken to meet all of Fc
RESTING = 0.05 * SLIDING  # a reference that is slower rests
_PRESLIDING = 1e-4  # rad or m, assumed where it is not given


@dataclass(frozen=True)
class Friction:
    """Arrays have one entry a joint. A sliding joint has N and m for N m and rad."""

    coulomb: Array  # Fc, N m
    viscous: Array  # Fv, N m s/rad
    presliding: Array | float = _PRESLIDING  # rad
    width: Array | float = np.inf  # rad: the position error at which the law applies all of Fc

    @classmethod
    def of(cls, values: Values, arm: Arm) -> "Friction":
        """As the controller's parameters give it."""
        names = "friction.coulomb", "friction.viscous", "drive.presliding", "friction.width"
        coulomb, viscous, travel, width = (arm.per_joint(name, values[name]) for name in names)
        return cls(coulomb, viscous, np.where(travel > 0, travel, _PRESLIDING), width)

    @property
    def any(self) -> bool:
        return bool(self.coulomb.any() or self.viscous.any())

    @property
    def holding_stiffness(self) -> Array:
        """Of a stuck joint, N m/rad."""
        return self.coulomb / self.presliding

    def scaled(self, dry: Array, viscous: Array) -> "Friction":
        """With factors on Fc and Fv. The law's spring Fc / width stays, and so do its poles."""
        coulomb, width = dry * self.coulomb, dry * self.width
        return replace(self, coulomb=coulomb, viscous=viscous * self.viscous, width=width)

    def same_as(self, other: "Friction") -> bool:
        return all(map(np.array_equal, vars(self).values(), vars(other).values()))

    def torque(self, velocity: Array, direction: Array) -> Array:
        """The torque that overcomes it. `direction` stands for sign(v), and is cut to +-1."""
        dry = np.minimum(np.maximum(direction, -1.0), 1.0)
        return self.coulomb * dry + self.viscous * velocity
