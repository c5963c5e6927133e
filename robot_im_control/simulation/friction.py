"""Joint friction that really sticks.

A smoothed sign function lets a joint creep, and is too stiff for a light wrist. Instead, each step
takes the torque within +-Coulomb that comes closest to stopping each joint by the step's end.
"""

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.arm import Arm
from robot_im_control.settings.parameter import Values

_SWEEPS = 30
STUCK = 1e-4  # rad/s


def friction_of(values: Values, arm: Arm) -> tuple[Array, Array]:
    """Each joint's Coulomb and viscous friction. A figure that is given wins over the URDF's."""
    coulomb, viscous = (
        arm.per_joint(name, values[name]) for name in ("friction.coulomb", "friction.viscous")
    )
    if values["friction.from_urdf"]:
        coulomb = np.where(coulomb > 0, coulomb, [joint.friction for joint in arm.dynamics])
        viscous = np.where(viscous > 0, viscous, [joint.damping for joint in arm.dynamics])
    return coulomb, viscous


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
    replaced = (np.array(friction_of(values, arm)) != written).any()
    but = ", except where friction.coulomb or friction.viscous is set" * bool(replaced)
    return [f"the plant uses the friction and damping in the URDF's <dynamics>{but}"]


class Friction:
    def __init__(self, arm: Arm, coulomb: Array, viscous: Array, stiction: float) -> None:
        self._arm, self._coulomb, self._viscous, self._stiction = arm, coulomb, viscous, stiction
        self._dry = np.zeros(arm.n)

    @classmethod
    def of(cls, values: Values, arm: Arm) -> "Friction | None":
        coulomb, viscous = friction_of(values, arm)
        if not (coulomb.any() or viscous.any()):
            return None
        return cls(arm, coulomb, viscous, values["friction.stiction"])

    def over_step(self, q: Array, v: Array, acceleration: Array, h: float) -> tuple[Array, Array]:
        """The friction torque to hold for h seconds, and the acceleration that it adds."""
        inertia = self._arm.inertia(q)
        # The velocity at the step's end is free + response @ dry, with viscous friction implicit.
        damped = np.linalg.inv(inertia + np.diag(h * self._viscous))
        free, response = damped @ inertia @ (v + h * acceleration), h * damped
        bounds = (self._coulomb * np.where(np.abs(v) < STUCK, self._stiction, 1.0)).tolist()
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
