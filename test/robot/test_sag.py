"""The tool's pose from encoders on the motors, against MuJoCo's springs."""

import numpy as np
import pytest

from benchmarks.arms import ARMS
from benchmarks.drives import ARCMIN, DRIVES
from benchmarks.geared import GearedArm
from benchmarks.servo.plant import SERVOS
from benchmarks.servo.trials import connect
from benchmarks.worn import CASES, MOVE, after_move
from robot_im_control import RobotImError

ON = {"drive.encoder": "motor", "drive.compensate_sag": True}


def told(drive):
    gears = {"drive.stiffness": list(drive.stiffness), "drive.backlash": [drive.backlash]}
    return ON | gears | {"armature": list(drive.armature)}


@pytest.mark.parametrize(("name", "backlash"), [("ur5", 0.0), ("panda", 0.0), ("ur5", 3 * ARCMIN)])
def test_the_inferred_pose_is_the_true_one(name, backlash):
    drive = DRIVES[name].but(backlash=backlash)
    arm = (
        ARMS[name]
        .controller(**told(drive) | {"payload.mass": 2.0, "command_interface": "position"})
        .arm
    )
    plant = GearedArm(ARMS[name], arm.joints, drive, payload=2.0)
    inferred = arm.tool(plant.motor)[0].translation.copy()
    np.testing.assert_allclose(arm.placement(plant.motor, arm.tool_frame).translation, inferred)
    arm.gears = None
    assert np.linalg.norm(arm.tool(plant.motor)[0].translation - plant.tool()[0]) > 1e-3
    assert np.linalg.norm(inferred - plant.tool()[0]) < (60e-6 if backlash else 5e-6)


@pytest.mark.parametrize(
    ("given", "cause"),
    [({"drive.stiffness": [1e4], "drive.encoder": "link"}, "drive.encoder"), ({}, "stiffness")],
)
def test_it_is_refused_without_what_it_needs(given, cause):
    with pytest.raises(RobotImError, match=f"drive.compensate_sag needs.*{cause}"):
        ARMS["ur5"].controller(**ON | given)


@pytest.mark.slow
def test_calibration_turns_it_on_and_a_part_that_is_picked_up_is_allowed_for():
    rig = CASES["motors"].rig(payload=3.0)
    target = rig.tool + MOVE
    assert 1e-3 > after_move(rig, MOVE, 8.0)[0] > 500e-6  # that part's own sag
    before = rig.controller.status().command
    rig.controller.set_parameters({"payload.mass": 3.0})
    assert np.abs(rig.run(0.002).command - before).max() < 1.0  # of its 20 N m
    rig.run(4.0)
    assert np.linalg.norm(rig.tool - target) < 100e-6
    assert np.linalg.norm(rig.controller.status().tool_pose[:3] - rig.tool) < 100e-6


@pytest.mark.slow
def test_a_servo_gets_there_too_and_joint_states_sent_back_do_not_lift_the_arm():
    servo = SERVOS["ur5"].but(encoder="motor")
    rig = connect(servo, told(servo.drive))
    assert after_move(rig, MOVE, 4.0)[0] < 100e-6
    start = rig.tool
    for _ in range(10):
        rig.controller.follow([0.1], [rig.plant.measure()])
        rig.run(0.15)
    assert np.linalg.norm(rig.tool - start) < 300e-6
