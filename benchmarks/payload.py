"""A part that leaves the gripper of a calibrated, geared arm before `payload.mass` is zeroed."""

from typing import Any

import numpy as np

from benchmarks.arms import TONES, joint_tones
from benchmarks.calibrated import calibrated
from benchmarks.geared import GearedArm
from benchmarks.rig import Rig

COM = [0.0, 0.0, 0.1]
LOADS = {"ur5": (2.0, 5.0), "panda": (1.0, 3.0), "panda_light": (1.0, 3.0)}  # kg, up to the rating


def laden(name: str, mass: float, declared: bool, given: dict[str, Any] | None = None) -> Rig:
    load = {"payload.mass": mass, "payload.com": COM} if declared else {}
    return Rig(*calibrated(name, given=load | (given or {}), payload=mass, payload_com=COM))


def drop(plant: GearedArm, empty: GearedArm) -> None:
    for field in ("mass", "subtreemass", "ipos", "iquat", "inertia", "sameframe"):
        getattr(plant.model, f"body_{field}")[:] = getattr(empty.model, f"body_{field}")


def released(name: str, mass: float, declared: bool, late: float = 0.5) -> tuple[float, float]:
    """The tool's travel and top speed, from the moment at which the part goes."""
    rig = laden(name, mass, declared)
    rig.run(3.0)
    drop(rig.plant, calibrated(name)[1])
    first = rig.run(late)
    if declared:
        rig.controller.set_parameters({"payload.mass": 0.0})
    second = rig.run(1.5)
    assert rig.controller.fault is None
    path = np.vstack([first.tool, second.tool])
    return float(np.linalg.norm(path - path[0], axis=1).max()), max(first.speed, second.speed)


def under_tones(name: str, mass: float, declared: bool, gone: bool = False) -> float:
    """RMS motion of the tool from 16 to 20 s, or infinity after a fault."""
    rig = laden(name, mass, declared, {"tones.joint_hz": TONES})
    if gone:
        drop(rig.plant, calibrated(name)[1])
    rig.torque = joint_tones(rig.controller, TONES)
    ripple = rig.run(20.0).ripple(4.0)
    return np.inf if rig.controller.fault else ripple


def main() -> None:
    print("| Arm, kg | Let go: declared | hidden | Tones: declared | hidden | declared, but gone |")
    for name, masses in LOADS.items():
        for mass in masses:
            cells = [
                f"{1e3 * travel:.1f} mm, {speed:.2f} m/s"
                for travel, speed in (released(name, mass, declared) for declared in (True, False))
            ]
            for case in ((True, False), (False, False), (True, True)):
                cells.append(f"{1e6 * under_tones(name, mass, *case):.0f} µm")
            print(f"| {name}, {mass:g} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
