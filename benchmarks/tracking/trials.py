"""One run each, on a controller and its plant. Errors are the true tool's, in metres."""

import xml.etree.ElementTree as ET
from typing import Any

import numpy as np

from benchmarks.arms import Run, Signal, run
from benchmarks.tracking.paths import Camera, Path, eight, joint_plan, misses, rms
from robot_im_control import Controller
from robot_im_control.arrays import Array

LAP = 4.0  # s, of the figure of eight


def start(controller: Controller, plant: Any) -> None:
    """The first step, at time 0, which a trajectory needs before it."""
    plant.advance(controller.step(plant.measure(), 0.0), None, None)


def _sound(controller: Controller, result: Run) -> Run:
    if controller.fault:
        raise RuntimeError(controller.fault)
    return result


def along_trajectory(
    controller: Controller, plant: Any, seconds: float = 7.0, shake: Signal | None = None
) -> float:
    """RMS over the last lap of the figure of eight."""
    origin, times = plant.tool()[0], np.arange(0, seconds + 0.3, 0.05)
    plan = joint_plan(controller, plant.q, eight, times)
    start(controller, plant)
    controller.follow(times, *plan)
    result = _sound(controller, run(controller, plant, seconds, shake))
    return rms(misses(result, eight, origin, seconds - LAP))


def after_camera(
    controller: Controller,
    plant: Any,
    path: Path = eight,
    seconds: float = 7.0,
    window: float = LAP,
    shake: Signal | None = None,
    **options: Any,
) -> float:
    """RMS over the last `window`, from where the target truly is. `options` go to `Camera`."""
    camera = Camera(controller, plant, path, **options)
    result = _sound(controller, run(controller, plant, seconds, shake, until=camera.look))
    return rms(misses(result, path, camera.start, seconds - window))


def off_line(controller: Controller, plant: Any, way: Array) -> float:
    """The farthest that the tool gets from the segment, until half a second after its end."""
    origin = plant.tool()[0]
    start(controller, plant)
    controller.set_target(origin + way)
    moving = run(controller, plant, 30.0, until=lambda: not controller.status().moving)
    gone = np.vstack([moving.tool, _sound(controller, run(controller, plant, 0.5)).tool]) - origin
    if np.linalg.norm(gone[-1] - way) > 2e-3:
        raise RuntimeError(controller.status().refusal or "the tool did not arrive")
    share = np.clip(gone @ way / way.dot(way), 0, 1)
    return float(np.linalg.norm(gone - share[:, None] * way, axis=1).max())


def ripple_left(
    controller: Controller, plant: Any, speed: float, order: float, seconds: float = 6.0
) -> float:
    """The tool's RMS error at the ripple's frequency, over the last 2 s of a steady move.

    Every joint turns at about `speed`, each at its own, through the middle of the plant's pose.
    """
    arm, q = controller.arm, plant.q
    v = speed * np.linspace(1.0, 0.8, arm.n) * np.sign((arm.lower + arm.upper) / 2 - q)
    start(controller, plant)
    times = np.array([0.0, 1.0, seconds + 0.2])
    controller.follow(times, q + np.outer([0.0, 0.5, seconds - 0.3], v), np.outer([0, 1, 1], v))
    result = _sound(controller, run(controller, plant, seconds))
    late = result.last(2.0)
    wanted = q + np.outer(result.time[late] - 0.5, v)
    error = result.tool[late] - [arm.tool(pose)[0].translation.copy() for pose in wanted]
    t = np.linspace(-1, 1, len(error))
    waves = np.hstack([np.cos(order * wanted), np.sin(order * wanted)])
    basis = np.hstack([waves, np.polynomial.legendre.legvander(t, 4)])
    fit = np.linalg.lstsq(basis, error, rcond=None)[0][: waves.shape[1]]
    return rms(np.linalg.norm(waves @ fit, axis=1))


def with_longer_links(text: str, error: float) -> str:
    """A URDF whose offsets between moving joints are longer or shorter by `error`, in turn."""
    robot, sign = ET.fromstring(text), 1.0
    for joint in robot.findall("joint"):
        origin = joint.find("origin")
        if joint.get("type") != "fixed" and origin is not None:
            offset = np.array(origin.get("xyz", "0 0 0").split(), float)
            if length := np.linalg.norm(offset):
                origin.set("xyz", " ".join(map(str, offset * (1 + sign * error / length))))
                sign = -sign
    return ET.tostring(robot, encoding="unicode")


def occlusions(t: float) -> bool:
    """Half a second in every three."""
    return 2.0 < t % 3.0 <= 2.5


def aside(t: Any) -> Array:
    """A target that stands 54 mm from the tool."""
    return np.multiply.outer(np.ones_like(t), [0.03, -0.04, 0.02])
