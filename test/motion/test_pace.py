"""Stops, the speed scale, live limits, and plans that are slowed or name only some joints."""

import numpy as np
import pytest
from moves import Shadow, assert_within_limits, rate, swing

from benchmarks.tracking.senders import moveit_plan
from robot_im_control import Controller, RobotImError
from robot_im_control.settings.declared import CONTROLLER
from robot_im_control.settings.files import read_sections
from support import POSE, SIX_AXIS, advance, joint, link, simulation, urdf

START, FIRST = np.array(POSE), np.eye(6)[0]
FAR = np.array([0, -0.35, 0])
pytestmark = pytest.mark.slow


def plan(by=0.8, speed=0.4):
    return moveit_plan(START, START + by * np.array([1, -0.2, 0.3, 0, 0.1, 0]), speed, 0.8)


def off_path(q, end):
    """From the straight joint path."""
    way = (end - START) / np.linalg.norm(end - START)
    return np.linalg.norm(q - START - np.outer((q - START) @ way, way), axis=1).max()


def speeds(tool):
    return np.linalg.norm(rate(tool), axis=1)


def set_off(arm, kind):
    controller = arm.controller
    if kind == "plan":
        return controller.follow(*plan())
    controller.set_parameters({"path": kind})
    return controller.set_target(arm.tool + FAR)


@pytest.mark.parametrize("kind", ["plan", "joint", "line"])
@pytest.mark.parametrize("empty", [False, True])
def test_a_stop_brakes_at_the_limit_and_holds(kind, empty):
    arm = Shadow()
    running = set_off(arm, kind)
    _, before, moving = arm.run(0.8)
    if empty:
        assert arm.controller.follow([], np.zeros((0, 6))).state == "done"
    else:
        arm.controller.stop()
    _, q, tool = arm.run(0.8)
    assert_within_limits(np.vstack([before, q]), np.vstack([moving, tool]))
    speed, status = speeds(moving)[-1], arm.controller.status()
    assert speed > 0.15 and np.linalg.norm(tool[-1] - moving[-1]) < speed**2 / 2 + 0.03 * speed
    assert not status.moving and np.abs(status.error).max() < 1e-7
    assert kind != "plan" or (running.state, running.cause) == (
        "aborted",
        "the arm was told to stop",
    )
    arm.controller.set_target(tool[-1] + [0, 0, 0.01])
    assert arm.run(0.8)[2][-1, 2] == pytest.approx(tool[-1, 2] + 0.01, abs=1e-6)


def test_a_goal_at_a_pose_that_the_arm_has_just_passed_is_obeyed():
    arm = Shadow()
    arm.controller.follow(*plan())
    passed = arm.run(0.9)[1][-100]
    assert np.abs(arm.measured - passed).max() > 0.06
    arm.controller.follow([0.3], [passed], np.zeros((1, 6)))
    np.testing.assert_allclose(arm.run(1.5)[1][-1], passed, atol=1e-6)


def test_a_stop_never_raises_and_drops_a_target_that_was_given_before_the_first_step():
    controller = Controller(SIX_AXIS | {"target_position": [0.4, 0.1, 0.4]})
    controller.stop()
    controller.step(POSE, 0.0)
    assert not controller.status().moving
    controller.engage(False)
    controller.stop()
    assert controller.follow([], []).state == "done"


def test_a_stop_ends_a_calibration_without_a_fault():
    sim = simulation({"rate_hz": 500})
    advance(sim, 0.05)
    sim.controller.calibrate()
    advance(sim, 1.0)
    sim.controller.stop()
    v = advance(sim, 1.0)[1]
    assert sim.controller.fault is None and np.abs(v[-1]).max() < 1e-3
    assert "stop" in sim.controller.calibration_progress[1] and sim.controller.calibration is None
    sim.controller.set_target([0.4, 0.1, 0.4])


def test_at_half_scale_a_plan_takes_twice_as_long_on_the_same_path():
    arm, times = Shadow({"speed_scale": 0.5}), np.linspace(0, 1, 11)
    running = arm.controller.follow(times, *swing(START, times))
    t, q, _ = arm.run(1.9)
    np.testing.assert_allclose(q[200:], swing(START, t[200:] / 2)[0], atol=2e-6)
    elapsed, wanted, _ = arm.controller.trajectories.progress(running)
    assert elapsed == pytest.approx(0.95) and running.state == "running" and not running.slowed
    np.testing.assert_allclose(wanted.v, swing(START, [0.95])[1][0] / 2, atol=1e-6)
    arm.run(0.2)
    assert running.state == "done"


