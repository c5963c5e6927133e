"""A sample of benchmarks.servo: the true tool behind a MuJoCo servo, from the bare URDF."""

import numpy as np
import pytest

from benchmarks.rig import Rig
from benchmarks.servo import trials
from benchmarks.servo.plant import SERVOS, ServoAlone, seeded_servo
from benchmarks.servo.trials import TONES, alone, calibrated, connect, shaken, tones

pytestmark = pytest.mark.slow
SERVO = SERVOS["ur5"].but(rate_hz=100.0, integral=0.0)
TOLD = {"tones.joint_hz": list(TONES)}


@pytest.mark.parametrize("seed", [0, 4, 6, 8])
def test_a_seeded_servo_starts_at_rest_and_holds_a_new_set_point(seed):
    plant = connect(seeded_servo(seed)).plant
    start = plant.q
    assert Rig(ServoAlone(plant), plant).run(0.2).travel < 1e-6
    plant.command = plant.command + 0.02
    assert Rig(ServoAlone(plant), plant).run(1.0).q[-1] == pytest.approx(start + 0.02, abs=6e-3)


def test_calibration_finds_the_lag_and_the_friction():
    found, plant = trials.calibration(SERVO), connect(SERVO).plant
    assert found["servo.lag"] == pytest.approx([SERVO.lag] * 6, abs=5e-4)
    assert found["servo.friction"] == pytest.approx(SERVO.drive.coulomb / plant.stiffness, rel=0.3)


def test_under_tones_it_is_ten_times_stiller_and_a_stale_set_point_holds_the_arm():
    rig = calibrated(SERVO, TOLD)
    assert shaken(rig, 30.0, tones(rig)) < shaken(alone(rig), 6.0, tones(rig)) / 10
    unheld = alone(rig)
    unheld.torque = rig.torque
    assert trials.stale(rig) < 2.5 * unheld.run(3.0).travel  # the last correction, and the shaking


def test_it_is_little_worse_under_broadband_disturbance_or_at_rest():
    rig = calibrated(SERVO, TOLD)
    torque = trials.broadband(rig)
    assert shaken(rig, 8.0, torque) < 1.2 * shaken(alone(rig), 8.0, torque)
    assert trials.error(calibrated(SERVO, TOLD), 6.0) < 5e-6


def test_a_plan_and_a_breathing_target_are_followed():
    assert trials.along_plan(calibrated(SERVO))[0] < 150e-6
    assert trials.after_breath(calibrated(SERVO), 14.0) < 200e-6


def test_engaging_moves_a_servo_that_sags_little_even_if_its_set_point_is_not_told():
    pose = np.array([1.0, -0.6, 0.9, -1.0, -1.0, 0.5])
    travels = []
    for rig in (connect(SERVO, pose=pose), calibrated(SERVO, pose=pose)):
        rig.controller.continue_from(None)
        travels.append(rig.run(1.0).travel)
    assert travels[0] > 2e-3 and travels[1] < travels[0] / 10
