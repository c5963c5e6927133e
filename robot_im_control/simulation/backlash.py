"""Backlash: a joint's spring acts only once a flank of its gears is in contact.

    f = max(0, K (w - b/2) + D w') + min(0, K (w + b/2) + D w')        w is the windup, b the play

Each flank is a spring that only pushes, for `CappedSprings`. Nothing acts across the gap.
"""

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.plausibility import listed
from robot_im_control.settings.parameter import Values

_SIDES = np.array([[1.0], [-1.0]])


def play_of(values: Values, arm: Arm, q: Array, sprung: Array) -> Array:
    """Each joint's backlash, from flank to flank. It raises `RobotImError` where none can be."""
    play = arm.per_joint("backlash", values["backlash"])
    links = arm.inertia(q).diagonal() - arm.armature
    for lacking, what in ((~sprung, "im_plant's spring.stiffness"), (links < 1e-12, "inertia")):
        if names := [arm.joints[j] for j in np.flatnonzero((play > 0) & lacking)]:
            raise RobotImError(f"backlash needs {what}: there is none at {listed('joint', names)}")
    return play


class Flanks:
    """The forward flanks, and then the backward ones. Arguments have a value for each of x."""

    def __init__(self, play: Array, stiffness: Array, slope: Array, settling: Array) -> None:
        """`slope` is the force for each unit of a step's change in x, while in contact."""
        self._loose = loose = np.flatnonzero(play)
        self._half, self._stiffness = play[loose] / 2, stiffness[loose]
        self._slope, self._settling = slope[loose], settling[loose]
        self.rows, self.slope = np.tile(np.eye(len(play))[loose], (2, 1)), np.tile(self._slope, 2)
        self.low = np.repeat([0.0, -np.inf], len(loose))
        self.high = np.repeat([np.inf, 0.0], len(loose))

    def preload(self, x: Array, rate: Array) -> Array:
        """Their forces if x did not change in this step.

        An open flank starts to push once the step's end is past it. So an impact adds no energy,
        as it would if the step's middle counted.
        """
        past = x[self._loose] - _SIDES * self._half
        pressed = self._stiffness * past - self._settling * rate[self._loose]
        return np.where(_SIDES * past > 0, pressed, self._slope * past).ravel()
