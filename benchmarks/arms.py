"""Real arms from `example-robot-data`, and tones to shake them. The tests use this module too."""

import sysconfig
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.drives import arm_of
from benchmarks.rig import Run as Run
from benchmarks.rig import Signal
from benchmarks.rig import run as run
from robot_im_control import Controller
from robot_im_control.arrays import Array

ROBOTS = Path(sysconfig.get_path("purelib"), "cmeel.prefix/share/example-robot-data/robots")
if not ROBOTS.is_dir():
    raise ModuleNotFoundError("example-robot-data is not installed", name="example_robot_data")
ENCODER_17_BIT = 2 * np.pi / 2**17
TONES = [1.5, 4.0, 11.0]


@dataclass(frozen=True)
class Model:
    urdf: Path
    tool: str
    pose: tuple[float, ...] = ()

    def controller(self, **parameters: Any) -> Controller:
        return Controller({"urdf": str(self.urdf), "tool_frame": self.tool, **parameters})


ARMS = {
    "ur5": Model(
        ROBOTS / "ur_description/urdf/ur5_robot.urdf", "tool0", (0.3, -1.2, 1.5, -1.8, -1.4, 0.2)
    ),
    "panda": Model(
        ROBOTS / "panda_description/urdf/panda.urdf",
        "panda_hand_tcp",
        (0.2, -0.5, 0.1, -2.2, 0.1, 1.8, 0.7),
    ),
}
# For the drives in `OTHER_DRIVES`.
OTHER_ARMS = {
    "piper": Model(
        ROBOTS / "z1_description/urdf/z1.urdf", "link06", (0.3, 1.2, -1.1, 0.4, 0.4, 0.2)
    ),
    "so101": Model(
        ROBOTS / "so_arm_description/urdf/so101.urdf",
        "gripper_frame_link",
        (0.2, -0.3, 0.5, 0.6, 0.2),
    ),
    "xarm7": Model(
        ROBOTS / "xarm_description/urdf/xarm7.urdf",
        "link_eef",
        (0.2, -0.2, 0.1, 1.0, 0.2, 1.1, 0.3),
    ),
    "kinova": Model(
        ROBOTS / "kinova_description/robots/kinova.urdf",
        "j2s6s200_end_effector",
        (1.2, 3.6, 1.5, 1.0, 4.2, 1.3),
    ),
    "ur10": Model(ROBOTS / "ur_description/urdf/ur10_robot.urdf", "tool0", ARMS["ur5"].pose),
}


def model_of(name: str) -> Model:
    """The arm of any named drive."""
    return (ARMS | OTHER_ARMS)[arm_of(name)]


def sines(hz: list[float], amplitude: Array, drift: float = 0.0) -> Signal:
    """Each tone on each channel, with seeded phases. `drift` is a fraction a second."""
    omega = 2 * np.pi * np.array(hz)
    phase = np.random.default_rng(1).uniform(0, 2 * np.pi, (len(amplitude), len(hz)))
    return lambda t: amplitude * np.sin(omega * (t + drift * t * t / 2) + phase).sum(axis=1)


def joint_tones(controller: Controller, hz: list[float], drift: float = 0.0) -> Signal:
    """Tones on every joint, each 2 % of the joint's effort limit."""
    return sines(hz, 0.02 * controller.arm.effort, drift)


def tool_tones(hz: list[float]) -> Signal:
    """Tones of 3 N and 0.2 N m on every axis of the tool."""
    return sines(hz, np.repeat([3.0, 0.2], 3))


def decibels(before: float, after: float) -> float:
    return float(20 * np.log10(before / max(after, 1e-300)))
