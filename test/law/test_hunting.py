"""At rest, no joint goes on jumping about its reference."""

import numpy as np
import pytest

from benchmarks.arms import TONES
from benchmarks.calibration import after_a_move
from benchmarks.drives import DRIVES
from benchmarks.servo.plant import SERVOS
from benchmarks.servo.trials import calibrated
from benchmarks.worn import CASES, MOVE, after_move, under_tones
from robot_im_control.law.backlash import DeadZone
from robot_im_control.law.deadband import Deadband

YES, NO = np.array([True]), np.array([False])


def acting_after(*errors, deadband=None):
    deadband = deadband or Deadband(1)
    for error in errors:
        deadband.review(np.array([error]), YES, NO)
    return bool(deadband.acting[0])


def test_a_joint_that_jumps_over_its_reference_stays_there():
    assert acting_after(1.0) and not acting_after(1.0, -1.0) and not acting_after(1.0, -2.0)
    assert acting_after(0.1, -2.0) and not acting_after(0.1, -2.0, 2.0)


def test_one_that_creeps_up_to_it_answers_the_next_small_load():
    assert acting_after(1.0, 0.1, 0.001, -0.001, 0.01)
    assert acting_after(1.0, 0.1, 0.001, -0.001, 1.0, 0.5, 0.1)


def test_once_beyond_the_band_it_is_brought_all_the_way_back():
    assert acting_after(1.0, -1.0, -2.5, -1.0, -0.01)


def test_motion_closes_the_band_and_a_joint_that_slides_is_always_integrated():
    deadband = Deadband(1)
    assert not acting_after(1.0, -1.0, deadband=deadband)
    deadband.review(np.array([-1.0]), NO, NO)
    assert deadband.acting[0]
    deadband.review(np.array([-1.0]), NO, YES)
    assert acting_after(-1.0, deadband=deadband)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "error", "joint"),
    [("raw", 100e-6, 0.2e-3), ("backlash", 250e-6, 0.2e-3), ("so101", 600e-6, 0.2e-3)],
)
def test_the_true_joints_come_to_rest(case, error, joint):
    """Hunting is by 3.9 mrad on the first arm's wrist, and by an encoder step on the last."""
    found = after_move(CASES[case].rig(), CASES[case].size * MOVE)
    assert found[0] < error and found[1] < 15e-6 and found[2] < joint


@pytest.mark.slow
def test_a_joint_that_creeps_past_its_reference_gets_no_band():
    """With one, it would go on creeping to and fro, by 120 um at the tool."""
    position, _ = after_a_move("ur5_raw", lugre=True, seconds=14)
    assert position[-5:].max() < 20e-6


@pytest.mark.slow
def test_the_joints_of_a_servo_that_has_no_integral_of_its_own_come_to_rest():
    """Its wrist hunts by 2.3 mrad without the dead band."""
    raw = DRIVES["ur5_raw"]
    rig = calibrated(SERVOS["ur5_slow"].but(coulomb=raw.coulomb, stiction=raw.stiction))
    error, _, joint = after_move(rig, MOVE, 14.0)
    assert error < 100e-6 and joint < 0.2e-3


@pytest.mark.slow
def test_links_with_no_damping_in_their_play_only_drift():
    """Without the dead zone, the last joint rattles for ever, at 56 mrad/s."""
    rig = CASES["backlash"].rig()
    rig.plant.drive = rig.plant.drive.but(play_damping=0.0)
    rig.run(0.1)
    rig.controller.set_target((rig.tool + MOVE).tolist())
    rig.run(10.0)
    assert np.abs(rig.run(5.0).v).mean(axis=0).max() < 3e-3 and rig.controller.fault is None


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:left out")
def test_links_that_tones_rattle_are_stilled_and_not_taken_for_an_unstable_loop():
    case = CASES["backlash"]
    assert under_tones(case.rig({"tones.joint_hz": TONES})) < under_tones(case.rig(), 4.0) / 4


def zone_after(swings, weight=0.0, tones=0.0):
    zone, one = DeadZone(np.array([1.0]), np.array([1.0])), np.ones(1)
    for error in [0.0] * 60 + swings:
        zone.review(error * one, 0 * one, weight * one, tones * one, 0.02)
    zone.advance(10.0)
    return zone.ignored(np.array([9.0]))[0]


def test_the_dead_zone_opens_only_for_swings_that_go_on_and_no_wider_than_the_play():
    steady = [0.8, -0.8] * 10
    assert zone_after(steady) == pytest.approx(1.3)
    assert zone_after([0.8 * (-0.6) ** k for k in range(20)]) == 0
    assert zone_after([0.01, -0.01] * 200) < 0.025  # the encoder's noise
    assert zone_after(steady, weight=5.0) == 0 and zone_after(steady, tones=2.0) == 0
