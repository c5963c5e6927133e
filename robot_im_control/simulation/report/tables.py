"""The figures behind the report's lead."""

import math
from typing import Any

import numpy as np

from robot_im_control import page
from robot_im_control.page import Html, number, quantity
from robot_im_control.robot.arm import Arm
from robot_im_control.simulation.exosystem import Tone
from robot_im_control.simulation.report.findings import Findings, Settling, ToneResult
from robot_im_control.simulation.report.phrases import change, seconds, span
from robot_im_control.simulation.report.window import Window

_NEAR = 0.15  # a tone of the controller within this fraction of a disturbance's is shown beside it
_VIEWS = {
    "true": "True, in the world",
    "measured": "Measured by the encoders",
    "reported": "Reported by the controller",
}


def error_tables(found: Findings) -> list[Html]:
    if found.after is None:
        return []
    last = "Up to the fault" if found.events.fault else "After" if found.before else "At the end"
    windows = ({"Before": found.before} if found.before else {}) | {last: found.after}
    parts = [_sizes(found, windows), *_views(found, windows)]
    if found.tone_results:
        parts += _tones(found, windows)
    if found.events.rhythm and found.unit == "m":
        parts += _rhythm(found, found.after)
    if len(found.settlings) > 1:
        rows = [[seconds(s.start), s.cause, _took(s)] for s in found.settlings]
        parts.append(page.table(["At", "Event", f"Error under {_size(found, found.band)}"], rows))
    return parts


def joint_table(arm: Arm, summary: dict[str, Any]) -> Html:
    rows = [[name] for name in arm.joints]
    if summary["peak_effort"]:
        for row, turns, peak, place in zip(
            rows, arm.revolute, summary["peak_effort"], summary["final_position"], strict=True
        ):
            row.append(f"{number(peak)} {'N m' if turns else 'N'}")
            row.append(f"{round(place, 4) + 0.0:.4f} {'rad' if turns else 'm'}")
    what = "effort" if summary["command_interface"] == "position" else "command"
    return page.table(["Joint", f"Peak {what}", "Final position"], rows)


def _size(found: Findings, size: float | str) -> str:
    return size if isinstance(size, str) else quantity(size, found.unit)


def _sizes(found: Findings, windows: dict[str, Window]) -> Html:
    columns = []
    for window in windows.values():
        sizes: dict[str, float | str] = {
            "Time": span(window),
            "Ripple, RMS about the mean": window.ripple if found.shows(window) else "not judged",
            "Mean error": window.offset,
            "RMS error": window.rms,
            "Peak error": window.peak,
        }
        if found.unit == "m" and found.mask[3:].any():
            sizes["Orientation's error, RMS"] = quantity(window.turning, "rad")
        if found.unit == "m" and found.events.follows:
            names = "Tool from reference, RMS", "Reference from target, RMS"
            sizes.update(zip(names, found.reference_errors(window), strict=True))
        columns.append(sizes)
    rows = [[name, *(_size(found, sizes[name]) for sizes in columns)] for name in columns[0]]
    return page.table(["", *windows], rows)


def _views(found: Findings, windows: dict[str, Window]) -> list[Html]:
    views = [found.views[window] for window in windows.values()]
    if not any(each.distinct for each in views):
        return []
    rows = [
        [label, *(" / ".join(_size(found, size) for size in getattr(v, name)) for v in views)]
        for name, label in _VIEWS.items()
    ]
    return [
        page.table(["RMS error / ripple", *windows], rows),
        page.note(
            "Only a simulation knows the true error. The measured one is what the encoders give "
            "through the URDF's kinematics, on a still base. The reported one is the controller's "
            "~/error: that measurement, with whatever the controller infers."
        ),
    ]


def _tones(found: Findings, windows: dict[str, Window]) -> list[Html]:
    rows = [_tone_row(found, result) for result in found.tone_results]
    rests = ["" if w.rest is None else _size(found, w.rest) for w in windows.values()]
    if any(rests):
        rows.append(["Other ripple", *rests])
    return [
        page.table(["Tone", *windows, *(["Change"] if found.before else []), "Model"], rows),
        page.note(
            "A tone's size is the RMS error at its frequency. Its model is the controller's "
            "nearest tone at the end."
        ),
    ]


def _tone_row(found: Findings, result: ToneResult) -> list[str]:
    tone, stop = result.tone, min(found.end, result.tone.stop)
    name = _frequency(tone, stop)
    if tone.start > 0:
        name += f", on at {seconds(tone.start)}"
    if stop < found.end:
        name += f", off at {seconds(stop)}"
    after = _size(found, result.after)
    if result.window is not found.after:
        after += f" ({span(result.window)})"
    hz = tone.hz(stop)
    near = min(found.controller_hz, key=lambda own: abs(own - hz), default=math.inf)
    model = f"{number(near, 4)} Hz" if abs(near - hz) <= _NEAR * hz else "none near"
    if found.before:
        return [
            name,
            _size(found, result.before),
            after,
            change(result.before, result.after),
            model,
        ]
    return [name, after, model]


def _rhythm(found: Findings, after: Window) -> list[Html]:
    rows = []
    for tone, motions in found.events.rhythm.items():
        motion, error = float(np.linalg.norm(motions * found.mask[:3])), after.amplitude(tone)
        sizes = _size(found, motion), _size(found, error)
        rows.append([_frequency(tone, found.end), *sizes, change(motion, error)])
    return [
        page.table(["Target's tone", "Motion", "Error", "Ratio"], rows),
        page.note(f"The target's RMS motion at each frequency, and the error, {span(after)}."),
    ]


def _frequency(tone: Tone, until: float) -> str:
    return " to ".join(dict.fromkeys(number(tone.hz(t), 4) for t in (0.0, until))) + " Hz"


def _took(settling: Settling) -> str:
    if settling.took is None:
        return f"not settled by {seconds(settling.end)}"
    return f"after {number(settling.took)} s" if settling.took else "throughout"
