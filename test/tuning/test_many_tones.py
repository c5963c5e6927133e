"""Many harmonics, and tones that are left out. `benchmarks.harmonics` has the whole table."""

import math
from dataclasses import replace

import numpy as np
import pytest

from robot_im_control import Controller
from robot_im_control.tuning import links
from robot_im_control.tuning.candidate import Candidate
from robot_im_control.tuning.check import examine
from support import POSE, SIX_AXIS

pytestmark = pytest.mark.filterwarnings("ignore:left out")
Q = np.array(POSE)
SPRUNG = SIX_AXIS | {
    "armature": 0.5,
    "friction": {"viscous": 2.0, "coulomb": 1.0},
    "drive": {"stiffness": 2e4, "damping": 8.0, "torque_hz": 100.0},
    "gains": {"bandwidth_hz": 2.0, "damping": 0.8},
}
ON_MOTORS = SPRUNG | {"drive.encoder": "motor"}


@pytest.mark.slow
def test_harmonics_above_the_resonance_are_left_out_with_a_warning_but_a_few_tones_are_not():
    controller = Controller(SPRUNG | {"tones.fundamental_hz": 3.0, "tones.harmonics": 64})
    with pytest.warns(RuntimeWarning, match=r"left out \d+ tones from .* to 192 Hz"):
        controller.step(Q, 0.0)
    candidate = Candidate(controller.values)
    first = candidate.setup.drive.resonances(candidate.arm.inertia(candidate.nominal))[0] / math.tau
    assert controller.status().tones_hz == pytest.approx(np.arange(3.0, first, 3.0))
    assert "left out" in controller.warning
    assert candidate.plan.left_out in examine(candidate, Q, 0.0).advice
    controller.set_parameters({"tones.harmonics": 1, "tones.joint_hz": [2 * first]})
    assert len(controller.status().tones_hz) == 2 and controller.warning == ""


@pytest.mark.slow
def test_with_encoders_on_the_motors_a_tone_at_the_links_resonance_is_left_out_unless_wanted():
    arm = Candidate(ON_MOTORS).arm
    heaviest = np.linalg.eigvalsh(arm.inertia(arm.nominal_pose()) - 0.5 * np.eye(6))[-1]
    given = ON_MOTORS | {"tones.joint_hz": [2.0, math.sqrt(2e4 / heaviest) / math.tau]}
    plan = Candidate(given).plan
    assert [tone.hz for tone in plan.tones.tones] == [2.0] and "shake the links" in plan.warning
    assert "tones.world_hz" in plan.warning and "tones.leave_out: false" in plan.warning
    assert len(Candidate(given | {"tones.leave_out": False, "gains.b": 0.3}).plan.tones) == 2


def test_motors_that_friction_locks_gain_nothing_from_a_tone():
    loop = Candidate(ON_MOTORS).loop(Q)
    locked = replace(loop, drive=replace(loop.drive, viscous=np.full(6, 1e9)))
    assert links.left_by_cancelling(locked, np.array([10.0, 70.0])) == pytest.approx(1, abs=1e-3)


@pytest.mark.slow
def test_more_harmonics_of_a_sawtooth_cost_nothing_and_lock_on_to_their_fundamental():
    from benchmarks.harmonics import locking, under_sawtooth

    none, twelve, all_ = (under_sawtooth("ur5", count) for count in (0, 12, 64))
    assert twelve < none / 6 and all_ < 1.2 * twelve
    ripple, error = locking("ur5", 1.02)
    assert error < 3e-3 and ripple < none / 3
