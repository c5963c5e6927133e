"""How far the gears between each motor and its link give under a load.

    twist = load / K + backlash / 2, in the direction of the load

Encoders on the motors do not see it. With it the tool's pose is inferred from their readings, as in
the elasto-geometric model of an industrial arm. It covers the model's weight at rest, and no other
load.
"""

from dataclasses import dataclass

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError

_UNSURE = 0.03  # of a joint's greatest weight: under so little, the flank it rests on is unknown


@dataclass(frozen=True)
class Gears:
    """Arrays have one entry a joint."""

    compliance: Array  # 1 / K, rad/(N m)
    play: Array  # half the backlash, rad
    unsure: Array  # N m

    @classmethod
    def of(cls, stiffness: Array, backlash: Array, heaviest: Array) -> "Gears":
        """`heaviest` is each joint's greatest gravity torque, over the arm's poses."""
        if not stiffness.all():
            raise RobotImError("drive.compensate_sag needs a drive.stiffness for every joint")
        return cls(1 / stiffness, backlash / 2, _UNSURE * heaviest + 1e-6)

    def twist(self, load: Array) -> Array:
        """The motors' angles less the links', under the torque `load` that the motors hold."""
        return self.compliance * load + self.play * np.tanh(load / self.unsure)
