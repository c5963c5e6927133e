"""A force-torque sensor: its readings, checked, and turned into the wrench at the tool.

    wrench = X(q) (reading - bias) - weight(q)

X moves a wrench from `wrench_frame` to the tool's origin and the base's axes. The weight is that of
the payload, and of the links that the URDF has beyond the sensor.
"""

import math
import xml.etree.ElementTree as ET
from collections import deque

import numpy as np
import pinocchio as pin

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.motion.frames import find_link
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.urdf import Description
from robot_im_control.safety.fault import Fault, FaultKind
from robot_im_control.settings.parameter import Values

CHANNELS = ("fx", "fy", "fz", "mx", "my", "mz")
_ZEROING = 0.2  # s of readings that are averaged for the bias
_KEPT = 256  # readings
_STUCK = 25  # equal readings in a row, at least
_NOISY = 0.4  # of its steps that turn back: such a channel never repeats itself for long
_LARGEST = 1e9  # N or N m; more is as good as infinite


def placement(arm: Arm, link: str, q: Array) -> pin.SE3:
    """The pose of any link in the base's frame."""
    return arm.fixed_frames[link] if link in arm.fixed_frames else arm.placement(q, link)


class WrenchSensor:
    """Times are on `step`'s clock."""

    def __init__(self, values: Values, arm: Arm) -> None:
        self._arm, self._timeout = arm, values["wrench_timeout"]
        self._link = find_link(arm, values["wrench_frame"] or arm.tool_frame, values["prefix"])
        self._range = np.repeat(values["wrench_range"] or [math.inf] * 2, 3)
        self._readings: deque[tuple[float, Array]] = deque(maxlen=_KEPT)  # with their stamps
        self._beyond: tuple[float, Array] | None = None
        self._bias = np.zeros(6)
        self._stamp, self._arrival, self._new = -math.inf, -math.inf, False
        self._problem: Fault | None = None
        self._count = 0
        self.heard = False  # whether there has ever been a reading
        self.age = 0.0  # s, of a reading when it is used, on average

    @property
    def mass(self) -> float:
        """All that the sensor carries, kg."""
        return self._arm.payload[0] + self._bodies()[0]

    def take(self, reading: Array, stamp: float) -> None:
        """One that repeats the last stamp is no news."""
        self.heard = True
        if stamp == self._stamp:
            return
        if stamp < self._stamp - self._timeout:  # the clock has started anew
            self._readings.clear()
            self._count = 0
        self._stamp, self._new = stamp, True
        if not np.abs(reading).max() < _LARGEST:
            self._problem = _fault(FaultKind.WRENCH_UNUSABLE, "reading is not finite")
            return
        self._readings.append((stamp, reading))
        self._count += 1
        if (over := np.abs(reading) >= self._range).any():
            k = int(np.argmax(over))
            text = f"{CHANNELS[k]} is saturated: it reads {reading[k]:.4g}, at wrench_range"
            self._problem = _fault(FaultKind.WRENCH_SATURATED, text)
        elif self._count % _STUCK == 0 or not self._problem or self._passing:
            self._problem = self._stuck() if self._count % _STUCK == 0 else None

    def problem(self, now: float) -> Fault | None:
        """Why the last reading cannot be used at a state's time."""
        if self._new or now < self._arrival:  # the clock may have started anew
            self._arrival, self._new = now, False
        age = now - self._stamp
        if not -self._timeout < age < 10.0:  # the sensor has a clock of its own
            age = now - self._arrival
        if max(age, now - self._arrival) > self._timeout:
            text = f"readings are stale: the last is {age:.3g} s old, over wrench_timeout"
            return _fault(FaultKind.WRENCH_STALE, text)
        self.age += 0.02 * (max(age, 0.0) - self.age)
        return self._problem

    def wrench(self, q: Array) -> Array:
        """What the surroundings put on the tool, in base axes, by the last finite reading."""
        tool, sensor = placement(self._arm, self._arm.tool_frame, q), self._pose(q)
        reading = pin.Force(self._readings[-1][1] - self._bias)
        about_base = sensor.act(reading) - self._weight(tool)
        return pin.SE3(np.eye(3), tool.translation).actInv(about_base).vector

    def noise(self) -> float:
        """The RMS of its noisiest force, N, from the second differences of the last readings."""
        if len(self._readings) < 8:
            return 0.0
        forces = np.array([reading[:3] for _, reading in self._readings])
        return float(np.median(np.abs(np.diff(forces, 2, axis=0)), axis=0).max() / 1.65)

    def zero(self, q: Array, now: float) -> None:
        """Take the recent readings for the weight alone. Raises if they cannot be used."""
        if not self.heard:
            raise RobotImError("there is nothing to zero: no wrench has been sensed")
        if problem := self.problem(now):
            raise RobotImError(f"cannot zero: {problem.text}")
        last = self._readings[-1][0]
        recent = [reading for time, reading in self._readings if not last - time > _ZEROING]
        weight = self._weight(placement(self._arm, self._arm.tool_frame, q))
        self._bias = np.mean(recent, axis=0) - self._pose(q).actInv(weight).vector

    @property
    def _passing(self) -> bool:
        """Whether the problem ends with this reading: a stuck channel's lasts until it moves."""
        return bool((self._readings[-1][1] != self._readings[max(-2, -self._count)][1]).all())

    def _pose(self, q: Array) -> pin.SE3:
        return placement(self._arm, self._link, q)

    def _weight(self, tool: pin.SE3) -> pin.Force:
        """About the base's origin."""
        (mass, centre), (own, moment) = self._arm.payload, self._bodies()
        fall, total = self._arm.free_fall, mass + own
        first = tool.rotation.dot(mass * centre + moment) + total * tool.translation
        return pin.Force(total * fall, pin.skew(first).dot(fall))

    def _bodies(self) -> tuple[float, Array]:
        if self._beyond is None:
            self._beyond = bodies_beyond(self._arm, self._link)
        return self._beyond

    def _stuck(self) -> Fault | None:
        """A channel that was noisy, and has read one value for the whole timeout."""
        times = np.array([time for time, _ in self._readings])
        last = self._readings[-1][1]
        for k in np.flatnonzero((last == self._readings[-_STUCK][1]) & (last != 0)):
            steps = np.diff([reading[k] for _, reading in self._readings])
            since = int(np.flatnonzero(np.append(1.0, steps))[-1])
            before = steps[:since]
            lasts = len(times) - since >= _STUCK and times[-1] - times[since] >= self._timeout
            if lasts and since > _STUCK and np.mean(before[1:] * before[:-1] < 0) > _NOISY:
                text = f"{CHANNELS[k]} is stuck at {last[k]:.4g}: it is saturated, or frozen"
                return _fault(FaultKind.WRENCH_SATURATED, text)
        return None


