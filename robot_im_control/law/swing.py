"""How far the motors swing while they hold their links still under the tones.

With encoders on the links, a motor cancels a tone on its link by winding the gears' spring to and
fro. The tone's torque u moves the spring K and the motor's armature Jm, so the motor turns by

    theta = u / (K - Jm omega^2).

No encoder sees that motion, but it meets friction, for which `law/friction.py` makes up.
"""

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.tones import ToneSet

_DAMPING = 0.1  # assumed, as a ratio. It bounds theta where the motor resonates on its spring.


class Swing:
    """`stiffness` and `armature` have one entry a joint."""

    def __init__(self, tones: ToneSet, stiffness: Array, armature: Array) -> None:
        n = len(stiffness)
        ratio = tones.omega[tones.tone_of, None] * np.sqrt(armature / stiffness)
        compliance = (1 / (1 - ratio**2 + 2j * _DAMPING * ratio)).real / stiffness
        on_joints = tones.channel_of < n
        self._of_joints = compliance[on_joints] * np.eye(n)[tones.channel_of[on_joints]]
        self._of_tool, self._axes = compliance[~on_joints], tones.channel_of[~on_joints] - n

    def angles(self, on_joints: Array, at_tool: Array, jacobian: Array) -> Array:
        """theta in rad or m, for the oscillators of the two internal models."""
        angles = on_joints.real.dot(self._of_joints)
        if len(at_tool):
            angles += at_tool.real.dot(self._of_tool * jacobian[self._axes])
        return angles
