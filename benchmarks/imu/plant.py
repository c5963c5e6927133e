"""A base that shakes and an IMU, in MuJoCo. They share no code with the controller or our plant.

The base has six joints of its own, whose armature is so large that the arm cannot move them. The
IMU is MuJoCo's accelerometer and gyroscope, behind the flaws of a real one, all of them assumed.
"""

import itertools
import math
import xml.etree.ElementTree as ET
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import mujoco
import numpy as np

from robot_im_control.arrays import Array

Reading = tuple[Array, Array | None, float]  # the arguments of `sense_imu`
Spoil = Callable[[Reading], list[Reading]]  # from a true reading to those that are sent
_HEAVY = 1e8  # kg or kg m^2
_KINDS, _AXES = ("prismatic", "continuous"), np.eye(3, dtype=int)
_JOINT = (
    '<joint name="vehicle {}" type="{}"><parent link="{}"/><child link="{}"/>'
    '<axis xyz="{} {} {}"/></joint>'
)
_ONSET, _RAMP = 0.5, 1.0  # s


@dataclass(frozen=True)
class Shake:
    """One tone of the base. Amplitudes are along, then about, the world's axes at its origin."""

    hz: float
    amplitude: tuple[float, ...]  # m, then rad
    phase: float = 0.0


@dataclass(frozen=True)
class Imu:
    link: str
    rate_hz: float = 200.0
    noise: tuple[float, float] = (0.02, 0.002)  # RMS of a reading: m/s^2 and rad/s
    bias: tuple[float, float] = (0.15, 0.01)  # RMS on each axis, likewise
    scale: tuple[float, float] = (1.01, 1.01)
    tilt: tuple[float, float, float] = (0.01, -0.01, 0.01)  # rad, of its mounting: a degree
    lag: float = 0.004  # s, of a first-order filter, which the stamps leave out
    latency: tuple[float, float] = (0.004, 0.012)  # s, from a stamp to its arrival: least and most
    lost: float = 0.0  # share of the readings
    gyro: bool = True


class Vehicle:
    """A `GearedArm`'s `base`. It rests for half a second, and then sets in over one.

    `spoil` may be set at any time.
    """

    def __init__(self, shakes: tuple[Shake, ...], imu: Imu, seed: int = 3) -> None:
        self.imu, self._random = imu, np.random.default_rng(seed)
        self.spoil: Spoil | None = None
        self._turn = 1j * math.tau * np.array([shake.hz for shake in shakes])
        self._powers = self._turn ** np.arange(3)[:, None]
        phasors = [np.multiply(s.amplitude, np.exp(1j * s.phase)) for s in shakes]
        self._phasors = np.reshape(phasors, (-1, 6))
        self._noise, self._scale = np.repeat(imu.noise, 3), np.repeat(imu.scale, 3)
        self._bias = self._random.normal(0, np.repeat(imu.bias, 3))
        self._filtered: Array | None = None
        self._sent: deque[tuple[float, Reading]] = deque()
        self._count = 0

    def carry(self, robot: ET.Element) -> None:
        """Put a URDF's root on the base's joints."""
        children = {child.get("link") for child in robot.findall("joint/child")}
        root = next(link for link in robot.findall("link") if link.get("name") not in children)
        name = root.get("name")
        if name == "world":  # which to MuJoCo is the world itself
            root.set("name", name := "vehicle")
            for parent in robot.findall("joint/parent[@link='world']"):
                parent.set("link", name)
        ET.SubElement(robot, "link", name="world")
        links = ["world", *(f"vehicle {k}" for k in range(5)), name]
        for k, (parent, child) in enumerate(itertools.pairwise(links)):
            robot.append(
                ET.fromstring(_JOINT.format(k, _KINDS[k // 3], parent, child, *_AXES[k % 3]))
            )
            if k < 5:
                ET.SubElement(robot, "link", name=child)

    def equip(self, spec: mujoco.MjSpec) -> None:
        """Make the base heavy, and put the IMU on its link."""
        for k in range(6):
            joint = spec.joint(f"vehicle {k}")
            joint.armature, body = _HEAVY, joint.parent
            body.mass, body.explicitinertial = 1.0, True
            body.ipos, body.inertia, body.fullinertia[0] = [0.0] * 3, [1.0] * 3, math.nan
        tilt, angle = np.empty(4), math.hypot(*self.imu.tilt)
        mujoco.mju_axisAngle2Quat(tilt, np.divide(self.imu.tilt, angle or 1.0), angle)
        spec.body(self.imu.link).add_site(name="imu", quat=tilt)
        for kind in (mujoco.mjtSensor.mjSENS_ACCELEROMETER, mujoco.mjtSensor.mjSENS_GYRO):
            spec.add_sensor(type=kind, objtype=mujoco.mjtObj.mjOBJ_SITE, objname="imu")

    def motion(self, time: float) -> Array:
        """Rows of position, velocity and acceleration."""
        x, v, a = steady = ((self._powers * np.exp(self._turn * time)) @ self._phasors).real
        if time >= _ONSET + _RAMP:
            return steady
        angle, rate = math.pi * max(time - _ONSET, 0.0) / _RAMP, math.pi / _RAMP
        e, de = (1 - math.cos(angle)) / 2, rate * math.sin(angle) / 2
        dde = rate**2 * math.cos(angle) / 2 * (time > _ONSET)
        return np.array([e * x, de * x + e * v, dde * x + 2 * de * v + e * a])

    def step(self, model: mujoco.MjModel, data: mujoco.MjData, time: float) -> None:
        """One of MuJoCo's steps, from `time`."""
        data.qpos[:6], data.qvel[:6], acceleration = self.motion(time)
        data.qfrc_applied[:6] = _HEAVY * acceleration
        mujoco.mj_step(model, data)
        imu, dt, true = self.imu, model.opt.timestep, data.sensordata  # as the step began
        if self._filtered is None:
            self._filtered = true.copy()
        self._filtered += dt / (imu.lag + dt) * (true - self._filtered)
        if time + dt / 2 >= self._count / imu.rate_hz:
            self._count += 1
            self._sample(self._filtered, time)

    def readings(self, time: float) -> list[Reading]:
        """Those that have arrived by now, and were not given before."""
        arrived = []
        while self._sent and self._sent[0][0] <= time:
            arrived.append(self._sent.popleft()[1])
        return arrived

    def _sample(self, true: Array, time: float) -> None:
        imu, random = self.imu, self._random
        read = self._scale * true + self._bias + self._noise * random.standard_normal(6)
        reading = read[:3], read[3:] if imu.gyro else None, time
        if random.random() >= imu.lost:
            arrival = time + random.uniform(*imu.latency)
            sent = self.spoil(reading) if self.spoil else [reading]
            self._sent.extend((arrival, each) for each in sent)
