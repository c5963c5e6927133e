"""A plane that the tool can press on, and a force-torque sensor at the wrist.

    f = k (depth + damping depth'),  along the normal, while that pushes;  friction is mu f

It touches the tool's origin. The plane is in the world, and moves along its normal as a sum of
sines.
"""

import math

import numpy as np
import pinocchio as pin

from robot_im_control.arrays import Array
from robot_im_control.contact.sensor import bodies_beyond, placement
from robot_im_control.errors import RobotImError
from robot_im_control.motion.frames import find_link
from robot_im_control.robot.arm import Arm
from robot_im_control.settings.parameter import Values
from robot_im_control.simulation.base import Base
from robot_im_control.simulation.exosystem import per_tone

_STILL = np.eye(3)
_SLIDING = 5e-3  # m/s, over which its friction reverses
_LEVER = np.repeat([1.0, 0.05], 3)  # m: a moment's noise over a force's


class Surface:
    def __init__(self, values: Values, arm: Arm, q: Array, base: Base) -> None:
        self._arm, self._base, normal = arm, base, np.array(values["surface.normal"])
        if not np.linalg.norm(normal) > 1e-9:
            raise RobotImError("surface.normal must not be zero")
        self.normal = normal / np.linalg.norm(normal)
        self.stiffness, self._damping = values["surface.stiffness"], values["surface.damping"]
        self._friction = values["surface.friction"]
        self._level = self.normal.dot(arm.tool(q)[0].translation) - values["surface.gap"]
        self._omega = math.tau * np.array(values["surface.frequency_hz"])
        self._amplitude, self._phase = (
            per_tone(values, "surface", n) for n in ("amplitude", "phase")
        )
        self._wander, self._slow = (
            values["surface.wander"],
            math.tau / values["surface.wander_time"],
        )

    def wrench(self, time: float, q: Array, v: Array) -> Array:
        """On the tool, in base axes."""
        pose, twist, axes = _tool_in_world(self._arm, self._base, time, q, v)
        normal, slow = self.normal, self._slow
        angle = self._omega * (time + self._wander * (1 - math.cos(slow * time)) / slow)
        depth = self._level + self._amplitude.dot(np.sin(angle + self._phase))
        depth -= normal.dot(pose.translation)
        wrench = np.zeros(6)
        if depth > 0:
            velocity, pace = twist[:3], 1 + self._wander * math.sin(slow * time)
            rising = pace * (self._amplitude * self._omega).dot(np.cos(angle + self._phase))
            sliding = velocity - normal * normal.dot(velocity)
            drag = self._friction / math.sqrt(sliding.dot(sliding) + _SLIDING**2)
            force = self.stiffness * (depth + self._damping * (rising - normal.dot(velocity)))
            wrench[:3] = max(force, 0.0) * (normal - drag * sliding) @ axes
        return wrench


class WristSensor:
    """It reads all that acts on the tool, and the weight and inertia of what it carries."""

    def __init__(self, values: Values, arm: Arm, period: float, base: Base) -> None:
        self._arm, self._period, self._base = arm, period, base
        self.link = find_link(arm, values["wrench_frame"] or arm.tool_frame, values["prefix"])
        self._noise, self._bias = values["sensor.noise"] * _LEVER, np.array(values["sensor.bias"])
        self._random = np.random.default_rng([values["encoder.seed"], 11])
        mass, moment = (values["mass_scale"] * part for part in bodies_beyond(arm, self.link))
        self._mass = mass + arm.payload[0]
        self._centre = (moment + arm.payload[0] * arm.payload[1]) / max(self._mass, 1e-12)
        self._velocity: Array | None = None

    def read(self, on_tool: Array, time: float, q: Array, v: Array) -> Array:
        """Call once a step. `on_tool` is in base axes, and the reading is in the sensor's frame."""
        tool, twist, axes = _tool_in_world(self._arm, self._base, time, q, v)
        lever = tool.rotation @ self._centre
        before, self._velocity = self._velocity, twist[:3] - pin.skew(lever) @ twist[3:]
        rate = 0.0 if before is None else (self._velocity - before) / self._period
        load = self._mass * (self._arm.free_fall - rate)
        total = pin.Force(on_tool[:3] + load @ axes, on_tool[3:] + pin.skew(lever) @ load @ axes)
        origin = self._arm.tool(q)[0].translation.copy()
        seen = placement(self._arm, self.link, q).actInv(pin.SE3(np.eye(3), origin).act(total))
        return seen.vector + self._bias + self._noise * self._random.standard_normal(6)


def _tool_in_world(
    arm: Arm, base: Base, time: float, q: Array, v: Array
) -> tuple[pin.SE3, Array, Array]:
    """Its pose and its velocity, and the base's axes as columns."""
    if base.moves:
        pose, twist = base.link(arm.tool_frame, time, q, v)
        return pose, twist.vector, base.pose(time).rotation
    pose, jacobian = arm.tool(q)
    return pose, jacobian.dot(v), _STILL
