"""Makes up for joint friction, from the reference and the position error alone.

    u = Fc sat(v_ref / v0 - (q - q_ref) / width) + Fv v_ref        N m or N

While the reference moves, the first term has its direction. At rest it pushes towards the
reference, which ends the sticking that a soft spring leaves. It needs no measured velocity, so it
cannot chatter with the sign of one, and encoder noise reaches it scaled by Fc / width. It never
exceeds Fc: with Fc at most the true friction, it adds no more energy than sliding takes.
"""

from dataclasses import dataclass

import numpy as np

from robot_im_control.arrays import Array

_SLIDING = 0.005  # v0, rad/s or m/s


@dataclass(frozen=True)
class Friction:
    coulomb: Array
    viscous: Array
    width: Array

    def torque(self, lag: Array, reference_velocity: Array) -> Array:
        direction = reference_velocity / _SLIDING - lag / self.width
        dry = self.coulomb * np.minimum(np.maximum(direction, -1.0), 1.0)
        return dry + self.viscous * reference_velocity
