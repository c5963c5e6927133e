"""The cost of one controller step without ROS, beside a plain PD law on the same states."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pinocchio as pin

from benchmarks.arms import ARMS
from robot_im_control import Controller
from robot_im_control.arrays import Array
from robot_im_control.settings.declared import DISTURBANCE, PLANT
from robot_im_control.simulation.plant import Plant

PANDA = ARMS["panda"]
MODEL = {"urdf": str(PANDA.urdf), "tool_frame": PANDA.tool}
CASE = MODEL | {"tones.joint_hz": [1.5, 4.0, 11.0, 17.0], "tones.task_hz": [2.5, 6.0, 9.0, 14.0]}
TEN_TIMES = MODEL | {
    "tones.joint_hz": (1.5 + np.arange(40)).tolist(),
    "tones.task_hz": (2.0 + np.arange(40)).tolist(),
}
PLANT_VALUES = MODEL | {"initial_position": list(PANDA.pose), "encoder.resolution": 4.8e-5}
SHAKE = {
    "joint.frequency_hz": CASE["tones.joint_hz"],
    "joint.amplitude": [0.1],
    "force.frequency_hz": CASE["tones.task_hz"],
}
Step = Callable[[Array, float], Any]


def make_plant() -> Plant:
    return Plant(PLANT.resolve(PLANT_VALUES), DISTURBANCE.resolve(SHAKE))


def baselines() -> tuple[Step, Step]:
    """Task-space PD with gravity as one would write it, and only its calls to Pinocchio."""
    full = pin.buildModelFromUrdf(str(PANDA.urdf))
    model = pin.buildReducedModel(full, [8, 9], pin.neutral(full))
    data, frame, before = model.createData(), model.getFrameId(PANDA.tool), np.array(PANDA.pose)
    pin.framesForwardKinematics(model, data, before)
    position, rotation = data.oMf[frame].translation.copy(), data.oMf[frame].rotation.copy()
    kp, kd = np.repeat([600.0, 30.0], 3), np.repeat([50.0, 3.0], 3)

    def calls(q: Array, t: float) -> tuple[Array, pin.SE3, Array]:
        jacobian = pin.computeFrameJacobian(model, data, q, frame, pin.LOCAL_WORLD_ALIGNED)
        pose = pin.updateFramePlacement(model, data, frame)
        return jacobian, pose, pin.computeGeneralizedGravity(model, data, q)

    def pd(q: Array, t: float) -> Array:
        nonlocal before
        jacobian, pose, gravity = calls(q, t)
        error = np.concatenate([pose.translation - position, pin.log3(pose.rotation @ rotation.T)])
        velocity, before = (q - before) / 1e-3, q
        return gravity - jacobian.T @ (kp * error + kd * (jacobian @ velocity))

    return pd, calls


def _recording(parameters: dict[str, Any], steps: int, jitter: float) -> list[tuple[Array, float]]:
    """Closed-loop states, so that a replay keeps the controller as it would be on an arm."""
    controller, plant, states = Controller(parameters), make_plant(), []
    random = np.random.default_rng(0)
    for _ in range(steps):
        states.append((plant.measure(), plant.time + random.uniform(-jitter, jitter)))
        plant.advance(controller.step(*states[-1]))
    if controller.fault:
        raise RuntimeError(controller.fault)
    return states


def step_times(steps: int) -> dict[str, Array]:
    """Seconds for each step. The contenders take turns, a hundred steps at a time."""
    cases = {
        "ours": (CASE, 0.0),
        "ours, uneven stamps": (CASE, 2e-5),
        "ours, adapting": (CASE | {"tones.adapt": True}, 0.0),
        "ours, ten times the tones": (TEN_TIMES, 0.0),
        "ours, moving": (CASE | {"target_position": [0.3, -0.4, 0.4], "limits.speed": 0.01}, 0.0),
    }
    runs: dict[str, tuple[Step, list[tuple[Array, float]]]] = {
        name: (Controller(values).step, _recording(values, steps, jitter))
        for name, (values, jitter) in cases.items()
    }
    for name, step in zip(("plain PD", "Pinocchio calls"), baselines(), strict=True):
        runs[name] = step, runs["ours"][1]
    times: dict[str, list[float]] = {name: [] for name in runs}
    for first in range(0, steps, 100):
        for name, (step, states) in runs.items():
            for q, t in states[first : first + 100]:
                started = time.perf_counter()
                step(q, t)
                times[name].append(time.perf_counter() - started)
    return {name: np.array(each[100:]) for name, each in times.items()}
