"""Tones that are shaped together with the loop of an arm with springs."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.geared import ARMS, DRIVES, GearedArm
from benchmarks.harmonics import under_tones
from robot_im_control.law.internal_model import COMPANIONS, InternalModel
from robot_im_control.law.law import Law
from robot_im_control.robot.friction import Friction
from robot_im_control.robot.task import Goal
from robot_im_control.settings.files import read_sections
from robot_im_control.tuning import response
from robot_im_control.tuning.candidate import Candidate
from robot_im_control.tuning.drive import Drive
from support import POSE

Q = np.array(POSE)
# What calibration finds on the UR5, rounded.
UR5 = {
    "rate_hz": 500,
    "delay_samples": 3,
    "armature": DRIVES["ur5"].armature,
    "friction": {"coulomb": DRIVES["ur5"].coulomb, "viscous": DRIVES["ur5"].viscous},
    "drive": {
        "stiffness": DRIVES["ur5"].stiffness,
        "damping": [15.7, 13.6, 10.4, 2.2, 1.6, 0.8],
        "presliding": 7.7e-5,
        "torque_hz": 200,
    },
    "gains": {"bandwidth_hz": 3.36, "damping": 0.7, "h": 95.0},
    "tones.joint_hz": [1.5, 4.0, 11.0],
}


@pytest.fixture(scope="module")
def geared():
    return Candidate(read_sections("geared", [])["im_controller"])


def test_a_companion_is_a_damped_resonator_on_its_tones_drive():
    model, omega, dt = InternalModel(np.array([0]), 1), 40.0, 1e-3
    model.set_omega(np.array([omega]))
    model.drive, model.shares = np.array([[3 - 1j]]), np.array([[2j], [0.5]])
    for _ in range(200):
        model.advance(np.array([0.7 * dt]), dt)
    poles, gains = omega * np.append(1j, COMPANIONS), (3 - 1j) * np.array([1, 2j, 0.5])
    assert model.output == pytest.approx((-0.7 * gains * np.expm1(0.2 * poles) / poles).sum().real)


def test_joints_that_do_not_couple_are_their_own_modes():
    armature, links = np.array([2.0, 0.1]), np.array([3.0, 0.3])
    joints = np.array([[4.0, 0.2], [2e4, 9e3], [9.0, 1.0], [1e4, 5e3]])
    drive = Drive(armature, *joints[:3], held=joints[3])
    for j, mode in enumerate(drive.modes(np.diag(armature + links))):
        found = [mode.armature, mode.viscous, mode.stiffness, mode.damping, mode.held]
        expected = np.append(armature[j], joints[:, j]) / (armature + links)[j]
        assert np.ravel(found) == pytest.approx(expected)


@pytest.mark.slow
def test_three_tones_peak_under_2_5_and_are_stable_while_friction_holds_the_motors(geared):
    loop = geared.loop(Q)
    assert response.sensitivity(loop, response.frequency_grid(loop)).max() <= 2.5
    assert (response.settling_times(loop) < [9.57, 6.87, 7.34]).all()  # with a peak of 5.6
    held = Friction.of(geared.values, geared.arm).holding_stiffness
    assert replace(loop, drive=loop.drive.stuck(held)).stable()
    assert replace(loop, mass_scale=2.0).stable()


@pytest.mark.slow
def test_mujoco_has_the_sensitivity_that_check_gives():
    """Without dry friction, each motor in turn gets a few sines. Its command is S times those."""
    hz, model = np.array([5.5, 9.0, 11.5, 13.0]), ARMS["ur5"]
    drive = DRIVES["ur5"].but(coulomb=0.0, stiction=0.0, noise=0.0, resolution=0.0)
    columns, controller = [], model.controller(**UR5)
    candidate = Candidate(controller.values)
    for joint in np.eye(6):
        plant = GearedArm(model, controller.joints, drive, substep_hz=2000)
        columns.append(_sensitivity(candidate, plant, joint, hz))
    loop = candidate.loop(np.array(model.pose))
    root = np.linalg.cholesky(loop.inertia)
    measured = np.linalg.norm(np.linalg.inv(root) @ np.stack(columns, axis=2) @ root, 2, (1, 2))
    assert measured == pytest.approx(response.sensitivity(loop, math.tau * hz), rel=0.06)
    assert measured.max() < 2.6


def _sensitivity(candidate, plant, joint, hz):
    arm, plan, q = candidate.arm, candidate.plan, plant.q
    law = Law(candidate.task, plan.law, plan.tones, 0 * q, None)
    law.set_gains(plan.gains(arm, q))
    law.set_reference(q, Goal(arm.tool(q)[0].copy()), q)
    phases = math.tau * np.outer(np.arange(2500) * plant.period, hz)
    sent = []
    for pushed in 0.02 * np.sin(phases).sum(axis=1):
        law.advance(read := plant.measure(), plant.period, None)
        sent.append(law.torque() + pushed * joint)
        plant.advance(sent[-1] + arm.gravity(read))
    waves = np.exp(-1j * phases[-1000:])
    return 2j * waves.T @ sent[-1000:] / 1000 / 0.02


@pytest.mark.slow
@pytest.mark.parametrize("lugre", [True, False])
def test_tones_on_the_links_of_a_heavy_arm_end_within_100_um(lugre):
    hz = [2.0, 5.0, 9.0]
    assert under_tones("ur10", hz, {"tones.joint_hz": hz}, lugre) < 100e-6
