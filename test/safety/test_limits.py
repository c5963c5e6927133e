"""Target shaping, bounds, anti-windup and friction."""

import numpy as np
import pytest

from support import POSE, SHAKE, advance, joint, link, simulation, speeds, urdf


def tool_of(sim):
    return sim.plant.arm.tool(sim.plant.q)[0].translation.copy()


@pytest.mark.slow
@pytest.mark.parametrize("target", [[0.1, -0.45, 0.3], [5.0, 0.0, 0.0], [0.0, 0.0, 900.0]])
def test_a_far_or_unreachable_target_is_approached_gently(target):
    sim, references = simulation({"target_position": target, "task_axes": "x y z"}), []
    runs = []
    for _ in range(6000):
        runs.append(advance(sim, 1e-3))
        references.append(sim.controller.supervisor.regulator.reference.goal.position)
    _, v, path, command = (np.concatenate(column) for column in zip(*runs, strict=True))
    assert speeds(references).max() <= 0.25
    assert np.linalg.norm(np.diff(references, 2, axis=0), axis=1).max() / 1e-6 <= 1.0
    assert speeds(path).max() < 0.3 and np.abs(v).max() < 1.2 and np.abs(v[-1]).max() < 1e-3
    assert (np.abs(command) < 0.5 * sim.plant.arm.effort).all()
    reachable = np.linalg.norm(target) < 1
    assert sim.controller.status().reachable == reachable
    missed = np.linalg.norm(path[-1] - target)
    assert missed < (
        1e-5 if reachable else np.linalg.norm(np.subtract(target, [0, 0, 0.15])) - 0.93
    )


@pytest.mark.slow
@pytest.mark.parametrize("independent", [True, False])
def test_a_streamed_circle_is_followed_and_a_spare_joint_does_not_drift(independent):
    """By default the tool first waits, to see whether the poses are made from its own."""
    sim = simulation({"task_axes": "x y z", "target_independent": independent})
    centre, errors, laps = tool_of(sim) - [0.05, 0, 0], [], []
    for k in range(800):
        target = centre + 0.05 * np.array([np.cos(k * np.pi / 100), np.sin(k * np.pi / 100), 0])
        sim.controller.set_target(target)
        errors.append(np.linalg.norm(advance(sim, 0.01)[2][-1] - target))
        laps += [sim.plant.q] * (k % 200 == 199)
    assert max(errors[0 if independent else 100 :]) < 0.025
    assert np.abs(laps[-1] - laps[-2]).max() < 0.02


@pytest.mark.parametrize("axes", ["x", "y rz", "x y z rx ry", "rx ry rz"])
def test_any_subset_of_axes_reaches_its_part_of_the_target(axes):
    target = {"target_position": [0.5, 0.1, 0.3], "target_orientation": [0.1, 1.0, 0.0, 0.1]}
    sim = simulation({"task_axes": axes} | target)
    advance(sim, 0.001)
    before = sim.controller.status().error
    advance(sim, 4)
    assert np.count_nonzero(before) == len(axes.split())
    assert np.abs(sim.controller.status().error).max() < 1e-5


def test_without_limits_a_target_step_is_not_shaped_but_still_converges():
    sim = simulation({"limits.enabled": False})
    target = tool_of(sim) + np.array([0.0, 0.05, 0.05])
    sim.controller.set_target(target)
    path = advance(sim, 4)[2]
    assert speeds(path).max() > 0.5
    assert np.linalg.norm(path[-1] - target) < 1e-6


def test_a_prismatic_joint_on_a_ceiling_mount_carries_a_payload():
    text = urdf(
        link("a"),
        link("tool"),
        joint("turn", "base", "a", "continuous"),
        joint("slide", "a", "tool", "prismatic", axis="1 0 0"),
    )
    model = {
        "robot_description": text,
        "tool_frame": "tool",
        "gravity": [0, 0, 9.81],
        "payload.mass": 2,
    }
    sim = simulation(model | {"target_position": [0.4, 0, 0.3]}, {"initial_position": [0.0, 0.1]})
    assert np.linalg.norm(advance(sim, 4)[2][-1] - [0.4, 0, 0.3]) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("declared", [True, False])
def test_a_tools_weight_leaves_no_offset(declared):
    load = {"payload.mass": 4.0, "payload.com": [0.02, 0, 0]}
    path = advance(simulation(load if declared else {}, load), 6)[2]
    assert np.linalg.norm(path - path[0], axis=1)[0 if declared else -1 :].max() < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("send_gravity", [True, False])
