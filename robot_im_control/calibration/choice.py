"""Chooses the feedback from the arm's response: bandwidth, damping, filter pole and any notch.

Designed feedback is one scalar c(s) times H, so the loop's characteristic loci are c(s) times the
eigenvalues of H P(s). Their least distance from -1 is the margin: the loop is stable as long as it
stays above zero while the gain rises from nothing. The stiffest feedback that keeps each of
`MARGINS` wins.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.calibration.dynamics import Dynamics, modelled
from robot_im_control.calibration.spectra import Response
from robot_im_control.errors import RobotImError
from robot_im_control.law.notch import Notch
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.payload import payload_inertia
from robot_im_control.safety.hold import FILTER, most_bandwidth
from robot_im_control.safety.limits import Limits
from robot_im_control.tuning.drive import Drive

MARGINS = {
    "as measured": 0.4,
    "as modelled": 0.45,
    "at other poses": 0.25,
    "with springs 15 % softer or stiffer": 0.25,
    "while friction holds the motors": 0.2,
    "without the payload": 0.25,
}
DAMPING = 0.7
_BANDWIDTHS = math.tau * np.geomspace(0.4, 10.0, 66)
_FILTERS = (3.0, 4.5, 6.5, 10.0, 15.0)  # h over w
_NOTCHES = list(itertools.product((0.8, 1.0, 1.25, 1.6), (0.25, 0.5, 0.9), (0.7, 1.0)))
_NOTCH_WORTH = 1.12  # times the bandwidth without one
_INTEGRAL = 0.12  # as designed, at most
_NOISIEST = 0.01  # RMS torque noise over the effort limit


@dataclass(frozen=True)
class Feedback:
    bandwidth: float  # w, rad/s
    h: float
    notch: Notch | None
    damping: float = DAMPING
    integral: float = _INTEGRAL

    def response(self, omega: Array, period: float) -> Array:
        """c, from position to minus the acceleration asked for."""
        w, z, decay = self.bandwidth, np.exp(1j * omega * period), math.exp(-self.h * period)
        velocity = (1 - decay) / period * (z - 1) / (z - decay)
        if self.notch:
            velocity = velocity * self.notch.response(z, period)
        spring = w * w * (1 + self.integral * w * period * z / (z - 1))
        return spring + 2 * self.damping * w * velocity


class Chooser:
    def __init__(
        self,
        arm: Arm,
        limits: Limits,
        pose: Array,
        period: float,
        response: Response,
        dynamics: Dynamics,
        held: Array,
    ) -> None:
        """`arm` has the armature and payload that were found; `held` is kb."""
        drive, inertia = dynamics.drive, arm.inertia(pose)
        omega, self._period = np.geomspace(1.5, 0.9 * math.pi / period, 600), period
        self._resonances = drive.resonances(inertia)[:1]

        def loci(cases: list[tuple[Array, Drive]]) -> tuple[Array, Array]:
            responses = [h @ modelled(d, h, omega, dynamics.delay, period) for h, d in cases]
            return omega, np.hstack([np.linalg.eigvals(each) for each in responses])

        springs = [replace(drive, stiffness=drive.stiffness * scale) for scale in (0.85, 1.15)]
        cases = (
            (response.omega, np.linalg.eigvals(inertia @ response.matrix)),
            loci([(inertia, drive)]),
            loci([(arm.inertia(q), drive) for q in arm.sample_poses(8)]),
            loci([(inertia, other) for other in springs]),
            loci([(inertia, drive.stuck(held))]),
            loci([(inertia - payload_inertia(arm, pose), drive)]),
        )
        self._loci = dict(zip(MARGINS, cases, strict=True))
        self._noise = np.linalg.norm(inertia * response.noise, axis=1)
        self._limits, self._lag = limits, (dynamics.delay + 1) * period

    def margins(self, feedback: Feedback) -> dict[str, float]:
        return {case: self._margin(feedback, case) for case in MARGINS}

    def noise(self, feedback: Feedback) -> Array:
        """RMS of each command."""
        omega = np.linspace(0.02, 1.0, 50) * math.pi / self._period
        return self._noise * np.sqrt(np.mean(np.abs(feedback.response(omega, self._period)) ** 2))

    def best(self) -> Feedback:
        notches = [
            Notch(place * resonance, width, depth)
            for resonance in self._resonances
            for place, width, depth in _NOTCHES
            if place * resonance < 0.6 * math.pi / self._period
        ]
        plain = self._stiffest([None], 0.0)
        best = self._stiffest(notches, _NOTCH_WORTH * plain.bandwidth if plain else 0.0) or plain
        if best is None:
            raise RobotImError("no feedback has a safe margin on the response that was measured")
        return best

    def safe_command(self) -> float | None:
        """The safe command's w, if its usual one lacks half of any margin. It has no notch."""

        def stable(w: float) -> bool:
            feedback = Feedback(w, FILTER * w, None, damping=1.0, integral=0.0)
            return all(self._margin(feedback, case) >= MARGINS[case] / 2 for case in MARGINS)

        ladder = (most_bandwidth(self._lag) * np.geomspace(0.2, 1.0, 25)).tolist()
        safe = list(itertools.takewhile(stable, ladder)) or ladder[:1]
        return None if safe == ladder else safe[-1]

    def _stiffest(self, notches: list[Notch] | list[None], to_beat: float) -> Feedback | None:
        best = None
        for notch, ratio in itertools.product(notches, _FILTERS):
            ladder = [Feedback(w, ratio * w, notch) for w in _BANDWIDTHS.tolist()]
            better = [rung for rung in ladder if rung.bandwidth > to_beat]
            # Far past the edge of stability the loci are clear of -1 again, so climb from below.
            if better and self._safe(better[0]):
                safe = list(itertools.takewhile(self._safe, ladder))
                if safe and safe[-1].bandwidth > to_beat:
                    best, to_beat = safe[-1], safe[-1].bandwidth
        return best

    def _safe(self, feedback: Feedback) -> bool:
        limits = self._limits
        allowed = np.minimum(_NOISIEST * limits.effort, limits.effort_rate * self._period / 4)
        return bool((self.noise(feedback) <= allowed).all()) and all(
            self._margin(feedback, case) >= least for case, least in MARGINS.items()
        )

    def _margin(self, feedback: Feedback, case: str) -> float:
        omega, loci = self._loci[case]
        return float(np.abs(1 + feedback.response(omega, self._period)[:, None] * loci).min())
