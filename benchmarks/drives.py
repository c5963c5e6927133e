"""What a URDF leaves out of a geared arm: rotors, springs, friction, encoders and timing.

Joint side, SI units. docs/simulation.md gives each figure's source, and says which are assumed.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from robot_im_control.arrays import Array

PerJoint = float | tuple[float, ...]


@dataclass(frozen=True)
class Drive:
    """The defaults are an ideal drive. A zero switches an effect off."""

    armature: PerJoint = 0.0
    stiffness: PerJoint = 0.0  # of the spring between motor and link
    damping_ratio: float = 0.05  # of the motor and its link, swinging against each other
    backlash: PerJoint = 0.0  # the play from flank to flank, in the spring, which it needs
    play_damping: float = 1.0  # share of the spring's damping that acts across that play
    coulomb: PerJoint = 0.0
    load_friction: PerJoint = 0.0  # adds this share of the torque in the gears to `coulomb`
    stiction: PerJoint = 0.0  # friction at rest; never less than `coulomb`
    viscous: PerJoint = 0.0
    warming: float = 0.0  # share of all friction that is lost once the arm is warm
    warming_time: float = 5.0  # s, the time constant of that loss
    presliding: float = 1e-4  # how far a joint gives before it slides
    presliding_damping: float = 0.3  # as a ratio, of the motor alone
    stribeck_speed: float = 0.01  # over which friction falls from `stiction` to `coulomb`
    lugre: bool = False  # LuGre's law, which creeps under vibration, in place of one that sticks
    torque_hz: float = 0.0  # of a first-order torque loop
    ripple: PerJoint = 0.0  # torque amplitude
    ripple_order: PerJoint = 202.0  # cycles for each turn of the joint
    noise: float = 0.0  # RMS
    resolution: float = 0.0
    encoder: str = "link"  # or "motor"
    rate_hz: float = 1000.0
    delay: int = 1  # samples from a state to its command's effect
    late: float = 0.0  # share of intervals that are gaps, whose states then come in a burst
    lost: float = 0.0  # share of intervals that are gaps, whose states never come
    longest_gap: float = 0.01  # seconds

    def but(self, **changes: Any) -> "Drive":
        return replace(self, **changes)

    def rigid(self) -> "Drive":
        return self.but(stiffness=0.0)

    def frictionless(self) -> "Drive":
        return self.but(coulomb=0.0, load_friction=0.0, stiction=0.0, viscous=0.0)


def _times(values: PerJoint | Array, factor: Array | float) -> tuple[float, ...]:
    return tuple((np.asarray(values) * factor).tolist())


_UR5_RAW = Drive(
    armature=(3.0, 1.22, 1.39, 0.18, 0.083, 0.38),
    stiffness=(2e4, 2e4, 2e4, 4e3, 4e3, 4e3),
    coulomb=(9.1, 8.0, 10.7, 1.8, 1.7, 1.4),
    stiction=(11.0, 9.4, 13.1, 3.0, 2.8, 3.5),
    viscous=(32.0, 18.0, 22.0, 3.4, 2.9, 3.5),
    torque_hz=200.0,
    noise=20e-6,
    resolution=12e-6,
    rate_hz=500.0,
    delay=3,
)
_UR5_COMPENSATED = (1.8, 1.6, 3.2, 0.35, 0.33, 0.27)
_PANDA = Drive(
    armature=(0.606, 0.606, 0.462, 0.462, 0.206, 0.206, 0.206),
    stiffness=(1.4e4, 1.4e4, 1.4e4, 1.4e4, 7e3, 7e3, 7e3),
    coulomb=(1.14, 1.14, 1.14, 1.14, 0.76, 0.44, 0.25),
    viscous=0.21,
    torque_hz=60.0,
    noise=2e-6,
    resolution=0.7e-6,
    rate_hz=1000.0,
    delay=2,
)
DRIVES = {
    "ur5": _UR5_RAW.but(
        coulomb=_UR5_COMPENSATED,
        stiction=_times(_UR5_COMPENSATED, 1.3),
        viscous=(3.2, 1.8, 4.4, 0.34, 0.29, 0.35),
    ),
    "ur5_raw": _UR5_RAW,
    "panda": _PANDA,
    "panda_light": _PANDA.but(armature=(0.195, 0.195, 0.195, 0.195, 0.074, 0.074, 0.074)),
}
ARCMIN = np.pi / 180 / 60


def step_of(bits: int) -> float:
    """Of an encoder with so many bits a turn."""
    return 2 * np.pi / 2**bits


# Small, cheap and heavy arms. Encoders, rates, springs and delays are assumed, as is all of the
# xArm's, the Kinova's and the UR10's. The Piper's drive is on the links of a Z1, which is its size.
OTHER_DRIVES = {
    "piper": Drive(
        armature=0.005,
        stiffness=(3e3, 3e3, 3e3, 1e3, 1e3, 1e3),
        coulomb=(0.3, 0.3, 0.3, 0.05, 0.05, 0.05),
        viscous=0.02,
        torque_hz=100.0,
        resolution=step_of(14),
        rate_hz=200.0,
    ),
    "so101": Drive(
        armature=0.0235,
        stiffness=300.0,
        coulomb=0.056,
        load_friction=0.21,
        stiction=0.075,
        viscous=0.05,
        torque_hz=100.0,
        resolution=step_of(12),
        rate_hz=200.0,
    ),
    "xarm7": Drive(
        armature=(0.4, 0.4, 0.24, 0.24, 0.24, 0.1, 0.1),
        stiffness=(1e4, 1e4, 6e3, 6e3, 6e3, 3e3, 3e3),
        coulomb=(4.0, 4.0, 2.5, 2.5, 2.5, 1.0, 1.0),
        viscous=(5.0, 5.0, 3.0, 3.0, 3.0, 1.0, 1.0),
        torque_hz=120.0,
        resolution=step_of(14),
        rate_hz=100.0,
    ),
    "kinova": Drive(
        armature=(0.3, 0.6, 0.3, 0.15, 0.15, 0.15),
        stiffness=(8e3, 1.6e4, 8e3, 4e3, 4e3, 4e3),
        torque_hz=60.0,
        resolution=step_of(16),
        delay=2,
    ),
    "ur10": DRIVES["ur5"].but(
        armature=(6.0, 6.0, 2.0, 0.4, 0.4, 0.4),
        stiffness=(5e4, 5e4, 2e4, 6e3, 6e3, 6e3),
        coulomb=(4.0, 4.0, 3.0, 0.7, 0.7, 0.7),
        stiction=(5.2, 5.2, 3.9, 0.9, 0.9, 0.9),
        viscous=(7.0, 7.0, 4.0, 0.7, 0.7, 0.7),
    ),
}
# For `Drive.but`: what logs of each arm show, and the named drives leave off.
GAPS = {
    "ur5": {"late": 0.076, "longest_gap": 0.012},
    "panda": {"late": 0.025, "longest_gap": 0.009},
}
UR_RIPPLE = (0.7, 0.7, 0.7, 0.2, 0.2, 0.2)


def arm_of(name: str) -> str:
    """The key in `ARMS` or `OTHER_ARMS` of the arm that a named drive belongs to."""
    return name.partition("_")[0]


def drive_of(name: str) -> Drive:
    """From `DRIVES` or `OTHER_DRIVES`."""
    return (DRIVES | OTHER_DRIVES)[name]


def seeded(name: str, seed: int) -> Drive:
    """Each joint's armature, stiffness and friction from half to twice the named drive's."""
    drive, random = DRIVES[name], np.random.default_rng(seed)
    armature, stiffness, dry, viscous = 2 ** random.uniform(-1, 1, (4, np.size(drive.armature)))
    return drive.but(
        armature=_times(drive.armature, armature),
        stiffness=_times(drive.stiffness, stiffness),
        coulomb=_times(drive.coulomb, dry),
        stiction=_times(drive.stiction, dry),
        viscous=_times(drive.viscous, viscous),
        delay=int(random.integers(1, 5)),
    )


def plausible(effort: Array) -> Drive:
    """A drive for any arm of revolute joints: the named ones' proportions to the effort limits."""
    if not np.isfinite(effort).all():
        raise ValueError("every joint needs an effort limit")
    return Drive(
        armature=_times(effort, 0.008),
        stiffness=_times(effort, 150.0),
        coulomb=_times(effort, 0.015),
        stiction=_times(effort, 0.018),
        viscous=_times(effort, 0.015),
        torque_hz=120.0,
        noise=6e-6,
        resolution=3e-6,
        delay=2,
    )
