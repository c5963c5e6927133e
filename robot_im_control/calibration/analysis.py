"""From what the experiments recorded to parameters, and to what a report needs."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.calibration import spectra, swing
from robot_im_control.calibration.choice import DAMPING, MARGINS, Chooser
from robot_im_control.calibration.dynamics import Dynamics, Links, fit_dynamics, modelled
from robot_im_control.calibration.procedure import Record
from robot_im_control.calibration.statics import Statics, check_gravity, fit_payload, fit_statics
from robot_im_control.errors import RobotImError, UnstableError
from robot_im_control.law.friction import WIDTHS
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.build import build_arm
from robot_im_control.safety.limits import build_limits
from robot_im_control.settings.parameter import Values
from robot_im_control.tuning.candidate import Candidate
from robot_im_control.tuning.drive import Drive

_FRICTIONLESS = 5e-4  # of the effort limit
_LEAST_PRESLIDING, _MOST_PRESLIDING = 1e-6, 5e-3  # rad or m
_FINEST = 5e-5  # rad or m: friction.width is for no less travel than this
_POOR_FIT = 0.3


@dataclass(frozen=True)
class Result:
    """Plain numbers and text, so that it travels as JSON."""

    parameters: Values
    joints: list[str]
    resonance_hz: float | None  # the first; None if it is beyond the band that was measured
    margins: dict[str, list[float]]  # for each case: as reached, as required
    misfit: float
    gravity_error: list[float]  # what the payload leaves of it
    notes: list[str]
    curves: dict[str, list[list[float]]]  # rows: Hz, then each joint's gain, then each one's phase


def analyse(record: Record) -> Result:
    values, pose, period = record.values, record.pose, 1 / record.values["rate_hz"]
    known, arm = build_arm(values), build_arm(values)
    limits = build_limits(values, known)
    notes: list[str] = []
    arm.set_armature(record.armature)
    load = fit_statics(arm, record.passes, known, 0.0).load
    check_gravity(arm.gravity(pose), load, limits.effort, values["gravity_compensation"])
    new_payload = _identify_payload(arm, values, pose, load, limits.effort, notes)
    response = spectra.measure(record.passes, swing.lines_hz(period), period)

    lag = 0.0
    for _ in range(2):  # friction needs the lag, whose fit needs the viscous friction
        statics = fit_statics(arm, record.passes, known, lag * values["gravity_compensation"])
        guess = replace(Drive.rigid(arm.n), armature=arm.armature, viscous=statics.viscous)
        upwards = _upwards(arm, pose) * new_payload
        dynamics = fit_dynamics(response, _links(arm, pose, upwards), guess, limits.effort, period)
        arm.set_payload(arm.payload[0], arm.payload[1] + dynamics.lift * upwards)
        lag = (dynamics.delay + 0.5) * period + dynamics.drive.torque_lag
        arm.set_armature(dynamics.drive.armature)
    coulomb = np.where(statics.coulomb > _FRICTIONLESS * limits.effort, statics.coulomb, 0.0)
    presliding = _presliding(record, arm, dynamics, coulomb, period)
    chooser = Chooser(arm, limits, pose, period, response, dynamics, coulomb / presliding)
    feedback, drive = chooser.best(), dynamics.drive

    notch = feedback.notch
    found = {
        "armature": drive.armature,
        "delay_samples": dynamics.delay,
        "payload.mass": arm.payload[0],
        "payload.com": arm.payload[1],
        "friction.coulomb": coulomb,
        "friction.viscous": statics.viscous,
        "friction.width": _width(presliding, response.noise),
        "drive.presliding": presliding * (coulomb > 0),
        "drive.stiffness": drive.stiffness,
        "drive.damping": drive.damping,
        "drive.encoder": "motor" if drive.on_motor else "link",
        "drive.torque_hz": 1 / (math.tau * drive.torque_lag)
        if drive.torque_lag > 0.02 * period
        else 0.0,
        "drive.noise": response.noise,
        "gains.bandwidth_hz": feedback.bandwidth / math.tau,
        "gains.damping": DAMPING,
        "gains.h": feedback.h,
    }
    if notch:
        found |= {"notch.hz": notch.omega / math.tau, "notch.width": notch.width}
        found["notch.depth"] = notch.depth
    # What was given before and is now outdated is unset.
    found |= {n: "" for n in ("notch.hz", "gains.kp", "gains.kd") if values[n] and n not in found}
    parameters = {name: _rounded(value) for name, value in found.items()}
    notes += _warnings(values | parameters, pose, dynamics, statics, limits.effort)
    inertia = arm.inertia(pose)
    first = float(drive.resonances(inertia)[0])
    fine = np.geomspace(response.omega[0], response.omega[-1], 300)
    return Result(
        parameters,
        list(arm.joints),
        first / math.tau if first < response.omega[-1] else None,
        {case: [margin, MARGINS[case]] for case, margin in chooser.margins(feedback).items()},
        dynamics.misfit,
        _rounded(statics.load),
        notes,
        {
            "measured": _curves(response.omega, response.matrix),
            "modelled": _curves(fine, modelled(drive, inertia, fine, dynamics.delay, period)),
        },
    )


def _identify_payload(
    arm: Arm, values: Values, pose: Array, load: Array, effort: Array, notes: list[str]
) -> bool:
    """Give `arm` the payload that the load shows. Returns whether that is a new one."""
    adds_gravity = not values["gravity_compensation"]
    if adds_gravity:  # the load is what the arm's own controller does not know of
        arm.set_payload(0.0, np.zeros(3))
    mass, com = fit_payload(arm, pose, load, effort) or (None, None)
    if adds_gravity and mass:
        notes.append(f"the arm carries {mass:.2g} kg that it does not know of: tell its controller")
    if mass is None or com is None or (adds_gravity and values["payload.mass"] > mass):
        arm.set_payload(values["payload.mass"], values["payload.com"])
        return False
    arm.set_payload(mass, com)
    return True


def _upwards(arm: Arm, pose: Array) -> Array:
    """In the tool frame. Weight tells nothing of where a payload is along it; inertia does."""
    up = arm.fixed_frames[arm.root].rotation @ -np.array(arm.spec.gravity)
    return arm.tool(pose)[0].rotation.T @ up / max(float(np.linalg.norm(up)), 1e-9)


def _links(arm: Arm, pose: Array, upwards: Array) -> Links:
    """Inertia is quadratic in the payload's place, so three places give it at all."""
    (mass, com), inertias = arm.payload, []
    for lift in (1.0, -1.0, 0.0):
        arm.set_payload(mass, com + lift * upwards)
        inertias.append(arm.inertia(pose) - np.diag(arm.armature))
    above, below, here = inertias
    slope, curve = (above - below) / 2, (above + below) / 2 - here
    return lambda lift: here + lift * (slope + lift * curve)


