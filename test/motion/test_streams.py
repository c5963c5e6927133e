"""Streamed and periodic targets, and targets in other frames."""

import numpy as np
import pinocchio as pin
import pytest
from moves import Shadow, assert_within_limits, rate, swing

from benchmarks.tracking.paths import BREATH_HZ, breath, eight
from robot_im_control import Controller, RobotImError
from robot_im_control.motion.prediction.rhythm import Rhythm
from support import POSE, SIX_AXIS, advance, simulation


def small(t):
    return eight(t, 0.06)


def along_y(t):
    """0.15 m/s, reached smoothly."""
    return np.multiply.outer(0.15 * (t - 0.3 * (1 - np.exp(-t / 0.3))), [0, -1, 0])


def miss(arm, path, t, tool):
    return np.sqrt(np.mean(np.sum((tool - arm.tool - path(t)) ** 2, axis=1)))


@pytest.mark.parametrize(
    ("options", "bound"),
    [
        ({}, 1e-5),
        ({"hz": 500}, 1e-5),
        ({"hz": 10}, 5e-4),
        ({"latency": 0.05}, 1e-4),
        ({"noise": 1e-4}, 4e-4),
        ({"seen": lambda t: round(t * 50) % 7 != 3}, 2e-5),
    ],
    ids=["50 Hz", "full rate", "10 Hz", "late", "noisy", "lossy"],
)
@pytest.mark.slow
def test_a_stream_is_tracked(options, bound):
    arm = Shadow()
    t, q, tool = arm.run(3.5, arm.stream(small, **options))
    assert miss(arm, small, t[-500:], tool[-500:]) < bound
    assert_within_limits(q, tool)


@pytest.mark.slow
def test_a_stream_of_orientations_is_tracked_past_half_a_turn():
    arm = Shadow(pose=[*POSE[:5], -2.0])
    first = arm.controller.arm.tool(arm.start)[0].rotation.copy()

    def turned(t):
        return first @ pin.exp3(np.array([0, 0, 0.9 * (t - 0.5 * (1 - np.exp(-2 * t)))]))

    def each(t):
        if arm.steps % 10 == 0:
            arm.controller.set_target(None, pin.Quaternion(turned(t)).coeffs(), t)

    t, q, _ = arm.run(4.2, each)
    reached = arm.controller.arm.tool(q[-1])[0].rotation
    assert np.linalg.norm(pin.log3(reached @ turned(t[-1]).T)) < 1e-5


def test_noise_on_a_target_at_rest_is_averaged_away():
    arm = Shadow()
    t, _, tool = arm.run(3.0, arm.stream(lambda t: 0, noise=2e-4))
    assert miss(arm, lambda t: 0, t[-500:], tool[-500:]) < 0.3 * 2e-4 * 3**0.5


@pytest.mark.parametrize("repeats", [False, True], ids=["silent", "repeating"])
def test_when_a_stream_stops_the_tool_brakes_and_ends_at_its_last_pose(repeats):
    arm = Shadow()
    path = (lambda t: along_y(min(t, 1.2))) if repeats else along_y
    _, q, tool = arm.run(2.6, arm.stream(path, seen=lambda t: repeats or t < 1.201))
    assert_within_limits(q, tool)
    last = arm.tool + along_y(1.2)
    assert last[1] - tool[:, 1].min() < 0.15**2 / 2 + 0.15 * 0.08
    assert np.linalg.norm(tool[-1] - last) < 1e-6 and not arm.controller.status().moving


def test_a_jump_is_no_speed_to_go_on_with():
    arm = Shadow()

    def path(t):
        return along_y(t) / 5 + np.multiply.outer(np.greater(t, 0.5), [0, 0, 0.08])

    t, q, tool = arm.run(2.0, arm.stream(path))
    assert_within_limits(q, tool)
    assert tool[:, 2].max() < arm.tool[2] + 0.0802
    assert miss(arm, path, t[-50:], tool[-50:]) < 1e-5


def test_single_targets_in_quick_succession_are_no_stream():
    arm = Shadow()
    for step in (0.03, 0.06):
        arm.controller.set_target(arm.tool + np.array([0, step, 0]))
        arm.run(0.2)
    assert arm.run(1.0)[2][:, 1].max() < arm.tool[1] + 0.0601


@pytest.mark.parametrize("size", [0.03, 0.5])
@pytest.mark.slow
def test_a_wild_stream_keeps_the_reference_within_every_limit(size):
    arm, random = Shadow(), np.random.default_rng(1)

    def path(t):
        return size * np.sin(np.array([3.0, 5.0, 11.0]) * t) + (random.random() < 0.05) * 0.3

    _, q, tool = arm.run(3.0, arm.stream(path))
    assert_within_limits(q, tool)


def test_a_stream_into_a_joint_limit_stops_inside_it():
    arm = Shadow(pose=[*POSE[:5], 2.2])
    first = arm.controller.arm.tool(arm.start)[0].rotation.copy()

    def each(t):
        turned = first @ pin.exp3(np.array([0, 0, 0.9 * t]))
        arm.controller.set_target(None, pin.Quaternion(turned).coeffs(), t)

    assert arm.run(1.4, each)[1][:, 5].max() < arm.controller.limits.motion.upper[5] + 1e-4


def test_a_pose_that_was_overtaken_is_dropped():
    arm = Shadow()
    arm.run(0.5, arm.stream(along_y))
    before = arm.controller.status().target_pose
    arm.controller.set_target(arm.tool, time=0.4)
    np.testing.assert_array_equal(arm.controller.status().target_pose, before)


