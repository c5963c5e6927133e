"""Small, coarse and worn arms, with MuJoCo as the plant. `benchmarks.any_arm` has many more."""

import json
from dataclasses import asdict, replace

import numpy as np
import pytest

from benchmarks.any_arm import Case, afterwards, attempt, deviations, errors, named, seeded_arm
from benchmarks.arms import ARMS, run
from benchmarks.drives import ARCMIN, DRIVES
from robot_im_control.calibration.doubts import sag_notes
from robot_im_control.calibration.profile import calibrated_file
from robot_im_control.calibration.report import report_html
from robot_im_control.calibration.results import result_from

pytestmark = pytest.mark.slow

UR5 = Case("ur5", ARMS["ur5"], DRIVES["ur5"].but(rate_hz=200, delay=1))


def calibrated(case):
    controller, _, travel = attempt(case)
    assert controller.fault is None and travel < 0.2
    return controller, controller.calibration, controller.calibration_result


@pytest.mark.parametrize(
    "case",
    [named("piper"), named("xarm7"), named("kinova", rate_hz=200)],
    ids=lambda case: case.name,
)
def test_a_cheap_arm_is_found_within_its_standard_errors_and_nothing_is_made_up(case):
    controller, found, _ = calibrated(case)
    wrong = errors(case, controller)
    assert wrong["inertia"] < 0.1 and wrong["friction"] < 0.1 and wrong["delay"] == 0
    assert np.concatenate(list(deviations(case, controller).values())).max() < 3
    assert not any([*found["drive.backlash"], *found["friction.load_share"], found["payload.mass"]])
    assert afterwards(case, found)[0] is None


def test_friction_that_grows_with_load_is_found_through_12_bits():
    _, found, result = calibrated(named("so101"))
    shares, spreads = found["friction.load_share"], result.errors["friction.load_share"]
    for joint in (1, 2):
        assert abs(shares[joint] - 0.21) < 3 * spreads[joint] < 0.11
    assert spreads[0] is None  # the base carries no weight
    assert found["armature"] == pytest.approx([0.0235] * 5, rel=0.1) and result.trusted


def test_friction_of_a_quarter_of_the_effort_limit_at_100_hz(tmp_path):
    case = seeded_arm(8, tmp_path)
    controller, _, _ = calibrated(case)
    assert max(case.drive.coulomb / controller.arm.effort) > 0.23 and case.drive.rate_hz == 100
    assert errors(case, controller)["friction"] < 0.05


def test_a_wrist_without_friction_is_weighed_through_a_coarse_encoder(tmp_path):
    case = seeded_arm(31, tmp_path)
    controller, _, result = calibrated(case)
    assert not any(case.drive.coulomb) and case.drive.resolution > 7e-4
    assert errors(case, controller)["inertia"] < 0.05 and result.trusted


def test_a_light_rotor_that_shakes_under_the_default_gains_does_not_under_ours(tmp_path):
    case = seeded_arm(17, tmp_path)
    default, plant = case.build()
    run(default, plant, 1, until=lambda: default.fault)
    assert "oscillation" in default.fault
    controller, plant = case.build()
    controller.calibrate()
    during = run(controller, plant, 30, until=lambda: "swing" in controller.calibration_progress[1])
    assert controller.fault is None and np.abs(during.q - during.q[0]).max() < 0.06


def test_a_wrist_that_rattles_in_its_play_is_not_taken_for_a_disturbance():
    drive = DRIVES["ur5"].but(backlash=5 * ARCMIN, play_damping=0.1)
    controller, plant = replace(UR5, drive=drive, plant={"substep_hz": 4000.0}).build()
    controller.calibrate()
    run(controller, plant, 45, until=lambda: "swing" in controller.calibration_progress[1])
    assert controller.fault is None and controller.calibration_progress[1] == "swinging"


def test_with_encoders_on_the_motors_the_sag_is_known_and_made_up_for():
    case = replace(UR5, drive=UR5.drive.but(encoder="motor", rate_hz=125))
    controller, found, result = calibrated(case)
    assert found["drive.encoder"] == "motor" and result.encoder_found
    assert found["drive.compensate_sag"] and errors(case, controller)["sag"] < 50e-6


def test_a_sag_whose_springs_are_vague_is_not_made_up_for():
    arm, pose = UR5.model.controller().arm, np.array(UR5.model.pose)
    stiffness, vague_wrists = np.array(UR5.drive.stiffness), np.array([2, 0.02, 0.02, 2, 2, 2])
    assert not sag_notes(arm, pose, stiffness, vague_wrists)  # they carry next to nothing
    assert "compensate_sag is off" in sag_notes(arm, pose, stiffness, np.ones(6))[0]


def test_backlash_is_named_and_the_fit_is_doubted_in_the_file_and_the_report():
    _, found, result = calibrated(replace(UR5, drive=UR5.drive.but(backlash=5 * ARCMIN)))
    assert found["drive.backlash"][0] == pytest.approx(5 * ARCMIN, rel=0.05)
    assert result.errors["drive.backlash"][1] is None  # weight keeps the shoulder on one flank
    assert found["drive.backlash"][1] == pytest.approx(5 * ARCMIN, rel=0.1)  # so it is assumed
    assert result.errors["drive.stiffness"][0] is None  # the play hides the base's spring
    assert not result.trusted and any("backlash of" in note for note in result.notes)
    sent = result_from(json.loads(json.dumps(asdict(result), allow_nan=False)))
    text = calibrated_file({"im_controller": {}}, sent, None)
    assert "not to be trusted" in text and "# Standard error: " in text
    assert "The calibration is doubtful" in report_html(sent)


def test_a_payload_that_the_arm_itself_carries_is_found_by_its_inertia():
    load = {"payload": 3.0, "payload_com": (0.0, 0.0, 0.08), "knows_payload": True}
    case = named("ur10", rate_hz=250, delay=2)
    case = replace(case, given={"gravity_compensation": False}, plant=load | {"adds_gravity": True})
    _, found, result = calibrated(case)
    assert found["payload.mass"] == pytest.approx(3.0, abs=0.15)
    assert found["payload.com"] == pytest.approx([0.0, 0.0, 0.08], abs=0.01)
    assert found["armature"] == pytest.approx(case.drive.armature, rel=0.05)
    assert found["drive.stiffness"][:5] == pytest.approx(case.drive.stiffness[:5], rel=0.1)
    assert result.trusted and not result.notes


def test_so_it_is_on_a_cheap_arm_whose_coarse_encoders_leave_the_mass_vague():
    load = {"payload": 0.94, "payload_com": (0.03, 0.0, 0.08), "knows_payload": True}
    given, plant = {"gravity_compensation": False}, load | {"adds_gravity": True}
    _, found, result = calibrated(replace(named("piper"), given=given, plant=plant))
    assert abs(found["payload.mass"] - 0.94) < result.errors["payload.mass"] < 0.3
    assert found["armature"][3:] == pytest.approx([0.005] * 3, rel=0.1)


def test_a_tilted_base_that_is_not_declared_is_named():
    case = replace(UR5, given={"gravity": [0.0, 3.355, -9.218]})  # 20 degrees off the truth
    controller, _, travel = attempt(case)
    assert "tilted or on a wall" in controller.fault and travel < 0.2
    advised = json.loads(controller.fault[controller.fault.index("[") :])
    assert advised == pytest.approx([0.0, 0.0, -9.81], abs=0.2)
