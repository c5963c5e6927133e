"""Motions to track, a camera that sees them, and arms that are ready to. The tests use them too."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pinocchio as pin
from scipy.interpolate import make_interp_spline

from benchmarks.arms import ARMS, Run
from benchmarks.geared import GearedArm, ideal_arm
from robot_im_control import Controller
from robot_im_control.arrays import Array

Path = Callable[[Any], Array]  # from times to the tool's offsets
ROOMY = {"limits.speed": 0.5, "limits.acceleration": 2.0, "limits.angular_speed": 1.5}
BREATH_HZ = [0.27, 0.54, 1.3, 2.6]
_BREATH = np.array([6e-3, 1.5e-3, 2e-3, 0.5e-3])[:, None] * np.array(
    [[0.0, 0.6, 0.8], [0.6, 0.0, 0.8], [0.8, 0.6, 0.0], [0.0, 0.8, 0.6]]
)


def eight(t: Any, size: float = 0.15, hz: float = 0.25) -> Array:
    """`size` to either side in y, and half of it in z. It gathers pace over the first 2 s."""
    u = np.clip(np.asarray(t, float) / 2, 0.0, 1.0)
    phase = math.tau * hz * (2 * u**4 * (2.5 - 3 * u + u * u) + np.maximum(t - 2.0, 0.0))
    return size * np.stack([0 * phase, np.sin(phase), np.sin(2 * phase) / 2], axis=-1)


def breath(t: Any, scale: float = 1.0, drift: float = 0.0) -> Array:
    """Breathing and a heartbeat. `scale` detunes them, and `drift` is a fraction a second."""
    t = np.asarray(t, float)[..., None]
    phase = math.tau * np.array(BREATH_HZ) * (scale * t + drift * t * t / 2)
    return np.sin(phase + np.arange(4)) @ _BREATH


def joint_plan(controller: Controller, q: Array, path: Path, times: Array) -> list[Array]:
    """Positions, velocities and accelerations that move the tool along a path, unturned."""
    start, poses = controller.arm.tool(q)[0], []
    for offset in path(times):
        for _ in range(4):
            pose, jacobian = controller.arm.tool(q)
            miss = start.translation + offset - pose.translation
            turn = pin.log3(start.rotation @ pose.rotation.T)
            q = q + np.linalg.lstsq(jacobian, np.append(miss, turn), rcond=None)[0]
        poses.append(q)
    spline = make_interp_spline(times, poses, k=5)
    return [spline(times, order) for order in range(3)]


def misses(result: Run, path: Path, start: Array, after: float) -> Array:
    late = result.time >= after
    return np.linalg.norm(result.tool[late] - start - path(result.time[late]), axis=1)


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


@dataclass
class Camera:
    """Give `look` to `run` as `until`. It sends a moving target to the controller."""

    controller: Controller
    plant: Any
    path: Path
    hz: float = 50.0
    latency: float = 0.0
    noise: float = 0.0  # m, RMS on each axis
    uneven: float = 0.0  # of an interval, either way
    stamped: bool = True
    on_tool: bool = False
    blind: Callable[[float], bool] = lambda t: False
    _queue: deque[tuple[float, Array]] = field(default_factory=deque)

    def __post_init__(self) -> None:
        self.start, self._due = self.plant.tool()[0], self.plant.time
        self._random = np.random.default_rng(3)

    def look(self) -> None:
        now = self.plant.time
        if now >= self._due - 1e-9:
            self._due += (1 + self.uneven * self._random.uniform(-1, 1)) / self.hz
            position = self.start + self.path(now)
            if self.on_tool:
                tool, quaternion = self.plant.tool()
                position = pin.Quaternion(quaternion).matrix().T @ (position - tool)
            if not self.blind(now):
                self._queue.append((now, position + self._random.normal(0, self.noise, 3)))
        while self._queue and self._queue[0][0] + self.latency <= now + 1e-9:
            seen, position = self._queue.popleft()
            frame = self.controller.arm.tool_frame if self.on_tool else None
            self.controller.set_target(
                position.tolist(), None, seen if self.stamped else None, frame
            )


def ideal(name: str, **parameters: Any) -> tuple[Controller, GearedArm]:
    controller = ARMS[name].controller(**{"rotors": "none"} | parameters)
    return controller, ideal_arm(ARMS[name], controller.joints)
