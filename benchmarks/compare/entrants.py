"""The controllers in the comparison, each with the knobs that the search may turn."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from benchmarks.compare.rivals import DelayLine, Linear, LowPass, Observer, Pid, Rival, families
from benchmarks.compare.trial import Trial
from robot_im_control.arrays import Array
from robot_im_control.law.internal_model import COMPANIONS
from robot_im_control.law.modes import discretise
from robot_im_control.law.notch import Notch
from robot_im_control.tuning.plans import build_plan

Knobs = Mapping[str, float]
Tones = Sequence[float]


@dataclass(frozen=True)
class Entrant:
    name: str
    kind: str  # "non-periodic", "periodic" or "ours"
    ranges: Mapping[str, tuple[float, float]]
    law: Callable[[Trial, Tones, Knobs], Any]
    choices: Mapping[str, Sequence[float]] = field(default_factory=dict)  # knobs with steps

    def told(self, tones: Tones) -> Tones:
        return () if self.kind == "non-periodic" else tones

    def controller(self, trial: Trial, tones: Tones, knobs: Knobs) -> Any:
        """What runs on the arm. For ours, no knobs mean the parameters of calibration."""
        if self.kind == "ours":
            return trial.model.controller(**trial.calibration | parameters(tones, knobs))
        law = self.law(trial, tones, knobs)
        return Rival(trial.known.setup.task, law, trial.friction, trial.timing.period)


def calibrated_knobs(trial: Trial) -> Knobs:
    """The feedback that calibration chose, from which every search starts."""
    values = trial.known.values
    hz = values["gains.bandwidth_hz"]
    resonance = trial.known.setup.drive.resonances(trial.arm.inertia(trial.pose))[0] / math.tau
    return {
        "hz": hz,
        "damping": values["gains.damping"],
        "h": values["gains.h"] / (math.tau * hz),
        "integral": 0.12,
        "b": 1.0,
        "notch_hz": values["notch.hz"] or resonance,
        "width": values["notch.width"],
        "depth": values["notch.depth"] if values["notch.hz"] else _FEEDBACK["depth"][0],
    }


def parameters(tones: Tones, knobs: Knobs) -> dict[str, Any]:
    """Ours. Where the tones are harmonics, it may carry a few more, as a delay line does."""
    if not knobs:
        return {"tones.joint_hz": list(tones)}
    more = round(knobs["more"]) if len(families(tones)) == 1 else 0
    return {
        "tones.joint_hz": [*tones, *(tones[-1] + tones[0] * (k + 1) for k in range(more))],
        "gains.design": "fast" if knobs["fast"] else "passive",
        "gains.bandwidth_hz": knobs["hz"],
        "gains.damping": knobs["damping"],
        "gains.h": knobs["h"] * math.tau * knobs["hz"],
        "gains.integral": knobs["integral"] / 0.12,
        "gains.b": knobs["b"],
        "notch.hz": knobs["notch_hz"],
        "notch.width": knobs["width"],
        "notch.depth": knobs["depth"],
    }


class Ours:
    """The gains that the package designs, as one scalar law.

    This leaves out how the schedule corrects each tone's inertia for the springs.
    """

    def __init__(self, trial: Trial, tones: Tones, knobs: Knobs) -> None:
        values = trial.known.values | parameters(tones, knobs)
        self.gains: Any = build_plan(values, trial.known.setup, trial.known.nominal).schedule
        self._timing, self.tones = trial.timing, values["tones.joint_hz"]

    def response(self) -> tuple[Array, Array]:
        gains, back, w = self.gains, self._timing.back, self.gains.bandwidth
        above, below = Pid(
            self._timing, w / math.tau, gains.damping, gains.h / w, gains.integral_rate / w,
            gains.notch,
        ).response()  # fmt: skip
        whole, kept = above / below, math.exp(-self._timing.period)
        omega, sizes = gains.tones.omega, gains.tone_gains
        poles = 1j * omega
        if gains.shares is not None:
            poles = np.append(poles, np.outer(COMPANIONS, omega))
            sizes = np.append(sizes, gains.shares * sizes)
        turns, weights = discretise(poles, self._timing.period)
        for k, (turn, weight) in enumerate(zip(turns, weights * sizes, strict=True)):
            for pole, residue in ((turn, weight), (np.conj(turn), np.conj(weight))):
                whole = whole + residue / 2 * (1 - back) / (1 - pole * back)
                if k < len(omega):  # the companions are stable
                    below = below * (1 - pole * back) / (1 - kept * pole * back)
        return whole * below, below


def _notch(knobs: Knobs, depth: str = "depth") -> Notch:
    return Notch(math.tau * knobs["notch_hz"], knobs["width"], knobs[depth])


def _pid(trial: Trial, tones: Tones, knobs: Knobs) -> Pid:
    gains = (knobs[name] for name in ("hz", "damping", "h", "integral"))
    return Pid(trial.timing, *gains, notch=_notch(knobs))


def _observer(trial: Trial, tones: Tones, knobs: Knobs) -> Linear:
    low = LowPass(trial.timing, knobs["cutoff_hz"], knobs["lead"], _notch(knobs, "own_depth"))
    return Observer(_pid(trial, tones, knobs), [low], knobs["drag"], 0.0)


def _periodic(trial: Trial, tones: Tones, knobs: Knobs) -> Linear:
    """One delay line for each family of harmonics, so one for each unrelated tone."""
    own = [knobs[name] for name in ("gain", "line_hz", "memory", "reach")]
    lines = [DelayLine(trial.timing, family, *own) for family in families(tones)]
    return Observer(_pid(trial, tones, knobs), lines, knobs["drag"], knobs["hold"])


_FEEDBACK = {
    "hz": (0.3, 15.0),
    "damping": (0.1, 10.0),
    "h": (0.5, 200.0),
    "integral": (0.003, 3.0),
    "notch_hz": (5.0, 120.0),
    "width": (0.05, 0.949),
    "depth": (0.02, 1.99),
}
_OBSERVER = {
    "cutoff_hz": (0.1, 60.0),
    "lead": (0.05, 12.0),
    "own_depth": (0.05, 2.0),
    "drag": (0.01, 10.0),
}
_PERIODIC = {
    "gain": (0.02, 1.0),
    "line_hz": (1.0, 35.0),
    "memory": (0.1, 2.0),
    "reach": (0.02, 1.0),
    "drag": (0.05, 20.0),
    "hold": (0.05, 30.0),
}
# Our parameters have narrower bounds than the rivals' knobs.
_OURS = {"damping": (0.301, 2.99), "integral": (0.003, 1.19), "b": (0.3, 2.0)}

PID = Entrant("PID", "non-periodic", _FEEDBACK, _pid)
OBSERVER = Entrant("Disturbance observer", "non-periodic", _FEEDBACK | _OBSERVER, _observer)
PERIODIC = Entrant("Periodic observer", "periodic", _FEEDBACK | _PERIODIC, _periodic)
OURS = Entrant("Ours", "ours", _FEEDBACK | _OURS, Ours, {"fast": (0, 1), "more": (0, 4, 6)})
ENTRANTS = (PID, OBSERVER, PERIODIC, OURS)
