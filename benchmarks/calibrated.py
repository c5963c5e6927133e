"""Geared arms with the parameters that calibration finds for them, from the bare URDF.

Processes share their results through the folder `ROBOT_IM_CALIBRATIONS`, if that is set.
"""

import functools
import hashlib
import json
import os
from pathlib import Path
from typing import Any

from benchmarks.arms import Run, model_of, run
from benchmarks.drives import Drive, drive_of
from benchmarks.geared import GearedArm
from robot_im_control import Controller
from robot_im_control.controller import Mode

LONGEST = 90.0  # s


def calibrate(
    name: str, drive: Drive, given: dict[str, Any] | None = None, **plant: Any
) -> tuple[Controller, Run]:
    """Run a calibration to its end, good or bad. `plant` goes to `GearedArm`."""
    model = model_of(name)
    controller = model.controller(rate_hz=drive.rate_hz, **(given or {}))
    arm = GearedArm(model, controller.joints, drive, **plant)
    controller.calibrate()
    return controller, run(
        controller, arm, LONGEST, until=lambda: controller.mode is not Mode.CALIBRATING
    )


def calibration(name: str, drive: Drive | None = None) -> dict[str, Any]:
    """Parameters for `Model.controller`, `rate_hz` among them. Do not change them in place."""
    return _shared(name, drive or drive_of(name))


@functools.cache
def _shared(name: str, drive: Drive) -> dict[str, Any]:
    folder = os.environ.get("ROBOT_IM_CALIBRATIONS")
    file = Path(folder or "", f"{name}-{hashlib.sha1(repr(drive).encode()).hexdigest()}.json")
    if folder and file.exists():
        return json.loads(file.read_text())
    controller, _ = calibrate(name, drive)
    if controller.calibration is None:
        raise RuntimeError(controller.fault or "calibration did not end")
    found = {"rate_hz": drive.rate_hz} | controller.calibration
    if folder:
        partial = file.with_suffix(f".{os.getpid()}")
        partial.write_text(json.dumps(found))
        partial.replace(file)
    return found


def calibrated(
    name: str, drive: Drive | None = None, given: dict[str, Any] | None = None, **plant: Any
) -> tuple[Controller, GearedArm]:
    """A calibrated controller, with `given` laid over its parameters, and its arm."""
    drive, model = drive or drive_of(name), model_of(name)
    controller = model.controller(**calibration(name, drive) | (given or {}))
    return controller, GearedArm(model, controller.joints, drive, **plant)
