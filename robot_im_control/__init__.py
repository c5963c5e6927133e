"""Holds a robot arm's tool still under periodic disturbances, from joint positions alone."""

from typing import TYPE_CHECKING, Any

from robot_im_control.errors import RobotImError

if TYPE_CHECKING:
    from robot_im_control.controller import Controller

__all__ = ["Controller", "RobotImError"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that our executables can set up BLAS before NumPy loads it.
    if name == "Controller":
        from robot_im_control.controller import Controller

        return Controller
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
