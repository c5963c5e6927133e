"""All that the controller needs of this room: the set wrench, the sensor, and the loop's life."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.contact.loop import ForceLoop, Reading
from robot_im_control.contact.response import Response, by_efforts, by_set_points
from robot_im_control.contact.sensor import WrenchSensor
from robot_im_control.contact.settings import NEEDS_SENSOR, check_settings, check_wrench
from robot_im_control.contact.shift import SCALE
from robot_im_control.contact.sliding import SLIDING
from robot_im_control.errors import RobotImError
from robot_im_control.estimation.observer import Observer, to_wrench
from robot_im_control.motion.frames import find_link
from robot_im_control.motion.motion import Motion
from robot_im_control.robot.friction import Friction
from robot_im_control.safety.fault import Fault, FaultKind
from robot_im_control.settings.declared.contact import AXES
from robot_im_control.settings.parameter import Values
from robot_im_control.tuning.base import BaseCandidate

_LEAST_DOUBT = 0.3  # N, of a sensor that has been zeroed
_OF_NOISE, _OF_FRICTION = 4.0, 0.25  # the doubt of a sensor, and of an estimate
_LONGEST_STEP = 0.1  # s
_COMPARING, _AVERAGING = 0.02, 0.2  # s, for the sensor against the estimate
_AT_ODDS = 3.0, 0.3  # N and share of the force by which they may differ, beyond friction


class Press(NamedTuple):
    """An axis that has a set force."""

    force: float  # its size, N or N m
    state: str  # approaching, measuring, pressing, or no surface
    stiffness: float  # of the surface, N/m or N m/rad; NaN until it has been measured


class Contact:
    """It outlasts resets, so that the sensor keeps its bias. `wrench` is the set one, or None."""

    def __init__(self, tuned: BaseCandidate[Any]) -> None:
        self._tuned, self._arm, values = tuned, tuned.arm, tuned.values
        self._by_efforts = values["command_interface"] == "effort"
        self._link = find_link(self._arm, values["contact.frame"], values["prefix"])
        self.sensor = WrenchSensor(values, self._arm)
        self._loop: ForceLoop | None = None
        self._difference, self._unexplained = np.zeros((2, 3))  # the sensor less the estimate
        self._waited = self._compared = 0.0
        self.wrench: Array | None = None
        check_settings(values, tuned.task)
        self.restart(values["target_wrench"])

    @property
    def active(self) -> bool:
        """Whether `advance` has anything to do."""
        return self._wanted or self._loop is not None

    def check(self, values: Values, started: bool) -> None:
        """Raise unless live values can be taken."""
        check_settings(values, self._tuned.task)
        given = values["target_wrench"]
        same = given == self._tuned.values["target_wrench"]
        self._check(values, self.wrench if same else given, started)

    def configure(self, names: Sequence[str]) -> None:
        """Take the candidate's values and plan, of which `names` were just set."""
        if "target_wrench" in names:
            wrench = self._tuned.values["target_wrench"]
            self.wrench, self._frozen = None if wrench is None else np.array(wrench), False
        if self._loop and not all(name.startswith(("contact.", "target_")) for name in names):
            self._loop.redesign()
        self._changed()

    def set_wrench(self, wrench: Array, started: bool) -> None:
        if self.wrench is None or (wrench != self.wrench).any():
            self._check(self._tuned.values, wrench, started)
            self.wrench, self._frozen = wrench, False
            self._changed()

    def stop(self) -> None:
        """The force axes stay where they are, until the next wrench is set."""
        self._frozen = self._frozen or self.wrench is not None
        self.wrench = None
        self._changed()

    def restart(self, wrench: Array | list[float] | None) -> None:
        """The reference is about to be replaced."""
        self.wrench = None if wrench is None else np.array(wrench)
        self._loop, self._frozen, self._waited = None, False, 0.0
        self._filter: Observer | None = None  # for the estimate: it only delays the friction term
        self._late: Array | None = None
        self._changed()

    def zero(self, q: Array, now: float, observer: Observer | None) -> None:
        if self._loop and any(axis.touching for _, axis in self._loop.presses.values()):
            raise RobotImError("cannot zero while the tool presses: take it off the surface first")
        self.sensor.zero(q, now)
        self._unexplained = -observer.wrench(q)[:3] if observer else np.zeros(3)
        self._difference = np.zeros(3)

    def sensed(self, q: Array, now: float) -> Array | None:
        """The sensor's wrench at the tool, if there is a usable one."""
        usable = self.sensor.heard and not self.sensor.problem(now)
        return self.sensor.wrench(q) if usable else None

    def advance(
        self, motion: Motion, sample: tuple[float, float, Array], observer: Observer | None
    ) -> Fault | None:
        """Once a sample while `active`, before the reference moves."""
        (now, dt, q), sensor, values = sample, self.sensor, self._tuned.values
        if sensor.heard:
            if problem := sensor.problem(now):
                return problem
            reading = Reading(sensor.wrench(q), q, sensor.age, sensor.mass, self._doubt, True)
            if observer and (fault := self._compare(reading, observer, dt)):
                return fault
        elif observer and not values["wrench_topic"]:
            doubt = lambda: _LEAST_DOUBT + _OF_FRICTION * observer.force_band(q)  # noqa: E731
            wrench = self._estimate(observer, q, dt)
            reading = Reading(wrench, observer.q, observer.lag, 0.0, doubt, False)
        else:
            self._waited += dt
            overdue = self._waited > values["wrench_timeout"] and not values["wrench_topic"]
            return Fault(FaultKind.WRENCH_STALE, NEEDS_SENSOR) if overdue else None
        if self._loop is None or self._loop.motion is not motion:
            self._loop = ForceLoop(motion, self._link, self._respond, observer)
            self._assigned = False
        if not self._assigned:
            self._loop.assign(values, self.wrench, self._frozen, reading)
            self._assigned = True
        self._loop.advance(reading, min(dt, _LONGEST_STEP))
        if not self._wanted and self._loop.finished:
            self._loop = motion.reference.shift = None
        return None

    @property
    def presses(self) -> dict[str, Press]:
        presses = self._loop.presses if self._loop else {}
        return {
            AXES[k]: Press(
                axis.force * SCALE[k], axis.state, (axis.stiffness or math.nan) * SCALE[k] ** 2
            )
            for k, (_, axis) in presses.items()
        }

    @property
    def warning(self) -> str:
        values = self._tuned.values
        if self._wanted and self._waited > values["wrench_timeout"] and not self.sensor.heard:
            return f"holding position until a wrench comes on {values['wrench_topic']}"
        presses = self._loop.presses if self._loop else {}
        if axes := [AXES[k] for k, (_, axis) in presses.items() if axis.given_up]:
            return (
                f"the set force on {', '.join(axes)} was not found within "
                f"contact.approach_distance, {values['contact.approach_distance']:g} m"
            )
        if any(axis.without_tones for _, axis in presses.values()):
            return "tones.force_hz is left out: with it, the loop would be unstable on this surface"
        return ""

    def _changed(self) -> None:
        self._wanted, self._assigned = _is_wanted(self._tuned.values, self.wrench), False

    def _check(self, values: Values, wrench: Any, started: bool) -> None:
        check_wrench(values, wrench)
        sensed = self._by_efforts or values["wrench_topic"] or self.sensor.heard
        if started and _is_wanted(values, wrench) and not sensed:
            raise RobotImError(NEEDS_SENSOR)

    def _estimate(self, observer: Observer, q: Array, dt: float) -> Array:
        """The observer's wrench, but with friction as the law has made up for it.

        Otherwise that term would read as a force while a joint sticks, and the loop would chatter.
        """
        friction, late, before = observer.friction, observer.q, self._late
        sliding, self._late = self._loop.shift.sliding if self._loop else 0 * q, late
        self._filter = self._filter or Observer(self._tuned.values, self._arm)
        self._filter.update(q, dt, friction.torque(sliding, sliding / SLIDING))
        speed = 0 * q if before is None else (late - before) / max(dt, 1e-9)
        torque = observer.torque - friction.torque(speed, speed / SLIDING) + self._filter.late_push
        return to_wrench(self._arm.tool(late)[1]).dot(torque)

    def _doubt(self) -> float:
        return max(_LEAST_DOUBT, _OF_NOISE * self.sensor.noise())

    def _respond(self, q: Array, axes: tuple[Array, Array], omega: Array) -> Response:
        tuned: Any = self._tuned
        if self._by_efforts:
            viscous = Friction.of(tuned.values, self._arm).viscous
            drive = replace(tuned.setup.drive, viscous=viscous)
            return by_efforts(tuned.plan, drive, self._arm, q, axes, omega, tuned.limits.period)
        return by_set_points(tuned.plan, axes, omega, tuned.limits.period)

    def _compare(self, reading: Reading, observer: Observer, dt: float) -> Fault | None:
        """A wrong sign, frame or bias would have the loop press ever harder."""
        self._compared += dt
        if self._compared < _COMPARING:
            return None
        share, self._compared = -math.expm1(-self._compared / _AVERAGING), 0.0
        sensed, estimated = reading.wrench[:3], observer.wrench(reading.q)[:3]
        self._difference += share * (sensed - estimated - self._unexplained - self._difference)
        excess = np.linalg.norm(self._difference) - _AT_ODDS[1] * np.linalg.norm(sensed)
        if excess < _AT_ODDS[0] or excess < _AT_ODDS[0] + observer.force_band(reading.q):
            return None
        self._difference = np.zeros(3)
        return Fault(
            FaultKind.WRENCH_AT_ODDS,
            f"the wrench sensor is at odds with the estimate: it has {sensed.round(1).tolist()} N "
            f"in base axes, and the joints {estimated.round(1).tolist()}. Check its sign, "
            "wrench_frame and payload.mass, and zero it; or something touches the links.",
        )


def _is_wanted(values: Values, wrench: Any) -> bool:
    return bool(values["contact.stiffness"] or (values["contact.axes"] and wrench is not None))
