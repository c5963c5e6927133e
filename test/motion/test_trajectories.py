"""`Controller.follow`: interpolation, refusals, and how a trajectory ends."""

import numpy as np
import pytest
from moves import PERIOD, Shadow, assert_within_limits, rate, swing
from scipy.interpolate import BPoly

from robot_im_control import Controller, RobotImError
from robot_im_control.motion.points import MAX_POINTS
from support import POSE, SIX_AXIS, advance, joint, link, simulation, urdf

START = np.array(POSE)


@pytest.mark.parametrize("given", [2, 3], ids=["cubic", "quintic"])
def test_the_reference_is_the_hermite_spline_of_the_points(given):
    arm, times = Shadow(), np.array([0.0, 0.5, 1.2, 2.0])
    rows = swing(START, times)[:given]
    trajectory = arm.controller.follow(times, *rows)
    t, q, _ = arm.run(2.4)
    spline = BPoly.from_derivatives(times, np.stack(rows, axis=1))
    steady = (t > 0.3) & (t < 2)
    np.testing.assert_allclose(q[steady], spline(t[steady]), atol=5e-6)
    np.testing.assert_allclose(q[-1], START, atol=1e-7)
    assert trajectory.state == "done"


def test_positions_alone_are_linear_between_rounded_corners():
    arm, times = Shadow(), [1.0, 2.0, 3.0]
    offsets = [0.15, 0.2, 0.05]
    arm.controller.follow(times, START + np.outer(offsets, np.eye(6)[0]))
    t, q, tool = arm.run(3.6)
    straight = np.abs(t % 1 - 0.6) < 0.2
    wanted = START[0] + np.interp(t, [0, *times], [0, *offsets])
    np.testing.assert_allclose(q[straight, 0], wanted[straight], atol=1.5e-3)
    assert np.abs(q[:, 0] - wanted).max() < 0.015 and q[t > 2.5, 0].min() > START[0] + 0.05 - 1e-5
    assert_within_limits(q, tool)
    assert not arm.controller.status().moving


@pytest.mark.parametrize("given", [1, 2, 3])
def test_many_points_are_one_smooth_motion(given):
    arm, times = Shadow(), np.linspace(0, 2, 10_000)
    arm.controller.follow(times, *swing(START, times)[:given])
    t, q, _ = arm.run(1.0)
    np.testing.assert_allclose(q[t > 0.3], swing(START, t[t > 0.3])[0], atol=2e-6)


def test_a_start_that_is_a_little_off_is_caught_up_with_inside_the_limits():
    arm, times = Shadow(), np.linspace(0, 2, 21)
    arm.controller.follow(times, *swing(START + 0.01, times))
    t, q, tool = arm.run(1.2)
    assert_within_limits(q, tool)
    np.testing.assert_allclose(q[-1], swing(START + 0.01, t)[0][-1], atol=2e-6)


def test_a_new_trajectory_starts_from_the_present_motion():
    arm, times = Shadow(), np.linspace(0, 2, 21)
    old = arm.controller.follow(times, *swing(START, times))
    before = arm.run(0.5)[1]
    new = arm.controller.follow([1.5], [START], np.zeros((1, 6)), np.zeros((1, 6)))
    q = np.vstack([before, arm.run(1.8)[1]])
    assert (old.state, new.state) == ("aborted", "done") and "replaced" in old.cause
    assert np.abs(rate(q[200:], 2)).max() < 1.0
    np.testing.assert_allclose(q[-1], START, atol=1e-7)


@pytest.mark.parametrize("points", [1, 5])
def test_servos_stream_is_followed_and_the_arm_brakes_when_it_stops(points):
    arm = Shadow()

    def servo(t):
        if arm.steps % 5 == 0:
            ahead = 0.01 * np.arange(1, points + 1)
            arm.controller.follow(ahead, *swing(START, t + ahead, 0.2, 0.25)[:2])

    t, q, tool = arm.run(1.0, servo)
    np.testing.assert_allclose(q[-100:], swing(START, t[-100:], 0.2, 0.25)[0], atol=1e-4)
    _, after, braking = arm.run(0.8)
    assert_within_limits(np.vstack([q, after]), np.vstack([tool, braking]))
    speed = np.linalg.norm(rate(tool)[-1])
    assert np.linalg.norm(braking[-1] - tool[-1]) < speed**2 / 2 + speed * (0.07 + 0.01 * points)
    assert rate(after).min() > -0.01 and not arm.controller.status().moving


def far(joint, by):
    return [START + by * np.eye(6)[joint]]


STILL = np.zeros((1, 6))
BAD = {
    "the limit is 100000": (range(MAX_POINTS + 1), []),
    "rows of equal length": ([1, 2], [POSE, POSE[:5]]),
    "must be numbers": (["soon"], [POSE]),
    "list of seconds": (1.0, [POSE]),
    "of 6 values": ([1], [POSE[:5]]),
    "velocities must have 1 rows": ([1], [POSE], np.zeros((2, 6))),
    "also velocities": ([1], [POSE], None, STILL),
    "times must rise, but point 2": ([1, 2, 2], [POSE] * 3),
    "times must be finite": ([np.nan], [POSE]),
    "positions must be finite.*point 150": (
        np.arange(200),
        np.where(np.arange(200)[:, None] == 150, np.inf, START),
    ),
    "in the past": ([-2, -1], [POSE] * 2),
    "lasts too long": ([1e5], [POSE]),
    "away from joint 'joint2'": ([0, 5], far(1, 0.3) * 2),
    "limits.joint_margin": ([60], far(5, 4.0)),
    "the tool would reach .* limits.speed is 0.25": ([1], far(0, 0.6)),
    "limits.angular_speed is 1": ([1], far(5, 1.5)),
    "limits.acceleration is 1": ([0.3], far(0, 0.06), STILL),
    "limits.angular_acceleration is 4": ([0.3], far(5, 0.12), STILL),
}


