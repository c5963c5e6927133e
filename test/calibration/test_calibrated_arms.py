"""From the bare URDF, with MuJoCo as the plant. `benchmarks.calibration` has the whole table."""

import numpy as np
import pytest

from benchmarks.arms import Model, run
from benchmarks.calibrated import calibrate
from benchmarks.calibration import (
    QUIET,
    after_a_move,
    errors,
    seeded_calibration,
    uncalibrated,
    under_tones,
)
from benchmarks.geared import ARMS, DRIVES, GAPS, UR_RIPPLE, GearedArm, plausible, seeded
from support import POSE, ROOT

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", ["ur5", "ur5_raw", "panda"])
def test_the_drive_is_found(name):
    found = errors(name)
    assert found.pop("delay_samples") == 0
    assert max(found.values()) < 0.15 and found["friction.coulomb"] < 0.05


@pytest.mark.parametrize(("name", "lugre"), [("ur5", False), ("ur5", True), ("panda", False)])
def test_a_move_ends_within_60_um_and_does_not_hunt(name, lugre):
    position, orientation = after_a_move(name, lugre, 64 if (name, lugre) == ("ur5", False) else 10)
    assert position.max() < 60e-6 and orientation.max() < 1e-3


@pytest.mark.parametrize("lugre", [False, True])
def test_a_move_ends_within_150_um_under_raw_friction(lugre):
    assert after_a_move("ur5_raw", lugre, 12)[0].max() < 150e-6


@pytest.mark.parametrize("design", ["passive", "fast"])
@pytest.mark.parametrize("name", ["ur5", "panda"])
def test_three_tones_end_under_50_um_and_adapting_adds_less_than_half(name, design):
    fixed, adapting = (under_tones(name, True, design, adapt, 16) for adapt in (False, True))
    assert fixed < 50e-6 and adapting < 1.5 * fixed


@pytest.mark.parametrize(("name", "seed"), [("ur5", 2), ("ur5", 7), ("panda", 1)])
def test_a_seeded_drive_is_safe_before_calibration_and_stable_after_it(name, seed):
    drive = seeded(name, seed)
    fault, swing = uncalibrated(name, drive, 10)
    assert fault or swing < QUIET
    found = seeded_calibration(name, drive)
    assert found["fault"] is None and found["swing"] < QUIET
    assert found["seconds"] <= 90 and found["travel"] <= 0.2
    assert found["delay"] <= 1 and found["coulomb"] < 0.2


def test_a_payload_is_weighed_through_gaps_and_gear_ripple_and_a_limit_is_kept_clear_of():
    drive, pose = DRIVES["ur5"].but(**GAPS["ur5"], ripple=UR_RIPPLE), np.array(ARMS["ur5"].pose)
    limit = pose[5] = ARMS["ur5"].controller().arm.upper[5]
    pose[5] -= 0.05
    load = {"payload": 2.0, "payload_com": (0.0, 0.0, 0.08), "adds_gravity": True, "pose": pose}
    controller, record = calibrate("ur5", drive, {"gravity_compensation": False}, **load)
    found = controller.calibration
    assert found["payload.mass"] == pytest.approx(2.0, abs=0.1)
    assert found["payload.com"] == pytest.approx([0.0, 0.0, 0.08], abs=0.02)
    assert found["friction.coulomb"] == pytest.approx(drive.coulomb, rel=0.2)
    assert abs(found["delay_samples"] - drive.delay) <= 1
    assert any("tell its controller" in note for note in controller.calibration_result.notes)
    assert record.q[:, 5].max() < limit - 0.03 and np.abs(record.q - pose).max() < 0.2


def test_another_arm_with_encoders_on_its_motors_is_calibrated_and_held_afterwards():
    model = Model(ROOT / "urdf/six_axis.urdf", "tool", tuple(POSE))
    controller = model.controller(rate_hz=500)
    drive = plausible(controller.arm.effort).but(encoder="motor", rate_hz=500)
    plant = GearedArm(model, controller.joints, drive)
    controller.calibrate()
    run(controller, plant, 90, until=lambda: controller.calibration)
    found = controller.calibration
    assert found["drive.encoder"] == "motor" and found["delay_samples"] == drive.delay
    assert found["armature"] == pytest.approx(drive.armature, rel=0.1)
    assert np.abs(run(controller, plant, 2).q - POSE).max() < 0.01 and controller.fault is None