def test_effort_and_rate_limits_hold_whoever_adds_gravity(send_gravity):
    effort, rate = np.array([10, 40, 20, 3, 3, 3]), 300.0
    limits = {
        "limits.effort": effort,
        "limits.effort_rate": rate,
        "gravity_compensation": send_gravity,
    }
    push = {"per_joint.joint2.frequency_hz": 2, "per_joint.joint2.amplitude": 25}
    sim = simulation(limits, disturbance=push)
    q, _, _, command = advance(sim, 1.5)
    total = command + (not send_gravity) * np.array([sim.plant.arm.gravity(pose) for pose in q])
    assert np.abs(total / effort).max() == pytest.approx(1.0, abs=1e-12)
    assert np.abs(np.diff(command, axis=0)).max() == pytest.approx(rate * 1e-3)


@pytest.mark.slow
def test_the_estimate_is_bounded_and_does_not_wind_up():
    values = {"tones.joint_hz": [4.0], "gains.design": "fast", "limits.estimate": 0.1}
    sim, estimates = simulation(values, disturbance=SHAKE | {"joint.stop": 4.0}), []
    for _ in range(1000):
        advance(sim, 0.004)
        estimates.append(sim.controller.status().disturbance_estimate)
    assert np.abs(estimates).max() == pytest.approx(0.1)
    assert np.abs(sim.controller.supervisor.regulator.law.oscillators).max() < 0.15
    assert np.ptp(advance(sim, 4)[2][-500:], axis=0).max() < 1e-6


@pytest.mark.slow
def test_the_arm_recovers_from_a_tone_that_its_motor_cannot_match():
    values = {
        "tones.joint_hz": [4.0],
        "gains.design": "fast",
        "limits.effort": [4, 120, 80, 30, 30, 30],
        "limits.estimate": 20,
    }
    tone = {
        f"per_joint.joint1.{k}": v
        for k, v in {"frequency_hz": 4, "amplitude": 10, "stop": 4}.items()
    }
    sim = simulation(values, disturbance=tone)
    advance(sim, 4)
    assert sim.controller.status().saturated_commands > 500
    assert np.abs(advance(sim, 4)[0][-1] - POSE).max() < 1e-4
    assert sim.controller.fault is None


def test_a_joint_limit_pushes_back():
    def farthest(margin):
        start = [*POSE[:5], 2.85]
        sim = simulation(
            {"limits.joint_margin": margin},
            {"initial_position": start},
            {"per_joint.joint6.bias": 1.0},
        )
        return advance(sim, 0.5)[0][:, 5].max()

    assert farthest(0.12) < 3.0 < farthest(0.0)


def test_a_start_at_a_joint_limit_or_a_singular_pose_is_held_without_a_jerk():
    for start in ([*POSE[:5], 3.02], [0.0] * 6):
        q = advance(simulation(plant={"initial_position": start}), 0.3)[0]
        np.testing.assert_allclose(q[-1], start, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seconds", "fastest"), [(4.0, 0.3), (1.0, 0.375)], ids=["held", "in motion"]
)
def test_a_tool_that_is_pulled_away_and_let_go_returns_without_a_lunge(seconds, fastest):
    sim = simulation()
    start = tool_of(sim)

    def hand(plant):
        pose, jacobian = plant.arm.tool(plant.q)
        pulled = start + np.array([0, 0.15, 0]) * min(plant.time, 1.0)
        return jacobian[:3].T @ (2e4 * (pulled - pose.translation) - 300 * jacobian[:3] @ plant.v)

    assert advance(sim, seconds, hand)[2][-1, 1] - start[1] > 0.13
    path = advance(sim, 4)[2]
    assert speeds(path).max() < fastest
    assert path[:, 1].min() > start[1] - 2e-3
    assert np.linalg.norm(path[-1] - start) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("resolution", [0.0, 2 * np.pi / 2**17])
def test_the_integral_does_not_hunt_under_coulomb_friction(resolution):
    plant = {"friction.coulomb": [2, 2, 1.5, 0.3, 0.3, 0.2], "mass_scale": 1.05, "max_step": 0.002}
    sim = simulation(
        {"rate_hz": 500, "encoder_resolution": resolution},
        plant | {"encoder.resolution": resolution},
    )
    target = tool_of(sim) + 0.03
    sim.controller.set_target(target)
    path = advance(sim, 25)[2][5000:]
    assert np.ptp(path, axis=0).max() < 1e-6 + resolution / 2
    assert np.linalg.norm(path[-1] - target) < 1e-6 + resolution


def test_an_unreachable_stream_at_the_full_rate_is_still_noticed():
    sim = simulation({"task_axes": "x y z"})
    for k in range(500):
        sim.controller.set_target([2.0, 1e-4 * k, 0.5])
        advance(sim, 1e-3)
    assert not sim.controller.status().reachable


@pytest.mark.slow
def test_a_soft_spring_is_not_dragged_down_by_a_load():
    paper = {"gains.kp": 200, "gains.kd": 1.0, "gains.h": 200, "task_axes": "x y z"}
    sim = simulation(paper, {"friction.viscous": 0.5}, {"per_axis.z.bias": -10})
    path = advance(sim, 10)[2]
    assert path[-1, 2] - path[0, 2] == pytest.approx(-10 / 200, abs=0.01)
