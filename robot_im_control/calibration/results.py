"""A calibration's result, under either command interface."""

from typing import Any

from robot_im_control.calibration.analysis import Result
from robot_im_control.calibration.servo.result import ServoResult

AnyResult = Result | ServoResult


def result_from(fields: dict[str, Any]) -> AnyResult:
    """The reverse of `dataclasses.asdict`."""
    return ServoResult(**fields) if "servo.lag" in fields["parameters"] else Result(**fields)
