"""Puts into words what was read from a recording and what was found in it."""

import math

from robot_im_control.errors import RobotImError
from robot_im_control.identify.recording.choices import listing
from robot_im_control.identify.recording.store import Recording
from robot_im_control.identify.spectrum.found import Analysis, FoundTone
from robot_im_control.identify.spectrum.lines import MIN_CYCLES
from robot_im_control.identify.spectrum.samples import MIN_SAMPLES
from robot_im_control.identify.spectrum.skips import Skips

_STILL = 0.4


def overview(
    recording: Recording, analysis: Analysis, min_hz: float | None, max_hz: float | None
) -> list[str]:
    """Say what was read and searched. Raise if that was too little for "no tones" to be true."""

    pairs = list(zip(recording.joints, analysis.spectra, strict=True))
    moving = [spectrum for _, spectrum in pairs if len(spectrum.hz)]
    main = max(moving or analysis.spectra, key=lambda s: (s.analysed_s > 0, s.samples))
    if not main.analysed_s:
        raise RobotImError(
            f"{recording.path} is too short: it needs {MIN_SAMPLES} samples in a row at distinct "
            f"times, and has {main.samples} in all. If its times are unset, give --rate."
        )
    lines = [
        f"Read {counted(len(pairs), 'joint')} from {recording.source}: "
        f"{main.samples} samples over {main.recorded_s:.1f} s.",
        f"Columns used: {', '.join(recording.columns)}",
    ]
    if not all(any(name in column for column in recording.columns) for name in recording.joints):
        lines.append(f"Joints: {', '.join(recording.joints)}")
    lines.append(f"Time: {'; '.join(recording.clocks())}")
    if recording.dropped:
        lines.append(f"Dropped: {listing(recording.dropped)}")
    notes = list(recording.notes)
    if moving:
        lowest = MIN_CYCLES * min(spectrum.hz[1] for spectrum in moving)
        highest = max(spectrum.hz[-1] for spectrum in moving)
        low, high = max(lowest, min_hz or 0.0), min(highest, max_hz or math.inf)
        if low >= high:
            raise RobotImError(
                f"{recording.path} shows only {lowest:.3g} to {highest:.3g} Hz, which lies outside "
                "the band of --min-hz and --max-hz"
            )
        lines.append(f"Searched {low:.3g} to {high:.4g} Hz.")
    if (lost := max(s.recorded_s - s.analysed_s for s in moving or [main])) > 0.1:
        notes.append(f"left out up to {lost:.1f} s of long gaps and transients")
    if still := [name for name, s in pairs if s.analysed_s and not len(s.hz)]:
        notes.append(f"constant: {', '.join(still)}")
    if scarce := [name for name, s in pairs if not s.analysed_s]:
        notes.append(f"too few samples: {', '.join(scarce)}")
    return lines + [f"Note: {note}" for note in notes + _doubts(recording, analysis)]


def _doubts(recording: Recording, analysis: Analysis) -> list[str]:
    """What the search mended or set aside."""
    notes = []
    pairs = list(zip(recording.joints, analysis.spectra, strict=True))
    if held := [spectrum for _, spectrum in pairs if spectrum.repeats > 1.01]:
        most = max(held, key=lambda spectrum: spectrum.samples)
        notes.append(
            f"values repeat in {1 - 1 / most.repeats:.0%} of the samples, so only the new ones "
            f"were used: {most.samples / (most.recorded_s or math.inf):.0f} a second"
        )
    if any(spectrum.restamped for _, spectrum in pairs):
        notes.append("the motion shows that the stamps jitter, so they were evened out")
    if gapped := [spectrum.skips for _, spectrum in pairs if spectrum.skips]:
        notes.append(_skipped(gapped[0]))
    if analysis.products:
        found = sorted(analysis.products[:12], key=lambda tone: tone.hz)
        notes.append(
            f"left out {counted(len(analysis.products), 'line')} that the arm itself "
            f"makes from the tones, such as {', '.join(f'{tone.hz:.4g}' for tone in found)} Hz"
        )
    travel, name = max((spectrum.travel, name) for name, spectrum in pairs)
    if analysis.tones and travel > _STILL:
        notes.append(
            f"{name} moved by {travel:.2g}. If the arm did not hold a pose, its own motion, its "
            "gears' ripple or its sampling may be among the tones"
        )
    return notes


def _skipped(skips: Skips) -> str:
    return (
        f"one step in every {skips.period:.3g} is {skips.size:g} times as large as the others, so "
        f"the logger missed samples there. The file was taken to hold {skips.rate:.4g} samples a "
        "second. If that is the arm's own rate, all frequencies are too high: give --rate "
        f"{skips.rate * skips.kept:.5g}"
    )


def tone_table(tones: list[FoundTone], joints: list[str]) -> list[str]:
    if not tones:
        return ["Found no tones: nothing periodic stands out from the noise."]
    lines = [f"{'Hz':>12} {'+/- Hz':>9} {'amplitude':>10} {'SNR dB':>7} {'seen':>6}  largest on"]
    for tone in tones:
        lines.append(
            f"{_hz(tone):>12} {tone.hz_uncertainty:>9.2g} {tone.amplitude:>10.2e} "
            f"{tone.snr_db:>7.0f} {tone.share:>6.0%}  {joints[tone.channel]}"
        )
    if any(tone.hz_uncertainty > 1e-3 * tone.hz for tone in tones):
        lines.append("Some tones drift or are uncertain by over 0.1 %: consider tones.adapt.")
    return lines


def _hz(tone: FoundTone) -> str:
    """Six figures, always with a point and never an exponent, so that ROS reads a float."""
    return f"{tone.hz:.{max(1, 5 - math.floor(math.log10(tone.hz * (1 + 1e-6))))}f}"


def snippet(tones: list[FoundTone]) -> str:
    return (
        "# Found by robot-im identify. Copy these into a profile, then run robot-im check on it.\n"
        "/**/im_controller:\n"
        "  ros__parameters:\n"
        "    tones:\n"
        f"      joint_hz: [{', '.join(map(_hz, tones))}]\n"
    )


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