@pytest.mark.parametrize("kind", ["plan", "joint", "line"])
def test_the_scale_slows_pauses_and_resumes_a_motion_on_its_path(kind):
    arm, rows = Shadow(), []
    set_off(arm, kind)
    for scale, seconds in ((1.0, 0.7), (0.3, 0.6), (0.0, 0.7), (1.0, 2.5)):
        arm.controller.set_parameters({"speed_scale": scale})
        rows.append(arm.run(seconds))
    full, slow, paused, _ = (speeds(row[2])[-1] for row in rows)
    assert slow == pytest.approx(0.3 * full, rel=0.1) and paused < 1e-4
    q, tool = (np.vstack([row[k] for row in rows]) for k in (1, 2))
    assert_within_limits(q, tool)
    if kind == "line":
        assert np.abs((tool - arm.tool)[:, ::2]).max() < 1e-5
    else:
        assert off_path(q, q[-1]) < (1e-5 if kind == "plan" else 5e-4)
    end = arm.position(plan()[1][-1]) if kind == "plan" else arm.tool + FAR
    np.testing.assert_allclose(tool[-1], end, atol=1e-6)


def test_the_scale_caps_a_stream():
    arm = Shadow({"speed_scale": 0.2, "target_independent": True})
    tool = arm.run(1.0, arm.stream(lambda t: FAR * t / 3))[2]
    assert speeds(tool)[-100:] == pytest.approx(0.05, rel=0.03)


@pytest.mark.parametrize("kind", ["plan", "joint", "line"])
def test_limits_change_under_a_motion_with_no_jump_in_its_speed(kind):
    arm, rows = Shadow(), []
    running = set_off(arm, kind)
    for limit, seconds in ((0.25, 0.7), (0.05, 1.3), (0.25, 2.8)):
        arm.controller.set_parameters({"limits.speed": limit})
        rows.append(arm.run(seconds))
        assert kind != "plan" or ("limits.speed is 0.05" in running.slowed) == (limit == 0.05)
    assert 0.04 < speeds(rows[1][2])[-100:].max() < 0.0501
    assert_within_limits(*(np.vstack([row[k] for row in rows]) for k in (1, 2)))
    assert not arm.controller.status().moving


def test_a_raised_limit_admits_a_goal_that_was_refused_and_outlasts_a_reset():
    controller, goal = Shadow().controller, ([1.0], [START + 0.6 * FIRST])
    with pytest.raises(
        RobotImError, match=r"Raise limits.speed to 0.\d+, or plan with 0.\d+ times"
    ):
        controller.follow(*goal)
    controller.set_parameters({"limits.speed": 0.6, "limits.acceleration": 4})
    controller.reset()
    controller.step(POSE, 1.0)
    assert controller.follow(*goal).state == "running"


@pytest.mark.parametrize("fields", [1, 2, 3])
def test_a_plan_that_is_too_quick_is_slowed_along_its_path_and_says_why(fields):
    arm, (times, *rows) = Shadow(), plan(speed=0.8)
    running = arm.controller.follow(times, *rows[:fields])
    lever = max(
        np.linalg.norm(arm.controller.arm.tool(q)[1][:3] @ v)
        for q, v in zip(*rows[:2], strict=True)
    )
    assert "but limits.speed is 0.25" in running.slowed and "max_velocity_scaling" in running.slowed
    _, q, tool = arm.run(times[-1] * lever / 0.25 * 1.03 + 0.4)
    assert_within_limits(q, tool)
    assert running.state == "done" and speeds(tool).max() > 0.24
    assert off_path(q, rows[0][-1]) < 1e-5 and np.abs(q[-1] - rows[0][-1]).max() < 1e-4


def test_a_plan_that_is_far_too_quick_is_taken_for_a_mistake():
    times, *rows = plan()
    with pytest.raises(RobotImError, match="would reach"):
        Shadow().controller.follow(times / 7, rows[0])


