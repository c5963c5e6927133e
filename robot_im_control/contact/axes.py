"""What one axis does: press with a force, or be a spring. design.py has the law's equations.

All is in N and m, along the axis. A turning axis is given in those too, at the end of a lever.
"""

import math
from dataclasses import dataclass

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.contact.design import LEAK, Gains, Path, for_spring, for_surface
from robot_im_control.contact.probe import Probe
from robot_im_control.contact.ringing import Ringing
from robot_im_control.law.adaptation import Adaptation, AdaptationPlan
from robot_im_control.law.tones import Tone, ToneSet

SOFTEST, STIFFEST = 100.0, 1e6  # N/m. What is softer is taken for no surface at all.
_UNKNOWN = 3e4  # N/m, for which the gains are until there is a measurement
_HAND = 1e3  # N/m, that a spring expects to meet
_STIFFER = 3.0  # times, that a surface is first taken to have become when the loop rings
_HIDDEN = 3.0  # times, by which friction may make a servo seem softer to a small sine
_BLOCK = 0.01  # s, over which samples are averaged for the probe
_PROBE, _RINGS = 0.1, 0.08  # of the set force
_HOLDING, _REACHED, _PROGRESS = 0.5, 0.9, 0.1  # likewise
_GONE = 0.3  # s without touch, after which the surface counts as gone
_EASING = 6.0  # 1/s, of a new set force
_LOCKING = 2.5  # times as fast as other tones adapt, since breathing wanders within a few cycles
_CONVERGED = 2.5  # time constants of the models, before their drift tells of the frequency
_FREE = 1.0  # s without a force, after which a spring forgets the surface that it met


@dataclass
class Context:
    """What the axes share. The loop keeps it current."""

    tones_hz: list[float]
    band: float  # within which the tones adapt; 0 if they do not
    approach_speed: float
    approach_distance: float
    doubt: float  # N: a force that noise, bias or friction may feign
    sensed: bool = True  # or else the force is estimated, too coarsely for the probe
    limited: bool = False  # the shift could not do as it was asked


