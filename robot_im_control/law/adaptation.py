"""Steers each tone to the true frequency by the phase drift of its own state.

Driven by a disturbance at omega + delta, an oscillator's state turns at omega + delta, however
small it stays. So its phase, relative to free rotation, drifts at delta, and

    omega' = gamma delta

is a frequency-locked loop. gamma is a fraction of the rate at which the tone settles. It follows a
steady drift with a small lag: a second integrator would remove that, but hunts under friction.
This is shown by simulation, not proven.
"""

from dataclasses import dataclass

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.law import Law
from robot_im_control.law.tones import ToneSet

# gamma over the settling rate. A passive tone settles more slowly than it responds.
_FAST, _PASSIVE = 0.4, 0.65
_AVERAGING = 0.3  # s
_NOISE_MARGIN = 2.0  # of a tone's power over its state's noise
_LEADING = 3  # harmonics, whose rates set that at which their family is followed
_NEAREST = 0.02  # of the frequency: how close two tones may come, unless they start closer


@dataclass(frozen=True)
class AdaptationPlan:
    band: float  # relative
    floor: float  # rad or m: a tone that would move the arm less than this is not followed
    rates: Array  # 1/s, at which each tone settles
    fast: bool  # whether the tones' phases come from the `fast` design


class Adaptation:
    """`ratio` is, for each source, its estimated frequency over its configured one."""

    def __init__(self, tones: ToneSet, plan: AdaptationPlan, old: "Adaptation | None") -> None:
        self._tones, self._plan = tones, plan
        self._sources = sorted({tone.source for tone in tones.tones})
        self.source_of = np.array([self._sources.index(tone.source) for tone in tones.tones])
        count = len(self._sources)
        known = dict(zip(old._sources, old.ratio, strict=True)) if old else {}
        self.ratio: Array = np.clip([known.get(s, 1.0) for s in self._sources], *self._bounds())
        self._gain = np.full(count, np.inf)
        lock = _FAST if plan.fast else _PASSIVE
        harmonic = np.array([tone.harmonic for tone in tones.tones])
        leading = harmonic <= max(_LEADING, harmonic[harmonic > 0].min(initial=1000))
        np.minimum.at(self._gain, self.source_of[leading], lock * plan.rates[leading])
        # A high harmonic counts for less, and pulls no faster than it settles itself.
        self._say = np.minimum(_LEADING / np.maximum(harmonic, 1), 1.0) ** 2
        self._pull = np.minimum(
            lock * plan.rates / np.maximum(self._gain, 1e-300)[self.source_of], 1.0
        )
        self._starts = np.searchsorted(tones.tone_of, np.arange(len(tones)))
        self._level, self._drift, self._misfit = np.zeros((3, len(tones)))
        # Often enough that a drift across the band turns the phase by less than half a turn.
        self.interval = min(0.05, 1.0 / (plan.band * float(tones.omega.max())))
        self._before: Array | None = None

    def pause(self) -> None:
        self._before = None

    def update(self, motion: Array, omega: Array, elapsed: float) -> None:
        """Call every `interval`, then give the models the new frequencies.

        `motion` has each oscillator's state, as the motion that it cancels, in rad or m.
        """
        before, self._before = self._before, motion
        if before is None:
            return
        overlap = np.add.reduceat(motion * before.conj(), self._starts)
        drift = np.angle(overlap * np.exp(-1j * elapsed * omega)) / elapsed
        power = np.abs(overlap)
        self._level += (power - self._level) * np.minimum(elapsed * self._plan.rates, 1.0)
        share = min(elapsed / _AVERAGING, 1.0)
        self._drift += (drift - self._drift) * share
        # Encoder noise passes straight into a state. It is what steady turning does not explain.
        turned = before * np.exp(1j * elapsed * (omega + self._drift))[self._tones.tone_of]
        misfit = np.add.reduceat(np.abs(motion - turned) ** 2, self._starts)
        self._misfit += (misfit - self._misfit) * share
        heard = power > self._plan.floor**2 + _NOISE_MARGIN * self._misfit
        # A state that turns far outside its band is only answering some other tone.
        own = np.abs((omega + self._drift) / self._tones.omega - 1) < 1.5 * self._plan.band
        # A tone that has stopped leaves a state that turns at the loop's own frequency as it dies.
        seen = own & heard & (power > 0.4 * self._level)
        weight = power * seen * omega**2 * self._say
        total = np.bincount(self.source_of, weight)
        offset = np.bincount(self.source_of, weight * self._pull * drift / omega) / np.maximum(
            total, 1e-300
        )
        ratio = np.clip(self.ratio * (1 + elapsed * self._gain * offset), *self._bounds())
        self._keep_apart(ratio, omega)
        self.ratio = ratio

    def _keep_apart(self, ratio: Array, omega: Array) -> None:
        """Undo every move that would bring neighbours too close or across each other."""
        order = np.argsort(omega)
        source, omega = self.source_of[order], omega[order]
        least = np.minimum(np.diff(omega), _NEAREST * omega[1:]) * (source[1:] != source[:-1])
        for _ in source:
            move = (ratio / self.ratio)[source]
            close = (np.diff(omega * move) < least) & (least > 0)
            if not close.any():
                return
            undo = np.concatenate(
                [source[:-1][close & (move[:-1] > 1)], source[1:][close & (move[1:] < 1)]]
            )
            ratio[undo] = self.ratio[undo]

    def _bounds(self) -> tuple[float, float]:
        return 1 - self._plan.band, 1 + self._plan.band


class LawMotion:
    """From the torques in a `Law`'s models to the motion that so much disturbance would cause."""

    def __init__(self, law: Law, plan: AdaptationPlan) -> None:
        self._law, self._tones, self._plan = law, law.tones, plan
        self._starts = np.searchsorted(law.tones.tone_of, np.arange(len(law.tones)))
        self._scaled_for: object = None
        self._groups: dict[tuple[int, ...], list[int]] = {}
        for index, tone in enumerate(law.tones.tones):
            self._groups.setdefault(tone.channels, []).append(index)

    def __call__(self) -> Array:
        law = self._law
        if self._scaled_for is not law.gains:
            self._scaled_for = law.gains
            self._mobilities = [self._mobility(law, *group) for group in self._groups.items()]
        oscillators = law.oscillators
        motion = np.empty_like(oscillators)
        for states, scale, inverse in self._mobilities:
            motion[states] = scale * oscillators[states].dot(inverse)
        return motion

    def _mobility(
        self, law: Law, channels: tuple[int, ...], members: list[int]
    ) -> tuple[Array, Array, Array]:
        """A tone settles at omega |G S| / 2, where S takes a disturbance to its motion.

        Tones on the same channels have the same G but for a factor, so they share one inverse.
        """
        states = self._starts[members, None] + np.arange(len(channels))
        drive = law.gains.drive
        size = np.abs(drive[states[:, 0], channels[0]])
        reach = 2 * self._plan.rates[members] / self._tones.omega[members] * size[0] / size
        return states, reach[:, None], np.linalg.inv(drive[states[0]][:, channels]).T
