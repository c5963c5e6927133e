"""The one search that tunes every entrant: least predicted error within noise and margins."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import minimize

from benchmarks.compare.entrants import Entrant, Knobs
from benchmarks.compare.linear import Prediction, Predictor
from benchmarks.compare.trial import Trial
from robot_im_control.arrays import Array

_SPAN = 6.0  # of each knob's range as the descent sees it, so that a unit step is moderate
_UNSTABLE = np.array([5.0, 5.0, -7.0, -7.0, -7.0, -7.0])
Point = tuple[float, ...]


class Search:
    """A point is the knobs on a log scale within the unit cube, and then the entrant's choices."""

    def __init__(
        self,
        entrant: Entrant,
        trial: Trial,
        tones: Sequence[float],
        models: Sequence[Predictor],
        asked: Array,
    ) -> None:
        self._asked = np.log(asked)
        self._choices = itertools.cycle(itertools.product(*entrant.choices.values()))
        self._entrant, self._trial, self._tones, self._models = entrant, trial, tones, models
        self._low, self._high = np.log(list(entrant.ranges.values())).T
        self._random = np.random.default_rng(0)
        self.tried: dict[Point, Array] = {}  # logs of the error, the noise and the margins

    def tune(
        self, starts: Sequence[Knobs], budgets: Sequence[float], steps: int, restarts: int
    ) -> dict[float, Knobs]:
        """The best knobs for each noise budget that some trial meets.

        Five trials a step are scattered around `starts`. The best may lead to a local optimum,
        with the notch or the observer all but off, so `restarts` descents begin at random stable
        points. A last descent for each budget begins at whichever trial suits it best.
        """
        for count in range(5 * steps):
            self._logs(self._near(starts[count % len(starts)], (count / (5 * steps)) ** 2 / 2))
        if restarts:
            self._polish(budgets[len(budgets) // 2], steps)
        for count in range(restarts):
            drawn = (self._near(_with_notch(starts[0], count), 0.5) for _ in range(5 * steps))
            if start := next((p for p in drawn if self._logs(p) is not _UNSTABLE), None):
                self._descend(start, budgets[-1 - count % len(budgets)], steps)
        for budget in budgets:
            self._polish(budget, steps)
        best = {}
        for budget in budgets:
            if allowed := [p for p in self.tried if self._room(p, budget).min() >= 0]:
                best[budget] = self._knobs(min(allowed, key=lambda p: self.tried[p][0]))
        return best

    def predict(self, knobs: Knobs) -> Prediction | None:
        """The worst that any of the models expects."""
        tones = self._entrant.told(self._tones)
        law = self._entrant.law(self._trial, tones, knobs)
        each = [model(law, getattr(law, "tones", tones)) for model in self._models]
        return max(each, key=lambda got: got.error if got else math.inf)

    def _near(self, start: Knobs, spread: float) -> Point:
        """Knobs that `start` lacks are drawn from their whole range."""
        given = np.log([start.get(name, math.nan) for name in self._entrant.ranges])
        drawn = self._random.random(len(given))
        near = (given - self._low) / (self._high - self._low) + spread * (drawn - 0.5)
        return (*np.where(np.isnan(given), drawn, near.clip(0, 1)), *next(self._choices))

    def _polish(self, budget: float, steps: int) -> None:
        self._descend(min(self.tried, key=lambda p: self._cost(p, budget)), budget, steps)

    def _descend(self, start: Point, budget: float, steps: int) -> None:
        size = len(self._low)

        def point(scaled: Array) -> Point:
            return (*(scaled / _SPAN), *start[size:])

        # Aim a little inside the limits, as the descent ends on either side of them.
        limits = {"type": "ineq", "fun": lambda x: self._room(point(x), budget) - 0.01}
        minimize(
            lambda x: self._logs(point(x))[0], _SPAN * np.array(start[:size]), method="SLSQP",
            bounds=[(0, _SPAN)] * size, constraints=limits,
            options={"maxiter": steps, "ftol": 1e-3, "eps": 3e-3},
        )  # fmt: skip

    def _cost(self, point: Point, budget: float) -> float:
        return self.tried[point][0] - 2 * self._room(point, budget).clip(max=0).sum()

    def _room(self, point: Point, budget: float) -> Array:
        """How far inside each limit a point is."""
        logs = self._logs(point)
        return np.array([math.log(budget) - logs[1], *(logs[2:] - self._asked)])

    def _logs(self, point: Point) -> Array:
        if point not in self.tried:
            got = self.predict(self._knobs(point))
            self.tried[point] = np.log([got.error, got.noise, *got.margins]) if got else _UNSTABLE
        return self.tried[point]

    def _knobs(self, point: Any) -> Knobs:
        size, entrant = len(self._low), self._entrant
        values = np.exp(self._low + np.clip(point[:size], 0, 1) * (self._high - self._low))
        names = [*entrant.ranges, *entrant.choices]
        return dict(zip(names, map(float, [*values, *point[size:]]), strict=True))


def _with_notch(knobs: Knobs, count: int) -> Knobs:
    """Two restarts in three have a deep notch. All are softer, to leave an observer room."""
    return {**knobs, "hz": 0.7 * knobs["hz"], "depth": (0.8, 0.1, 0.8, 0.8, 0.8, 0.1)[count % 6]}