@pytest.mark.slow
def test_a_rhythm_is_predicted_across_latency_and_an_occlusion_but_not_for_ever():
    arm = Shadow({"tones.target_hz": BREATH_HZ})
    each = arm.stream(breath, 25, 0.1, 5e-5, lambda t: t < 6.0 or 6.5 < t < 7.0)
    t, _, tool = arm.run(7.0, each)
    assert miss(arm, breath, t[-500:], tool[-500:]) < 1e-4
    _, _, tool = arm.run(2.0, each)
    assert np.abs(rate(tool)[-50:]).max() < 1e-6
    assert np.linalg.norm(tool[-1] - arm.tool - breath(6.98)) < 5e-4


@pytest.mark.slow
def test_a_late_rhythm_that_was_not_told_is_missed_by_no_more_than_its_last_pose_is():
    arm = Shadow()
    t, _, tool = arm.run(5.0, arm.stream(breath, 25, 0.1, 5e-5))
    stale = miss(arm, breath, t[-1500:], arm.tool + breath(t[-1500:] - 0.2))
    assert miss(arm, breath, t[-1500:], tool[-1500:]) < stale


def watch(rhythm, path, seconds):
    """The RMS miss of the last 3 s, 100 ms ahead."""
    random, misses = np.random.default_rng(0), []
    for t in np.arange(0, seconds, 1 / 30):
        rhythm.see(t, np.append(path(t) + random.normal(0, 5e-5, 3), np.zeros(3)), 0.1)
        misses.append(np.sum((rhythm.predict(t + 0.1)[0, :3] - path(t + 0.1)) ** 2))
    return np.sqrt(np.mean(misses[-90:]))


@pytest.mark.parametrize("scale", [0.95, 1.03])
def test_a_rhythms_frequencies_adapt_only_if_asked(scale):
    def path(t):
        return breath(t, scale, 1e-3)

    adapting, fixed = Rhythm(BREATH_HZ, 0.1), Rhythm(BREATH_HZ, 0.0)
    assert watch(adapting, path, 15) < min(1.2e-4, watch(fixed, path, 15) / 2)
    np.testing.assert_allclose(adapting.hz, np.multiply(BREATH_HZ, scale + 0.015), rtol=0.01)
    np.testing.assert_allclose(fixed.hz, BREATH_HZ)


def test_a_rhythm_survives_a_move_of_the_whole_target():
    assert watch(Rhythm(BREATH_HZ, 0.1), lambda t: breath(t) + 0.03 * (t > 10), 14) < 1e-4


def test_a_target_without_its_rhythm_is_still_tracked_and_not_run_on_with():
    arm = Shadow({"tones.target_hz": BREATH_HZ})
    t, _, tool = arm.run(1.5, arm.stream(along_y))
    assert miss(arm, along_y, t[-100:], tool[-100:]) < 1e-5
    assert tool[-1, 1] - arm.run(1.0)[2][:, 1].min() < 0.15**2 / 2 + 0.15 * 0.08


@pytest.mark.parametrize(
    ("tones", "cause"),
    [
        ({"target_hz": [1, 1]}, "distinct"),
        ({"target_hz": list(range(1, 14))}, "limit is 12"),
        ({"gear_orders": list(range(1, 10))}, "limit is 8"),
    ],
)
def test_bad_tones_are_refused(tones, cause):
    with pytest.raises(RobotImError, match=cause):
        Controller(SIX_AXIS | {"tones": tones})


def test_a_links_frame_is_taken_where_it_was_at_the_time():
    arm, times = Shadow(), np.linspace(0, 2, 21)
    arm.controller.follow(times, *swing(arm.start, times))
    arm.run(0.8)
    arm.controller.set_target([0.1, 0.0, 0.2], [0, 0, 0, 1], 0.501, "forearm")
    model = pin.buildModelFromUrdf(SIX_AXIS["urdf"])
    data = model.createData()
    pin.framesForwardKinematics(model, data, swing(arm.start, [0.501])[0][0])
    link = data.oMf[model.getFrameId("forearm")]
    target = pin.XYZQUATToSE3(arm.controller.status().target_pose)
    np.testing.assert_allclose(target.translation, link.act(np.array([0.1, 0, 0.2])), atol=2e-6)
    np.testing.assert_allclose(target.rotation, link.rotation, atol=5e-6)


def test_a_bad_frame_or_time_is_refused_and_another_clock_means_now():
    with pytest.raises(RobotImError, match="before the first step"):
        Controller(SIX_AXIS).set_target([0, 0, 0], frame="tool")
    arm = Shadow()
    arm.run(0.01)
    for cause, options in {
        "Did you mean 'tool'": {"frame": "tol"},
        "finite number of seconds": {"time": np.nan},
        "kept for 2 s": {"time": -3.0, "frame": "tool"},
    }.items():
        with pytest.raises(RobotImError, match=cause):
            arm.controller.set_target([0, 0, 0.01], **options)
    assert not arm.controller.status().moving
    arm.controller.set_target([0, 0, 0.01], time=1.7e9, frame="tool")
    moved = arm.controller.status().target_pose[:3] - arm.tool
    assert np.linalg.norm(moved) == pytest.approx(0.01)


@pytest.mark.slow
def test_a_tone_keeps_adapting_while_the_tool_is_carried():
    tones = {"tones.joint_hz": [4.0], "tones.adapt": True, "gains.design": "fast", "rate_hz": 500}
    sim = simulation(tones, disturbance={"joint.frequency_hz": [4.15], "joint.amplitude": [0.3]})
    start = sim.plant.arm.tool(sim.plant.q)[0].translation.copy()
    for _ in range(450):
        tool, seen = advance(sim, 0.02)[2][-1], sim.plant.time - 0.002
        sim.controller.set_target(start + small(seen), time=seen)
    assert sim.controller.status().tones_hz == pytest.approx([4.15], abs=0.005)
    assert np.linalg.norm(tool - start - small(seen)) < 2e-5
