"""Tells the user how far a long run has come."""

import time
from collections.abc import Callable

from robot_im_control.simulation.plant import Plant

_EVERY = 2.0  # s of real time


class Progress:
    def __init__(self, plant: Plant, show: Callable[[str], object]) -> None:
        self._plant, self._show = plant, show
        self._started = self._shown = time.monotonic()

    def update(self) -> None:
        now, plant = time.monotonic(), self._plant
        if now - self._shown >= _EVERY and plant.step:
            self._shown = now
            left = (now - self._started) * (plant.steps / plant.step - 1)
            self._show(
                f"{plant.time:.1f} s of {plant.steps * plant.period:g} s simulated "
                f"({plant.step / plant.steps:.0%}), about {left:.0f} s to go"
            )
