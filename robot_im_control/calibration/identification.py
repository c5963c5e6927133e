"""Fits friction, payload and drive in turn, since each needs the others."""

import math
from dataclasses import replace

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.calibration import spectra
from robot_im_control.calibration.dynamics import Dynamics, Prior, fit_dynamics
from robot_im_control.calibration.load import PointMass, check_gravity, check_mounting, fit_payload
from robot_im_control.calibration.procedure import Record
from robot_im_control.calibration.statics import Statics, fit_statics
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.build import build_arm
from robot_im_control.settings.parameter import Values
from robot_im_control.tuning.drive import Drive

_LEVER = 0.1  # m by which a payload's centre may be off, where its weight does not show that
_LOADED = 0.02  # of the effort limit: a load that may show how the base is mounted


def identify(
    record: Record, arm: Arm, response: spectra.Response, effort: Array
) -> tuple[Statics, Dynamics, list[str]]:
    """Give `arm` the armature and payload that are found. The list is of warnings.

    Raises `CalibrationError` if the load shows that gravity is not as it was set.
    """
    values, pose, period = record.values, record.pose, 1 / record.values["rate_hz"]
    known, sent = build_arm(values), values["gravity_compensation"]
    notes: list[str] = []
    arm.set_armature(record.armature)
    rough = record.viscous, record.viscous + 10 * arm.inertia(pose).diagonal()
    first = fit_statics(arm, record.passes, known, 0.0, sent, rough)
    check_gravity(arm.gravity(pose), first.load, effort, sent, 3 * first.errors[2])
    weighed, left = _weigh(arm, values, pose, first.load, effort, notes)
    if np.abs(first.load / effort).max() > _LOADED:
        check_mounting(values, pose, first.load, left, effort)
    # An arm that adds gravity hides the weight that it knows of, but not that weight's inertia.
    spread = np.array([effort.max() / 9.81, _LEVER, _LEVER, _LEVER])
    if sent:
        spread *= [0, weighed, 0, 0]
    lag = 0.0
    for _ in range(2):  # friction needs the lag, whose fit needs the viscous friction
        statics = fit_statics(arm, record.passes, known, lag, sent, rough)
        guess = replace(
            Drive.rigid(arm.n),
            armature=arm.armature,
            viscous=statics.viscous,
            on_motor=values["drive.encoder"] == "motor",
        )
        links, payload = PointMass(arm, pose), np.array([arm.payload[0], 0.0, 0.0, 0.0])
        prior = Prior(guess, statics.errors[1], links, payload, spread)
        dynamics = fit_dynamics(response, prior, effort, period)
        arm.set_payload(float(dynamics.payload[0]), links.centre(dynamics.payload))
        arm.set_armature(dynamics.drive.armature)
        lag = (dynamics.delay + 0.5) * period + dynamics.drive.torque_lag
    statics = fit_statics(arm, record.passes, known, lag, sent, rough)
    if not sent:  # what its controller knows of is no load, so only the weighing's rest counts
        statics = replace(statics, load=left)
    return statics, dynamics, notes


def weighing_error(arm: Arm, pose: Array, statics: Statics, effort: Array) -> float:
    """In kg. What the payload leaves of the load counts as error too."""
    per_kg = arm.tool(pose)[1][:3].T @ arm.free_fall
    error = np.hypot(statics.errors[2] / effort, np.sqrt(np.mean((statics.load / effort) ** 2)))
    return float(1 / (np.linalg.norm(per_kg / effort / error) or math.nan))


def _weigh(
    arm: Arm, values: Values, pose: Array, load: Array, effort: Array, notes: list[str]
) -> tuple[bool, Array]:
    """Give `arm` the payload that `load` shows. Returns whether it is new, and what is left."""
    adds_gravity = not values["gravity_compensation"]
    if adds_gravity:  # the load is what the arm's own controller does not know of
        arm.set_payload(0.0, np.zeros(3))
    mass, com = fit_payload(arm, pose, load, effort) or (None, None)
    left = load + arm.gravity(pose)
    if mass is not None and com is not None:
        arm.set_payload(mass, com)
    left = left - arm.gravity(pose)
    if adds_gravity and mass:
        notes.append(f"the arm carries {mass:.2g} kg that it does not know of: tell its controller")
    if mass is None or com is None or (adds_gravity and values["payload.mass"] > mass):
        arm.set_payload(values["payload.mass"], values["payload.com"])
        return False, left
    return True, left
