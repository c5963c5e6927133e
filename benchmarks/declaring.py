"""Whether declaring a tone ever makes the true tool move more than not declaring it.

One tone acts on every link, at 2 % of each effort limit. Each cell is the tool's RMS motion in µm,
declared / not declared; "out" is a tone that was left out, which is the same as not declaring it.
"""

import argparse
import warnings
from typing import Any

from benchmarks.arms import joint_tones, model_of
from benchmarks.calibrated import calibration
from benchmarks.drives import ARCMIN, drive_of
from benchmarks.geared import GearedArm
from benchmarks.rig import Rig
from benchmarks.servo import trials
from benchmarks.servo.plant import SERVOS
from robot_im_control import RobotImError

HZ = (2.0, 4.0, 6.0, 8.0, 11.0, 15.0, 20.0, 30.0)
_LOAD = {"payload": 2.0, "payload_com": (0.0, 0.0, 0.1)}
# What differs from the arm that was calibrated: in its drive, its plant, and our parameters.
VARIANTS: dict[str, tuple[dict[str, Any], dict[str, Any], dict[str, Any]]] = {
    "plain": ({}, {}, {}),
    "payload": ({}, _LOAD, {"payload.mass": 2.0, "payload.com": [0.0, 0.0, 0.1]}),
    "hidden": ({}, _LOAD, {}),
    "backlash": ({"backlash": 5 * ARCMIN}, {}, {"drive.backlash": [5 * ARCMIN]}),
}


def rig_for(name: str, encoder: str, variant: str, given: dict[str, Any]) -> Rig:
    """A calibrated arm, under friction that sticks. `servo_ur5` is the servo of that name."""
    changes, plant, told = VARIANTS[variant]
    if name.startswith("servo_"):
        servo = SERVOS[name.removeprefix("servo_")].but(encoder=encoder)
        springs = {"drive.encoder": encoder, "drive.stiffness": servo.drive.stiffness}
        given = trials.calibration(servo) | springs | told | given
        return trials.connect(servo.but(**changes), given, **plant)
    drive, model = drive_of(name).but(encoder=encoder), model_of(name)
    controller = model.controller(**calibration(name, drive) | told | given)
    arm = GearedArm(model, controller.joints, drive.but(**changes), substep_hz=2000, **plant)
    return Rig(controller, arm)


def motion(rig: Rig, hz: float, seconds: float) -> float:
    """RMS of the true tool in the last 2 s, in m."""
    rig.torque = joint_tones(rig.controller, [hz])
    ripple = rig.run(seconds).ripple(2.0)
    if rig.controller.fault:
        raise RuntimeError(rig.controller.fault)
    return ripple


def cell(name: str, encoder: str, variant: str, hz: float, keep: bool = False) -> str:
    try:
        told = rig_for(
            name, encoder, variant, {"tones.joint_hz": [hz], "tones.leave_out": not keep}
        )
    except RobotImError:
        return "refused"
    told.run(told.plant.period)
    if not told.controller.status().tones_hz.size:
        return "out"
    untold = rig_for(name, encoder, variant, {})
    try:
        return f"{1e6 * motion(told, hz, 10.0):.0f}/{1e6 * motion(untold, hz, 4.0):.0f}"
    except RuntimeError as error:
        return f"({error})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--arms", nargs="+", default=["ur5", "ur10", "panda", "servo_ur5"])
    parser.add_argument("--encoders", nargs="+", default=["motor", "link"])
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=list(VARIANTS))
    parser.add_argument("--hz", nargs="+", type=float, default=HZ)
    parser.add_argument("--keep", action="store_true", help="set tones.leave_out: false")
    options = parser.parse_args()
    warnings.simplefilter("ignore", RuntimeWarning)
    for encoder in options.encoders:
        for name in options.arms:
            for variant in options.variants:
                cells = (
                    f"{hz:g} Hz {cell(name, encoder, variant, hz, options.keep)}"
                    for hz in options.hz
                )
                print(f"{name}, {encoder}, {variant}: {', '.join(cells)}", flush=True)


if __name__ == "__main__":
    main()
