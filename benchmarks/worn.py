"""The true tool of worn, warm and cheap arms, each calibrated cold from its bare URDF.

python -m benchmarks.worn [case ...]

The tests use the trials too. Errors are in metres.
"""

import sys
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from benchmarks.arms import TONES, joint_tones
from benchmarks.calibrated import calibrated
from benchmarks.drives import ARCMIN, Drive, drive_of
from benchmarks.rig import Rig, Run
from benchmarks.tracking.paths import ROOMY, eight, joint_plan, rms
from benchmarks.tracking.trials import LAP

WARM = 0.7  # of the friction at calibration
MOVE = np.array([0.06, -0.06, 0.05])


@dataclass(frozen=True)
class Case:
    name: str  # of an arm or its drive
    drive: Drive
    friction: float = 1.0  # of that at calibration
    size: float = 1.0  # of the moves, for an arm of short reach

    def rig(self, given: dict[str, Any] | None = None, **plant: Any) -> Rig:
        controller, arm = calibrated(self.name, self.drive, given, **plant)
        arm.friction_scale = self.friction
        return Rig(controller, arm)


_KIND, _RAW = drive_of("ur5"), drive_of("ur5_raw")
_WORN = _RAW.but(load_friction=0.17, backlash=2 * ARCMIN)
CASES = {
    "kind": Case("ur5", _KIND),
    "panda": Case("panda", drive_of("panda")),
    "raw": Case("ur5_raw", _RAW),
    "warm": Case("ur5_raw", _RAW, WARM),
    "backlash": Case("ur5", _KIND.but(backlash=5 * ARCMIN)),
    "rattling": Case("ur5", _KIND.but(backlash=5 * ARCMIN, play_damping=0.1)),
    "motors": Case("ur5", _KIND.but(encoder="motor")),
    "unkind": Case("ur5", _WORN, WARM),
    "unkind_motors": Case("ur5", _WORN.but(encoder="motor"), WARM),
    "xarm7": Case("xarm7", drive_of("xarm7"), WARM),
    "piper": Case("piper", drive_of("piper"), WARM, 0.3),
    "so101": Case("so101", drive_of("so101"), WARM, 0.3),
}


def _sound(rig: Rig, seconds: float) -> Run:
    result = rig.run(seconds)
    if rig.controller.fault:
        raise RuntimeError(rig.controller.fault)
    return result


def after_move(rig: Rig, way: np.ndarray, seconds: float = 20.0) -> tuple[float, float, float]:
    """In the second half: the RMS error, the RMS motion, and the most that a joint moves."""
    target = rig.tool + way
    rig.run(0.1)
    rig.controller.set_target(target.tolist())
    result = _sound(rig, seconds)
    late = result.last(seconds / 2)
    error = rms(np.linalg.norm(result.tool[late] - target, axis=1))
    return error, result.ripple(seconds / 2), float(np.ptp(result.q[late], axis=0).max())


def under_tones(rig: Rig, seconds: float = 20.0) -> float:
    """RMS motion in the last 4 s."""
    rig.torque = joint_tones(rig.controller, TONES)
    return _sound(rig, seconds).ripple(4.0)


def along_path(rig: Rig, size: float = 1.0, seconds: float = 20.0) -> list[float]:
    """RMS error in each lap of a planned figure of eight, from where its joint angles put the tool.

    With `drive.compensate_sag`, they are the motors' angles that make up for the sag.
    """
    controller, times = rig.controller, np.arange(0, seconds + 0.3, 0.05)
    controller.set_parameters(ROOMY)
    plan = joint_plan(controller, rig.plant.measure(), lambda t: size * eight(t), times)
    wanted = CubicSpline(times, [controller.arm.tool(q)[0].translation.copy() for q in plan[0]])
    rig.run(rig.plant.period)
    controller.follow(times, *plan)
    result = _sound(rig, seconds)
    misses = np.linalg.norm(result.tool - wanted(result.time), axis=1)
    return [rms(lap) for lap in np.array_split(misses, round(seconds / LAP))]


def row(case: Case) -> list[str]:
    tones, fixed = {"tones.joint_hz": TONES}, {"friction.band": 0.0}
    trials = (
        lambda: after_move(case.rig(), case.size * MOVE),
        lambda: [under_tones(case.rig(), 8.0)],
        lambda: [under_tones(case.rig(tones))],
        lambda: along_path(case.rig(fixed), case.size)[-1:],
        lambda: along_path(case.rig(), case.size)[-1:],
    )
    cells = []
    for trial in trials:
        try:
            cells += [f"{1e6 * value:7.0f}" for value in trial()]
        except RuntimeError as fault:
            cells.append(f"[{fault}]")
    return cells


def main(names: list[str]) -> None:
    warnings.simplefilter("ignore", RuntimeWarning)
    print("In um: at rest: error, motion, a joint's in urad; tones: undeclared, declared;")
    print("path: with friction.band 0, by default")
    for name in names or CASES:
        print(f"{name:14}", *row(CASES[name]), flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
