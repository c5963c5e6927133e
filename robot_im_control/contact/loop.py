"""The force loop of one reference: gives each axis its job, and its speed to the shift."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.contact.axes import Context, ForceAxis, SpringAxis
from robot_im_control.contact.design import Path, grid
from robot_im_control.contact.response import Response
from robot_im_control.contact.shift import SCALE, Shift
from robot_im_control.estimation.observer import Observer
from robot_im_control.motion.motion import Motion
from robot_im_control.settings.declared.contact import AXES
from robot_im_control.settings.parameter import Values

_REFRESH = 0.2  # rad or m of motion between two designs
_DOUBTING = 0.25  # s between two looks at the reading's noise
_RETURN = 8.0  # 1/s, of the last of an axis's way back to its target
_CARRYING, _STIFFENING, _DROPPING, _HANDING = 5.0, 30.0, 60.0, 2.0  # 1/s

# From a pose, the axes' Jacobian with its inverse, and frequencies
Responder = Callable[[Array, tuple[Array, Array], Array], Response]


class Reading(NamedTuple):
    wrench: Array  # on the tool, in base axes
    q: Array  # as late as that is
    lag: float  # s
    mass: float  # kg whose inertia is in the wrench
    doubt: Callable[[], float]  # N
    sensed: bool  # or else estimated


class ForceLoop:
    """Vectors of six are along the axes of `contact.frame`, with moments over `shift.LEVER`."""

    def __init__(
        self, motion: Motion, link: str, respond: Responder, observer: Observer | None
    ) -> None:
        self.motion, self._respond, self._by_efforts = motion, respond, observer is not None
        presliding = observer.friction.presliding if observer else None
        self.shift = motion.reference.shift = Shift(motion, link, presliding)
        motion.reference.moving = True
        self.presses: dict[int, tuple[float, ForceAxis]] = {}  # with its direction
        self.springs: dict[int, SpringAxis] = {}
        self._returning: list[int] = []
        self._context = Context([], 0.0, 0.0, 0.0, 0.0)
        self._pose: Array | None = None  # of the design
        self._paths: list[Path] = []
        self._q: Array | None = None
        self._since_doubt = 0.0
        self._position, self._carried, self._added, self._before = np.zeros((4, 6))

    def redesign(self) -> None:
        """The position loop's gains, or the settings, have changed."""
        self._pose = None

    def assign(self, values: Values, wrench: Array | None, frozen: bool, reading: Reading) -> None:
        """Give the axes their jobs. While `frozen`, the force axes stay where they are."""
        context, old = self._context, (self._context.tones_hz, self._context.band)
        context.tones_hz = sorted(values["tones.force_hz"])
        context.band = values["tones.band"] * values["tones.adapt"]
        context.approach_speed = values["contact.approach_speed"]
        context.approach_distance = values["contact.approach_distance"]
        if self._pose is None or old != (context.tones_hz, context.band):
            self._design(reading)
        presses, springs, self._returning = self.presses, self.springs, []
        self.presses, self.springs, stiffness = {}, {}, values["contact.stiffness"]
        mask, detached = self.motion.envelope.task.mask, np.zeros(6, bool)
        for k, name in enumerate(AXES):
            chosen = name in values["contact.axes"]
            if chosen and wrench is not None and wrench[k]:
                force, sign = abs(wrench[k]) / SCALE[k], math.copysign(1.0, wrench[k])
                kept = presses[k][1] if k in presses and presses[k][0] == sign else None
                self.presses[k] = sign, kept or ForceAxis(context, self._paths[k], force)
                self.presses[k][1].force = force
            elif chosen and wrench is not None:
                self.springs[k] = self._spring(springs.get(k), k, 0.0)
            elif stiffness and not chosen and mask[k // 3 * 3 :][:3].any():
                self.springs[k] = self._spring(springs.get(k), k, stiffness[k] / SCALE[k] ** 2)
            elif not (chosen and frozen):
                self._returning.append(k)
            detached[k] = k in self.presses or (k in self.springs and not self.springs[k].spring)
        self.shift.detached = detached
        if self.presses and not presses:
            self._before = self._along(reading.wrench)

    @property
    def finished(self) -> bool:
        """Whether every axis holds position again, with nothing left of the shift."""
        return (
            len(self._returning) == 6 and self.shift.gone and np.abs(self.shift.torque).max() < 1e-4
        )

    def advance(self, reading: Reading, dt: float) -> None:
        """Once a sample, before the reference moves."""
        shift = self.shift
        far = self._pose is None or np.abs(reading.q - self._pose).max() > _REFRESH
        if far or reading.sensed != self._context.sensed:
            self._design(reading)
        self._since_doubt += dt
        if self._since_doubt > _DOUBTING:
            self._context.doubt, self._since_doubt = reading.doubt(), 0.0
        if self._q is not None:
            self._position = self._position + shift.jacobian.dot(reading.q - self._q)
        self._q, self._context.limited = reading.q, shift.limited
        pressed, speeds, pushes = self._along(reading.wrench), [0.0] * 6, np.zeros(6)
        forces, position, shifted = (
            pressed.tolist(),
            self._position.tolist(),
            shift.position.tolist(),
        )
        for k, (sign, axis) in self.presses.items():
            speed, push = axis.advance(sign * forces[k], sign * position[k], dt)
            speeds[k], pushes[k] = sign * speed, sign * push
        for k, spring in self.springs.items():
            speeds[k] = spring.advance(forces[k], shifted[k], dt)
            if spring.spring:  # a stiff one, far from its balance, must brake in time
                most = self._stoppable(k, abs(forces[k] / spring.spring + shifted[k]))
                speeds[k] = min(max(speeds[k], -most), most)
        for k in self._returning:
            speeds[k] = self._way_back(k, shifted[k])
        shift.wanted = np.array(speeds)
        if self._by_efforts:
            self._added += shift.share * (pushes - self._added)
            self._carry(pressed, reading.sensed, dt)
            shift.torque = (self._added + self._carried).dot(shift.jacobian)

    def _along(self, wrench: Array) -> Array:
        """What the tool presses with."""
        return -self.shift.axes.dot(wrench) / SCALE**2

    def _spring(self, old: SpringAxis | None, k: int, stiffness: float) -> SpringAxis:
        if old is None:
            return SpringAxis(self._context, self._paths[k], stiffness)
        if old.spring != stiffness:
            old.spring = stiffness
            old.retune(self._paths[k])
        return old

    def _way_back(self, k: int, shift: float) -> float:
        envelope, distance = self.motion.envelope, abs(shift)
        if not distance:
            return 0.0
        fastest = envelope.scale * envelope.bounds.speed[k // 3] * SCALE[k]
        return -math.copysign(min(fastest, self._stoppable(k, distance), _RETURN * distance), shift)

    def _stoppable(self, k: int, distance: float) -> float:
        braking = self.motion.envelope.bounds.acceleration[k // 3] * SCALE[k]
        return math.sqrt(0.5 * braking * distance)

    def _carry(self, pressed: Array, sensed: bool, dt: float) -> None:
        """Add the force that the tool meets, up to the set one, so that the spring need not.

        On the axes that hold position it is the surface's friction. A force that is fed back
        through one low-pass adds no energy.
        """
        carried, rates, most = self._carried, np.full(6, _DROPPING), 0.0
        left = carried * (1 - _HANDING / _DROPPING)  # once it is not wanted, the integral takes it
        load = np.minimum(np.maximum(pressed, np.minimum(left, 0.0)), np.maximum(left, 0.0))
        for k, (sign, axis) in self.presses.items():
            if axis.touching:
                load[k], rates[k] = sign * min(sign * pressed[k], axis.force), _CARRYING
                most = max(most, axis.force)
        if most and sensed:
            for k in self._returning:
                load[k] = min(max(pressed[k] - self._before[k], -most), most)
                rates[k] = _STIFFENING
        self._carried = carried - (load - carried) * np.expm1(-rates * dt)

    def _design(self, reading: Reading) -> None:
        shift, self._pose = self.shift, reading.q
        omega = grid(self._context.tones_hz)
        response = self._respond(reading.q, (shift.jacobian, shift.inverse), omega)
        self._paths = [
            Path(response.of(k), shift.smoothing, reading.lag, reading.mass, not reading.sensed)
            for k in range(6)
        ]
        self._context.doubt, self._context.sensed = reading.doubt(), reading.sensed
        for k, (_, axis) in self.presses.items():
            axis.retune(self._paths[k])
        for k, spring in self.springs.items():
            spring.retune(self._paths[k])
