"""The controller as one object. Other rooms use these names, and none of their parts."""

from robot_im_control.controller.controller import Controller
from robot_im_control.controller.mode import Mode
from robot_im_control.controller.status import Status
from robot_im_control.controller.supervisor import Supervisor

__all__ = ["Controller", "Mode", "Status", "Supervisor"]
