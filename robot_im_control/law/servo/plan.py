"""All that live tuning can change under `command_interface: position`."""

from dataclasses import dataclass

from robot_im_control.arrays import Array
from robot_im_control.law.adaptation import AdaptationPlan
from robot_im_control.law.servo.feedforward import ServoModel
from robot_im_control.law.servo.response import Response
from robot_im_control.law.tones import ToneSet

LEAK = 0.004  # of a tone's rate: how fast it forgets what the servo cannot act on
MOST_PACE = 3.0  # times their rates, at which tones run while they are most of the error


@dataclass(frozen=True)
class ServoPlan:
    """Before calibration it has no model, no response and no tones, and its rates are zero."""

    model: ServoModel | None
    response: Response | None
    tones: ToneSet
    rates: Array  # gamma: at which each tone's error decays, 1/s
    integral_rate: float  # 1/s
    deadband: float  # rad or m
    learn_after: float  # s from activation until the internal models start
    band: float  # relative change of frequency that the check covered
    adaptation: AdaptationPlan | None
    warning: str = ""
