"""Real arms from `example-robot-data`, and MuJoCo as a plant that shares no code with ours.

The tests use this module too.
"""

import sysconfig
import xml.etree.ElementTree as ET
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mujoco
import numpy as np

from robot_im_control import Controller
from robot_im_control.arrays import Array

ROBOTS = Path(sysconfig.get_path("purelib"), "cmeel.prefix/share/example-robot-data/robots")
ENCODER_17_BIT = 2 * np.pi / 2**17
TONES = [1.5, 4.0, 11.0]
Signal = Callable[[float], Array]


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


class MujocoArm:
    """The URDF's bodies, with the other joints welded and no friction unless given."""

    def __init__(
        self,
        model: Model,
        joints: tuple[str, ...],
        *,
        rate_hz: float = 1000.0,
        delay: int = 1,
        mass_scale: float = 1.0,
        resolution: float = 0.0,
        friction: Array | float = 0.0,
        pose: Array | None = None,
        gravity: bool = True,
        noise: float = 0.0,
    ) -> None:
        self.model = m = mujoco.MjModel.from_xml_string(for_mujoco(model.urdf, joints))
        self.data = mujoco.MjData(m)
        self.period, self._resolution = 1 / rate_hz, resolution
        self._index = np.array([m.joint(name).dofadr[0] for name in joints])
        self._tool = m.body(model.tool).id
        m.opt.timestep, m.opt.integrator = self.period, mujoco.mjtIntegrator.mjINT_RK4
        m.body_mass[:] *= mass_scale
        m.body_inertia[:] *= mass_scale
        m.jnt_limited[:] = 0
        m.opt.gravity[:] *= gravity
        m.dof_frictionloss[self._index] = friction
        mujoco.mj_setConst(m, self.data)
        self.data.qpos[self._index] = model.pose if pose is None else pose
        mujoco.mj_forward(m, self.data)
        self.command = self.gravity()  # the last one
        self._queue = deque([self.command] * delay)
        self.time, self._steps = 0.0, 0
        self._noise, self._random = noise, np.random.default_rng(2)

    @property
    def q(self) -> Array:
        return self.data.qpos[self._index]

    @property
    def v(self) -> Array:
        return self.data.qvel[self._index]

    def gravity(self) -> Array:
        """g(q), where the arm is at rest."""
        return self.data.qfrc_bias[self._index]

    def measure(self) -> Array:
        step, q = self._resolution, self.q
        if self._noise:
            q = q + self._random.normal(0, self._noise, len(q))
        return np.rint(q / step) * step if step else q

    def states(self) -> list[tuple[Array, float]]:
        """The positions and stamps that arrive in this period."""
        return [(self.measure(), self.time)]

    def tool(self) -> tuple[Array, Array]:
        """Position and quaternion [x, y, z, w]."""
        mujoco.mj_kinematics(self.model, self.data)
        return self.data.xpos[self._tool].copy(), self.data.xquat[self._tool][[1, 2, 3, 0]]

    def advance(self, command: Array, torque: Signal | None, wrench: Signal | None) -> None:
        m, d, middle = self.model, self.data, self.time + self.period / 2
        self.command = command
        self._queue.append(command)
        d.qfrc_applied[self._index] = self._queue.popleft() + (torque(middle) if torque else 0.0)
        if wrench:
            mujoco.mj_kinematics(m, d)
            mujoco.mj_comPos(m, d)
            push = wrench(middle)
            mujoco.mj_applyFT(
                m, d, push[:3], push[3:], d.xpos[self._tool], self._tool, d.qfrc_applied
            )
        mujoco.mj_step(m, d)
        self._steps += 1
        self.time = self._steps * self.period


@dataclass(frozen=True)
class Run:
    time: Array
    tool: Array
    command: Array
    orientation: Array  # of the tool: [x, y, z, w]
    q: Array

    def last(self, seconds: float) -> Array:
        return self.time > self.time[-1] - seconds

    def ripple(self, seconds: float) -> float:
        """RMS motion of the tool about its mean, at the end of the run."""
        return float(np.sqrt(self.tool[self.last(seconds)].var(axis=0).sum()))


def run(
    controller: Any,
    plant: Any,
    seconds: float,
    torque: Signal | None = None,
    wrench: Signal | None = None,
    until: Callable[[], Any] | None = None,
) -> Run:
    """Close the loop around a `MujocoArm` or a `GearedArm`.

    `controller` is anything with `step(position, time)`. While no state arrives, its last command
    stays on. `until` is called after each period, and ends the run by returning something true.
    """
    rows, command = [], plant.command
    for _ in range(round(seconds / plant.period)):
        for position, stamp in plant.states():
            command = controller.step(position, stamp)
        tool, orientation = plant.tool()
        rows.append((plant.time, tool, command, orientation, plant.q))
        plant.advance(command, torque, wrench)
        if until and until():
            break
    return Run(*(np.array(column) for column in zip(*rows, strict=True)))


def decibels(before: float, after: float) -> float:
    return float(20 * np.log10(before / max(after, 1e-300)))


def for_mujoco(path: Path, joints: tuple[str, ...]) -> str:
    robot = ET.parse(path).getroot()
    for element in list(robot):
        if element.tag not in ("link", "joint"):
            robot.remove(element)
            continue
        if element.tag == "joint" and element.get("name") not in joints:
            element.set("type", "fixed")
        for child in list(element):
            if child.tag in ("visual", "collision", "dynamics", "mimic", "limit"):
                element.remove(child)
    ET.SubElement(ET.SubElement(robot, "mujoco"), "compiler", fusestatic="false")
    return ET.tostring(robot, encoding="unicode")
