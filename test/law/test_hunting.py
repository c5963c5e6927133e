"""At rest, no joint goes on jumping about its reference."""

import numpy as np
import pytest

from benchmarks.drives import DRIVES
from benchmarks.servo.plant import SERVOS
from benchmarks.servo.trials import calibrated
from benchmarks.worn import CASES, MOVE, after_move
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
    assert acting_after(1.0, -1.0, -2.0, -1.0, -0.01)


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
def test_so_do_those_of_a_servo_that_has_no_integral_of_its_own():
    """Its wrist hunts by 2.3 mrad without the dead band."""
    raw = DRIVES["ur5_raw"]
    rig = calibrated(SERVOS["ur5_slow"].but(coulomb=raw.coulomb, stiction=raw.stiction))
    error, _, joint = after_move(rig, MOVE, 14.0)
    assert error < 100e-6 and joint < 0.2e-3
