"""A surface and a wrist sensor for the MuJoCo arms. They share no code with our plant's."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import mujoco
import numpy as np

from benchmarks.geared import GearedArm
from robot_im_control.arrays import Array

_SLIDING = 5e-3  # m/s, over which the surface's friction reverses
_DAMPING = 1e-3  # s: the surface's damping over its stiffness


@dataclass
class Surface:
    """A plane, `gap` from where the tool starts. It rises by `motion(t)`, along `normal`."""

    stiffness: float | Callable[[float, Array], float]  # N/m, or that of the time and the tool
    gap: float = 0.003
    friction: float = 0.0
    motion: Callable[[float], float] = lambda t: 0.0
    normal: tuple[float, float, float] = (0.0, 0.0, 1.0)


class Touch:
    """Makes a `GearedArm` feel a surface at each of MuJoCo's steps. `force` is the normal one."""

    def __init__(self, arm: GearedArm, surface: Surface) -> None:
        self.surface, self._arm = surface, arm
        self._origin, self._normal = arm.tool()[0], np.array(surface.normal)
        self._jacobian = np.zeros((3, arm.model.nv))
        self._depth, self.force, self.on_tool = -surface.gap, 0.0, np.zeros(3)
        arm.touch = self

    def __call__(self, time: float) -> Array:
        """The torque on each of the model's joints."""
        m, d, surface, normal = self._arm.model, self._arm.data, self.surface, self._normal
        mujoco.mj_kinematics(m, d)
        mujoco.mj_comPos(m, d)
        mujoco.mj_jacSite(m, d, self._jacobian, None, 0)
        place, stiffness = d.site_xpos[0] - self._origin, surface.stiffness
        depth = surface.motion(time) - surface.gap - place.dot(normal)
        rate, self._depth = (depth - self._depth) / m.opt.timestep, depth
        stiffness = stiffness(time, place) if callable(stiffness) else stiffness
        self.force = max(stiffness * (depth + _DAMPING * rate), 0.0) if depth > 0 else 0.0
        self.on_tool = self.force * normal
        if surface.friction and self.force:
            velocity = self._jacobian.dot(d.qvel)
            sliding = velocity - normal * velocity.dot(normal)
            speed = math.sqrt(sliding.dot(sliding) + _SLIDING**2)
            self.on_tool -= sliding * (surface.friction * self.force / speed)
        return self.on_tool.dot(self._jacobian)


class Sensor:
    """At the tool's origin, in its axes. It reads the surface, a hand, and a payload's load."""

    def __init__(
        self, arm: GearedArm, touch: Touch, noise: float = 0.2, delay: int = 1, seed: int = 5
    ) -> None:
        self._arm, self._touch, self._random = arm, touch, np.random.default_rng(seed)
        self._noise = noise * np.repeat([1.0, 0.05], 3)
        self._queue: deque[Array] = deque(maxlen=delay + 1)
        self.bias, self.mass = np.zeros(6), 0.0
        self._last: tuple[float, Array] | None = None

    def read(self, hand: Array | None = None) -> Array:
        """Call once a period. `hand` is a further wrench on the tool, in base axes."""
        arm, wrench = self._arm, np.append(self._touch.on_tool, np.zeros(3))
        if hand is not None:
            wrench += hand
        if self.mass:
            velocity = self._touch._jacobian.dot(arm.data.qvel)
            before, self._last = self._last, (arm.time, velocity)
            rate = (velocity - before[1]) / (arm.time - before[0]) if before else 0.0
            wrench[:3] += self.mass * (arm.model.opt.gravity - rate)
        own = wrench.reshape(2, 3).dot(arm.data.site_xmat[0].reshape(3, 3)).ravel()
        self._queue.append(own + self.bias + self._noise * self._random.standard_normal(6))
        return self._queue[0]
