"""One controller on the calibrated, geared MuJoCo arm: its tool error and its torque noise."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.arms import Run, Signal, run, sines
from benchmarks.compare.filters import Timing
from benchmarks.geared import ARMS, DRIVES, Drive, GearedArm, arm_of
from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.tuning.candidate import Candidate

# The tones of each case. Without any, the disturbance is broadband.
CASES = {
    "harmonic": (2.0, 4.0, 6.0),
    "unrelated": (1.5, 3 * math.sqrt(2), 4 * math.e),
    "broadband": (),
}
Maker = Callable[[], Any]  # of a fresh controller


@dataclass(frozen=True)
class Figures:
    """Infinite where the controller refused its gains or faulted."""

    error: float  # m, under LuGre friction
    noise: float  # N m, likewise
    sticking: float  # m, the error under friction that sticks


class Trial:
    """An arm at rest on its target, and all that calibration found out about it."""

    def __init__(self, name: str, calibration: Mapping[str, Any], window: float = 4.0) -> None:
        self.name, self.calibration, self.window = name, dict(calibration), window
        self.model, self.drive = ARMS[arm_of(name)], DRIVES[name].but(lugre=True)
        files = {"urdf": str(self.model.urdf), "tool_frame": self.model.tool}
        self.known = known = Candidate(files | self.calibration)
        if known.plan.friction is None:
            raise ValueError("the comparison needs an arm with friction")
        self.arm, self.friction = known.arm, known.plan.friction
        self.pose = np.array(self.model.pose)
        self.timing = Timing(known.setup.period, known.setup.delay, known.setup.drive.torque_lag)

    def disturbance(self, tones: Sequence[float]) -> Signal:
        """Each tone at 2 % of each joint's effort limit, or the power of three from 0.5 to 20 Hz.

        The broadband one repeats every 4 s but for its sign, so any 4 s of it are alike.
        """
        if tones:
            return sines(list(tones), 0.02 * self.arm.effort)
        hz = np.arange(0.625, 20, 0.25)
        return sines(hz.tolist(), 0.02 * self.arm.effort * math.sqrt(3 / len(hz)))

    def plant(self, drive: Drive | None = None) -> GearedArm:
        return GearedArm(self.model, self.arm.joints, drive or self.drive)

    def error(
        self, make: Maker, torque: Signal, seconds: float, drive: Drive | None = None
    ) -> float:
        """RMS distance of the tool from its target over the last `window`, offset included."""
        return self._error(self._run(make, torque, seconds, drive))

    def figures(self, make: Maker, torque: Signal, seconds: float) -> Figures:
        """Noise is the RMS norm of the command minus that of a twin run with perfect encoders.

        Gravity and the torque that fights the disturbance are in both, and drop out.
        """
        real = self._run(make, torque, seconds)
        twin = self._run(make, torque, seconds, self.drive.but(noise=0.0, resolution=0.0))
        return Figures(
            self._error(real),
            self._rms(real.command - twin.command) if real and twin else math.inf,
            self.error(make, torque, seconds, self.drive.but(lugre=False)),
        )

    def _run(
        self, make: Maker, torque: Signal, seconds: float, drive: Drive | None = None
    ) -> Run | None:
        """The first reading is exact, so that nobody's target is off by a sample of the noise."""
        plant = self.plant(drive)
        try:
            controller = make()
            plant.advance(controller.step(plant.q, 0.0), torque)
            result = run(controller, plant, seconds - plant.period, torque)
        except RobotImError:
            return None
        diverged = any(warning.number for warning in plant.data.warning)
        return None if diverged or getattr(controller, "fault", None) else result

    def _error(self, result: Run | None) -> float:
        return math.inf if result is None else self._rms(result.tool - result.tool[0])

    def _rms(self, rows: Array) -> float:
        return math.sqrt((rows[-round(self.window / self.timing.period) :] ** 2).sum(1).mean())
