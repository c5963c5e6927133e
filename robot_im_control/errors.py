"""The package's exceptions and the wording that its messages share."""

import difflib
from collections.abc import Iterable


class RobotImError(Exception):
    """Input that cannot be used. The message is complete and meant for the user."""


class UnstableError(RobotImError):
    """The sampled loop would be unstable with these settings."""


class CalibrationError(RobotImError):
    """A calibration has ended without a result. The message is the cause."""

    def __init__(self, cause: str, miswired: bool = False) -> None:
        super().__init__(cause)
        self.miswired = miswired  # so feedback of any kind would drive the arm away


def unknown_name(kind: str, name: str, valid: Iterable[str], listed: bool = True) -> RobotImError:
    """Build the error for a misspelled name, with the nearest valid one and, if wanted, all."""
    names = list(valid)
    text = f"unknown {kind} '{name}'."
    nearest = difflib.get_close_matches(name, names, n=1, cutoff=0.6 if listed else 0.0)
    if nearest:
        text += f" Did you mean '{nearest[0]}'?"
    if listed:
        text += f" Valid names: {', '.join(names)}"
    return RobotImError(text)
