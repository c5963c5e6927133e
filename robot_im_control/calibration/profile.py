"""The file that `robot-im calibrate` writes: the user's own, with what was found laid over it."""

import textwrap
from pathlib import Path

from robot_im_control.calibration.report import findings, uncertainties
from robot_im_control.calibration.results import AnyResult
from robot_im_control.settings.declared import CONTROLLER
from robot_im_control.settings.files import Sections, format_sections, portable

_TONES = 'The frequencies to cancel, in Hz, as in [1.5, 4.0]. "" is none.'


def calibrated_file(sections: Sections, result: AnyResult, folder: Path | None) -> str:
    """The text of a file in `folder`."""
    found = result.parameters
    kept = {name: value for name, value in sections[CONTROLLER.node].items() if name not in found}
    chosen = kept | {name: value for name, value in found.items() if value != ""}
    chosen["tones.joint_hz"] = chosen.pop("tones.joint_hz", [])  # last, where it is easily found
    header = ["Written by robot-im calibrate.", *findings(result)]
    header += [f"Warning: {note}." for note in result.notes]
    lines = "".join(f"# {line}\n" for text in header for line in textwrap.wrap(text, 96))
    body = sections | {CONTROLLER.node: chosen}
    filled = {node: portable(part, folder) for node, part in body.items() if part}
    return lines + format_sections(filled, uncertainties(result) | {"tones.joint_hz": _TONES})
