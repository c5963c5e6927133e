"""All that live tuning can change, checked and ready to run."""

import math
from dataclasses import dataclass

from robot_im_control.arrays import Array
from robot_im_control.law.adaptation import AdaptationPlan
from robot_im_control.law.gains import Gains, Schedule
from robot_im_control.law.swing import Swing
from robot_im_control.law.tones import ToneSet
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.friction import Friction
from robot_im_control.robot.payload import gain_inertia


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
    payload_gain: float = math.inf  # the most by which a payload raises gains, in any direction
    friction_band: float = 0.0  # the share by which friction may be adapted
    swing: Swing | None = None  # of the motors, where their friction is to be made up for
    left_out: str = ""  # which of the configured tones are not in `tones`, and why
    payload_risk: str = ""  # what happens if the payload leaves, where that is unstable

    @property
    def warning(self) -> str:
        return "; ".join(filter(None, [self.left_out, self.payload_risk]))

    def gains(self, arm: Arm, q: Array) -> Gains:
        """At a pose, for the payload that `arm` has."""
        laden = arm.inertia(q) if arm.payload[0] else None
        return self.schedule.at(gain_inertia(arm, q, self.payload_gain), arm.tool(q)[1], laden)
