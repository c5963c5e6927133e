"""The tones' present frequencies: as configured, scaled by a measured fundamental, and adapted."""

from collections.abc import Callable

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.adaptation import Adaptation, LawMotion
from robot_im_control.law.law import Law
from robot_im_control.law.plan import Plan
from robot_im_control.law.servo.plan import ServoPlan
from robot_im_control.law.servo.tones import ToneModels

_CALM = 0.3  # s without a move or saturation before adaptation resumes


class Frequencies:
    """Keeps one law's frequencies within the band that the stability check has covered."""

    def __init__(
        self, plan: Plan | ServoPlan, law: Law | ToneModels, old: "Frequencies | None"
    ) -> None:
        self._plan, self._law, self._fundamental = plan, law, 1.0
        self._in_family = np.array([tone.harmonic > 0 for tone in plan.tones.tones], dtype=bool)
        self._calm: float = old._calm if old else 0.0
        self._since_adapted: float = old._since_adapted if old else 0.0
        self._adaptation: Adaptation | None = None
        if plan.adaptation:
            known = old._adaptation if old else None
            self._adaptation = Adaptation(plan.tones, plan.adaptation, known)
            self._motion: Callable[[], Array] = (
                LawMotion(law, plan.adaptation) if isinstance(law, Law) else law.motion
            )
        self._apply()

    def scale_fundamental(self, scale: float) -> None:
        """Move the harmonics with a measured fundamental."""
        if scale != self._fundamental:
            self._fundamental = scale
            self._apply()

    def disturb(self) -> None:
        """The models' states have been pushed by something other than their tones."""
        self._calm = 0.0

    def adapt(self, elapsed: float, held: bool) -> None:
        self._calm += elapsed
        if self._adaptation is None:
            return
        self._since_adapted += elapsed
        if self._calm < _CALM or held:
            self._adaptation.pause()
        elif self._since_adapted > self._adaptation.interval:
            self._adaptation.update(self._motion(), self._law.omega, self._since_adapted)
            self._apply()
            self._since_adapted = 0.0

    def _apply(self) -> None:
        scale = np.where(self._in_family, self._fundamental, 1.0)
        if self._adaptation:
            scale *= self._adaptation.ratio[self._adaptation.source_of]
        band = self._plan.band
        self._law.set_omega(self._plan.tones.omega * np.clip(scale, 1 - band, 1 + band))
