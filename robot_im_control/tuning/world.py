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

READINGS = 4  # of the IMU in a tone's period, at least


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
