"""`python -m benchmarks.tracking [part ...]` prints the figures of docs/motion.md."""

import argparse
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from benchmarks.arms import ARMS, TONES, joint_tones
from benchmarks.calibrated import calibrated
from benchmarks.geared import DRIVES, GAPS, UR_RIPPLE
from benchmarks.tracking import inputs, rivals, trials
from benchmarks.tracking.paths import BREATH_HZ, ROOMY, breath, ideal

NAMES = ("ur5", "panda")
OTHERS = {"ur5": "ur5_raw", "panda": "panda_light"}
Rows = Iterator[tuple[str, Callable[[str], float]]]
LINES = {"ur5": (-0.12, -0.37, 0.09), "panda": (0.12, -0.37, -0.09)}
SEEN_LATE = {"hz": 30.0, "latency": 0.1, "noise": 50e-6}
ORDER = 202.0
QUICK = {"limits.speed": 1.5, "limits.angular_speed": 3.0, "limits.acceleration": 4.0}


def geared(name: str, given: dict[str, Any] | None = None, **drive: Any) -> tuple[Any, Any]:
    """Calibrated on the named drive, and then run on that drive with `drive` changed."""
    controller, plant = calibrated(name, given=ROOMY | (given or {}))
    return controller, type(plant)(ARMS[name], controller.joints, DRIVES[name].but(**drive))


def eight() -> Rows:
    along, after = trials.along_trajectory, trials.after_camera
    yield "Trajectory", lambda n: along(*geared(n))
    yield "Trajectory, ideal arm", lambda n: along(*ideal(n, **ROOMY))
    yield "Trajectory, LuGre friction", lambda n: along(*geared(n, lugre=True))
    yield "Trajectory, gaps in the states", lambda n: along(*geared(n, **GAPS[n]))
    yield (
        "Trajectory, masses 5 % off",
        lambda n: along(*calibrated(n, None, ROOMY, mass_scale=1.05)),
    )
    yield "Trajectory, the other drive", lambda n: along(*calibrated(OTHERS[n], given=ROOMY))
    yield "Poses at 50 Hz", lambda n: after(*geared(n))
    yield "Poses without stamps", lambda n: after(*geared(n), stamped=False)
    yield "Poses at 10 Hz", lambda n: after(*geared(n), hz=10.0)
    yield "Poses, intervals 50 % uneven", lambda n: after(*geared(n), uneven=0.5)
    yield "Poses, 100 um of noise", lambda n: after(*geared(n), noise=1e-4)


def tones() -> Rows:
    def shaken(name: str, trial: Any, given: dict[str, Any], scale: float = 1.0) -> float:
        controller, plant = geared(name, given)
        shake = joint_tones(controller, [scale * hz for hz in TONES])
        return float(trial(controller, plant, seconds=19.0, shake=shake))

    known, along = {"tones.joint_hz": TONES}, trials.along_trajectory
    yield "Trajectory, no tones", lambda n: along(*geared(n), seconds=19.0)
    yield "Trajectory, tones not told", lambda n: shaken(n, along, {})
    yield "Trajectory, tones", lambda n: shaken(n, along, known)
    yield "Poses at 50 Hz, tones", lambda n: shaken(n, trials.after_camera, known)
    adapting = known | {"tones.adapt": True, "tones.band": 0.05}
    yield "Trajectory, tones 3 % off", lambda n: shaken(n, along, adapting, 1.03)


def line() -> Rows:
    def off(name: str, given: dict[str, Any]) -> float:
        way = 0.4 * np.array(LINES[name]) / np.linalg.norm(LINES[name])
        return trials.off_line(*calibrated(name, given=given), way)

    yield "Line of 0.4 m, farthest", lambda n: off(n, {"path": "line"})
    yield "The same with `path: joint`", lambda n: off(n, {})


def breathing() -> Rows:
    def seen(name: str, given: dict[str, Any], path: Any = breath, **options: Any) -> float:
        return trials.after_camera(*geared(name, given), path, 15.0, 4.0, **SEEN_LATE, **options)

    known = {"tones.target_hz": BREATH_HZ}
    adapting, drifting = known | {"tones.adapt": True}, partial(breath, scale=1.03, drift=-1e-3)
    yield "Breathing", lambda n: seen(n, known)
    yield "Breathing, frequencies not told", lambda n: seen(n, {})
    yield "Breathing, 3 % off and drifting", lambda n: seen(n, adapting, drifting)
    yield "Breathing, occlusions", lambda n: seen(n, known, blind=trials.occlusions)
    yield "Breathing, both", lambda n: seen(n, adapting, drifting, blind=trials.occlusions)


def camera() -> Rows:
    def seen(name: str, on_tool: bool) -> float:
        text = trials.with_longer_links(ARMS[name].urdf.read_text(encoding="utf-8"), 1e-3)
        pair = geared(name, {"urdf": None, "robot_description": text})
        return trials.after_camera(*pair, trials.aside, 6.0, 1.0, on_tool=on_tool, **SEEN_LATE)

    yield "Links 1 mm off, camera on the tool", lambda n: seen(n, True)
    yield "Links 1 mm off, camera on the base", lambda n: seen(n, False)


def ripple() -> Rows:
    def left(name: str, speed: float, orders: list[float], **drive: Any) -> float:
        amplitude = UR_RIPPLE if name == "ur5" else (0.7,) * 4 + (0.2,) * 3
        pair = geared(name, QUICK | {"tones.gear_orders": orders}, **{"ripple": amplitude} | drive)
        return trials.ripple_left(*pair, speed, ORDER, min(8.0, 2.2 / speed))

    for speed in (0.1, 0.2, 0.3, 0.4, 0.5):
        yield f"Ripple at {speed} rad/s, not told", partial(left, speed=speed, orders=[])
        yield f"Ripple at {speed} rad/s, told", partial(left, speed=speed, orders=[ORDER])
    yield "At 0.5 rad/s, gears without ripple", partial(left, speed=0.5, orders=[], ripple=0.0)
    yield "At 0.5 rad/s, told, no encoder noise", partial(left, speed=0.5, orders=[ORDER], noise=0)


PARTS = {part.__name__: part for part in (eight, tones, line, breathing, camera, ripple)}
TABLES = {"inputs": partial(inputs.main, calibrated), "rivals": rivals.main}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="part", help=", ".join([*PARTS, *TABLES]))
    for name in parser.parse_args().parts or [*PARTS, *TABLES]:
        if name in TABLES:
            TABLES[name]()
            continue
        print("\n| Error in um | UR5 | Panda |\n|---|---|---|")
        for label, measure in PARTS[name]():
            print(f"| {label} |", *(f"{1e6 * measure(arm):.1f} |" for arm in NAMES), flush=True)


if __name__ == "__main__":
    sys.exit(main())
