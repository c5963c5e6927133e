"""What a servo's calibration has found."""

from dataclasses import dataclass

from robot_im_control.settings.parameter import Values


@dataclass(frozen=True)
class ServoResult:
    """Plain numbers and text, so that it travels as JSON. Lists have one entry a joint."""

    parameters: Values
    joints: list[str]
    bandwidth_hz: list[float | None]  # where its gain falls below 0.71; None if beyond the table
    misfit: list[float]  # rad or m, RMS: what the feedforward leaves unexplained of the sway
    notes: list[str]
