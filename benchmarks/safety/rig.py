"""A rig with a calibrated, geared arm."""

from typing import Any

from benchmarks.calibrated import calibration
from benchmarks.geared import ARMS, DRIVES, Drive, GearedArm, arm_of
from benchmarks.rig import Lie, Rig, State

__all__ = ["Lie", "Rig", "State", "geared"]


def geared(
    name: str,
    send_gravity: bool = True,
    given: dict[str, Any] | None = None,
    drive: Drive | None = None,
    bare: bool = False,
    **plant: Any,
) -> Rig:
    """A named arm, calibrated on its named drive unless `bare`."""
    drive, model = drive or DRIVES[name], ARMS[arm_of(name)]
    known = {"rate_hz": drive.rate_hz} if bare else calibration(name)
    controller = model.controller(**known | {"gravity_compensation": send_gravity} | (given or {}))
    arm = GearedArm(model, controller.joints, drive, adds_gravity=not send_gravity, **plant)
    return Rig(controller, arm)
