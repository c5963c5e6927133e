"""What the controller tells the watchdog is all that the safe command needs."""

import numpy as np
import pytest

from robot_im_control import Controller
from robot_im_control.controller import Supervisor
from robot_im_control.nodes.ros import wire
from robot_im_control.nodes.ros.handover import SETUP, Beat
from robot_im_control.robot.build import build_arm
from robot_im_control.safety.limits import build_limits
from robot_im_control.settings.declared import CONTROLLER
from support import POSE, SIX_AXIS

# These are read to make the limits, or a calibrated servo's model. The safe command needs none.
UNUSED = {f"limits.{a}{b}" for a in ("", "angular_") for b in ("speed", "acceleration")}
UNUSED |= {"servo.lag"}
# It holds the angles that the encoders read, so it need not know where the links have sagged to.
UNUSED |= {"drive.compensate_sag"}


class Noting(dict):
    def __init__(self, values):
        super().__init__(values)
        self.read = set()

    def __getitem__(self, name):
        self.read.add(name)
        return super().__getitem__(name)

    def get(self, name, default=None):
        self.read.add(name)
        return super().get(name, default)


@pytest.mark.parametrize("interface", ["effort", "position"])
def test_each_parameter_of_the_safe_command_is_in_the_setup_or_the_heartbeat(interface):
    values = Noting(CONTROLLER.resolve(SIX_AXIS | {"command_interface": interface}))
    arm = build_arm(values)
    supervisor = Supervisor(values, arm, build_limits(values, arm))
    supervisor.hold()
    for step in range(100):
        supervisor.answer(np.array(POSE, float), step * supervisor.period)
    supervisor.blind()
    needed = values.read & values.keys()  # the arm's builder also asks for the plant's own
    beating = Beat.unpack(Beat.of(1.0, True, supervisor).pack()).live
    fixed = {name for name in needed if any(p.matches(name) and not p.live for p in SETUP)}
    assert needed - fixed - UNUSED == beating.keys()


def test_a_heartbeat_has_the_values_of_the_moment():
    controller = Controller(SIX_AXIS)
    live = {"payload.mass": 1.5, "payload.com": [0.0, 0.1, 0.2]}
    controller.set_parameters(live)
    beat = Beat.unpack(Beat.of(7.0, False, controller.supervisor).pack())
    assert beat[:3] == (7.0, False, True) and beat.load.shape == (6,)
    assert beat.live == live


@pytest.mark.parametrize("numbers", [[], [1.0] * 7, [np.nan] * 19])
def test_what_is_no_heartbeat_is_ignored(numbers):
    assert Beat.unpack(wire.pack_array(np.array(numbers))) is None
