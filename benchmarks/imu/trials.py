"""One run each of a calibrated arm on a base that shakes. Errors are the true tool's, in the world.

The tests use them too.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from benchmarks.arms import model_of
from benchmarks.calibrated import calibrated
from benchmarks.drives import ARCMIN, DRIVES, OTHER_DRIVES, Drive
from benchmarks.imu.plant import Imu, Shake, Vehicle
from benchmarks.rig import Rig, Run
from benchmarks.servo import trials as servo_trials
from benchmarks.servo.plant import SERVOS, Servo

# Each has an amplitude of 1 mm, so together they are 1 mm RMS.
SHAKES = (
    Shake(1.5, (0.48e-3, 0.36e-3, 0.8e-3, 0.0, 0.0, 0.0)),
    Shake(4.0, (-0.6e-3, 0.64e-3, 0.48e-3, 0.0, 0.0, 0.0), 1.0),
)
WINDOW = 4.0  # s


@dataclass(frozen=True)
class Setup:
    """An arm, by the name of a drive of its own, and its servo for the position interface."""

    name: str
    drive: Drive
    servo: Servo
    base: str  # the link


_WORN = DRIVES["ur5_raw"].but(encoder="motor", backlash=2 * ARCMIN)
_CHEAP = OTHER_DRIVES["piper"]
SETUPS = {
    "ur5": Setup("ur5", DRIVES["ur5"], SERVOS["ur5"], "base_link"),
    "panda": Setup("panda", DRIVES["panda"], SERVOS["panda"], "panda_link0"),
    "worn": Setup("ur5_raw", _WORN, Servo("ur5", _WORN), "base_link"),
    "cheap": Setup("piper", _CHEAP, Servo("piper", _CHEAP, 200.0), "link00"),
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


def motion(rig: Rig, seconds: float) -> float:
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
