"""A servo's calibration, on a linear servo whose response is known."""

import json
from dataclasses import asdict

import numpy as np
import pytest

from robot_im_control import Controller, RobotImError
from robot_im_control.calibration.profile import calibrated_file
from robot_im_control.calibration.report import findings, report_html
from robot_im_control.calibration.results import result_from
from robot_im_control.tuning.servo.design import read_response
from servos import BY_POSITION, differences, linear, ripple_alone, shake
from support import POSE

pytestmark = pytest.mark.slow
SAG = np.array([0.0, -4e-3, -3e-3, 0.0, 1e-3, 0.0])


def calibrate(rig):
    controller = rig.controller
    controller.calibrate()
    return rig.run(60.0, until=lambda: controller.calibration_result or controller.fault)


def response_error(rig):
    controller = rig.controller
    values = Controller(BY_POSITION | controller.calibration).values
    found = read_response(values, controller.arm, 0.0)
    return np.abs(found.matrices - rig.plant.response(values["servo.hz"])).max()


@pytest.fixture(scope="module")
def measured():
    rig = linear({"tones.joint_hz": [1.5, 4.0]}, told=False, sag=SAG, noise=1e-5)
    return rig, calibrate(rig)


def test_it_finds_the_response_with_its_coupling_and_the_lag(measured):
    rig, done = measured
    found = rig.controller.calibration
    assert response_error(rig) < 0.04 and found["servo.hz"][-1] > 20
    assert found["servo.noise"] == pytest.approx([1e-5] * 6, rel=0.35)
    assert np.mean(found["servo.lag"]) == pytest.approx(rig.plant.lag().mean(), abs=2e-3)
    assert Controller(BY_POSITION | found).step(POSE, 0.0) == pytest.approx(POSE + SAG, abs=1e-4)
    assert done.time[-1] < 55 and not rig.controller.calibration_result.notes


def test_its_motions_are_small_and_end_where_they_began(measured):
    _, done = measured
    assert np.abs(done.q - POSE).max() < 0.03 and done.travel < 0.032 and done.speed < 0.25
    assert differences(done.command, 2) < 5.0 and done.q[-1] == pytest.approx(POSE, abs=1e-4)


def test_its_result_is_applied_live_with_no_jump(measured):
    rig, _ = measured
    rig.controller.set_parameters(rig.controller.calibration)
    assert rig.run(1.0).travel < 3e-5 and not rig.controller.warning
    rig.torque = shake(1.5, 4.0)
    assert rig.run(15.0).ripple(2.0) < ripple_alone(rig.torque) / 30


def test_its_result_travels_as_json_and_makes_a_file_and_a_report(measured, tmp_path):
    result = result_from(json.loads(json.dumps(asdict(measured[0].controller.calibration_result))))
    (path := tmp_path / "arm.yaml").write_text(
        calibrated_file({"im_controller": BY_POSITION}, result, tmp_path)
    )
    values = Controller.from_file(path).values
    assert {name: values[name] for name in result.parameters} == result.parameters
    page = report_html(result)
    assert findings(result)[0] in page and page.count("<img") == 6


def test_a_disturbance_meanwhile_is_noted_and_spoils_little():
    rig = linear(told=False)
    rig.torque = shake(2.63, 6.11, size=3e-4)
    calibrate(rig)
    assert "shook by" in rig.controller.calibration_result.notes[0] and response_error(rig) < 0.25


def test_the_table_ends_where_noise_hides_the_response():
    rig = linear(told=False, noise=1e-3)
    calibrate(rig)
    assert rig.controller.calibration["servo.hz"][-1] < 8 and response_error(rig) < 0.8


def test_a_driver_that_reports_its_set_points_is_noted():
    rig = linear(told=False)
    rig.plant.kept = 0.5 * np.eye(6)
    calibrate(rig)
    assert "open_loop" in rig.controller.calibration_result.notes[0]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"kept": np.eye(6)}, "no joint follows its set point"),
        ({"stop": np.add(POSE, [9, 9, 0, 9, 9, 9])}, "joint 'joint3' moved by 0 where"),
        ({"sag": np.array([0, 0.015, 0, 0, 0, 0])}, "something else commands or pushes"),
        ({"delay": 35}, "lags"),
    ],
)
def test_it_refuses_with_the_cause_and_holds(change, cause):
    rig = linear(told=False, delay=change.get("delay", 2))
    vars(rig.plant).update(change)
    calibrate(rig)
    assert cause in rig.controller.fault and rig.controller.calibration is None
    commands = rig.run(0.5).command
    assert (commands[-1] == commands[-10]).all() and np.abs(commands - POSE).max() < 0.03


def test_it_does_not_start_beside_a_joint_limit():
    pose = np.array(POSE)
    pose[1] = Controller(BY_POSITION).arm.upper[1] - 0.02
    with pytest.raises(RobotImError, match="'joint2' is too near its limit"):
        linear(told=False, pose=pose).controller.calibrate()
