"""Geared arms with the parameters that calibration finds for them, from the bare URDF."""

import functools
from typing import Any

from benchmarks.arms import Run, run
from benchmarks.geared import ARMS, DRIVES, Drive, GearedArm, arm_of
from robot_im_control import Controller

LONGEST = 90.0  # s


def calibrate(
    name: str, drive: Drive, given: dict[str, Any] | None = None, **plant: Any
) -> tuple[Controller, Run]:
    """Run a calibration to its end, good or bad. `plant` goes to `GearedArm`."""
    model = ARMS[arm_of(name)]
    controller = model.controller(rate_hz=drive.rate_hz, **(given or {}))
    arm = GearedArm(model, controller.joints, drive, **plant)
    controller.calibrate()
    return controller, run(controller, arm, LONGEST, until=lambda: not controller.calibrating)


@functools.cache
def calibration(name: str, drive: Drive | None = None) -> dict[str, Any]:
    """Parameters for `Model.controller`, `rate_hz` among them. Do not change them in place."""
    drive = drive or DRIVES[name]
    controller, _ = calibrate(name, drive)
    if controller.calibration is None:
        raise RuntimeError(controller.fault or "calibration did not end")
    return {"rate_hz": drive.rate_hz} | controller.calibration


def calibrated(
    name: str, drive: Drive | None = None, given: dict[str, Any] | None = None, **plant: Any
) -> tuple[Controller, GearedArm]:
    """A calibrated controller, with `given` laid over its parameters, and its arm."""
    drive, model = drive or DRIVES[name], ARMS[arm_of(name)]
    controller = model.controller(**calibration(name, drive) | (given or {}))
    return controller, GearedArm(model, controller.joints, drive, **plant)
