"""Calibration, and what a calibrated arm achieves, on the geared UR5 and Panda.

`python -m benchmarks.calibration` takes about four minutes; with `--seeds 30`, twenty-five.
"""

import argparse
from typing import Any

import numpy as np

from benchmarks.arms import TONES, Run, joint_tones, run
from benchmarks.calibrated import calibrate, calibrated, calibration
from benchmarks.geared import ARMS, DRIVES, Drive, GearedArm, arm_of, seeded
from robot_im_control import Controller
from robot_im_control.arrays import Array
from robot_im_control.settings.files import read_sections

MOVE = np.array([0.06, -0.06, 0.0529])  # 0.1 m
PROFILES = {"ur5": "ur", "panda": "fr3"}
QUIET = 1e-3  # rad from end to end, above which a joint that keeps turning back oscillates


def errors(name: str) -> dict[str, float]:
    """The worst joint's relative error of each figure, and that of the delay in samples."""
    drive, found = DRIVES[name], calibration(name)
    pairs = {
        "friction.coulomb": drive.coulomb,
        "armature": drive.armature,
        "drive.stiffness": drive.stiffness,
        "drive.torque_hz": drive.torque_hz,
        "drive.noise": np.hypot(drive.noise, drive.resolution / np.sqrt(12)),
    }
    worst = {
        key: float(np.abs(np.divide(found[key], true) - 1).max()) for key, true in pairs.items()
    }
    return worst | {"delay_samples": abs(found["delay_samples"] - drive.delay)}


def _moved(controller: Controller, plant: GearedArm, seconds: float) -> tuple[Run, Array, Array]:
    """The run from the target's arrival on, and its errors of position and orientation."""
    run(controller, plant, 0.3)
    position, orientation = plant.tool()
    controller.set_target(position + MOVE, orientation)
    result = run(controller, plant, seconds)
    turned = 2 * np.linalg.norm(result.orientation - orientation, axis=1)
    return result, np.linalg.norm(result.tool - position - MOVE, axis=1), turned


def _each_second(error: Array, rate: float) -> Array:
    return np.sqrt(np.mean(error.reshape(-1, round(rate)) ** 2, axis=1))


def after_a_move(name: str, lugre: bool, seconds: int = 64) -> tuple[Array, Array]:
    """RMS errors of position and orientation in each second, from 3 s after the target is sent."""
    controller, _ = calibrated(name)
    drive = DRIVES[name].but(lugre=lugre)
    plant = GearedArm(ARMS[arm_of(name)], controller.joints, drive)
    _, position, orientation = _moved(controller, plant, seconds)
    assert controller.fault is None
    return _each_second(position, drive.rate_hz)[3:], _each_second(orientation, drive.rate_hz)[3:]


def under_tones(
    name: str, lugre: bool, design: str, adapt: bool = False, seconds: float = 20, **plant: Any
) -> float:
    """RMS error over the last 4 s."""
    given = {"tones.joint_hz": TONES, "gains.design": design, "tones.adapt": adapt}
    controller, _ = calibrated(name, given=given)
    arm = GearedArm(ARMS[arm_of(name)], controller.joints, DRIVES[name].but(lugre=lugre), **plant)
    target = arm.tool()[0]
    result = run(controller, arm, seconds, joint_tones(controller, TONES))
    assert controller.fault is None
    return float(np.sqrt(np.sum((result.tool[result.last(4)] - target) ** 2, axis=1).mean()))


def swing(result: Run, seconds: float) -> float:
    """The most that a joint goes back on its own motion, at the end of a run: creep counts as 0."""
    q = result.q[result.last(seconds)]
    down, up = np.maximum.accumulate(q) - q, q - np.minimum.accumulate(q)
    return float(np.minimum(down.max(axis=0), up.max(axis=0)).max())


