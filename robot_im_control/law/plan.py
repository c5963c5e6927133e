"""All that live tuning can change, checked and ready to run."""

from dataclasses import dataclass

from robot_im_control.arrays import Array
from robot_im_control.law.adaptation import AdaptationPlan
from robot_im_control.law.friction import Friction
from robot_im_control.law.gains import Schedule
from robot_im_control.law.tones import ToneSet


@dataclass(frozen=True)
class Plan:
    law: str
    tones: ToneSet
    schedule: Schedule
    lag: float  # s, from a state to the middle of its command's action
    deadband: Array
    friction: Friction | None
    slack: float  # factor on the error limits, for a spring too soft to carry a load within them
    learn_after: float  # s from activation until the internal models start
    band: float  # relative change of frequency that the check covered
    adaptation: AdaptationPlan | None
