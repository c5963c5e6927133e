"""What a search finds: tones, and the spectra in which they stand."""

from dataclasses import dataclass

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.identify.spectrum.skips import Skips

_STANDS_OUT = 5.0


@dataclass(frozen=True)
class FoundTone:
    """One periodic component of the signals."""

    hz: float
    hz_uncertainty: float
    """One standard deviation: the error of the fit and the tone's own drift together."""
    amplitude: float
    """Zero to peak, in the signals' unit, on the channel where it is largest."""
    snr_db: float
    """Power over that of the noise in one bin, on the channel where it is clearest."""
    channel: int = 0
    """The channel where it is largest."""
    share: float = 1.0
    """The part of the analysed time during which it was seen."""


@dataclass(frozen=True)
class ChannelSpectrum:
    """One channel's amplitude spectrum, averaged over its blocks. Empty if it never moves."""

    hz: Array
    amplitude: Array
    samples: int
    recorded_s: float
    analysed_s: float
    """What is left without long gaps, transients and scraps. Zero if that is too little."""
    repeats: float = 1.0
    """How often each reading was sent, on average."""
    restamped: bool = False
    """Whether the motion showed the stamps to be less even than the sampling."""
    travel: float = 0.0
    """From the least position to the greatest."""
    skips: Skips | None = None
    """The gaps that the motion showed between evenly stamped samples."""

    def line_at(self, hz: float, width_hz: float = 0.0) -> float:
        """The height of the peak at about this frequency, or 0 if none stands out there."""
        if len(self.hz) < 2 or not 0 < hz <= self.hz[-1]:
            return 0.0
        at, half = round(hz / self.hz[1]), 1 + int(width_hz / self.hz[1])
        peak = float(self.amplitude[max(at - half, 0) : at + half + 1].max())
        # Other lines may crowd it, so the background is the lower quartile.
        around = self.amplitude[max(at - 3 * half - 12, 0) : at + 3 * half + 13]
        return peak if peak > _STANDS_OUT * np.percentile(around, 25) else 0.0


@dataclass(frozen=True)
class Analysis:
    """Every tone, the largest first, and a spectrum for each channel."""

    tones: list[FoundTone]
    spectra: list[ChannelSpectrum]
    products: list[FoundTone]
    """The lines that the arm itself makes out of the tones."""
