"""How the report writes times and decibels."""

from robot_im_control.page import number
from robot_im_control.simulation.report.window import FLOOR, Window, decibels


def seconds(time: float) -> str:
    return f"{number(round(time, 3), 12)} s"


def span(window: Window) -> str:
    return f"{number(round(window.start, 3), 12)} to {seconds(window.end)}"


def change(before: float | str, after: float | str) -> str:
    """Empty where a size is missing, or both are as good as nothing."""
    if isinstance(before, str) or isinstance(after, str):
        return ""
    if (level := decibels(before, after)) is None:
        return ""
    bound = "beyond " if min(before, after) < FLOOR else ""
    return f"{bound}{round(level, 1) + 0.0:+.1f} dB".replace("-", "\N{MINUS SIGN}")
