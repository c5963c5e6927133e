"""The one search that tunes every entrant, on the linearised sampled loop.

With gains scaled by the inertia, the loop is n copies of a unit mass. The arm only weighs the
results, so a trial costs milliseconds. The encoders' rounding is taken to be white here.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc

from benchmarks.arms import ENCODER_17_BIT
from benchmarks.compare.entrants import Entrant, Knobs
from benchmarks.compare.rivals import BINS, CURVATURE, DENSE, LATE, PERIOD, SAMPLES, Linear
from benchmarks.compare.trial import Rig
from robot_im_control.arrays import Array

PEAK_SENSITIVITY = 2.0  # so stable from half to 1.5 times the inertia, or with 29 degrees more lag
_MASS = LATE / CURVATURE
_WEIGHTS = np.gradient(BINS) * 2 / SAMPLES
_SPAN = 6.0  # of each knob's range as the descent sees it, so that a unit step is moderate


@dataclass(frozen=True)
class Prediction:
    error: float  # m, RMS over the rig's window, with what is left of the transient
    noise: float  # N m
    peak: float  # of the sensitivity


_UNSTABLE = Prediction(1e3, 1e3, 1e3)


class Predictor:
    """What a law would measure on a rig under some tones."""

    def __init__(self, rig: Rig, tones: Sequence[float]) -> None:
        self.tones = tones
        inertia, jacobian = rig.arm.inertia(rig.pose), rig.arm.tool(rig.pose)[1][:3]
        # Sampled for the dense bins alone. The tones fade out after the run, so nothing rings.
        time = np.arange(2 * DENSE) * SAMPLES * PERIOD / (2 * DENSE)
        fade = np.sin(math.pi / 2 * np.clip((rig.seconds + 3 - time) / 2, 0, 1)) ** 2
        torque = rig.tones(tones)
        pushes = np.array([torque(t) for t in time]).T * fade
        self._push = np.fft.rfft(jacobian @ np.linalg.solve(inertia, pushes))
        self._window = (time >= rig.seconds - rig.window) & (time < rig.seconds)
        self._torque_scale = ENCODER_17_BIT / math.sqrt(12) * float(np.linalg.norm(inertia))
        self.floor = rig.count_error()

    def __call__(self, law: Linear) -> Prediction | None:
        """None for a law that is unstable."""
        if not law.stable():
            return None
        feedback = law.response()
        sensitivity = 1 / (1 + _MASS * feedback)
        compliance = (_MASS * sensitivity)[:DENSE]
        compliance = np.concatenate([compliance[:1].real, compliance])
        motion = np.fft.irfft(self._push * compliance)[:, self._window]
        return Prediction(
            math.hypot(math.sqrt(3 * np.mean(motion**2)), self.floor * _gain(1 - sensitivity)),
            self._torque_scale * _gain(feedback * sensitivity),
            float(np.abs(sensitivity).max()),
        )


def tune(
    entrant: Entrant, predict: Predictor, budgets: Sequence[float], steps: int, passes: int = 1
) -> dict[float, Knobs]:
    """For each noise budget, the robust knobs of least error with noise above the budget before.

    A pass covers the knobs' ranges with 10 trials a step, then descends for each budget. It can
    end in a local optimum, so the best of several is kept. They stop early once most budgets are
    below the error of an encoder count, where the linear model can rank no further.
    A budget that no robust trial falls in is left out.
    """
    best: dict[float, tuple[float, Knobs]] = {}
    ranges = list(itertools.pairwise([budgets[0] / 100, *budgets]))
    for seed in range(passes):
        search = _Pass(entrant, predict)
        search.cover(10 * steps, seed)
        # The optimum of one budget is a good start for the next, so passes alternate direction.
        for bottom, top in ranges[:: (-1) ** seed]:
            search.descend(bottom, top, steps)
        for bottom, top in ranges:
            found = search.best(bottom, top)
            if found and (top not in best or found[0] < best[top][0]):
                best[top] = found
        if 2 * sum(error < predict.floor for error, _ in best.values()) > len(best):
            break
    return {budget: best[budget][1] for budget in sorted(best)}


class _Pass:
    """One pass of the search. Points are knobs on a log scale, within the unit cube."""

    def __init__(self, entrant: Entrant, predict: Predictor) -> None:
        self._entrant, self._predict = entrant, predict
        self._low, self._high = np.log(list(entrant.ranges.values())).T
        self._tried: dict[tuple[float, ...], Array] = {}

    def cover(self, count: int, seed: int) -> None:
        for point in qmc.Halton(len(self._low), seed=seed).random(count):
            self._logs(point)

    def descend(self, bottom: float, top: float, steps: int) -> None:
        """Constrained descent from the trial that best suits this range of noise."""
        start = min(
            self._tried,
            key=lambda p: self._tried[p][0] - 2 * self._room(p, bottom, top).clip(max=0).sum(),
        )
        # Aim a little inside the limits, as the descent ends on either side of them.
        limits = {"type": "ineq", "fun": lambda p: self._room(p / _SPAN, bottom, top) - 0.005}
        minimize(
            lambda p: self._logs(p / _SPAN)[0], _SPAN * np.array(start), method="SLSQP",
            bounds=[(0, _SPAN)] * len(start), constraints=limits,
            options={"maxiter": steps, "ftol": 2e-3, "eps": 1e-3},
        )  # fmt: skip

    def best(self, bottom: float, top: float) -> tuple[float, Knobs] | None:
        allowed = [point for point in self._tried if self._room(point, bottom, top).min() >= 0]
        if not allowed:
            return None
        point = min(allowed, key=lambda point: self._tried[point][0])
        return math.exp(self._tried[point][0]), self._knobs(point)

    def _room(self, point: Any, bottom: float, top: float) -> Array:
        """How far inside each limit a point is."""
        _, noise, peak = self._logs(point)
        robust = 3 * (math.log(PEAK_SENSITIVITY) - peak)
        return np.array([noise - math.log(bottom), math.log(top) - noise, robust])

    def _logs(self, point: Any) -> Array:
        key = tuple(point)
        if key not in self._tried:
            found = self._predict(self._entrant.law(self._predict.tones, self._knobs(point)))
            self._tried[key] = np.log(astuple(found or _UNSTABLE))
        return self._tried[key]

    def _knobs(self, point: Any) -> Knobs:
        values = np.exp(self._low + np.clip(point, 0, 1) * (self._high - self._low))
        return dict(zip(self._entrant.ranges, values.tolist(), strict=True))


def _gain(response: Array) -> float:
    """RMS output for white noise of unit RMS."""
    return math.sqrt(_WEIGHTS.dot(np.abs(response) ** 2))
