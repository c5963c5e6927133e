"""Gains at a pose: the paper's scalars, or designed scalars scaled by the arm's inertia.

Designed gains are

    Kp = w^2 Lambda,  Kn = w^2 (H - J^T Lambda J),  Kd = 2 z w H,  Ki = a w^2 H,  G = g M,

where Lambda = (J H^-1 J^T)^-1 and M is the inertia that a tone's channels feel: H for all joints,
Lambda for all axes. The stiffness J^T Kp J + Kn is w^2 H at every pose, singular or not, so the
loop is n copies of one unit mass, and w, a and each g are designed once, on that.

Springs between the motors and their encoders add a dynamic stiffness dZ(omega) to the arm. A tone
then takes M from H + y dZ in place of H, where y is the unit mass's compliance at that tone. That
restores the rate and phase that it was designed for, on either side of a resonance.
"""

from dataclasses import dataclass

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.gains import Gains
from robot_im_control.law.notch import Notch
from robot_im_control.law.tones import Tone, ToneSet
from robot_im_control.tuning.drive import Drive

# Lambda's heavy directions are capped relative to its lightest. Away from the design pose they
# would otherwise fall on a light wrist joint and destabilise it. Kn makes up what Kp loses; the
# task model has no such partner, so its cap is wider.
_SPRING_DAMPING = 1e-2
_MODEL_DAMPING = 1e-5
# Of the payload that the feedback leaves out, the tones allow for this much. With all of it they
# would settle a little sooner while it is carried, and be near the edge once it has gone.
_CARRIED = 0.7


@dataclass(frozen=True)
class PaperGains:
    mask: Array
    tones: ToneSet
    kp: float
    kd: float
    h: float
    b: float
    designed = False

    def at(self, inertia: Array, jacobian: Array, laden: Array | None = None) -> Gains:
        n = len(inertia)
        drive = self.b**2 * np.eye(n + 6, dtype=complex)[self.tones.channel_of]
        none = np.zeros((n, n))
        return Gains(
            self.kp * np.diag(self.mask * 1.0), self.kd * np.eye(n), self.h, none, none, drive
        )


@dataclass(frozen=True)
class DesignedGains:
    mask: Array
    tones: ToneSet
    bandwidth: float  # w, rad/s
    h: float
    integral_rate: float  # a, 1/s
    tone_gains: Array  # g, complex, 1/s^2
    damping: float = 1.0  # z
    notch: Notch | None = None
    springs: Drive | None = None
    compliances: Array | None = None  # y, for each tone; given with `springs`
    shares: Array | None = None  # kinds of companion x tones: their gains over the tone's
    designed = True

    def at(self, inertia: Array, jacobian: Array, laden: Array | None = None) -> Gains:
        n, w, tones = len(inertia), self.bandwidth, self.tones
        mobility = np.linalg.inv(inertia)
        at_tool = jacobian @ mobility @ jacobian.T
        felt = _tool_inertia(at_tool, np.flatnonzero(self.mask), _SPRING_DAMPING)
        likely = inertia if laden is None else inertia + _CARRIED * (laden - inertia)
        metrics = self._metrics(inertia, likely, mobility, jacobian)
        drive = np.concatenate([np.zeros((0, n + 6)), *metrics])
        return Gains(
            kp=w * w * felt,
            kd=2 * self.damping * w * inertia,
            h=self.h,
            posture=w * w * (inertia - jacobian.T @ felt @ jacobian),
            ki=self.integral_rate * w * w * inertia,
            drive=self.tone_gains[tones.tone_of, None] * drive,
            notch=self.notch,
            shares=None if self.shares is None else self.shares[:, tones.tone_of],
        )

    def _metrics(
        self, inertia: Array, likely: Array, mobility: Array, jacobian: Array
    ) -> list[Array]:
        """M of each tone. The feedback is scaled by `inertia`, and the arm has `likely`."""
        tones = self.tones.tones
        if self.springs is None or self.compliances is None:
            kinds = {(tone.model, tone.channels): tone for tone in tones}
            shared = {kind: _metric(tone, mobility, jacobian) for kind, tone in kinds.items()}
            return [shared[tone.model, tone.channels] for tone in tones]
        omega = self.tones.omega
        extra = self.springs.impedance(likely, omega)[0] + omega[:, None, None] ** 2 * inertia
        mobilities = np.linalg.inv(inertia + self.compliances[:, None, None] * extra)
        return [_metric(tone, own, jacobian) for tone, own in zip(tones, mobilities, strict=True)]


def _metric(tone: Tone, mobility: Array, jacobian: Array) -> Array:
    """The inertia that a tone's channels feel, as its rows of all n + 6 channels."""
    n, channels = len(mobility), np.array(tone.channels)
    rows = np.zeros((len(channels), n + 6), mobility.dtype)
    if tone.model == "joint":
        rows[:, channels] = np.linalg.inv(mobility[channels][:, channels])
    else:
        at_tool = jacobian @ mobility @ jacobian.T
        rows[:, n:] = _tool_inertia(at_tool, channels - n, _MODEL_DAMPING)[channels - n]
    return rows


def _tool_inertia(mobility: Array, axes: Array, damping: float) -> Array:
    """Damped Lambda of some axes, as 6 x 6. Linear and angular axes each have their own scale."""
    diagonal = np.abs(mobility.diagonal()).tolist()
    scale = np.repeat([sum(diagonal[:3]), sum(diagonal[3:])], 3)
    damped = mobility + np.diag(damping * scale + 1e-9)
    felt = np.zeros((6, 6), mobility.dtype)
    felt[axes[:, None], axes] = np.linalg.inv(damped[axes[:, None], axes])
    return felt
