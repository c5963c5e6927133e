"""With encoders on the motors, the design and `check` judge the links."""

import math

import numpy as np
import pytest

from benchmarks import declaring
from robot_im_control.tuning import links
from robot_im_control.tuning.candidate import Candidate
from robot_im_control.tuning.check import examine
from robot_im_control.tuning.drive import Drive
from support import POSE, SIX_AXIS

pytestmark = pytest.mark.filterwarnings("ignore:left out")
Q = np.array(POSE)
ON_MOTORS = SIX_AXIS | {
    "armature": 0.5,
    "friction": {"viscous": 2.0, "coulomb": 1.0},
    "drive": {"stiffness": 2e4, "damping": 8.0, "torque_hz": 100.0, "encoder": "motor"},
    "gains": {"bandwidth_hz": 2.0, "damping": 0.8},
}


def kept(given):
    plan = Candidate(ON_MOTORS | given).plan
    return [tone.hz for tone in plan.tones.tones], plan.left_out


def resonance_hz():
    candidate = Candidate(ON_MOTORS)
    inertia = candidate.arm.inertia(candidate.nominal)
    return links.locked_resonance(candidate.setup.drive, inertia) / math.tau


def test_a_link_on_a_locked_motor_is_one_mass_on_a_spring():
    drive = Drive(*np.array([[2.0], [0.0], [600.0], [0.0]]))
    assert links.locked_resonance(drive, np.array([[5.0]])) == pytest.approx(math.sqrt(600 / 3))


@pytest.mark.slow
def test_an_imus_tone_is_kept_unless_the_links_move_against_the_motors():
    below, above = 0.9 * resonance_hz(), 1.1 * resonance_hz()
    assert kept({"tones.joint_hz": [below]})[0] == []
    tones, why = kept({"tones.world_hz": [below, above]})
    assert tones == [below] and "run away" in why and "shake the links" not in why


@pytest.mark.slow
def test_backlash_lowers_the_highest_tone_that_is_kept():
    given = {"tones.joint_hz": (resonance_hz() * np.arange(0.3, 0.8, 0.08)).tolist()}
    assert 0 < len(kept(given | {"drive.backlash": 1e-3})[0]) < len(kept(given)[0])


@pytest.mark.slow
def test_check_says_what_is_measured_and_what_is_inferred():
    given = ON_MOTORS | {"tones.joint_hz": [2.0, resonance_hz()], "tones.leave_out": False}
    found = examine(plain := Candidate(given), Q, 0.0)
    bent = plain.arm.tool(Q - plain.arm.gravity(Q) / 2e4)[0].translation.copy()
    sag = f"a sag of {1e3 * np.linalg.norm(bent - plain.arm.tool(Q)[0].translation):.2g} mm"
    said, advice = "\n".join(found.lines), "\n".join(found.advice)
    assert "Only their angles are measured" in said and f"not made up for: {sag}" in said
    assert "set drive.compensate_sag" in advice
    assert advice.count("at the motors moves the tool") == 1 and "cancelling 2 Hz" not in advice
    found = examine(Candidate(ON_MOTORS | {"drive.compensate_sag": True}), Q, 0.0)
    assert f"and made up for: {sag}" in "\n".join(found.lines)
    assert "compensate_sag" not in "\n".join(found.advice)


@pytest.mark.slow
@pytest.mark.parametrize(("variant", "hz"), [("hidden", 6.0), ("backlash", 4.0)])
def test_a_tone_that_is_kept_makes_the_true_tool_stiller(variant, hz):
    told = declaring.rig_for("ur5", "motor", variant, {"tones.joint_hz": [hz]})
    untold = declaring.rig_for("ur5", "motor", variant, {})
    assert declaring.motion(told, hz, 6.0) < 0.7 * declaring.motion(untold, hz, 3.0)


@pytest.mark.slow
def test_with_encoders_on_the_links_more_backlash_leaves_out_lower_tones():
    given = {"drive.encoder": "link", "tones.joint_hz": [1.5, 12.0]}
    assert kept(given | {"drive.backlash": 3e-5}) == ([1.5, 12.0], "")
    tones, why = kept(given | {"drive.backlash": 1.5e-3})
    assert tones == [1.5] and "left out 12 Hz" in why and "drive.backlash" in why
