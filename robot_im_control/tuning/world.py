"""What holding the tool still in the world needs of the parameters, and what to expect of it."""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.estimation.vibration import settling_rates
from robot_im_control.law.tones import ToneSet, check_channel
from robot_im_control.motion.frames import find_link
from robot_im_control.robot.arm import Arm
from robot_im_control.settings.declared.imu import MAX_WORLD_TONES
from robot_im_control.settings.parameter import Values
from robot_im_control.tuning.drive import Drive
from robot_im_control.tuning.links import locked_resonance

OF_SPEED = 0.5  # of each speed limit, that the shift may take
READINGS = 4  # of the IMU in a tone's period, at least
_DENSITY = 2e-3  # m/s^2 per root Hz, that `describe` assumes: 0.02 m/s^2 RMS at 200 Hz
_NOISY = 1e-4  # m RMS at the tool
_NEAR_RESONANCE = 0.8


def imu_link(values: Values, arm: Arm) -> str:
    """Raises `RobotImError` if the URDF has no such link."""
    try:
        return find_link(arm, values["imu_frame"] or arm.tool_frame, values["prefix"])
    except RobotImError as error:
        raise RobotImError(f"imu_frame: {error}") from None


def check_world(values: Values, arm: Arm) -> None:
    """Raise `RobotImError` unless the world tones can work with the other values."""
    imu_link(values, arm)
    if not (tones := values["tones.world_hz"]):
        return
    if len(tones) > MAX_WORLD_TONES:
        raise RobotImError(f"tones.world_hz has {len(tones)} tones; the limit is {MAX_WORLD_TONES}")
    band = values["tones.band"] * values["tones.adapt"]
    check_channel("tones.world_hz", tones, values["rate_hz"], band)
    if values["contact.axes"] or values["contact.stiffness"]:
        raise RobotImError(
            "tones.world_hz does not work with force control: clear it, or contact.axes and "
            "contact.stiffness. On a force axis, tones.force_hz takes out a base's shaking."
        )
    if not values["limits.enabled"]:
        raise RobotImError("tones.world_hz needs limits.enabled, which bounds what the IMU can do")
    if values["gains.kp"] is not None:
        raise RobotImError("tones.world_hz needs designed gains: unset gains.kp and gains.kd")


def held_tones(values: Values, tones: ToneSet) -> tuple[list[float], str]:
    """The world tones that the joints' internal models have too, and a warning about the rest."""
    known, wanted = np.array([tone.hz for tone in tones.tones]), sorted(values["tones.world_hz"])
    held = [hz for hz in wanted if np.isclose(known, hz, rtol=1e-6).any()]
    left = ", ".join(f"{hz:g}" for hz in wanted if hz not in held)
    return held, left and f"the tool is not held in the world at {left} Hz: it is no joint tone"


def noise_floor(hz: Array, gain: float, density: float) -> Array:
    """The tool's RMS motion in m at each tone, from an accelerometer's noise on three axes.

    `density` is one-sided, as in a data sheet: m/s^2 per root Hz. `gain` is `gains.world`.
    """
    omega = math.tau * hz
    return density * np.sqrt(1.5 * settling_rates(omega, gain)) / omega**2


def describe(values: Values, arm: Arm, tones: ToneSet, q: Array) -> tuple[list[str], list[str]]:
    """The lines and the warnings of `robot-im check`, at the pose q. `tones` are the plan's."""
    hz, left_out = held_tones(values, tones)
    if not hz:
        unused = "imu_topic is set, but the IMU does nothing without tones.world_hz"
        return [], [left_out] if left_out else [unused] * bool(values["imu_topic"])
    link, omega = imu_link(values, arm), math.tau * np.array(hz)
    fixed, gain = link in arm.fixed_frames, values["gains.world"]
    how = "feedforward, so its delay and mounting count" if fixed else "feedback"
    lines = [
        f"IMU on '{link}' ({how}). It must read at {READINGS * max(hz):g} Hz or more.",
        f"World tones (time to -20 dB, largest amplitude, error from {_DENSITY:g} m/s^2/rtHz):",
    ]
    advice = [left_out] * bool(left_out)
    largest = np.minimum(values["limits.world_shift"], values["limits.speed"] * OF_SPEED / omega)
    largest = np.minimum(largest, values["limits.world_acceleration"] / omega**2)
    noise, times = (
        noise_floor(np.array(hz), gain, _DENSITY),
        math.log(10) / settling_rates(omega, gain),
    )
    for tone, time, most, floor in zip(hz, times, largest, noise, strict=True):
        lines.append(f"  {tone:8.4g} Hz {time:7.2g} s {1e3 * most:7.2g} mm {1e6 * floor:7.0f} um")
        if floor > _NOISY:
            advice.append(
                f"at {tone:g} Hz such an IMU's noise alone moves the tool by {1e6 * floor:.0f} um: "
                "keep that tone only if the base moves by more, and lower gains.world"
            )
    return lines, advice + _with_motor_encoders(values, arm, q, fixed, max(hz))


def _with_motor_encoders(values: Values, arm: Arm, q: Array, fixed: bool, hz: float) -> list[str]:
    """Above their resonance on locked motors, the links move against the motors."""
    if values["drive.encoder"] != "motor":
        return []
    if fixed:
        return [
            "neither encoders on the motors nor an IMU on the base see the springs and the "
            "backlash: an IMU on the tool does"
        ]
    drive = Drive.of(values, arm)
    if not drive.elastic:
        return []
    resonance = locked_resonance(drive, arm.inertia(q)) / math.tau
    text = (
        f"the world tone at {hz:g} Hz is near or above the links' resonance on locked motors, "
        f"{resonance:.3g} Hz, where the IMU's feedback runs away: drop it"
    )
    return [text] * (hz > _NEAR_RESONANCE * resonance)
