"""From what the experiments recorded to parameters, and to what a report needs."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.calibration import spectra, swing
from robot_im_control.calibration.backlash import assume_alike, fit_backlash
from robot_im_control.calibration.choice import DAMPING, MARGINS, Chooser
from robot_im_control.calibration.doubts import (
    UNSEEN_SPRING,
    backlash_doubts,
    doubts,
    load_notes,
    sag_notes,
)
from robot_im_control.calibration.dynamics import Dynamics, modelled
from robot_im_control.calibration.excitation import lines_hz
from robot_im_control.calibration.gears import Swept, fit_load_friction
from robot_im_control.calibration.identification import identify, weighing_error
from robot_im_control.calibration.procedure import Record
from robot_im_control.errors import RobotImError, UnstableError
from robot_im_control.law.friction import WIDTHS
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.build import build_arm
from robot_im_control.robot.friction import Friction
from robot_im_control.safety.limits import build_limits
from robot_im_control.settings.parameter import Values
from robot_im_control.tuning.candidate import Candidate

_FRICTIONLESS = 5e-4  # of the effort limit
_LEAST_PRESLIDING, _MOST_PRESLIDING = 1e-6, 5e-3  # rad or m
_FINEST = 5e-5  # rad or m: friction.width is for no less travel than this
_LEAST_BACKLASH = 1e-4  # rad or m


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
    # The standard errors of parameters, by name. None is for "not seen".
    errors: dict[str, Any] = field(default_factory=dict)
    trusted: bool = True  # if not, the first of `notes` say why
    encoder_found: bool = True  # if not, drive.encoder is as it was given


def analyse(record: Record) -> Result:
    """Raises `RobotImError` if gravity is not as it was set, or if no gains are safe."""
    values, pose, period = record.values, record.pose, 1 / record.values["rate_hz"]
    arm = build_arm(values)
    limits = build_limits(values, arm)
    response = spectra.measure(record.passes, lines_hz(period), period, record.step)
    statics, dynamics, notes = identify(record, arm, response, limits.effort)
    inertia = arm.inertia(pose)
    shaken = [window for window in record.passes if window.tones is not None]
    swept = Swept(shaken, response, dynamics, arm, statics.load, period)
    play, softer = fit_backlash(swept, np.maximum(_LEAST_BACKLASH, record.step / 2))
    growth, springs = fit_load_friction(swept), np.hypot(dynamics.errors["stiffness"], softer)
    backlash, load_share = assume_alike(play, arm.revolute), growth.value
    least = np.maximum(_FRICTIONLESS * limits.effort, 2 * statics.errors[0])
    coulomb = np.where(statics.coulomb > least, statics.coulomb, 0.0)
    presliding = _presliding(record, arm, dynamics, coulomb, response.noise)
    chooser = Chooser(arm, limits, pose, period, response, dynamics, coulomb / presliding)
    feedback, drive = chooser.best(), dynamics.drive

    # Behind the loop's lag, the friction term's spring Fc / width may undo half the damping.
    damping = 2 * DAMPING * feedback.bandwidth / np.linalg.inv(inertia).diagonal()
    narrowest = 2 * ((dynamics.delay + 0.5) * period + drive.torque_lag) * coulomb / damping
    notch = feedback.notch
    found = {
        "armature": drive.armature,
        "delay_samples": dynamics.delay,
        "payload.mass": arm.payload[0],
        "payload.com": arm.payload[1],
        "friction.coulomb": coulomb,
        "friction.viscous": statics.viscous,
        "friction.load_share": load_share,
        "friction.width": _width(presliding, response.noise, narrowest),
        "drive.presliding": presliding * (coulomb > 0),
        "drive.stiffness": drive.stiffness,
        "drive.damping": drive.damping,
        "drive.backlash": backlash,
        "drive.encoder": "motor" if drive.on_motor else "link",
        "drive.torque_hz": 1 / (math.tau * drive.torque_lag)
        if drive.torque_lag > 0.02 * period
        else 0.0,
        "drive.noise": response.noise,
        "encoder_resolution": float(record.step.max()),
        "gains.bandwidth_hz": feedback.bandwidth / math.tau,
        "gains.damping": DAMPING,
        "gains.h": feedback.h,
    }
    if notch:
        found |= {"notch.hz": notch.omega / math.tau, "notch.width": notch.width}
        found["notch.depth"] = notch.depth
    if safe := chooser.safe_command():
        found["safe_bandwidth_hz"] = safe / math.tau
    if drive.on_motor or values["drive.compensate_sag"]:
        vague = sag_notes(arm, pose, drive.stiffness, springs) if drive.on_motor else []
        found["drive.compensate_sag"] = drive.on_motor and not vague
        notes += vague
    # What was given before and is now outdated is unset.
    optional = "notch.hz", "gains.kp", "gains.kd", "safe_bandwidth_hz"
    found |= {name: "" for name in optional if values[name] and name not in found}
    parameters = {name: _rounded(value) for name, value in found.items()}
    against = doubts(arm, pose, limits.effort, record.passes, response, dynamics, statics)
    against += backlash_doubts(arm, play.value, backlash)
    notes += load_notes(arm, load_share) + _check_loop(values | parameters, pose)
    by_weight = weighing_error(arm, pose, statics, limits.effort)
    errors = {
        "armature": dynamics.errors["armature"],
        "friction.coulomb": statics.errors[0],
        "friction.viscous": statics.errors[1],
        "friction.load_share": growth.error,
        "drive.stiffness": np.where(springs < UNSEEN_SPRING, springs * drive.stiffness, np.inf),
        "drive.backlash": np.where(backlash == play.value, play.error, np.inf),
        "payload.mass": dynamics.errors["mass"] or by_weight,
        "delay_samples": dynamics.errors["lag"],
    }
    first = float(drive.resonances(inertia)[0])
    fine = np.geomspace(response.omega[0], response.omega[-1], 300)
    return Result(
        parameters,
        list(arm.joints),
        first / math.tau if first < response.omega[-1] else None,
        {case: [margin, MARGINS[case]] for case, margin in chooser.margins(feedback).items()},
        dynamics.misfit,
        _rounded(statics.load),
        against + notes,
        {
            "measured": _curves(response.omega, response.matrix),
            "modelled": _curves(fine, modelled(drive, inertia, fine, dynamics.delay, period)),
        },
        {name: _rounded(error) for name, error in errors.items()},
        not against,
        dynamics.side_found,
    )


def _presliding(
    record: Record, arm: Arm, dynamics: Dynamics, coulomb: Array, noise: Array
) -> Array:
    """From the tone that was too weak to make the joints slide, if the encoders show so little."""
    period = 1 / record.values["rate_hz"]
    hz, inertia, drive = np.array([swing.STUCK_HZ]), arm.inertia(record.pose), dynamics.drive
    (read,), (command,), _ = spectra.amplitudes(record.stuck, hz, period)
    (needed,), (motors,) = drive.impedance(inertia, math.tau * hz)
    links = np.linalg.solve(motors, read) if drive.on_motor else read
    lag = (dynamics.delay + 0.5) * period + drive.torque_lag
    friction = command * np.exp(-1j * math.tau * hz * lag) - needed @ links
    travel = coulomb * np.abs(motors @ links) / np.maximum(np.abs(friction), 1e-12)
    # Noise of half a step or more lets a mean see between the steps.
    dithered = record.stuck.q.std(axis=0) > 0.45 * record.step
    seen = dithered & (np.abs(read) > 6 * noise / math.sqrt(len(record.stuck.times)))
    assumed = Friction(coulomb, coulomb).presliding
    return np.where(seen, travel.clip(_LEAST_PRESLIDING, _MOST_PRESLIDING), assumed)


def _width(presliding: Array, noise: Array, least: Array) -> Array:
    return np.maximum(WIDTHS * np.maximum(np.maximum(presliding, 2 * noise), _FINEST), least)


def _check_loop(values: Values, pose: Array) -> list[str]:
    notes = []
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
    if isinstance(value, float):
        return float(f"{value:.4g}") if math.isfinite(value) else None
    return value


def _curves(omega: Array, matrix: Array) -> list[list[float]]:
    own = np.diagonal(matrix, axis1=1, axis2=2).T * -(omega**2)  # acceleration over torque
    return _rounded(np.vstack([omega / math.tau, np.abs(own), np.angle(own, deg=True)]))
