"""From the recorded set points and positions to parameters, or to the cause of a refusal."""

import math
from typing import Any

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.calibration.servo.excitation import DURATION, REST, SWAY, SWEEP, SWEEP_START
from robot_im_control.calibration.servo.following import STEP, fit_following, rough_lag
from robot_im_control.calibration.servo.procedure import LONGEST_LAG, Record
from robot_im_control.calibration.servo.response import fit_response
from robot_im_control.calibration.servo.result import ServoResult
from robot_im_control.errors import CalibrationError
from robot_im_control.law.servo.response import Response
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.build import build_arm
from robot_im_control.settings.declared import CONTROLLER
from robot_im_control.settings.parameter import Values

_GAINS = 0.7, 1.3  # between which a servo follows slow motion
_UNKNOWN = 0.5  # the error of a joint's own response, over its size, at which the table ends
_BLURRED = {
    "friction": "friction leaves errors of {} behind so soft a servo. Raise its gains",
    "noise": "the encoders' noise of {} is too much for motions this small",
    "shaking": "the arm shakes by {} RMS with its set point at rest. Stop the disturbance",
}
_SHAKEN = 1e-4  # rad or m, RMS


def analyse(record: Record) -> ServoResult:
    """Raises `CalibrationError` where the arm did not behave as a position servo."""
    values, period = record.values, 1 / record.values["rate_hz"]
    arm = build_arm(values)
    if record.time[-1] < DURATION:
        rate = len(record.time) / record.time[-1]
        raise CalibrationError(f"joint states came at {rate:.0f} Hz, but rate_hz is {1 / period:g}")
    rows = round(SWEEP / max(period, 1e-3))
    sweep = _resampled(record, SWEEP_START + SWEEP / rows * np.arange(rows))
    asked, went = _resampled(record, np.arange(REST / 2, REST + SWAY, STEP))
    lag, gain = rough_lag(asked, went, 1.2 * LONGEST_LAG)
    _check_servo(arm, lag, gain)

    pose, offset = sweep[1].mean(axis=0), (sweep[0] - sweep[1]).mean(axis=0)
    sag = _sag(arm, pose, offset)
    asked = asked - sag * ((went - pose) @ arm.gravity_gradient(pose).T)
    found = fit_following(asked, went, lag, sag[:, None] * arm.inertia(pose))
    misfit, resting = found.pop("misfit"), record.positions[record.time < REST]
    noise = np.diff(resting, 3, axis=0).std(axis=0) / math.sqrt(20)
    found |= {"sag": sag, "offset": offset - sag * arm.gravity(pose), "pose": pose, "noise": noise}

    response = fit_response(*sweep, found["lag"], period)
    response = _known_part(response, arm, {"friction": found["friction"], **_blurs(resting, noise)})
    parameters = {f"servo.{name}": _plain(part, 4) for name, part in found.items()}
    parameters |= _table(response, [joint.removeprefix(values["prefix"]) for joint in arm.joints])
    CONTROLLER.resolve(parameters)
    notes = _notes(arm, _blurs(resting, noise), response)
    return ServoResult(parameters, list(arm.joints), _bandwidths(response), _plain(misfit), notes)


def _resampled(record: Record, times: Array) -> tuple[Array, Array]:
    set_points, positions = (
        np.column_stack([np.interp(times, record.time, column) for column in rows.T])
        for rows in (record.set_points, record.positions)
    )
    return set_points, positions


def _check_servo(arm: Arm, lag: Array, gain: Array) -> None:
    for joint, late, share in zip(arm.joints, lag, gain, strict=True):
        if not _GAINS[0] < share < _GAINS[1]:
            raise CalibrationError(
                f"joint '{joint}' made {share:.0%} of its set point's slow motion: it touches "
                "something, its servo is too soft, or the driver scales its set points"
            )
        if late > LONGEST_LAG:
            raise CalibrationError(
                f"joint '{joint}' lags its set point by over {LONGEST_LAG:g} s: lessen the "
                "driver's smoothing"
            )


def _sag(arm: Arm, pose: Array, offset: Array) -> Array:
    """The offset over the gravity torque, for joints that carry a fair part of their most."""
    weight = arm.gravity(pose)
    most = np.abs([arm.gravity(q) for q in arm.sample_poses(32)]).max(axis=0)
    floor = 0.04 * np.maximum(most, 0.02 * most.max()) + 1e-3
    return np.maximum(offset * weight / (weight**2 + floor**2), 0.0)


def _blurs(resting: Array, noise: Array) -> dict[str, Array]:
    """The RMS motion at rest, split into the encoders' noise and the rest."""
    return {"noise": noise, "shaking": np.sqrt(np.maximum(resting.var(axis=0) - noise**2, 0.0))}


def _known_part(response: Response, arm: Arm, blurs: dict[str, Array]) -> Response:
    """The table up to where the typical joint's own response is lost in its error."""
    own = np.abs(np.diagonal(response.matrices, axis1=1, axis2=2))
    known = np.flatnonzero(np.median(response.uncertainty / own, axis=1) < _UNKNOWN)
    if not known.size:
        cause = max(blurs, key=lambda name: float(np.median(blurs[name])))
        size = f"{np.median(blurs[cause]):.2g}"
        raise CalibrationError(
            f"the servo's response cannot be told at any frequency: {_BLURRED[cause].format(size)}"
        )
    end = known[-1] + 1
    return Response(
        response.omega[:end], response.matrices[:end], response.uncertainty[:end], response.lag
    )


def _table(response: Response, names: list[str]) -> Values:
    parts = np.stack([response.matrices.real, response.matrices.imag], axis=-1).round(3) + 0.0
    return {
        "servo.hz": _plain(response.omega / math.tau, 4),
        "servo.uncertainty": _plain(response.uncertainty, 2),
        **{
            f"servo.response.{name}": parts[:, :, j].ravel().tolist()
            for j, name in enumerate(names)
        },
    }


def _bandwidths(response: Response) -> list[float | None]:
    hz = np.linspace(0, response.omega[-1] / math.tau, 500)
    weak = np.abs(np.diagonal(response.at(math.tau * hz), axis1=1, axis2=2)) < math.sqrt(0.5)
    return [round(float(hz[own.argmax()]), 1) if own.any() else None for own in weak.T]


def _notes(arm: Arm, blurs: dict[str, Array], response: Response) -> list[str]:
    notes, noise, shaking = [], blurs["noise"], blurs["shaking"]
    if shaking.max() > _SHAKEN:
        notes.append(
            f"joint '{arm.joints[int(shaking.argmax())]}' shook by {shaking.max():.2g} RMS with "
            "its set point at rest, which blurs the lag and the friction. For the best tracking, "
            "calibrate with the disturbance off"
        )
    if not noise.any() and not (response.matrices * (1 - np.eye(arm.n))).round(3).any():
        notes.append(
            "the positions have no noise and no coupling, as if the driver reported its set points "
            "as the positions. No disturbance can then be seen: turn off any open_loop option"
        )
    return notes


def _plain(values: Array, digits: int = 3) -> list[Any]:
    return [float(f"{value:.{digits}g}") for value in np.ravel(values)]
