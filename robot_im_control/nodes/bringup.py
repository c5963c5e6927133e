"""Bring-up: calibrate, save, apply, engage and learn the tones. This module imports no ROS.

`robot-im bringup` runs `bring_up`, whose steps are services of `im_controller`. The last of them,
`~/await_tones`, is `steady_tones` and then `adopt_tones`.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from robot_im_control.errors import CalibrationError, RobotImError

if TYPE_CHECKING:  # it loads Matplotlib, which the controller does not need
    from robot_im_control.calibration.saving import CalibratedProfile

TONE_WAIT = 120.0  # s of the arm's time in which the disturbance is to be switched on
_SAME = 0.02  # relative distance within which a tone has been heard again


class Running(Protocol):
    """A running controller. A step that fails raises `RobotImError`."""

    def calibrate(self) -> bool:
        """Measure the arm, for the file. Return whether the arm is engaged afterwards."""

    def call(self, service: str) -> str:
        """Call one of its services, and return the answer's message."""

    def parameter(self, name: str) -> Any: ...


def bring_up(controller: Running, file: "CalibratedProfile", say: Callable[[str], object]) -> None:
    """The result is saved before anything else can fail, and applied before the arm is engaged.

    Raises `CalibrationError` with the step that failed, and takes no later one.
    """

    def step(service: str) -> None:
        try:
            say(f"{service}: {controller.call(service)}")
        except RobotImError as error:
            raise CalibrationError(f"{file.path} is saved, but {service} failed: {error}") from None

    engaged = controller.calibrate()
    file.save()
    say("\n".join([*file.findings(), f"Wrote {file.path}. Report: {file.report}"]))
    step("apply_calibration")
    if not engaged:
        step("engage")
    say(f"Switch the disturbance on now. Listening for its tones for up to {TONE_WAIT:g} s.")
    step("await_tones")
    file.sections["im_controller"]["tones.joint_hz"] = controller.parameter("tones.joint_hz")
    file.save()
    say(f"The arm is engaged. Next time, launch with profile:={file.path}")


class Hearing(NamedTuple):
    """What one listening gave, in Hz."""

    heard: list[float]
    tones: list[float]  # `tones.joint_hz` with what was heard


def steady_tones(listen: Callable[[], Hearing], attempts: int) -> Hearing | None:
    """The first listening that repeats a tone of the one before it, or None.

    So the disturbance was on throughout it, and was neither a knock nor a machine running up.
    """
    last: list[float] = []
    for _ in range(attempts):
        hearing = listen()
        if any(abs(hz / old - 1) <= _SAME for hz in hearing.heard for old in last):
            return hearing
        last = hearing.heard
    return None


def adopt_tones(old: list[float], new: list[float], adopt: Callable[[list[float]], str]) -> str:
    """Go from the `old` tones to as many of the `new` as are accepted. Return what was left out.

    `adopt` sets the tones, or returns why it refuses them. Low tones move an arm most, so if the
    whole list is refused, they are tried first.
    """
    if new == old or not adopt(new):
        return ""
    kept, refused = [hz for hz in new if hz in old], []
    for hz in sorted(set(new) - set(old)):
        if why := adopt(tried := sorted([*kept, hz])):
            refused.append(f"{hz:g} Hz is left out: {why}")
        else:
            kept = tried
    return "; ".join(refused)