def _presliding(
    record: Record, arm: Arm, dynamics: Dynamics, coulomb: Array, period: float
) -> Array:
    """From the tone that was too weak to make the joints slide."""
    hz, inertia, drive = np.array([swing.STUCK_HZ]), arm.inertia(record.pose), dynamics.drive
    (read,), (command,), _ = spectra.amplitudes(record.stuck, hz, period)
    (needed,), (motors,) = drive.impedance(inertia, math.tau * hz)
    links = np.linalg.solve(motors, read) if drive.on_motor else read
    lag = (dynamics.delay + 0.5) * period + drive.torque_lag
    friction = command * np.exp(-1j * math.tau * hz * lag) - needed @ links
    travel = coulomb * np.abs(motors @ links) / np.maximum(np.abs(friction), 1e-12)
    return travel.clip(_LEAST_PRESLIDING, _MOST_PRESLIDING)


def _width(presliding: Array, noise: Array) -> Array:
    return WIDTHS * np.maximum(np.maximum(presliding, 2 * noise), _FINEST)


def _warnings(
    values: Values, pose: Array, dynamics: Dynamics, statics: Statics, effort: Array
) -> list[str]:
    notes = []
    if dynamics.misfit > _POOR_FIT:
        notes.append(
            f"the model misses the measured response by {dynamics.misfit:.0%}: check the URDF's "
            "inertias and the payload, and that nothing shook the arm"
        )
    if (np.abs(statics.load) > 0.02 * effort).any():
        left = " ".join(f"{value:.2g}" for value in statics.load)
        notes.append(f"no payload explains a gravity error of {left} N m: check the URDF's masses")
    quiet = {name: value for name, value in values.items() if not name.startswith("tones.")}
    try:
        Candidate(quiet).check_start(pose)
    except UnstableError as error:
        raise RobotImError(f"the gains that were chosen are {error}") from None
    try:
        Candidate(values).check_start(pose)
    except UnstableError as error:
        notes.append(f"with the configured tones the loop is {error}")
    return notes


def _rounded(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return [_rounded(item) for item in value.tolist()]
    return float(f"{value:.4g}") if isinstance(value, float) else value


def _curves(omega: Array, matrix: Array) -> list[list[float]]:
    own = np.diagonal(matrix, axis1=1, axis2=2).T * -(omega**2)  # acceleration over torque
    return _rounded(np.vstack([omega / math.tau, np.abs(own), np.angle(own, deg=True)]))
