"""Every parameter of every node, declared once. docs/parameters.md is made from them."""

from robot_im_control.settings.declared.controller import CONTROLLER, WATCHDOG
from robot_im_control.settings.declared.engagement import ENGAGEMENT
from robot_im_control.settings.declared.model import INTERFACE, MODEL
from robot_im_control.settings.declared.safety import REALTIME, SAFETY
from robot_im_control.settings.declared.simulation import DISTURBANCE, PLANT

__all__ = [
    "CONTROLLER",
    "DISTURBANCE",
    "ENGAGEMENT",
    "INTERFACE",
    "MODEL",
    "PLANT",
    "REALTIME",
    "SAFETY",
    "WATCHDOG",
]
