"""What must never be taken for a lie. Each scenario runs a rig, and returns it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.arms import TONES, joint_tones
from benchmarks.geared import DRIVES, GAPS, arm_of
from benchmarks.safety.rig import Rig, geared

COARSE = 2 * np.pi / 2**14


def _wander(rig: Rig, seconds: float) -> Rig:
    """A new target every three seconds: from within the stiction, to a tenth of a metre away."""
    start, random = rig.tool, np.random.default_rng(3)
    rig.run(0.1)
    for _ in range(round(seconds / 3)):
        if not rig.controller.fault:
            size = 10 ** random.uniform(-3.5, -1)
            rig.controller.set_target(start + size * random.uniform(-1, 1, 3))
        rig.run(3)
    return rig


def still(name: str, seconds: float, **options: Any) -> Rig:
    """Coarse encoders with no noise, whose readings repeat for good."""
    rig = geared(name, drive=DRIVES[name].but(noise=0.0, resolution=COARSE), **options)
    rig.run(seconds)
    return rig


def sticking(name: str, seconds: float, **options: Any) -> Rig:
    """Moves under friction that is not made up for, seen through those encoders."""
    drive = DRIVES["ur5_raw" if name == "ur5" else name].but(noise=0.0, resolution=COARSE)
    given = {"friction.coulomb": [0.0], "friction.viscous": [0.0]}
    return _wander(geared(name, given=given, drive=drive, **options), seconds)


def shaken(name: str, seconds: float, **options: Any) -> Rig:
    """Moves under three tones, with the late samples of real logs and 1 % lost."""
    drive = DRIVES[name].but(**GAPS[arm_of(name)], lost=0.01)
    rig = geared(name, given={"tones.joint_hz": TONES}, drive=drive, **options)
    rig.torque = joint_tones(rig.controller, TONES)
    return _wander(rig, seconds)


def loaded(name: str, seconds: float, **options: Any) -> Rig:
    """Moves with links a tenth heavier than modelled, and 2 kg that nobody declared."""
    return _wander(geared(name, mass_scale=1.1, payload=2.0, **options), seconds)


def creeping(name: str, seconds: float, **options: Any) -> Rig:
    """Slow moves of all joints, at 0.01 to 0.1 rad/s."""
    rig, random = geared(name, **options), np.random.default_rng(5)
    home = rig.run(0.1).q[0]
    while rig.plant.time < seconds and not rig.controller.fault:
        speeds = 10 ** random.uniform(-2, -1, rig.arm.n)
        rig.controller.follow([3.0], [rig.plant.q + 3 * np.copysign(speeds, home - rig.plant.q)])
        for _ in range(32):
            rig.run(0.1)
            rig.warnings |= {"blocked"} if rig.controller.status().blocked else set()
    return rig


def handled(name: str, seconds: float, **options: Any) -> Rig:
    """A hand, soft or firm, pulls the tool up to 0.1 m, holds it and lets go."""
    rig, random = geared(name, **options), np.random.default_rng(4)
    while rig.plant.time < seconds:
        rig.grab(
            random.uniform(-0.06, 0.06, 3), random.uniform(0.5, 2), 10 ** random.uniform(3, 4.3)
        )
        rig.run(random.uniform(0.3, 4))
        rig.wrench = None
        rig.run(1.5)
    return rig


SCENARIOS: dict[str, Callable[..., Rig]] = {
    scenario.__name__: scenario for scenario in (still, sticking, shaken, loaded, creeping, handled)
}
