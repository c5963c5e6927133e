"""`robot-im identify`: the tones in a recording of joint positions."""

from __future__ import annotations

import argparse
import io
import itertools
import math
import os
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from robot_im_control.errors import RobotImError

if TYPE_CHECKING:
    from robot_im_control.identify.recording.store import Recording
    from robot_im_control.identify.spectrum.tones import Analysis, FoundTone

HELP = "Find the disturbance's tones in a rosbag2 recording or a CSV file of joint positions."

MAX_TONES = 16
_SNIPPET, _PLOT = "tones.yaml", "spectrum.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording",
        type=Path,
        metavar="RECORDING",
        help="a bag's folder, an .mcap or .db3 file, a run's folder, or a CSV file",
    )
    parser.add_argument("--topic", help="the JointState topic, if there are several")
    parser.add_argument("--min-hz", type=float, metavar="HZ", help="ignore tones below this")
    parser.add_argument("--max-hz", type=float, metavar="HZ", help="ignore tones above this")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help=f"folder for {_SNIPPET} and {_PLOT} (default: a new one under runs/)",
    )


def run(args: argparse.Namespace) -> int:
    from robot_im_control.identify.recording.read import read_recording
    from robot_im_control.identify.spectrum.plot import plot_spectrum
    from robot_im_control.identify.spectrum.tones import analyse, check_band

    check_band(args.min_hz, args.max_hz)
    if args.out is not None:
        _check_free(args.out)
    recording = read_recording(args.recording, args.topic)
    analysis = analyse(recording.channels(), args.min_hz, args.max_hz)
    tones = sorted(analysis.tones[:MAX_TONES], key=lambda tone: tone.hz)
    lines = _overview(recording, analysis, args.min_hz, args.max_hz)
    lines += ["", *_table(tones, recording.joints), ""]
    _say("\n".join(lines))

    title = f"{args.recording}: {_count(len(tones), 'tone') if tones else 'no tones'}"
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        names = [_printable(name) for name in recording.joints]
        figure = plot_spectrum(_printable(title), names, analysis.spectra, tones)
        figure.savefig(picture, format="png")
    files = {_PLOT: picture.getvalue()}
    # ROS cannot load an empty list, so no tones means no snippet.
    if tones:
        files[_SNIPPET] = _snippet(tones).encode()
    _write(args.out, args.recording, files)
    return 0


def _overview(
    recording: Recording, analysis: Analysis, min_hz: float | None, max_hz: float | None
) -> list[str]:
    """Say what was read and searched. Raise if that was too little for "no tones" to be true."""
    from robot_im_control.identify.spectrum.lines import MIN_CYCLES
    from robot_im_control.identify.spectrum.samples import MIN_SAMPLES

    pairs = list(zip(recording.joints, analysis.spectra, strict=True))
    moving = [spectrum for _, spectrum in pairs if len(spectrum.hz)]
    main = max(moving or analysis.spectra, key=lambda s: (s.analysed_s > 0, s.samples))
    if not main.analysed_s:
        raise RobotImError(
            f"{recording.path} is too short: it needs {MIN_SAMPLES} samples in a row at distinct "
            f"times, and has {main.samples} in all"
        )
    lines = [
        f"Read {_count(len(pairs), 'joint')} from {recording.source}: "
        f"{main.samples} samples over {main.recorded_s:.1f} s."
    ]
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
        if highest < 0.5:
            notes.append("times were read as seconds; for another unit, name the column time_ms")
    if (lost := max(s.recorded_s - s.analysed_s for s in moving or [main])) > 0.1:
        notes.append(f"left out up to {lost:.1f} s of long gaps and transients")
    if still := [name for name, s in pairs if s.analysed_s and not len(s.hz)]:
        notes.append(f"constant: {', '.join(still)}")
    if scarce := [name for name, s in pairs if not s.analysed_s]:
        notes.append(f"too few samples: {', '.join(scarce)}")
    if len(analysis.tones) > MAX_TONES:
        notes.append(f"these are the {MAX_TONES} largest of {len(analysis.tones)} tones")
    return lines + [f"Note: {note}" for note in notes]


def _table(tones: list[FoundTone], joints: list[str]) -> list[str]:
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


def _snippet(tones: list[FoundTone]) -> str:
    return (
        "# Found by robot-im identify. Copy these into a profile, then run robot-im check on it.\n"
        "/**/im_controller:\n"
        "  ros__parameters:\n"
        "    tones:\n"
        f"      joint_hz: [{', '.join(map(_hz, tones))}]\n"
    )


def _check_free(folder: Path) -> None:
    if os.path.exists(folder) and not os.path.isdir(folder):
        raise RobotImError(f"--out must be a folder, but {folder} is a file")
    for name in (_SNIPPET, _PLOT):
        if os.path.lexists(folder / name):
            raise RobotImError(
                f"{folder / name} exists already. Remove it or choose another --out."
            )


def _write(folder: Path | None, recording: Path, files: dict[str, bytes]) -> None:
    if folder is None:
        name = f"identify-{recording.absolute().stem[:100]}"
        numbered = (f"{name}-{number}" for number in itertools.count(2))
        options = (Path("runs", option) for option in itertools.chain([name], numbered))
        folder = next(option for option in options if not os.path.lexists(option))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            with (folder / name).open("xb") as stream:
                stream.write(content)
            _say(f"Wrote {folder / name}")
    except OSError as error:
        raise RobotImError(
            f"cannot write to {folder}: {error.strerror}. Choose another folder with --out."
        ) from None


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)


def _say(text: str) -> None:
    """Print names from a user's file, whatever they hold and whatever the terminal can show."""
    encoding = sys.stdout.encoding or "utf-8"
    print(_printable(text).encode(encoding, "replace").decode(encoding))