def _fault(kind: FaultKind, text: str) -> Fault:
    return Fault(kind, f"the wrench sensor's {text}")


def bodies_beyond(arm: Arm, sensor: str) -> tuple[float, Array]:
    """The mass of the URDF's links beyond a sensor's link, and its first moment in the tool frame.

    A link that the tool moves against only lends its axes, so nothing is beyond it.
    """
    urdf, poses = Description(arm.spec.urdf_text), arm.sample_poses(2)

    def in_tool(link: str, q: Array) -> pin.SE3:
        return placement(arm, arm.tool_frame, q).actInv(placement(arm, link, q))

    mass, moment = 0.0, np.zeros(3)
    if not in_tool(sensor, poses[0]).isApprox(in_tool(sensor, poses[1]), 1e-9):
        return mass, moment
    bodies = {link.get("name"): link for link in ET.fromstring(urdf.xml).findall("link")}
    for link, body in urdf.bodies.items():
        if body.mass and any(joint.parent == sensor for joint in urdf.chain(link)):
            origin = bodies[urdf.link_id(link)].find("inertial/origin")
            centre = np.array(("0 0 0" if origin is None else origin.get("xyz", "0 0 0")).split())
            mass += body.mass
            moment = moment + body.mass * in_tool(link, poses[0]).act(centre.astype(float))
    return mass, moment
