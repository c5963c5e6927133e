"""One run each of a controller against a surface. Forces are the true ones. Tests use them too."""

import functools
import json
import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.calibrated import calibrated
from benchmarks.contact.plant import Sensor, Surface, Touch
from benchmarks.rig import Rig
from benchmarks.servo import trials as servo_trials
from benchmarks.servo.plant import SERVOS
from benchmarks.tracking.paths import joint_plan, rms
from robot_im_control.arrays import Array

FORCE = 10.0  # N
DOWN = [0.0, 0.0, -FORCE]
BREATH_HZ, BREATH = [0.25, 0.5, 0.75], [5e-3, 1.25e-3, 0.5e-3]  # m, amplitudes
RUNOUT_HZ, RUNOUT = 3.0, 2e-4
SPEED, RADIUS = 0.05, 0.06  # m/s and m, of the path: a circle
LAP = math.tau * RADIUS / SPEED  # s
_WANDER_PERIOD = 30.0  # s


@dataclass(frozen=True)
class Record:
    """A row for each period."""

    time: Array
    force: Array
    tool: Array  # from where the tool began
    command: Array

    def errors(self, seconds: float) -> tuple[float, float]:
        """The RMS and the peak of the force's error, over the last `seconds`."""
        error = self.force[self.time > self.time[-1] - seconds] - FORCE
        return rms(error), float(np.abs(error).max())


class Bench:
    """An arm with a surface under its tool and, unless `sensor` is None, a wrist sensor."""

    def __init__(
        self, rig: Rig, surface: Surface, noise: float | None = 0.2, seed: int = 5
    ) -> None:
        self.rig, self.controller, self.plant = rig, rig.controller, rig.plant
        geared = getattr(rig.plant, "geared", rig.plant)
        self.touch, self.origin = Touch(geared, surface), rig.tool
        self.sensor = None if noise is None else Sensor(geared, self.touch, noise, seed=seed)
        self.lie: Callable[[Array], Array | None] | None = None  # about the sensor's readings
        self._sense()

    def run(self, seconds: float, until: Callable[[], Any] | None = None) -> Record:
        forces = []

        def after() -> Any:
            forces.append(self.touch.force)
            self._sense()
            return until and until()

        run = self.rig.run(seconds, after)
        return Record(run.time, np.array(forces), run.tool - self.origin, run.command)

    def _sense(self) -> None:
        if self.sensor:
            hand = self.rig.wrench(self.plant.time) if self.rig.wrench else None
            reading = self.sensor.read(hand)
            if (reading := self.lie(reading) if self.lie else reading) is not None:
                self.rig.controller.sense_wrench(reading, self.plant.time - self.plant.period)


@functools.cache
def _servo_calibration(name: str) -> dict[str, Any]:
    folder = os.environ.get("ROBOT_IM_CALIBRATIONS")
    file = Path(folder or "", f"contact-servo-{name}.json")
    if folder and file.exists():
        return json.loads(file.read_text())
    found = servo_trials.calibration(SERVOS[name])
    if folder:
        (partial := file.with_suffix(f".{os.getpid()}")).write_text(json.dumps(found))
        partial.replace(file)
    return found


def rig_of(arm: str, given: dict[str, Any] | None = None, **plant: Any) -> Rig:
    """A calibrated arm: "effort" and a key of `DRIVES`, or "position" and one of `SERVOS`."""
    interface, name = arm.split()
    if interface == "effort":
        return Rig(*calibrated(name, given=given, **plant))
    return servo_trials.connect(SERVOS[name], _servo_calibration(name) | (given or {}), **plant)


def pressing(
    arm: str, surface: Surface, given: dict[str, Any] | None = None, noise: float | None = 0.2
) -> Bench:
    """About to press down with `FORCE`."""
    bench = Bench(rig_of(arm, {"contact.axes": ["z"]} | (given or {})), surface, noise)
    bench.controller.set_wrench(DOWN)
    return bench


def breathing(wander: float = 0.0) -> Surface:
    """Its rate swings by the share `wander`, to and fro."""

    def motion(t: float) -> float:
        slow = math.tau / _WANDER_PERIOD
        phase = math.tau * (t + wander * (1 - math.cos(slow * t)) / slow)
        return sum(a * math.sin(hz * phase + k) for k, (hz, a) in enumerate(_BREATHS))

    return Surface(2e3, gap=0.008, motion=motion)


_BREATHS = list(zip(BREATH_HZ, BREATH, strict=True))


def turning_part() -> Surface:
    return Surface(2e4, friction=0.3, motion=lambda t: RUNOUT * math.sin(math.tau * RUNOUT_HZ * t))


def circle(t: Any) -> Array:
    """In the plane of the surface. It takes a second to reach `SPEED`."""
    t = np.maximum(np.asarray(t, float), 0.0)
    angle = SPEED / RADIUS * np.where(t < 1, t**3 - t**4 / 2, t - 0.5)
    return RADIUS * np.stack([np.cos(angle) - 1, np.sin(angle), 0 * angle], axis=-1)


def polish(bench: Bench, settle: float = 3.0, seconds: float = 11.0) -> tuple[Record, float, float]:
    """Touch, and go round `circle`. Also the RMS and the peak of the other axes' last lap."""
    controller, start = bench.controller, bench.plant.measure()
    bench.run(settle)
    times = np.arange(0, seconds + 0.3, 0.05)
    controller.follow(times, *joint_plan(controller, start, circle, times))
    began = bench.plant.time - bench.plant.period
    record = bench.run(seconds)
    off = np.linalg.norm((record.tool - circle(record.time - began))[:, :2], axis=1)
    last = off[record.time > record.time[-1] - LAP]
    return record, rms(last), float(last.max())
