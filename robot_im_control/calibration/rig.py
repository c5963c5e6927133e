"""The name by which `controller/` imports `CalibrationError`."""

from robot_im_control.errors import CalibrationError as Surprise

__all__ = ["Surprise"]
