"""One controller on the MuJoCo arm: its tool error and its torque noise."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.arms import ARMS, ENCODER_17_BIT, MujocoArm, Run, Signal, joint_tones, run, sines
from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError

TONE_SETS = {"harmonic": (2.0, 4.0, 6.0), "unrelated": (1.5, 3 * math.sqrt(2), 4 * math.e)}
Maker = Callable[[], Any]  # of a fresh controller


@dataclass(frozen=True)
class Figures:
    """Infinite where the controller refused its gains or faulted."""

    error: float  # m
    noise: float  # N m


class Rig:
    """An arm that starts at rest in the middle of an encoder count, which is also its target.

    So the first reading is exact, and no controller carries the offset of up to half a count that
    another pose would add. Whatever it drifts within the count is counted as error.
    """

    def __init__(self, name: str, seconds: float = 15.0, window: float = 5.0) -> None:
        self.name, self.seconds, self.window = name, seconds, window
        self.model = ARMS[name]
        self._plain = self.model.controller()
        self.arm = self._plain.arm
        self.pose = np.rint(np.array(self.model.pose) / ENCODER_17_BIT) * ENCODER_17_BIT

    def count_error(self) -> float:
        """The RMS tool error of joints that are anywhere within their counts."""
        reach = float(np.linalg.norm(self.arm.tool(self.pose)[1][:3]))
        return reach * ENCODER_17_BIT / math.sqrt(12)

    def tones(self, hz: Sequence[float]) -> Signal:
        return joint_tones(self._plain, list(hz))

    def broadband(self) -> Signal:
        """Flat from 0.5 to 20 Hz, with the power of three tones."""
        count = 200
        hz = 0.5 + 19.5 * (np.arange(count) + np.random.default_rng(2).random(count)) / count
        return sines(hz.tolist(), 0.02 * self.arm.effort * math.sqrt(3 / count))

    def error(self, make: Maker, torque: Signal, friction: Array | float = 0.0) -> float:
        """RMS distance of the tool from its target over the window, offset included."""
        return self._error(self._run(make, torque, ENCODER_17_BIT, friction))

    def figures(self, make: Maker, torque: Signal) -> Figures:
        """Noise is the RMS norm of the command minus that of a twin run with perfect encoders.

        Gravity and the torque that cancels the tones are in both, and drop out.
        """
        real, ideal = (self._run(make, torque, step, 0.0) for step in (ENCODER_17_BIT, 0.0))
        if real is None or ideal is None:
            return Figures(math.inf, math.inf)
        return Figures(self._error(real), self._rms(real.command - ideal.command))

    def _run(self, make: Maker, torque: Signal, step: float, friction: Array | float) -> Run | None:
        plant = MujocoArm(
            self.model, self.arm.joints, resolution=step, friction=friction, pose=self.pose
        )
        try:
            controller = make()
            result = run(controller, plant, self.seconds, torque)
        except RobotImError:
            return None
        diverged = any(warning.number for warning in plant.data.warning)
        return None if diverged or getattr(controller, "fault", None) else result

    def _error(self, result: Run | None) -> float:
        return math.inf if result is None else self._rms(result.tool - result.tool[0])

    def _rms(self, rows: Array) -> float:
        last = rows[-round(len(rows) * self.window / self.seconds) :]
        return math.sqrt((last**2).sum(axis=1).mean())
