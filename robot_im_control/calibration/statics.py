"""Friction and weight, from the mean torque of each pass.

    mean u - g(q) - C q' - H q'' = Fc sign(q') + Fv q' + load

The load is the error of g(q). A point mass on the tool explains as much of it as it can.
"""

from dataclasses import dataclass

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.calibration.swing import Pass
from robot_im_control.errors import CalibrationError
from robot_im_control.robot.arm import Arm

_WRONG_SHARE = 0.55  # of the arm's weight, in the load, that no model error explains
_CARRIES = 0.03  # of its effort limit: the least weight on some joint for that to be told
_LEVER = 0.15  # m from the tool frame, within which a payload's centre is expected
_LIGHTEST = 0.004  # of the effort limits: a payload that needs less is not reported


@dataclass(frozen=True)
class Statics:
    coulomb: Array
    viscous: Array
    load: Array  # at the middle of the passes


def fit_statics(arm: Arm, passes: list[Pass], known: Arm, lag: float) -> Statics:
    """`arm` is the truth so far. The torques came on top of `known`'s g(q), `lag` seconds old."""
    speeds, torques = [], []
    for window in passes:
        t, spans = window.times - window.times.mean(), np.gradient(window.times)
        _, slope, curve = np.polynomial.polynomial.polyfit(t, window.q, 2)
        poses = window.q[len(t) // 10 :: len(t) // 5]
        needed = [
            arm.inverse_dynamics(q, slope, 2 * curve) - known.gravity(q - lag * slope)
            for q in poses
        ]
        speeds.append(slope)
        torques.append(np.average(window.torque, axis=0, weights=spans) - np.mean(needed, axis=0))
    fits = []
    for speed, torque in zip(np.transpose(speeds), np.transpose(torques), strict=True):
        basis = np.column_stack([np.sign(speed), speed, np.ones(len(speed))])
        fit = np.linalg.lstsq(basis, torque, rcond=None)[0]
        if fit[:2].min() < 0:  # friction never drives, so do without that kind
            fit = np.linalg.lstsq(basis * (np.arange(3) != fit[:2].argmin()), torque, rcond=None)[0]
        fits.append(fit)
    coulomb, viscous, load = np.transpose(fits)
    return Statics(coulomb.clip(0), viscous.clip(0), load)


def check_gravity(weight: Array, load: Array, effort: Array, sent: bool) -> None:
    """Raise `CalibrationError` if the load is the weight of the arm, added twice or never."""
    weight, load = weight / effort, load / effort
    if np.abs(weight).max() < _CARRIES:
        return
    share = float(load @ weight / (weight @ weight))
    if np.linalg.norm(load - share * weight) > 0.5 * np.linalg.norm(load):
        return
    if sent and share < -_WRONG_SHARE:
        raise CalibrationError("the arm adds gravity itself: set gravity_compensation: false")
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
