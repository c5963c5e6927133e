"""The tool meets a surface, or is pushed: what is estimated, and what `limits.force` allows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.arms import joint_tones
from benchmarks.rig import Rig
from benchmarks.safety.rig import geared
from robot_im_control.arrays import Array
from robot_im_control.estimation.observer import Observer

WAYS = {"down": (0.0, 0.0, -1.0), "sideways": (0.0, 1.0, 0.0), "outwards": (1.0, 0.0, 0.0)}


class Wall:
    """A frictionless plane, `gap` from the tool along `way`. It is a rig's `wrench`."""

    def __init__(self, rig: Rig, way: Sequence[float], gap: float, stiffness: float) -> None:
        self._rig, self._way, self._stiffness = rig, np.array(way), stiffness
        self._place = rig.tool.dot(way) + gap
        self.forces: list[float] = []  # one for each period

    def __call__(self, time: float) -> Array:
        rig = self._rig
        # The force lasts a period, so take the tool where it will be in the middle of that.
        speed = rig.arm.tool(rig.plant.q)[1][:3].dot(rig.plant.v).dot(self._way)
        depth = rig.tool.dot(self._way) - self._place + speed * rig.plant.period / 2
        self.forces.append(self._stiffness * max(depth, 0.0))
        return np.append(-self.forces[-1] * self._way, np.zeros(3))


def band(rig: Rig) -> float:
    """What `robot-im check` states for the present pose, in N."""
    return Observer(rig.controller.values, rig.arm).force_band(rig.plant.q)


def shaken(name: str, tones: list[float], **options: float) -> Rig:
    """A calibrated arm that has had the time to learn these tones."""
    rig = geared(name, given={"tones.joint_hz": tones}, **options)
    rig.torque = joint_tones(rig.controller, tones) if tones else None
    rig.run(10.0 if tones else 0.1)
    return rig


def steady_push(rig: Rig, force: Array) -> float:
    """The estimate's largest error in the third second of a push, in N."""
    errors, since = [], rig.plant.time
    rig.wrench = lambda t: np.append(force * min(1.0, (t - since) / 0.5), np.zeros(3))
    rig.run(2.0)
    for _ in range(50):
        rig.run(0.02)
        errors.append(np.linalg.norm(rig.controller.status().wrench[:3] - force))
    return float(max(errors))


def noticing(rig: Rig, way: Sequence[float], stiffness: float) -> tuple[float, float]:
    """Run into a wall at 0.03 m/s. The time from the force passing the band until it is noticed.

    Also returns the share of the approach in which a contact was reported that was none.
    """
    rig.controller.set_parameters({"limits.speed": 0.03})
    rig.wrench = wall = Wall(rig, way, 0.01, stiffness)
    rig.controller.set_target(rig.tool + 0.05 * np.array(way))
    seen, most = [], band(rig)

    def is_over() -> bool:
        seen.append(rig.controller.status().contact)
        return seen[-1] and max(wall.forces) > most

    rig.run(3.0, until=is_over)
    forces, noticed = np.array(wall.forces), np.array(seen)
    touch, passed = np.flatnonzero(forces > 0)[0], np.flatnonzero(forces > most)[0]
    first = touch + np.flatnonzero(noticed[touch:])[0]
    return float((first - passed) * rig.plant.period), float(noticed[:touch].mean())


@dataclass(frozen=True)
class Pressing:
    peak: float  # N
    settled: float  # N, the most in the last second
    blocked: bool  # as reported then
    spring: float  # m/s, of the tool in the first 0.15 s after the surface is gone
    speed: float  # from then on, over `limits.speed`
    left: float  # m from the target, in the end


def pressing(rig: Rig, way: Sequence[float], stiffness: float, depth: float = 0.04) -> Pressing:
    """Head at 0.03 m/s for a target `depth` behind a wall, which is taken away after a while."""
    rig.run(0.1)
    rig.controller.set_parameters({"limits.speed": 0.03, "limits.force": 25.0})
    rig.wrench = wall = Wall(rig, way, 0.01, stiffness)
    target = rig.tool + (0.01 + depth) * np.array(way)
    rig.controller.set_target(target)
    rig.run(4.0)
    blocked, rig.wrench = rig.controller.status().blocked, None
    spring, after = rig.run(0.15), rig.run(2.5)
    settled = max(wall.forces[-round(1 / after.period) :])
    left = float(np.linalg.norm(after.tool[-1] - target))
    return Pressing(max(wall.forces), settled, blocked, spring.speed, after.speed / 0.03, left)