@pytest.fixture(scope="module")
def moving():
    arm, times = Shadow(), np.linspace(0, 4, 41)
    return arm, arm.controller.follow(times, *swing(START, times, 0.004))


@pytest.mark.parametrize("cause", BAD)
def test_a_bad_trajectory_is_refused_with_its_cause_and_the_arm_goes_on(moving, cause):
    arm, running = moving
    with pytest.raises(RobotImError, match=cause):
        arm.controller.follow(*BAD[cause])
    t, q, _ = arm.run(0.1)
    assert running.state == "running"
    np.testing.assert_allclose(q, swing(START, t, 0.004)[0], atol=5e-6)


def test_the_urdfs_speed_and_the_effort_are_limits_too():
    quick = {f"limits.angular_{name}": 100 for name in ("speed", "acceleration")}
    with pytest.raises(RobotImError, match="half its speed limit in the URDF"):
        Shadow(quick).controller.follow([0.3], far(5, 2.0))
    weak = Shadow({"limits.effort": [0.2, 120, 80, 30, 30, 30]})
    with pytest.raises(RobotImError, match=r"'joint1' would need .* limits.effort is 0.2"):
        weak.controller.follow([1.0], far(0, 0.2), STILL)


@pytest.mark.parametrize(
    ("cause", "event"),
    [
        ("jumped", lambda c: [c.step(START + 1, 0.1 + k * PERIOD) for k in range(1, 5)]),
        ("disengaged", lambda c: c.engage(False)),
        ("reset", lambda c: c.reset()),
        ("new target", lambda c: c.set_target([0.4, 0.1, 0.4])),
    ],
)
def test_a_trajectory_is_aborted_with_its_cause(cause, event):
    arm = Shadow()
    trajectory = arm.controller.follow([2.0], far(0, 0.1))
    arm.run(0.1)
    event(arm.controller)
    assert trajectory.state == "aborted" and cause in trajectory.cause
    if cause != "new target":
        with pytest.raises(RobotImError, match=r"jumped|not engaged|first joint state"):
            arm.controller.follow([2.0], far(0, 0.1))


def test_a_tool_that_is_held_aborts_its_trajectory_and_does_not_lunge_after():
    sim = simulation({"rate_hz": 500})
    advance(sim, 0.01)
    trajectory = sim.controller.follow([2.0], far(0, 0.5), STILL)
    advance(sim, 1.5, lambda p: np.eye(6)[0] * (1e4 * (START[0] - p.q[0]) - 100 * p.v[0]))
    assert trajectory.state == "aborted" and "held" in trajectory.cause
    assert advance(sim, 1.0)[0][:, 0].max() < START[0] + 0.15


def test_an_endless_joint_takes_the_short_way():
    text = urdf(link("tool"), joint("turn", "base", "tool", "continuous"))
    controller = Controller({"robot_description": text, "tool_frame": "tool"})
    controller.step([3.1], 0.0)
    assert controller.follow([1.0], [[-3.1]]).final.q == pytest.approx([2 * np.pi - 3.1])


@pytest.mark.parametrize("limits", [True, False])
def test_the_papers_scalars_follow_with_no_term_added(limits):
    paper = {"gains.kp": 200, "gains.kd": 1.0, "gains.h": 200, "tones.gear_orders": [100]}
    controller = Controller(SIX_AXIS | paper | {"limits.enabled": limits})
    controller.step(POSE, 0.0)
    controller.follow([1.0], far(0, 0.1), STILL)
    for k in range(1, 200):
        command = controller.step(POSE, k * 1e-3)
    error, jacobian = controller.task.error(START, controller.supervisor.regulator.law.goal)
    assert np.abs(error).max() > 1e-3
    spring = -200 * jacobian.T @ error
    np.testing.assert_allclose(command - controller.arm.gravity(START), spring, atol=1e-9)


@pytest.mark.parametrize(
    "values",
    [
        {"delay_samples": 4},
        {"gravity_compensation": False},
        {"law": "full_state"},
        {"limits.enabled": False},
    ],
    ids=str,
)
def test_feedforward_leaves_the_feedback_nothing_to_do(values):
    sim, times = simulation({"rate_hz": 500} | values), np.linspace(0, 2, 21)
    advance(sim, PERIOD)
    sim.controller.follow(times + 0.1, *swing(START, times))
    q = advance(sim, 1.5)[0]
    wanted = swing(START, np.arange(1, 751) * PERIOD - 0.1)[0]
    assert np.abs(q - wanted)[400:].max() < 3e-5


def test_lost_and_uneven_samples_meet_the_reference_of_their_own_time():
    controller, times = Controller(SIX_AXIS), np.linspace(0, 2, 21)
    controller.step(POSE, 0.0)
    controller.follow(times, *swing(START, times))
    stamps = np.cumsum(np.random.default_rng(0).choice([0.8, 1, 1, 1, 1.2, 1, 1, 5], 500)) * 1e-3
    errors = []
    for t, q in zip(stamps, swing(START, stamps)[0], strict=True):
        controller.step(q, t)
        errors.append(controller.status().tracking_error)
    assert max(errors[250:]) < 5e-6 and controller.fault is None


def test_the_reference_waits_out_a_long_gap_in_the_stamps():
    arm = Shadow({"state_timeout": 1e3})
    trajectory = arm.controller.follow([4.0], far(0, 0.1), STILL)
    before = arm.run(0.1)[1][-1]
    arm.steps += 200_000
    assert np.abs(arm.run(0.01)[1] - before).max() < 0.005 and trajectory.state == "running"
