"""The linearised loop against the real controller on the nonlinear plant, and live tuning."""

import numpy as np
import pytest

from robot_im_control import Controller, RobotImError
from robot_im_control.errors import UnstableError
from robot_im_control.tuning import response
from robot_im_control.tuning.candidate import Candidate
from support import POSE, SHAKE, SIX_AXIS, advance, simulation

TONES = {"tones.joint_hz": [4.0], "tones.task_hz": [9.0]}


def loop_of(sim):
    return Candidate(sim.controller.values).loop(sim.plant.q)


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"gains.design": "fast", "delay_samples": 3, "task_axes": ["x", "z", "ry"]},
        {"law": "full_state", "delay_samples": 0},
        {"law": "saturated", "gravity_compensation": False, "tones.per_joint.joint2": [2.0, 4.0]},
        {
            "gains.kp": 20,
            "gains.kd": 0.5,
            "gains.b": 0.3,
            "tones.joint_hz": [0.2],
            "tones.task_hz": [],
        },
    ],
)
def test_the_linear_loop_predicts_small_motions(values):
    sim = simulation(TONES | values, disturbance={"joint.bias": 1e-6})
    (step, pushed), q = loop_of(sim).matrices(), advance(sim, 0.6)[0] - POSE
    state, predicted = np.zeros(len(step)), []
    for _ in q:
        predicted.append(state[:6])
        state = step @ state + pushed @ np.full(6, 1e-6)
    np.testing.assert_allclose(predicted, q, atol=2e-3 * np.abs(q).max())


@pytest.mark.parametrize("law", ["velocity_free", "full_state"])
def test_the_frequency_response_is_that_of_the_state_space_loop(law):
    loop = loop_of(simulation(TONES | {"law": law, "delay_samples": 2}))
    (step, pushed), omega = loop.matrices(), np.array([3.0, 40.0, 700.0])
    for z, ours in zip(
        np.exp(1j * omega * loop.period), response.compliance(loop, omega), strict=True
    ):
        direct = np.linalg.solve(z * np.eye(len(step)) - step, pushed)[:6]
        np.testing.assert_allclose(ours, direct, atol=1e-7 * np.abs(direct).max())


def test_predicted_torque_noise_matches_a_noisy_run():
    sim = simulation(TONES, {"encoder.noise": 1e-5})
    predicted = response.torque_noise(loop_of(sim), 1e-5 * np.sqrt(12))
    np.testing.assert_allclose(advance(sim, 4)[3].std(axis=0), predicted, rtol=0.1)


def test_designed_stiffness_is_the_same_multiple_of_inertia_at_a_singular_pose():
    controller = Controller(SIX_AXIS | {"gains.bandwidth_hz": 2})
    for q in (np.zeros(6), np.array(POSE)):
        loop = Candidate(controller.values).loop(q)
        stiffness = loop.jacobian.T @ loop.gains.kp @ loop.jacobian + loop.gains.posture
        np.testing.assert_allclose(stiffness, (4 * np.pi) ** 2 * loop.inertia, atol=1e-8)
        assert np.linalg.eigvalsh(loop.gains.posture).min() > -1e-8


@pytest.mark.parametrize(
    ("values", "remedy"),
    [
        ({"gains.bandwidth_hz": 80}, "lower gains.bandwidth_hz"),
        ({"gains.kp": 1000, "gains.kd": 50}, "gains.kp, gains.kd and gains.h"),
        (
            {"gains.kp": 20, "gains.kd": 0.5, "gains.b": 5, "tones.joint_hz": [80]},
            "Delay turns the tone at 80 Hz",
        ),
    ],
)
def test_an_unstable_set_is_refused_with_a_remedy(values, remedy):
    with pytest.raises(UnstableError, match=remedy):
        Controller(SIX_AXIS | values)


@pytest.mark.parametrize(
    "changes",
    [
        {"gains.bandwidth_hz": 8},
        {"gains.design": "fast"},
        {"tones.joint_hz": []},
        {"tones.joint_hz": [2.0, 4.0], "tones.adapt": True},
        {"target_position": [0.4, 0.0, 0.4]},
        {"gains.kp": 20, "gains.kd": 0.5, "tones.joint_hz": []},
    ],
)
def test_a_live_change_makes_no_jump_in_torque(changes):
    changed, same = (
        simulation({"tones.joint_hz": [4.0]}, {"mass_scale": 1.1}, SHAKE) for _ in range(2)
    )
    for sim in (changed, same):
        advance(sim, 0.4)
    changed.controller.set_parameters(changes)
    with_change, without = advance(changed, 0.2)[3], advance(same, 0.2)[3]
    assert np.abs(with_change - without)[0].max() < 0.3
    assert np.abs(np.diff(with_change - without, axis=0)).max() < 0.5
    assert np.abs(with_change - without).max() > 1e-3
    assert changed.controller.fault is None


def test_unchanged_tones_keep_what_they_have_learnt():
    sim = simulation({"tones.joint_hz": [4.0], "gains.design": "fast"}, disturbance=SHAKE)
    shaking = np.ptp(advance(sim, 5)[2], axis=0).max()
    sim.controller.set_parameters({"tones.joint_hz": [1.5, 4.0], "gains.bandwidth_hz": 3})
    assert np.ptp(advance(sim, 1)[2], axis=0).max() < 1e-3 * shaking


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gains.bandwidth_hz": 80}, "unstable"),
        ({"tones.joint_hz": [600]}, "Nyquist"),
        ({"rate_hz": 500}, "fixed"),
        ({"gains.bandwidth_hz": 3, "target_position": [1e9, 0, 0]}, "within 1000 m"),
    ],
)
def test_a_refused_change_leaves_the_old_set(changes, message):
    refused, same = (simulation(TONES, disturbance=SHAKE) for _ in range(2))
    for sim in (refused, same):
        advance(sim, 0.1)
    with pytest.raises(RobotImError, match=message):
        refused.controller.set_parameters(changes)
    assert (advance(refused, 0.1)[3] == advance(same, 0.1)[3]).all()