def seeded_calibration(name: str, drive: Drive) -> dict[str, Any]:
    """Calibrate from the bare URDF, then move 0.1 m and hold."""
    measuring, record = calibrate(name, drive)
    found, model = measuring.calibration, ARMS[arm_of(name)]
    if found is None:
        return {"fault": measuring.fault or "it did not end"}
    controller = model.controller(rate_hz=drive.rate_hz, **found)
    result, position, _ = _moved(controller, GearedArm(model, controller.joints, drive), 6)
    # Friction would hide an unstable loop while the arm rests, so try without its dry part too.
    slippery = model.controller(rate_hz=drive.rate_hz, **found | {"friction.coulomb": 0.0})
    plant = GearedArm(model, slippery.joints, drive.but(coulomb=0.0, stiction=0.0))
    sliding, _, _ = _moved(slippery, plant, 4)
    return {
        "fault": controller.fault or slippery.fault,
        "seconds": float(record.time[-1]),
        "travel": float(np.abs(record.q - record.q[0]).max()),
        "delay": abs(found["delay_samples"] - drive.delay),
        "coulomb": float(np.abs(np.divide(found["friction.coulomb"], drive.coulomb) - 1).max()),
        "swing": max(swing(result, 2), swing(sliding, 1)),
        "error": float(_each_second(position, drive.rate_hz)[3]),
        "bandwidth": found["gains.bandwidth_hz"],
    }


def uncalibrated(name: str, drive: Drive, seconds: float = 16) -> tuple[str | None, float]:
    """The fault and the last swing of the shipped profile, after a 0.1 m move."""
    model, profile = ARMS[arm_of(name)], read_sections(PROFILES[arm_of(name)])["im_controller"]
    names = ("joints", "tool_frame")  # the example Panda has others than the FR3
    controller = model.controller(**{k: v for k, v in profile.items() if k not in names})
    plant = GearedArm(model, controller.joints, drive, adds_gravity=True)
    result, _, _ = _moved(controller, plant, seconds)
    return controller.fault, swing(result, 6)


def _named() -> None:
    for name in ("ur5", "ur5_raw", "panda", "panda_light"):
        found = calibration(name)
        shown = ", ".join(f"{key} {value:.2g}" for key, value in errors(name).items())
        print(f"{name}: {found['gains.bandwidth_hz']} Hz, notch {found.get('notch.hz')}; {shown}")
        for lugre, law in ((True, "LuGre"), (False, "sticking")):
            position, orientation = (1e6 * each for each in after_a_move(name, lugre))
            print(
                f"  {law}: after a move {position[0]:.0f} um, {orientation[0]:.0f} urad; worst "
                f"later second {position[1:].max():.0f} um, {orientation[1:].max():.0f} urad"
            )
            for design in ("passive", "fast"):
                fixed, adapted = (1e6 * under_tones(name, lugre, design, a) for a in (False, True))
                print(
                    f"  {law}, {design}: tones {fixed:.0f} um, adapting {adapted:.0f}", flush=True
                )


def _seeded(name: str, seeds: range) -> None:
    rows, profiles = [], []
    for seed in seeds:
        rows.append(seeded_calibration(name, seeded(name, seed)))
        profiles.append(uncalibrated(name, seeded(name, seed)))
        print(name, seed, rows[-1], profiles[-1], flush=True)
    ended = [row for row in rows if not row["fault"]]
    print(f"{name}: {len(ended)} of {len(rows)} without a fault")
    for key in ended[0].keys() - {"fault"}:
        print(f"  {key}: {np.percentile([row[key] for row in ended], [0, 50, 100])}")
    silent = [swung for fault, swung in profiles if not fault]
    print(
        f"  profile: {len(profiles) - len(silent)} faults; else swings of up to {max(silent):.2g}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=0, help="run so many seeded drives instead")
    parser.add_argument("--arms", nargs="+", default=list(PROFILES), choices=list(DRIVES))
    arguments = parser.parse_args()
    for name in arguments.arms if arguments.seeds else ():
        _seeded(name, range(arguments.seeds))
    if not arguments.seeds:
        _named()


if __name__ == "__main__":
    main()
