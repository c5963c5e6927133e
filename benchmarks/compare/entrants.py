"""The controllers in the comparison, each with the knobs that the search may turn."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from benchmarks.arms import Model
from benchmarks.compare import rivals
from benchmarks.compare.rivals import BACK, PERIOD, Linear, Rival
from robot_im_control.arrays import Array
from robot_im_control.law.tones import Tone, ToneSet
from robot_im_control.tuning.design import design_gains
from robot_im_control.tuning.loop import Loop

Knobs = Mapping[str, float]


class InternalModel:
    """Our designed law on a unit mass, linearised by the package itself."""

    def __init__(
        self, design: str, tones: Sequence[float], hz: float, h: float, b: float, integral: float
    ) -> None:
        tone_set = ToneSet([Tone(tone, "joint", (0,)) for tone in tones])
        schedule = design_gains(
            np.ones(6, dtype=bool), tone_set, design=design, bandwidth_hz=hz, rate_hz=1 / PERIOD,
            delay=1, full_state=False, h=h * math.tau * hz, b=b, integral=integral,
        )  # fmt: skip
        mass, jacobian = np.eye(1), np.eye(6, 1)
        gains = schedule.at(mass, jacobian)
        self._loop = Loop(mass, 0 * mass, jacobian, gains, tone_set, tone_set.omega, PERIOD, 1)

    def response(self) -> Array:
        own, sensed, output, direct = self._loop.controller()
        poles, modes = np.linalg.eig(own)
        residues = (output @ modes)[0] * np.linalg.solve(modes, sensed[:, 0])
        z = BACK.conj()
        return -direct[0, 0] - sum(r / (z - p) for r, p in zip(residues, poles, strict=True))

    def stable(self) -> bool:
        return self._loop.stable()


@dataclass(frozen=True)
class Entrant:
    name: str
    kind: str  # "non-periodic", "periodic" or "ours"
    ranges: Mapping[str, tuple[float, float]]
    make: Callable[..., Any]
    design: str = ""

    def law(self, tones: Sequence[float], knobs: Knobs) -> Linear:
        return self.make(**knobs) if self.kind == "non-periodic" else self.make(tones, **knobs)

    def controller(self, model: Model, tones: Sequence[float], knobs: Knobs, **more: Any) -> Any:
        """What runs on the arm. For ours, no knobs mean the defaults; `more` adds parameters."""
        if self.kind != "ours":
            return Rival(model.controller().task, self.law(tones, knobs))  # type: ignore[arg-type]
        parameters = {"tones.joint_hz": list(tones), "gains.design": self.design, **more}
        if knobs:
            parameters |= {
                "gains.bandwidth_hz": knobs["hz"],
                "gains.h": knobs["h"] * math.tau * knobs["hz"],
                "gains.b": knobs["b"],
                "gains.integral": knobs["integral"],
            }
        return model.controller(**parameters)


_PD = {"hz": (0.1, 40.0), "h": (0.7, 100.0), "damping": (0.1, 20.0)}
_OURS = {"hz": (0.3, 40.0), "h": (0.7, 100.0), "b": (0.2, 4.0), "integral": (0.02, 9.9)}
_OBSERVER = {**_PD, "cutoff_hz": (0.5, 1000.0), "lead": (0.01, 12.0)}
_PERIODIC = {**_PD, "gain": (0.02, 1.0), "cutoff_hz": (0.3, 100.0), "memory": (0.05, 3.0)}

PD = Entrant("PD", "non-periodic", _PD, rivals.Pid)
PID = Entrant("PID", "non-periodic", {**_PD, "integral": (0.01, 100.0)}, rivals.Pid)
OBSERVER = Entrant("Disturbance observer", "non-periodic", _OBSERVER, rivals.disturbance_observer)
PERIODIC = Entrant("Periodic observer", "periodic", _PERIODIC, rivals.periodic_observer)
PASSIVE = Entrant("Ours, passive", "ours", _OURS, partial(InternalModel, "passive"), "passive")
FAST = Entrant("Ours, fast", "ours", _OURS, partial(InternalModel, "fast"), "fast")
ENTRANTS = (PD, PID, OBSERVER, PERIODIC, PASSIVE, FAST)
