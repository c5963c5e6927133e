"""Joint friction that really sticks.

A smoothed sign function lets a joint creep, and is too stiff for a light wrist. Instead, each step
takes the torque within +-Coulomb that comes closest to stopping each joint by the step's end.
"""

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.arm import Arm
from robot_im_control.settings.parameter import Values

_SWEEPS = 30
_STUCK = 1e-4  # rad/s


class Friction:
    def __init__(self, arm: Arm, coulomb: Array, viscous: Array, stiction: float) -> None:
        self._arm, self._coulomb, self._viscous, self._stiction = arm, coulomb, viscous, stiction
        self._dry = np.zeros(arm.n)

    @classmethod
    def of(cls, values: Values, arm: Arm) -> "Friction | None":
        coulomb, viscous = (
            arm.per_joint(name, values[name]) for name in ("friction.coulomb", "friction.viscous")
        )
        if not (coulomb.any() or viscous.any()):
            return None
        return cls(arm, coulomb, viscous, values["friction.stiction"])

    def over_step(self, q: Array, v: Array, acceleration: Array, h: float) -> tuple[Array, Array]:
        """The friction torque to hold for h seconds, and the acceleration that it adds."""
        inertia = self._arm.inertia(q)
        # The velocity at the step's end is free + response @ dry, with viscous friction implicit.
        damped = np.linalg.inv(inertia + np.diag(h * self._viscous))
        free, response = damped @ inertia @ (v + h * acceleration), h * damped
        bounds = (self._coulomb * np.where(np.abs(v) < _STUCK, self._stiction, 1.0)).tolist()
        dry, rows, free_list = self._dry.tolist(), response.tolist(), free.tolist()
        for _ in range(_SWEEPS):  # projected Gauss-Seidel, from the last step's answer
            moved = 0.0
            for j, (row, bound) in enumerate(zip(rows, bounds, strict=True)):
                end = free_list[j] + sum(map(float.__mul__, row, dry))
                new = min(max(dry[j] - end / row[j], -bound), bound)
                moved, dry[j] = max(moved, abs(new - dry[j]) * row[j]), new
            if moved < 1e-9:
                break
        self._dry = np.array(dry)
        torque = self._dry - self._viscous * (free + response @ self._dry)
        return torque, np.linalg.solve(inertia, torque)
