"""What the steady load on the joints says: a payload, or gravity that is not as it was set."""

import numpy as np
import pinocchio as pin

from robot_im_control.arrays import Array
from robot_im_control.errors import CalibrationError
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.build import build_arm
from robot_im_control.settings.parameter import Values

_WRONG_SHARE = 0.55  # of the arm's weight, in the load, that no model error explains
_CARRIES = 0.03  # of its effort limit: the least weight on some joint for that to be told
_LEVER = 0.15  # m from the tool frame, within which a payload's centre is expected
_LIGHTEST = 0.004  # of the effort limits: a payload that needs less is not reported


def check_gravity(weight: Array, load: Array, effort: Array, sent: bool, doubt: Array) -> None:
    """Raise `CalibrationError` if the load is the arm's weight: twice, never or upside down.

    `doubt` is how much of the load may only be friction.
    """
    weight, load = weight / effort, load / effort
    if (np.abs(weight) < _CARRIES + doubt / effort).all():
        return
    share = float(load @ weight / (weight @ weight))
    if np.linalg.norm(load - share * weight) > 0.5 * np.linalg.norm(load):
        return
    if share < -1 - _WRONG_SHARE:
        whom = "set gravity" if sent else "tell its own controller, and set gravity"
        raise CalibrationError(
            "the arm's weight acts the other way than in the model. If it hangs from a ceiling, "
            f"{whom}"
        )
    if sent and share < -_WRONG_SHARE:
        raise CalibrationError(
            "the arm adds gravity itself: set gravity_compensation: false. Only a base on a wall "
            "can look the same: then set gravity"
        )
    if not sent and share > _WRONG_SHARE:
        raise CalibrationError(
            "the arm does not carry its own weight: set gravity_compensation: true, or tell the "
            "arm's own controller of its payload"
        )


def fit_payload(arm: Arm, q: Array, load: Array, effort: Array) -> tuple[float, Array] | None:
    """The payload that, in place of the arm's present one, best explains a load; if one does."""
    old, here = arm.payload, arm.gravity(q)
    torques = []
    for mass, com in ((0.0, np.zeros(3)), (1.0, np.zeros(3)), *((1.0, axis) for axis in np.eye(3))):
        arm.set_payload(mass, com)
        torques.append(arm.gravity(q) / effort)
    arm.set_payload(*old)
    bare, point, *levers = torques
    basis = np.column_stack([point - bare, *(lever - point for lever in levers)])
    # One pose cannot tell the centre's height, so it is drawn towards where it was said to be.
    pull = (
        0.1
        * np.linalg.norm(basis[:, 0])
        / _LEVER
        * np.hstack([-np.array(old[1])[:, None], np.eye(3)])
    )
    wanted = np.concatenate([(here + load) / effort - bare, np.zeros(3)])
    mass, *moment = fit = np.linalg.lstsq(np.vstack([basis, 0.2 * pull]), wanted, rcond=None)[0]
    if np.abs(basis @ fit + bare - here / effort).max() < _LIGHTEST or (mass <= 0 and not old[0]):
        return None
    if mass <= 0:
        return 0.0, np.zeros(3)
    com = np.array(moment) / mass
    return float(mass), com / max(1.0, float(np.linalg.norm(com - old[1])) / (3 * _LEVER))


def check_mounting(values: Values, q: Array, load: Array, left: Array, effort: Array) -> None:
    """Raise `CalibrationError` if gravity from another direction explains a load far better.

    `left` is what the best payload leaves of the load.
    """
    given, load, left = np.array(values["gravity"]), load / effort, left / effort
    basis = np.column_stack(
        [build_arm(values | {"gravity": axis}).gravity(q) / effort for axis in np.eye(3).tolist()]
    )
    change = np.linalg.lstsq(basis, load, rcond=0.02)[0]
    size, turned = np.linalg.norm(given), np.linalg.norm(given + change)
    explained = np.linalg.norm(load - basis @ change) < 0.2 * np.linalg.norm(left)
    if explained and np.linalg.norm(change) > 0.2 * size and abs(turned - size) < 0.1 * size:
        shown = ", ".join(f"{part:.1f}" for part in given + change)
        raise CalibrationError(
            f"the joints' loads fit a base that is tilted or on a wall: set gravity, to about "
            f"[{shown}]"
        )


class PointMass:
    """The links' inertia at a pose, for any payload: [mass, lift, and two offsets across].

    The offsets are from the arm's present payload. Weight tells nothing of the lift; inertia does.
    """

    def __init__(self, arm: Arm, q: Array) -> None:
        mass, self._com = arm.payload
        pose, self._jacobian = arm.tool(q)
        self._rotation = pose.rotation.copy()
        up = -self._rotation.T @ arm.free_fall if arm.free_fall.any() else np.eye(3)[2]
        self._axes = np.linalg.svd(up[None])[2]
        self._bare = arm.inertia(q) - np.diag(arm.armature) - self._own(mass, self._com)

    def __call__(self, payload: Array) -> Array:
        return self._bare + self._own(payload[0], self.centre(payload))

    def centre(self, payload: Array) -> Array:
        """In the tool frame."""
        return self._com + payload[1:] @ self._axes

    def _own(self, mass: float, com: Array) -> Array:
        jacobian = self._jacobian[:3] - pin.skew(self._rotation @ com) @ self._jacobian[3:]
        return mass * jacobian.T @ jacobian
