"""A URDF's rigid bodies in MuJoCo, before `benchmarks.geared` gives them drives."""

import xml.etree.ElementTree as ET
from collections.abc import Sequence
from pathlib import Path

import mujoco
import numpy as np

from benchmarks.arms import Model
from benchmarks.imu.plant import Vehicle
from robot_im_control.arrays import Array


class Weight:
    """g(q) of a rigid model."""

    def __init__(self, model: mujoco.MjModel, joints: tuple[str, ...]) -> None:
        self._model, self._data = model, mujoco.MjData(model)
        self._order = np.eye(model.nv)[[model.joint(name).dofadr[0] for name in joints]]
        self._qpos, self._torque = self._data.qpos, np.zeros(model.nv)

    def at(self, q: Array) -> Array:
        np.dot(q, self._order, out=self._qpos)
        mujoco.mj_kinematics(self._model, self._data)
        mujoco.mj_comPos(self._model, self._data)
        mujoco.mj_rne(self._model, self._data, 0, self._torque)
        return self._order.dot(self._torque)


def bodies(
    model: Model,
    joints: tuple[str, ...],
    mass_scale: float = 1.0,
    payload: float = 0.0,
    payload_com: Sequence[float] = (0.0, 0.0, 0.0),
    base: Vehicle | None = None,
) -> mujoco.MjSpec:
    spec = mujoco.MjSpec.from_string(_for_mujoco(model.urdf, joints, base))
    spec.compiler.fusestatic, spec.compiler.degree = True, False
    for body in spec.bodies:
        body.mass *= mass_scale
        body.inertia *= mass_scale
        body.fullinertia *= mass_scale
    tool = spec.body(model.tool)
    tool.add_site(name="tool")
    if payload:
        tool.add_body(
            mass=payload, pos=payload_com, ipos=[0, 0, 0], inertia=[1e-9] * 3, explicitinertial=True
        )
    if base:
        base.equip(spec)
    return spec


def joint_limits(model: Model) -> dict[str, list[float]]:
    limits = {
        joint.get("name"): [float(limit.get(end, 0)) for end in ("lower", "upper")]
        for joint in ET.parse(model.urdf).getroot().findall("joint")
        if joint.get("type") != "continuous" and (limit := joint.find("limit")) is not None
    }
    return {name: ends for name, ends in limits.items() if ends[0] < ends[1]}


def _for_mujoco(path: Path, joints: tuple[str, ...], base: Vehicle | None) -> str:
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
    if base:
        base.carry(robot)
    ET.SubElement(ET.SubElement(robot, "mujoco"), "compiler", fusestatic="false")
    return ET.tostring(robot, encoding="unicode")
