"""The figures of docs/servos.md, and the servo alone as a rival in docs/comparison.md."""

import argparse
import json
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from benchmarks.arms import tool_tones
from benchmarks.compare.trial import CASES
from benchmarks.rig import Rig
from benchmarks.servo import trials
from benchmarks.servo.plant import SERVOS, Servo, seeded_servo
from benchmarks.servo.trials import TONES, alone, calibrated, shaken, tones
from robot_im_control import RobotImError

TOLD = {"tones.joint_hz": list(TONES)}
PLANNED = 20  # seeds that also follow a plan
LEARNING, PLAIN = 30.0, 5.0  # s
UNDECLARED = (0.8, 1.7, 2.4, 3.3, 5.2, 7.0)  # Hz: where the sensitivity peaks, beside the tones


def _um(*metres: float) -> str:
    return " / ".join(f"{1e6 * value:.0f}" for value in metres)


def _against(rig: Rig, seconds: float, *disturbance: Any) -> tuple[float, float]:
    return shaken(rig, seconds, *disturbance), shaken(alone(rig), PLAIN, *disturbance)


def still(servo: Servo) -> Iterator[tuple[str, str]]:
    """Ours, and then the servo alone."""
    rig = calibrated(servo, TOLD)
    yield "Tones", _um(*_against(rig, LEARNING, tones(rig)))
    yield "Peak once the set point is stale", _um(trials.stale(rig))
    rig = calibrated(servo, {"tones.task_hz": list(TONES)})
    yield "Tones at the tool", _um(*_against(rig, LEARNING, None, tool_tones(list(TONES))))


def unforeseen(servo: Servo) -> Iterator[tuple[str, str]]:
    """With the tones declared, and absent."""
    rig = calibrated(servo, TOLD)
    yield "Broadband", _um(*_against(rig, 12.0, trials.broadband(rig)))
    pairs = {hz: _against(calibrated(servo, TOLD), 10.0, tones(rig, [hz])) for hz in UNDECLARED}
    worst = max(pairs, key=lambda hz: pairs[hz][0] / pairs[hz][1])
    yield "The worst undeclared tone", f"{_um(*pairs[worst])} at {worst:g} Hz"
    yield "At rest", f"{1e6 * trials.error(calibrated(servo, TOLD), 10.0):.1f}"


def moving(servo: Servo) -> Iterator[tuple[str, str]]:
    yield "A plan, RMS and peak", _um(*trials.along_plan(calibrated(servo)))
    yield "The same before calibration", _um(*trials.along_plan(trials.connect(servo)))
    yield "A breathing target", _um(trials.after_breath(calibrated(servo)))


def rival(servo: Servo) -> Iterator[tuple[str, str]]:
    """The cases of benchmarks.compare: ours and the servo alone, under each law of friction."""
    for case, hz in CASES.items():
        pairs = []
        for lugre in (True, False):
            given = trials.calibration(servo) | {"tones.joint_hz": list(hz)}
            rig = trials.connect(servo.but(lugre=lugre), given)
            torque = tones(rig, hz) if hz else trials.broadband(rig)
            pairs.append(_against(rig, LEARNING if hz else PLAIN, torque))
        yield case, ", alone ".join(_um(*column) for column in zip(*pairs, strict=True))


def seed(number: int) -> dict[str, Any]:
    """Calibrate from the bare URDF, apply the result live, and then cancel the tones."""
    servo = seeded_servo(number)
    rig, drive = trials.connect(servo), servo.drive
    found: dict[str, Any] = {"seed": number, "rate_hz": servo.rate_hz, "lag": servo.lag}
    found["sees_links"] = drive.encoder == "link" or not np.any(drive.stiffness)
    found["friction"] = float(np.mean(np.divide(drive.coulomb, rig.arm.effort)))
    found["integral"], found["springs"] = servo.integral, bool(np.any(drive.stiffness))
    found["seconds"] = float(trials.calibrate(rig).time[-1])
    if (calibration := rig.controller.calibration) is None:
        return found | {"refused": rig.controller.fault}
    try:
        rig.controller.set_parameters(calibration | TOLD)
    except RobotImError as error:
        return found | {"refused": str(error)}
    try:
        found["error"], found["alone"] = _against(rig, 20.0, tones(rig))
        if found["sees_links"] and number < PLANNED:
            found["plan"] = trials.along_plan(trials.connect(servo, calibration))[0]
    except RuntimeError as error:
        found["fault"] = str(error)
    return found


PARTS: dict[str, Callable[[Servo], Iterator[tuple[str, str]]]] = {
    part.__name__: part for part in (still, unforeseen, moving, rival)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="part", help=", ".join([*PARTS, "seeds"]))
    parser.add_argument("--servos", nargs="+", choices=SERVOS, default=list(SERVOS))
    parser.add_argument("--seeds", type=int, nargs=2, default=(0, 100), metavar=("FROM", "TO"))
    options = parser.parse_args()
    parts = options.parts or [*PARTS, "seeds"]
    for name in options.servos:
        for part in (PARTS[part] for part in parts if part != "seeds"):
            for row, figures in part(SERVOS[name]):
                print(f"{name}: {row}: {figures}", flush=True)
    for number in range(*options.seeds) if "seeds" in parts else ():
        print(json.dumps(seed(number)), flush=True)


if __name__ == "__main__":
    main()
