"""The arm's own servo is the spring and the damper, and the internal models move its set point.

With e = q - q_ref, and T the servo's measured response, each tone has the oscillators

    y' = i omega y - 2 gamma C e,    and adds    Re(T(i omega)^-1 C^+ y)    to the set point.

C picks the tone's channels: rows of the identity for joints, or of the Jacobian for tool axes. So
y is the motion that the tone cancels, and its error decays as exp(-gamma t).
"""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.internal_model import InternalModel
from robot_im_control.law.modes import discretise
from robot_im_control.law.servo.pace import Pace
from robot_im_control.law.servo.plan import LEAK, ServoPlan
from robot_im_control.law.tones import ToneSet

_SINGULAR = 0.02  # a singular value of C below this is not inverted in full


def channel_maps(tones: ToneSet, jacobian: Array) -> tuple[Array, Array]:
    """C and the transpose of C^+, each with a row for every oscillator."""
    n = jacobian.shape[1]
    picks = np.vstack([np.eye(n), jacobian])[tones.channel_of]
    spreads, known = picks.copy(), {}
    for index, tone in enumerate(tones.tones):
        if tone.model == "task":
            own = tones.tone_of == index
            if tone.channels not in known:
                rows = picks[own]
                gram = rows @ rows.T + _SINGULAR**2 * np.eye(len(rows))
                known[tone.channels] = np.linalg.solve(gram, rows)
            spreads[own] = known[tone.channels]
    return picks, spreads


class ToneModels:
    """`offset` is their part of the set point."""

    def __init__(self, plan: ServoPlan, jacobian: Array, period: float) -> None:
        self._plan, self._period, self.tones = plan, period, plan.tones
        self._model = InternalModel(np.arange(plan.tones.size), plan.tones.size)
        self._rates = plan.rates[plan.tones.tone_of]
        self._picks, self._spreads = channel_maps(plan.tones, jacobian)
        self._pace = Pace(plan.tones.size)
        self.set_omega(plan.tones.omega)

    @property
    def offset(self) -> Array:
        return self._model.oscillators.dot(self._outputs).real

    @property
    def sizes(self) -> tuple[float, float]:
        """The RMS of the joints' error of late, and of the joint motion that is cancelled now."""
        cancelled = np.abs(self._model.oscillators) * np.linalg.norm(self._spreads, axis=1)
        return math.sqrt(self._pace.power), math.sqrt(cancelled.dot(cancelled) / 2)

    def motion(self) -> Array:
        """A copy of y, in the order of `tones`."""
        return self._model.oscillators.copy()

    def amplitudes(self) -> Array:
        """Of the set points: a row for each tone."""
        phasors = np.zeros((len(self.tones), self._picks.shape[1]), complex)
        np.add.at(phasors, self.tones.tone_of, self._model.oscillators[:, None] * self._outputs)
        return np.abs(phasors)

    def advance(self, error: Array, dt: float) -> None:
        self._model.advance(error * (self._pace.value * min(dt, 2 * self._period)), dt)

    def set_omega(self, omega: Array) -> None:
        """The frequency of each tone, rad/s."""
        self.omega, tones, response = omega, self.tones, self._plan.response
        self._model.set_omega(omega[tones.tone_of])
        n = self._picks.shape[1]
        self._inverses = response.inverse(omega) if response else np.zeros((0, n, n))
        self._connect()

    def set_jacobian(self, jacobian: Array) -> None:
        self._picks, self._spreads = channel_maps(self.tones, jacobian)
        self._connect()

    def review(self, error: Array, elapsed: float, kept: float) -> None:
        """Set the pace by the mean error over `elapsed`. Leak, and keep a fraction of the rest."""
        seen = self._picks.dot(error) * np.linalg.norm(self._spreads, axis=1)
        self._pace.review(error, seen, self.omega[self.tones.tone_of], elapsed)
        self._model.oscillators *= kept * np.exp(-LEAK * elapsed * self._rates)

    def take_over(self, old: "ToneModels") -> None:
        """Keep the tones that both have."""
        known = dict(zip(old.tones.identities, old.motion().tolist(), strict=True))
        states = [known.get(identity, 0j) for identity in self.tones.identities]
        self._model.oscillators = np.array(states, complex)

    def _connect(self) -> None:
        tone_of = self.tones.tone_of
        # The model takes its input as constant over a step, which turns it by half of one.
        _, weight = discretise(1j * self.omega[tone_of], self._period)
        self._model.drive = (2 * self._rates / weight)[:, None] * self._picks
        self._outputs = np.einsum("oij,oj->oi", self._inverses[tone_of], self._spreads)