class ForceAxis:
    """Approaches, measures the surface at the touch, and presses. Positive is into the surface."""

    def __init__(self, context: Context, path: Path, force: float) -> None:
        self._context, self._path, self.force = context, path, force
        self.stiffness: float | None = None  # as measured
        self.touching = self.given_up = False
        self._travel, self._best, self._lost = 0.0, _HOLDING * force, math.inf
        self._wanted, self._push, self._since_adapted = force, 0.0, 0.0
        self._error, self._block = force, [0.0, 0.0, 0.0]
        self._probe: Probe | None = None
        self._adaptation: Adaptation | None = None
        self._tones = ToneSet([])
        self._models: Array = np.zeros(0, complex)
        self._forget()

    @property
    def state(self) -> str:
        if self.touching:
            return "pressing" if self._settled else "measuring"
        return "no surface" if self.given_up else "approaching"

    @property
    def without_tones(self) -> bool:
        """Whether no gains for the internal models passed the check."""
        return self._settled and len(self._tones) > 0 and not np.any(self._gains.rates)

    def retune(self, path: Path) -> None:
        """Design again, for another pose or other settings."""
        self._path, context, old = path, self._context, self._tones
        if context.tones_hz != [tone.hz for tone in old.tones]:
            known = dict(zip(old.omega.tolist(), self._models.tolist(), strict=True))
            self._tones, self._adaptation = _tones_of(context.tones_hz), None
            self._models = np.array([known.get(omega, 0j) for omega in self._tones.omega], complex)
        settled = self._settled
        self._gains = for_surface(path, self._assumed, self._tones.omega if settled else None)
        if self.without_tones:
            self._models = 0 * self._models
        if not (context.band and len(self._tones)):
            self._adaptation = None
        elif settled:
            floor = context.doubt / self._assumed / 4
            rates = _LOCKING * self._gains.rates * np.ones(len(self._tones))
            plan = AdaptationPlan(context.band, floor, rates, fast=True)
            self._adaptation = Adaptation(self._tones, plan, self._adaptation)
        self._omega = self._tones.omega
        if self._adaptation:
            self._omega = self._omega * self._adaptation.ratio[self._adaptation.source_of]

    def advance(self, force: float, position: float, dt: float) -> tuple[float, float]:
        """The speed of the shift, and the force to add. `position` is the tool's, measured."""
        self._sense(force, position, dt)
        context, gains = self._context, self._gains
        self._wanted += (self.force - self._wanted) * min(_EASING * dt, 1.0)
        self._error += (self._wanted - force - self._error) * (dt / (dt + gains.lag + 1e-12))
        error = self._error
        learning = self.touching and not context.limited
        speed = gains.admittance * error
        if force < _HOLDING * self._wanted:
            speed = min(speed, context.approach_speed) if self.touching else context.approach_speed
        self._slope += gains.admittance * gains.slope * error * learning * dt
        self._push += (gains.push * error * learning - LEAK * self._push) * dt
        speed += self._slope + self._follow_tones(error * learning, dt)
        speed = self._within_distance(speed, force, dt)
        if self._probe:
            speed += self._probe.velocity(dt)
        return speed, self._push * self.touching

    @property
    def _measuring(self) -> bool:
        return bool(self._probe and not self._probe.done)

    def _forget(self) -> None:
        self.stiffness, self._assumed, self._probe, self._settled = None, _UNKNOWN, None, False
        self._slope, self._models = 0.0, np.zeros(len(self._tones), complex)
        self._ringing, self._learnt = Ringing(), 0.0
        self.retune(self._path)

    def _sense(self, force: float, position: float, dt: float) -> None:
        touch = min(max(0.2 * self._wanted, self._context.doubt), 0.7 * self._wanted)
        self.touching = force > touch * (0.5 if self.touching else 1.0)
        before, self._lost = self._lost, 0.0 if self.touching else self._lost + dt
        if before < _GONE <= self._lost:
            self._forget()
        elif self.touching and before >= _GONE:
            self._measure(_UNKNOWN if self._context.sensed else 1 / self._path.gives)
        least = max(_RINGS * self._wanted, self._context.doubt / 2)
        if self._ringing.observe(force - self._wanted, least, dt) and self._settled:
            stiffer = max(_STIFFER * self._assumed, _UNKNOWN * self._context.sensed)
            self._measure(min(stiffer, STIFFEST))
        if self._probe and self._measuring and self.touching:
            self._gather(self._probe, force, position, dt)

    def _measure(self, assumed: float) -> None:
        """Without a sensor nothing can be measured, and `assumed` stands."""
        force = min(max(_PROBE * self._wanted, self._context.doubt / 2), 0.25 * self._wanted)
        self._settled = not self._context.sensed
        if self._settled:
            self._ringing = Ringing()
        else:
            self._probe = Probe(force, self._omega, self._path.mass)
        self._assumed, self._block, self._slope = assumed, [0.0, 0.0, 0.0], 0.0
        self.retune(self._path)

    def _gather(self, probe: Probe, force: float, position: float, dt: float) -> None:
        span, moved, pressed = self._block
        self._block = span, moved, pressed = [
            span + dt,
            moved + position * dt,
            pressed + force * dt,
        ]
        if span < 0.99 * _BLOCK:
            return
        self._block = [0.0, 0.0, 0.0]
        if not probe.add(moved / span, pressed / span, span):
            return
        # To err on the stiff side costs speed, and on the soft side stability.
        least, most = probe.compliance - 2 * probe.error, probe.compliance + 2 * probe.error
        before = self._assumed
        if probe.done and probe.compliance < 1 / SOFTEST:
            self._assumed = 1 / max(least, probe.compliance / 1.5, 1 / STIFFEST)
            stiffer = self.stiffness is None or self._assumed > 1.3 * self.stiffness
            first, self.stiffness, self._settled = self.stiffness is None, self._assumed, True
            if first and not self._path.gives:
                self._assumed = min(self._assumed, self._through_arm(probe))
            self._ringing.settle(explained=stiffer)
        elif least > 1 / before and probe.compliance < 1 / SOFTEST:
            self._assumed = max(1 / least, before / _STIFFER)
        elif most < 1 / before:
            self._assumed = 1 / max(most, 1 / STIFFEST)
        if probe.done or self._assumed != before:
            self.retune(self._path)

    def _through_arm(self, probe: Probe) -> float:
        """At most, the stiffness that a set point meets: the servo and the links give way too."""
        response = self._path.response
        follows = np.interp(probe.omega, response.omega, np.abs(response.follows))
        return max(_HIDDEN * probe.answer / float(follows), _UNKNOWN)

    def _follow_tones(self, error: float, dt: float) -> float:
        if not len(self._models):
            return 0.0
        turn = np.exp(0.5j * dt * self._omega)
        self._models = turn * (turn * self._models + self._gains.tones * (error * dt))
        self._since_adapted += dt
        self._learnt = (self._learnt + dt * np.min(self._gains.rates)) * self._settled
        if (adaptation := self._adaptation) and self._since_adapted > adaptation.interval:
            if error and self._learnt > _CONVERGED:
                adaptation.update(self._models / self._omega, self._omega, self._since_adapted)
                self._omega = self._tones.omega * adaptation.ratio[adaptation.source_of]
            else:
                adaptation.pause()
            self._since_adapted = 0.0
        return float(self._models.real.sum())

    def _within_distance(self, speed: float, force: float, dt: float) -> float:
        """The distance counts from where the force was last reached, or came nearer to that."""
        if force > min(_REACHED * self._wanted, self._best + _PROGRESS * self.force):
            self._travel, self._best = 0.0, max(self._best, force)
        self.given_up = self._travel >= self._context.approach_distance
        speed = min(speed, 0.0) if self.given_up else speed
        self._travel += speed * dt
        return speed


def _tones_of(frequencies: list[float]) -> ToneSet:
    """Whole multiples of the lowest are its harmonics, and so adapt together."""
    multiples = [hz / frequencies[0] for hz in frequencies]
    orders = [round(ratio) * (abs(ratio - round(ratio)) < 1e-3 * ratio) for ratio in multiples]
    return ToneSet([Tone(hz, "force", (0,), k) for hz, k in zip(frequencies, orders, strict=True)])


class SpringAxis:
    """A spring to the target, damped so that it is stable against a hand or what else it meets."""

    def __init__(self, context: Context, path: Path, spring: float) -> None:
        self._context, self.spring = context, spring
        self._met, self._free, self._ringing = _HAND, 0.0, Ringing()
        self.retune(path)

    def retune(self, path: Path) -> None:
        self._path = path
        self._gains: Gains = for_spring(path, self._met, self.spring)

    def advance(self, force: float, shift: float, dt: float) -> float:
        """The speed of the shift. `force` is what the tool presses with."""
        doubt = self._context.doubt
        self._free = self._free + dt if abs(force) < 2 * doubt else 0.0
        if self._ringing.observe(force, 2 * doubt, dt) and self._met < STIFFEST / _STIFFER:
            self._expect(_STIFFER * self._met)
        elif self._free > _FREE and self._met > _HAND:
            self._expect(_HAND)
        if not self.spring:  # nothing else would keep a bias from moving the tool
            force -= min(max(force, -doubt), doubt)
        return -self._gains.admittance * (force + self.spring * shift)

    def _expect(self, stiffness: float) -> None:
        self._met, self._ringing = stiffness, Ringing()
        self.retune(self._path)
