"""One run each of a calibrated arm on a base that shakes. Errors are the true tool's, in the world.

The tests use them too.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.arms import model_of
from benchmarks.calibrated import calibrated
from benchmarks.drives import ARCMIN, DRIVES, OTHER_DRIVES, Drive
from benchmarks.imu.plant import Imu, Reading, Shake, Spoil, Vehicle
from benchmarks.rig import Rig, Run
from benchmarks.servo import trials as servo_trials
from benchmarks.servo.plant import SERVOS, Servo
from benchmarks.tracking.paths import ROOMY, eight, joint_plan

# Each has an amplitude of 1 mm, so together they are 1 mm RMS.
SHAKES = (
    Shake(1.5, (0.48e-3, 0.36e-3, 0.8e-3, 0.0, 0.0, 0.0)),
    Shake(4.0, (-0.6e-3, 0.64e-3, 0.48e-3, 0.0, 0.0, 0.0), 1.0),
)
# A base that pitches and rolls too, which at the tool is about as much again.
ROCKING = (
    replace(SHAKES[0], amplitude=(*SHAKES[0].amplitude[:3], 0.0, -1.5e-3, 0.5e-3)),
    replace(SHAKES[1], amplitude=(*SHAKES[1].amplitude[:3], 1e-3, 0.0, 0.5e-3)),
)
SECONDS, WINDOW = 12.0, 4.0  # of a run, and at its end


@dataclass(frozen=True)
class Setup:
    """An arm, by the name of a drive of its own, and its servo for the position interface."""

    name: str
    drive: Drive
    servo: Servo
    base: str  # the link


_WORN = DRIVES["ur5_raw"].but(encoder="motor", backlash=2 * ARCMIN, play_damping=0.0)
_CHEAP = OTHER_DRIVES["piper"]
_CHEAP_SERVO = Servo("piper", _CHEAP, 200.0, hz=6.0, integral=0.0, adds_gravity=True)
SETUPS = {
    "ur5": Setup("ur5", DRIVES["ur5"], SERVOS["ur5"], "base_link"),
    "panda": Setup("panda", DRIVES["panda"], SERVOS["panda"], "panda_link0"),
    "worn": Setup("ur5_raw", _WORN, Servo("ur5", _WORN), "base_link"),
    "cheap": Setup("piper", _CHEAP, _CHEAP_SERVO, "link00"),
}


def on_vehicle(
    setup: Setup,
    interface: str,
    mount: str,
    shakes: tuple[Shake, ...] = SHAKES,
    given: dict[str, Any] | None = None,
    **flaws: Any,
) -> Rig:
    """`mount` is "tool", "base" or a link. `flaws` are fields of `Imu`.

    The controller is told the tones, the link and the IMU's lag, and then `given`.
    """
    link = {"tool": model_of(setup.name).tool, "base": setup.base}.get(mount, mount)
    vehicle = Vehicle(shakes, imu := replace(Imu(link), **flaws))
    told = {"tones.world_hz": [s.hz for s in shakes], "imu_frame": link, "imu_delay": imu.lag}
    told |= given or {}
    if interface == "effort":
        rig = Rig(*calibrated(setup.name, setup.drive, told, base=vehicle))
    else:
        rig = servo_trials.calibrated(setup.servo, told, base=vehicle)
    rig.imu = vehicle
    return rig


def motion(rig: Rig, seconds: float = SECONDS) -> float:
    """RMS motion of the tool about its mean, m, over the last `WINDOW`. Raises on a fault."""
    result = rig.run(seconds)
    if rig.controller.fault:
        raise RuntimeError(rig.controller.fault)
    return result.ripple(WINDOW)


def turning(result: Run) -> float:
    """RMS turn of the tool about its mean, rad, over the last `WINDOW`."""
    quaternions = result.orientation[result.last(WINDOW)]
    quaternions = quaternions * np.sign(quaternions @ quaternions[0])[:, None]
    return 2 * math.sqrt(quaternions.var(axis=0).sum())


def along_path(rig: Rig, seconds: float = SECONDS) -> float:
    """RMS distance from a figure of eight in the world, m, over the last lap, less its mean."""
    controller, times = rig.controller, np.arange(0, seconds + 0.3, 0.05)
    controller.set_parameters(ROOMY)
    plan = joint_plan(controller, rig.plant.measure(), eight, times)
    rig.run(rig.plant.period)
    controller.follow(times, *plan)
    result = rig.run(seconds)
    if controller.fault:
        raise RuntimeError(controller.fault)
    return math.sqrt((result.tool - eight(result.time))[result.last(WINDOW)].var(axis=0).sum())


def detuned(share: float) -> tuple[Shake, ...]:
    return tuple(replace(shake, hz=shake.hz * (1 + share)) for shake in SHAKES)


def between(start: float, end: float, change: Callable[[Reading], list[Reading]]) -> Spoil:
    """For `Vehicle.spoil`: changes the readings of a stretch of time."""
    return lambda reading: change(reading) if start <= reading[2] < end else [reading]


def yawed(rig: Rig, angle: float) -> Spoil:
    """For `Vehicle.spoil`: an IMU that is turned about the vertical, which gravity cannot show."""
    vertical = Rotation.from_quat(rig.plant.tool()[1]).inv().apply([0.0, 0.0, 1.0])
    on_tool = rig.imu.imu.link == rig.arm.tool_frame
    turn = Rotation.from_rotvec(angle * (vertical if on_tool else np.eye(3)[2])).as_matrix()
    return lambda reading: [(turn @ reading[0], turn @ reading[1], reading[2])]


def at_tones(result: Run) -> float:
    """The part of the tool's RMS motion that is at the tones of `SHAKES`, m."""
    late = result.last(WINDOW - result.period / 2)
    waves = np.exp(1j * math.tau * np.outer([shake.hz for shake in SHAKES], result.time[late]))
    phasors = 2 * waves @ (result.tool[late] - result.tool[late].mean(axis=0)) / late.sum()
    return float(np.linalg.norm(phasors) / math.sqrt(2))
