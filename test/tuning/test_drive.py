"""The drive in the linearised loop, against closed forms and MuJoCo."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.arms import run
from benchmarks.geared import ARMS, DRIVES, GearedArm
from robot_im_control import RobotImError
from robot_im_control.cli.main import main
from robot_im_control.tuning import response
from robot_im_control.tuning.candidate import Candidate
from robot_im_control.tuning.check import examine
from robot_im_control.tuning.drive import Drive
from support import POSE, SIX_AXIS

GEARED = SIX_AXIS | {
    "armature": 0.5,
    "friction.viscous": 2.0,
    "drive": {"stiffness": 2e4, "damping": 8.0, "torque_hz": 100.0},
    "gains": {"bandwidth_hz": 2.0, "damping": 0.8},
    "notch.hz": 30.0,
    "tones.joint_hz": [3.0],
}


@pytest.mark.parametrize("on_motor", [False, True])
def test_one_joint_is_two_masses_on_a_spring(on_motor):
    motor, link, spring, omega = 2.0, 3.0, 600.0, np.array([5.0, 17.0, 40.0])
    drive = Drive(*np.array([[motor], [0.0], [spring], [0.0]]), on_motor=on_motor)
    inertia, squared = np.array([[motor + link]]), omega**2
    above = spring - link * squared * on_motor
    expected = above / (squared * (motor * link * squared - spring * (motor + link)))
    np.testing.assert_allclose(drive.response(inertia, omega)[:, 0, 0], expected)
    assert drive.resonances(inertia) == pytest.approx(np.sqrt(spring * (1 / motor + 1 / link)))


@pytest.mark.parametrize("encoder", ["link", "motor"])
def test_the_frequency_response_is_that_of_the_state_space_loop(encoder):
    loop = Candidate(GEARED | {"drive.encoder": encoder}).loop(np.array(POSE))
    for drive in (loop.drive, loop.drive.stuck(np.full(6, 1e4))):
        each, omega = replace(loop, drive=drive), np.array([4.0, 60.0, 190.0])
        step, pushed = each.matrices()
        for z, found in zip(np.exp(1e-3j * omega), response.compliance(each, omega), strict=True):
            expected = np.linalg.solve(z * np.eye(len(step)) - step, pushed)[:6]
            np.testing.assert_allclose(found, expected, atol=1e-9)
        flow, push, sensed = drive.dynamics(loop.inertia, np.zeros((6, 6)))
        open_loop = sensed[:6] @ np.linalg.solve(60j * np.eye(len(flow)) - flow, push)
        np.testing.assert_allclose(
            drive.response(loop.inertia, omega[1:2])[0], open_loop, atol=1e-12
        )


@pytest.mark.parametrize(("bandwidth", "stable"), [(2.5, True), (4.5, False)])
def test_the_verdict_on_springs_agrees_with_mujoco(bandwidth, stable):
    drive, model = DRIVES["ur5"].frictionless().but(noise=0.0, resolution=0.0), ARMS["ur5"]
    given = {"rate_hz": 500, "delay_samples": 3, "armature": drive.armature}
    given["gains.bandwidth_hz"] = bandwidth
    controller = model.controller(**given)  # it is not told of the springs, so it starts
    plant = GearedArm(model, controller.joints, drive)
    run(controller, plant, 0.05, lambda t: np.full(6, 0.1))
    assert (np.ptp(run(controller, plant, 2.5).q[-200:], axis=0).max() < 1e-5) == stable
    links = controller.arm.inertia(np.array(model.pose)).diagonal() - drive.armature
    damping = 0.1 * np.sqrt(drive.stiffness / (1 / links + 1 / np.array(drive.armature)))
    given["drive"] = {"stiffness": drive.stiffness, "damping": damping, "torque_hz": 200}
    if stable:
        model.controller(**given).step(model.pose, 0.0)
    else:
        with pytest.raises(RobotImError, match="excites the joints' springs"):
            model.controller(**given).step(model.pose, 0.0)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"armature": 0.0}, "needs a stiffness and an armature"),
        ({"notch.hz": 500.0}, "below half of rate_hz"),
        ({"law": "full_state"}, "velocity filter"),
        ({"friction.coulomb": [1.0, 2.0]}, "friction.coulomb has 2 values"),
    ],
)
def test_a_drive_that_cannot_be_is_refused(given, message):
    with pytest.raises(RobotImError, match=message):
        Candidate(GEARED | given)


@pytest.mark.slow
def test_check_says_what_it_knows_and_warns_of_buzzing(tmp_path, capsys):
    narrow = ["-p", "im_controller.friction.width:=1e-4", "-p", "im_controller.tones.joint_hz:=1.5"]
    assert main(["check", "geared", "--plot", str(tmp_path / "plot.png"), *narrow]) == 0
    said = capsys.readouterr().out
    assert "Drive: rotors, springs (24.9" in said and "torque loop of 148 Hz, friction" in said
    assert "encoder noise of 5.5e-06" in said and "widen friction.width" in said


@pytest.mark.parametrize(
    ("given", "hz", "advice"),
    [
        ({}, 20.0, "over half the springs' first resonance"),
        ({"drive.stiffness": 0.0}, 20.0, "calibrate first"),
        ({}, 4.0, None),
        ({"drive.stiffness": 0.0}, 4.0, None),
    ],
)
def test_check_warns_of_a_tone_near_the_springs(given, hz, advice):
    candidate = Candidate(GEARED | given | {"tones.joint_hz": [hz], "friction.coulomb": 1.0})
    said = [
        line for line in examine(candidate, candidate.nominal, 0.0).advice if "resonance" in line
    ]
    assert len(said) == bool(advice) and all(advice in line for line in said)
