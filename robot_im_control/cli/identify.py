"""`robot-im identify`: the tones in a recording of joint positions."""

from __future__ import annotations

import argparse
import io
import itertools
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from robot_im_control.errors import RobotImError

if TYPE_CHECKING:
    from robot_im_control.arrays import Array
    from robot_im_control.identify.recording.store import Recording

HELP = "Find the disturbance's tones in a bag or a table of joint positions."

MAX_TONES = 16
_PROGRESS_S = 3.0
_SNIPPET, _PLOT = "tones.yaml", "spectrum.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording",
        type=Path,
        metavar="RECORDING",
        help="a bag's folder or file, a run's folder, a table, or echoed messages",
    )
    parser.add_argument("--topic", help="the JointState topic, if there are several")
    parser.add_argument(
        "--columns",
        metavar="PATTERN",
        help="the columns or joints to use: names, globs such as 'actual_q_*', a regular "
        "expression, or numbers such as 2-7, with commas between them",
    )
    parser.add_argument(
        "--rate", type=float, metavar="HZ", help="take the samples as evenly spaced at this rate"
    )
    parser.add_argument("--time-column", metavar="NAME", help="the time column's name or number")
    parser.add_argument(
        "--time-unit", choices=("s", "ms", "us", "ns"), help="the unit of the time column"
    )
    parser.add_argument("--min-hz", type=float, metavar="HZ", help="ignore tones below this")
    parser.add_argument("--max-hz", type=float, metavar="HZ", help="ignore tones above this")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help=f"folder for {_SNIPPET} and {_PLOT} (default: a new one under runs/)",
    )


def run(args: argparse.Namespace) -> int:
    from robot_im_control.identify.recording.choices import Choices
    from robot_im_control.identify.recording.read import read_recording
    from robot_im_control.identify.spectrum.plot import plot_spectrum
    from robot_im_control.identify.spectrum.tones import analyse, check_band
    from robot_im_control.identify.summary import counted, overview, snippet, tone_table

    check_band(args.min_hz, args.max_hz)
    if args.out is not None:
        _check_free(args.out)
    choices = Choices(args.topic, args.columns, args.rate, args.time_column, args.time_unit)
    recording = read_recording(args.recording, choices, _progress("read"))
    analysis = analyse(_channels(recording), args.min_hz, args.max_hz)
    tones = sorted(analysis.tones[:MAX_TONES], key=lambda tone: tone.hz)
    lines = overview(recording, analysis, args.min_hz, args.max_hz)
    if len(analysis.tones) > MAX_TONES:
        lines.append(f"Note: these are the {MAX_TONES} largest of {len(analysis.tones)} tones")
    _say("\n".join([*lines, "", *tone_table(tones, recording.joints), ""]))

    title = f"{args.recording}: {counted(len(tones), 'tone') if tones else 'no tones'}"
    picture = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        names = [_printable(name) for name in recording.joints]
        figure = plot_spectrum(_printable(title), names, analysis.spectra, tones, analysis.products)
        figure.savefig(picture, format="png")
    files = {_PLOT: picture.getvalue()}
    # ROS cannot load an empty list, so no tones means no snippet.
    if tones:
        files[_SNIPPET] = snippet(tones).encode()
    _write(args.out, args.recording, files)
    return 0


def _progress(done: str) -> Callable[[float], None]:
    """Say every few seconds how far long work has come."""
    shown = time.monotonic()

    def show(part: float) -> None:
        nonlocal shown
        if time.monotonic() - shown >= _PROGRESS_S:
            shown = time.monotonic()
            print(f"{part:.0%} {done}", file=sys.stderr)

    return show


def _channels(recording: Recording) -> Iterator[tuple[Array, Array]]:
    show = _progress("searched")
    for index, channel in enumerate(recording.channels()):
        show(index / len(recording.joints))
        yield channel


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


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)


def _say(text: str) -> None:
    """Print names from a user's file, whatever they hold and whatever the terminal can show."""
    encoding = sys.stdout.encoding or "utf-8"
    print(_printable(text).encode(encoding, "replace").decode(encoding))
