"""What the controller gets to know of the plant: noisy, rounded positions, some late or lost."""

from typing import NamedTuple

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.settings.parameter import Values

_GAP_ENDS = 0.6  # the chance, at each sample of a gap


class Sample(NamedTuple):
    stamp_ns: int
    position: Array
    velocity: Array

    @property
    def time(self) -> float:
        return self.stamp_ns * 1e-9


class Encoders:
    def __init__(self, values: Values) -> None:
        self._resolution, self._noise = values["encoder.resolution"], values["encoder.noise"]
        self._random = np.random.default_rng(values["encoder.seed"])

    def read(self, q: Array) -> Array:
        if self._noise:
            q = q + self._random.normal(0.0, self._noise, len(q))
        return np.rint(q / self._resolution) * self._resolution if self._resolution else q


class Delivery:
    """Now and then nothing arrives. The samples of such a gap come in a burst, or never."""

    def __init__(self, values: Values) -> None:
        self._lost = values["gaps.lost"]
        self._share = self._lost + values["gaps.late"]
        self._longest = round(values["gaps.longest"] * values["rate_hz"]) - 1  # in samples missed
        if self._share and self._longest < 1:
            raise RobotImError(
                f"gaps.longest must be at least two periods, {2 / values['rate_hz']:g} s"
            )
        self._random = np.random.default_rng([values["encoder.seed"], 1])
        self._gap, self._losing = 0, False
        self._waiting: list[Sample] = []

    def send(self, sample: Sample) -> list[Sample]:
        """The samples that arrive in this one's period, oldest first."""
        if not (self._gap and self._losing):
            self._waiting.append(sample)
        if self._gap:
            self._gap -= 1
            return []
        if self._share and (draw := self._random.random()) < self._share:
            self._gap = min(int(self._random.geometric(_GAP_ENDS)), self._longest)
            self._losing = draw < self._lost
        arrived, self._waiting = self._waiting, []
        return arrived
