"""Swings all joints to and fro at steady speeds, with small tones on top.

While a joint slides one way its friction is constant. So the mean torque of each pass gives
friction and weight, and the tones give the linear response that friction would otherwise hide.
Over n passes the joints' tones have orthogonal phases, which tells the n inputs apart.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.calibration.excitation import Excitation, Multisine, lines_hz
from robot_im_control.calibration.experiment import ArmUnderTest, Experiment
from robot_im_control.errors import CalibrationError

WINDOW = 1.0  # s of each pass that is measured; every tone has whole cycles in it
STUCK_HZ = 2.0
_RAMP, _SETTLE = 0.1, 0.25  # s
_PASS = WINDOW + _SETTLE + 2 * _RAMP
_REACH, _MARGIN = 0.1, 0.06  # rad: to each side, and from a joint's limit
_SLOW = 0.4  # of the full speed
_SHAKES = 0.8  # RMS speed against a pass's direction, over its speed, that calls for softer gains
_BOTH_WAYS = np.array([[1.0], [-1.0]])
STALLED = 0.05  # share of a window, beyond which a joint did not slide steadily


@dataclass(frozen=True)
class Pass:
    """One window. `torque[k]` is u - g(q) as it was sent from `times[k]` on."""

    times: Array
    q: Array
    torque: Array
    tones: Array | None  # lines x joints: the complex amplitudes that were added
    stalled: Array  # the share of the window in which each joint had stalled


def seconds(joints: int) -> float:
    """How long `Swings.run` takes."""
    return _PASS * (_rounds(joints) * joints + 13) + 2.5 * WINDOW


def _rounds(joints: int) -> int:
    return max(2, 21 // joints)


class Swings:
    def __init__(self, plant: ArmUnderTest) -> None:
        self._plant = plant
        down, up = plant.room(_MARGIN)
        reach = _REACH * plant.scale
        low, high = -np.minimum(reach, down), np.minimum(reach, up)
        self._middle, half = plant.start + (low + high) / 2, (high - low) / 2
        self._half = self._gentlest(half)
        self._side, self._softened = 1.0, 0
        self.speed = np.abs(self._half) * 2 / (_PASS - _RAMP)

    def run(self) -> Experiment[tuple[list[Pass], Pass]]:
        """Returns the passes that slide, and one window of a tone too weak to make them slide."""
        plant, random, n = self._plant, np.random.default_rng(0), self._plant.arm.n
        excitation, passes = Excitation(plant, self.speed), []
        yield from self._pass(self._middle + self._half)
        for k in range(-3, _rounds(n) * n):
            if k < 0 or k % n == 0:
                phases = random.uniform(0, 1, (len(lines_hz(plant.period)), n))
            sines = excitation.multisine(phases + np.arange(n) * k / n)
            window = yield from self._swing(1.0, sines)
            passes += [window] * (k >= 0)
            excitation.adjust(sines, window.stalled > STALLED)
        for _ in range(2):
            passes.append((yield from self._swing(1.0)))
        yield from self._swing(_SLOW)
        for _ in range(4):
            passes.append((yield from self._swing(_SLOW)))
        yield from self._pass(plant.start)
        stuck = yield from self._excite_stuck()
        return passes, stuck

    def _gentlest(self, half: Array) -> Array:
        """The directions that move the tool least, and a reach that keeps to the speed limits."""
        plant = self._plant
        signs = np.array(list(itertools.product((1.0, -1.0), repeat=len(half))))
        at_tool = np.linalg.norm((signs * half) @ plant.arm.tool(plant.start)[1][:3].T, axis=1)
        linear, angular = plant.limits.motion.speed
        joints = np.minimum(np.where(plant.arm.revolute, angular, linear), plant.arm.speed / 2)
        over = max(at_tool.min() / linear, (half / joints).max()) * 2 / (_PASS - _RAMP)
        return signs[at_tool.argmin()] * half / max(1.0, over)

    def _swing(self, reach: float, sines: Multisine | None = None) -> Experiment[Pass]:
        self._side = -self._side
        return (yield from self._pass(self._middle + self._side * reach * self._half, sines))

    def _pass(self, end: Array, sines: Multisine | None = None) -> Experiment[Pass]:
        """Go to `end`."""
        plant, window = self._plant, _Window(self._plant, _RAMP + _SETTLE, WINDOW)
        start, began = plant.reference, plant.time
        velocity = (end - start) / (_PASS - _RAMP)
        recent = np.zeros((2, plant.arm.n))
        while (t := plant.time - began) < _PASS:
            way, speed, slope = _trapezoid(t)
            plant.reference, before = start + way * velocity, plant.q
            torque = plant.follow(speed * velocity, slope * velocity)
            yield torque + speed * sines.at(t - window.opens) if sines else torque
            if window.add() and sines:
                sines.demodulate(plant.q - before - velocity * plant.dt)
            # Sticking, or a push, makes a joint's speed uneven too. Shaking does so both ways.
            off = (plant.velocity - speed * velocity) * _BOTH_WAYS
            beyond = np.maximum((off - plant.jitter) / self.speed - 1, 0.0)
            recent += (beyond * beyond - recent) * min(1.0, plant.dt / 0.2)
            if (shakes := recent.min(axis=0)).max() > _SHAKES**2:
                self._soften(int(shakes.argmax()))
                recent[:] = 0.0
        plant.reference = end
        return window.close(sines.tones if sines else None)

    def _excite_stuck(self) -> Experiment[Pass]:
        plant, window = self._plant, _Window(self._plant, WINDOW / 2, 2 * WINDOW)
        sine = Multisine(np.array([STUCK_HZ]), 0.35 * plant.friction.coulomb[None] + 0j)
        began = plant.time
        while (t := plant.time - began) < 2.5 * WINDOW:
            yield plant.hold() + min(1.0, t / _SETTLE) * sine.at(t - window.opens)
            window.add()
        return window.close(sine.tones)

    def _soften(self, joint: int) -> None:
        self._softened += 1
        if self._softened > 2:
            raise CalibrationError(
                f"joint '{self._plant.arm.joints[joint]}' shakes, even under soft gains"
            )
        self._plant.retune(caution=0.6)


class _Window:
    """Collects the samples from `opens` seconds on. Call `add` after each yield."""

    def __init__(self, plant: ArmUnderTest, opens: float, length: float) -> None:
        self._plant, self.opens, self._length = plant, opens, length
        self._zero, self._before = plant.time + opens, (plant.time, plant.q)
        self._rows: list[tuple[float, Array, Array, Array]] = []

    def add(self) -> bool:
        plant = self._plant
        (time, q), self._before = self._before, (plant.time, plant.q)
        inside = 0 <= time - self._zero < self._length
        if inside:
            self._rows.append((time - self._zero, q, plant.applied, plant.stalled))
        return inside

    def close(self, tones: Array | None) -> Pass:
        if len(self._rows) < 0.6 * self._length / self._plant.period:
            raise CalibrationError("too many joint states are lost to measure the arm")
        times, q, torque, stalled = map(np.array, zip(*self._rows, strict=True))
        return Pass(times, q, torque, tones, stalled.mean(axis=0))


def _trapezoid(t: float) -> tuple[float, float, float]:
    """Distance, speed and acceleration of a pass at unit speed, with cosine ramps."""
    edge = min(t, _PASS - t, _RAMP)
    angle = math.pi * edge / _RAMP
    ramp = (edge - _RAMP / math.pi * math.sin(angle)) / 2
    speed, slope = (1 - math.cos(angle)) / 2, math.pi / _RAMP / 2 * math.sin(angle)
    if t < _PASS - _RAMP:
        return ramp + max(t - _RAMP, 0.0), speed, slope
    return _PASS - _RAMP - ramp, speed, -slope