@pytest.mark.parametrize(
    ("profile", "name", "speed", "acceleration"),
    [
        ("ur", "ur5", 0.314, 0.5),
        ("fr3", "panda", [0.262] * 4 + [0.526, 0.418, 0.526], [1.5, 0.75, 1, 1.25, 1.5, 2, 2]),
    ],
)
def test_moveits_default_plans_run_on_time_under_the_profiles(profile, name, speed, acceleration):
    """A tenth of each joint's limits. MoveIt cancels after 1.1 times the length plus 0.5 s."""
    model = pytest.importorskip("benchmarks.arms").ARMS[name]
    values = CONTROLLER.resolve(read_sections(profile)[CONTROLLER.node])
    limits = {key: values[key] for key in values if key.endswith(("speed", "acceleration"))}
    controller, random = model.controller(**limits), np.random.default_rng(0)
    lower, upper = np.clip([controller.arm.lower + 0.1, controller.arm.upper - 0.1], -3, 3)
    controller.step(model.pose, 0.0)
    for _ in range(20):
        rows = moveit_plan(np.array(model.pose), random.uniform(lower, upper), speed, acceleration)
        assert controller.follow(*rows).slowed == ""


@pytest.mark.parametrize("time", [0.0, -0.002])
def test_a_plan_to_where_the_arm_is_succeeds(time):
    arm, still = Shadow(), np.zeros((1, 6))
    running = arm.controller.follow([time], [START + 2e-5], still, still)
    arm.run(0.05)
    assert running.state == "done"


def test_a_short_message_far_outside_the_joint_limits_is_refused():
    with pytest.raises(RobotImError, match="joint limits"):
        Shadow().controller.follow([0.02], [np.degrees(START)])


def test_joints_that_a_plan_leaves_out_brake_and_stay():
    arm = Shadow()
    arm.controller.follow(*plan())
    moving = arm.run(0.7)[1]
    names, goal = ["joint6", "joint4"], START[[5, 3]] + [0.3, -0.2]
    running = arm.controller.follow([1.5], [goal], np.zeros((1, 2)), joints=names)
    q = arm.run(1.7)[1]
    assert running.state == "done" and np.abs(q[-1, [5, 3]] - goal).max() < 1e-6
    assert np.abs(q - moving[-1])[:, [0, 1, 2, 4]].max() < 0.12


def test_a_stream_for_one_joint_leaves_the_others_exactly_alone():
    arm = Shadow()

    def send(t):
        arm.controller.follow([0.01], [[START[2] + 0.1 * t]], joints=["joint3"])

    q = arm.run(0.6, send)[1]
    assert np.abs(np.delete(q - START, 2, axis=1)).max() < 1e-12 and q[-1, 2] > START[2] + 0.05


@pytest.mark.parametrize(
    ("cause", "joints"),
    [
        ("unknown joint", ["grip"]),
        ("twice", ["joint1"] * 2),
        ("list of", "joint1"),
        ("no joints", []),
    ],
)
def test_bad_joint_names_are_refused(cause, joints):
    with pytest.raises(RobotImError, match=cause):
        Shadow().controller.follow([1.0], [[0.0] * len(joints)], joints=joints)


@pytest.mark.parametrize(("count", "seconds", "turn"), [(21, 2, 0.4), (2, 8, 0.4 - 2 * np.pi)])
def test_a_wrap_is_undone_unless_the_joint_could_go_the_long_way(count, seconds, turn):
    text = urdf(link("tool"), joint("turn", "base", "tool", "continuous"))
    controller = Controller({"robot_description": text, "tool_frame": "tool", "limits.speed": 1})
    controller.step([3.0], 0.0)
    times = np.linspace(0, seconds, count)
    angles = (3.2 - 0.2 * np.cos(np.pi * times / seconds) + np.pi) % (2 * np.pi) - np.pi
    assert controller.follow(times, angles[:, None]).final.q - 3.0 == pytest.approx([turn])


@pytest.mark.parametrize("kind", ["plan", "joint", "poses", "points"])
def test_a_reference_that_is_held_back_keeps_its_target_or_stream_but_not_its_plan(kind):
    arm, goal = Shadow(), START + 0.1 * FIRST
    reference, point = arm.controller.supervisor.regulator.motion.reference, arm.position(goal)
    running = arm.controller.follow(*plan()) if kind == "plan" else arm.controller.set_target(point)

    def each(t):
        if kind == "poses" and arm.steps % 10 == 0:
            arm.controller.set_target(point + np.array([0, 0, 1e-3]) * max(0.8 - t, 0))
        if kind == "points" and arm.steps % 10 == 0 and t < 0.5:
            arm.controller.follow([0.02], [goal])
        if t < 0.6:
            reference.place(START)

    _, q, tool = arm.run(1.8, each)
    assert_within_limits(q[300:], tool[300:])
    np.testing.assert_allclose(tool[-1], arm.tool if kind == "plan" else point, atol=1e-6)
    assert kind != "plan" or "held" in running.cause
