"""Draws each joint's amplitude spectrum with the tones that were found."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter

from robot_im_control.arrays import Array
from robot_im_control.identify.spectrum.found import ChannelSpectrum, FoundTone

_MAX_CURVES = 10
_POINTS = 1200


def plot_spectrum(
    title: str,
    names: Sequence[str],
    spectra: Sequence[ChannelSpectrum],
    tones: Sequence[FoundTone],
    products: Sequence[FoundTone] = (),
) -> Figure:
    """Plot the joints that move: those with the tones, and the liveliest others up to ten."""
    figure = Figure(figsize=(11, 5.5), dpi=110, layout="constrained")
    axes = figure.subplots()
    moving = [index for index, spectrum in enumerate(spectra) if spectrum.amplitude[2:].any()]
    toned = {tone.channel for tone in tones}
    moving.sort(key=lambda index: (index not in toned, -spectra[index].amplitude.max()))
    shown = sorted(moving[: max(_MAX_CURVES, len(toned))])
    curves = [axes.loglog(*_outline(spectra[index]), linewidth=0.8)[0] for index in shown]
    if curves:
        sizes = [tone.amplitude for tone in tones]
        top = max([*(spectra[index].amplitude.max() for index in shown), *sizes])
        bottom = min([top * 1e-6, *(size / 100 for size in sizes)])
        axes.set_ylim(max(axes.get_ylim()[0], bottom), top * 10)
        axes.margins(x=0)
        axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
        labels = [_shorten(names[index], 32) for index in shown]
        # Labels are set afterwards, as a legend drops those that start with an underscore.
        legend = axes.legend(curves, ["joint"] * len(curves), loc=(1.01, 0), frameon=False)
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set(text=label, parse_math=False)
    else:
        axes.text(0.5, 0.5, "No joint moves", ha="center", transform=axes.transAxes)
    if products:
        hz, sizes = [line.hz for line in products], [line.amplitude for line in products]
        axes.plot(hz, sizes, "x", color="gray", markersize=5)
        axes.text(
            0.99,
            0.97,
            "x  the arm's own",
            color="gray",
            ha="right",
            va="top",
            transform=axes.transAxes,
        )
    for tone in tones:
        axes.errorbar(tone.hz, tone.amplitude, xerr=tone.hz_uncertainty, fmt="ko", markersize=4)
        axes.annotate(
            f"{tone.hz:.4g} Hz",
            (tone.hz, tone.amplitude),
            xytext=(0, 6),
            textcoords="offset points",
            ha="center",
            va="bottom",
            rotation=90 if len(tones) > 4 else 0,
            fontsize=9,
        )
    axes.set_title(_shorten(title, 90), parse_math=False)
    axes.set(xlabel="Frequency (Hz)", ylabel="Amplitude (the recording's unit: rad or m)")
    axes.grid(which="both", alpha=0.2)
    return figure


def _outline(spectrum: ChannelSpectrum) -> tuple[Array, Array]:
    """Thin a spectrum to the highest point of each sliver, so that no peak is lost."""
    starts = np.unique(np.geomspace(2, len(spectrum.hz) - 1, _POINTS).astype(int))
    return spectrum.hz[starts], np.maximum.reduceat(spectrum.amplitude, starts)


def _shorten(text: str, length: int) -> str:
    return text if len(text) <= length else "..." + text[3 - length :]
