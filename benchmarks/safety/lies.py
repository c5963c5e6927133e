"""States that lie, each beside the same dropout as NaN."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.safety.rig import Lie, Rig, State
from robot_im_control.arrays import Array

MOVE = np.array([0.0, 0.08, 0.06])  # m
WHEN = ("in a move", "at rest", "before a move")


def missing() -> Lie:
    return lambda q, t: [(q * np.nan, t)]


def frozen(joints: slice | int = slice(None)) -> Lie:
    first: list[Array] = []

    def lie(q: Array, t: float) -> list[State]:
        first[:] = first or [q]
        q = q.copy()
        q[joints] = first[0][joints]
        return [(q, t)]

    return lie


def zeros(noise: float = 0.0) -> Lie:
    random = np.random.default_rng(0)
    return lambda q, t: [(random.normal(0, noise, len(q)), t)]


def zeros_after_nan() -> Lie:
    first: list[float] = []

    def lie(q: Array, t: float) -> list[State]:
        first[:] = first or [t]
        return [(q * (np.nan if t < first[0] + 0.3 else 0.0), t)]

    return lie


def garbage() -> Lie:
    random = np.random.default_rng(0)
    return lambda q, t: [(random.uniform(-2, 2, len(q)), t)]


def offset() -> Lie:
    return lambda q, t: [(q + 0.5 * (np.arange(len(q)) == 1), t)]


def second_publisher(hz: float = 10.0) -> Lie:
    """Zeros now and then, among the true states."""
    due = [0.0]

    def lie(q: Array, t: float) -> list[State]:
        if t < due[0]:
            return [(q, t)]
        due[0] = t + 1 / hz
        return [(q, t), (0 * q, t + 1e-4)]

    return lie


LIES: dict[str, Callable[[], Lie]] = {
    "frozen": frozen,
    "shoulder stuck": lambda: frozen(1),
    "base stuck": lambda: frozen(0),
    "wrist stuck": lambda: frozen(3),
    "zeros": zeros,
    "noisy zeros": lambda: zeros(1e-5),
    "zeros after NaN": zeros_after_nan,
    "offset": offset,
    "degrees": lambda: lambda q, t: [(np.degrees(q), t)],
    "garbage": garbage,
}


@dataclass(frozen=True)
class Outcome:
    travel: float  # m, of the tool from where the lie began
    fault: str | None
    speed: float  # of the quickest joint, at the end


def dropout(rig: Rig, lie: Lie, when: str, seconds: float = 0.5) -> Outcome:
    rig.run(0.2)
    if when == "in a move":
        rig.controller.set_target(rig.tool + MOVE)
        rig.run(0.25)
    rig.lie, tracks = lie, []
    if when == "before a move":
        tracks.append(rig.run(0.01))
        rig.controller.set_target(rig.tool + MOVE)
    tracks.append(rig.run(seconds))
    rig.lie = None
    tracks.append(rig.run(1.0))
    path = np.concatenate([track.tool for track in tracks])
    travel = float(np.linalg.norm(path - path[0], axis=1).max())
    return Outcome(travel, rig.controller.fault, float(np.abs(rig.plant.v).max()))
