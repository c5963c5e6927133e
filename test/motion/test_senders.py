"""Policies, teleoperation and MoveIt Servo in closed loop, on an ideal and on a geared arm."""

import numpy as np
import pinocchio as pin
import pytest
from moves import Shadow, assert_within_limits, rate

from benchmarks.rig import OwnPlant, Rig
from benchmarks.tracking.inputs import SERVOS, jogged, serve, stepped
from benchmarks.tracking.senders import Api, Periodic, Relative, moveit_plan
from robot_im_control import RobotImError
from support import simulation

pytestmark = pytest.mark.slow
FIRST = np.eye(6)[0]


def make_rig(name, **given):
    if name == "ideal":
        sim = simulation({"rate_hz": 500} | given)
        return Rig(sim.controller, OwnPlant(sim.plant))
    calibrated = pytest.importorskip("benchmarks.calibrated").calibrated
    return Rig(*calibrated(name, given=given))


@pytest.fixture(params=["ideal", "ur5"])
def rig(request):
    rig = make_rig(request.param)
    rig.run(0.1)
    return rig


def every(period, send):
    sender = Periodic(None, period)
    sender.send = send
    return sender


@pytest.mark.parametrize(
    ("arm", "hz", "delay", "stamp", "in_tool_frame"),
    [
        ("ideal", 5, 0.0, "none", False),
        ("ideal", 20, 0.1, "none", True),
        ("ideal", 50, 0.04, "sent", False),
        ("ideal", 100, 0.1, "seen", False),
        ("ur5", 10, 0.05, "seen", True),
        ("ur5", 100, 0.05, "none", False),
    ],
)
def test_steps_from_the_tool_go_no_farther_than_their_sum_and_zero_steps_rest_after_a_tap(
    arm, hz, delay, stamp, in_tool_frame
):
    sending = {"delay": delay, "stamp": stamp, "in_tool_frame": in_tool_frame}
    rig = make_rig(arm)
    share, drift = stepped(rig, hz, 20.0, **sending)
    # With no sender at all, the geared arm still creeps back by 150 um this long after the tap.
    assert 0.02 < share < 1.1 and drift < (2e-4 if arm == "ur5" else 1e-5)
    assert not rig.controller.status().moving


@pytest.mark.parametrize("hz", [7, 30, 100])
@pytest.mark.parametrize("axis", [1, 5], ids=["sliding", "turning"])
def test_steps_that_vary_smoothly_are_not_taken_for_a_target_that_moves(hz, axis):
    arm, steps = Shadow(), []

    def step(t):
        steps.append(0.06 / hz * (1 - np.cos(4 * t)) * (t < 2))
        return np.eye(6)[axis] * steps[-1]

    sender = Relative(Api(arm.controller), 1 / hz, arm.controller.arm, step, 0.02, "sent")
    _, q, _ = arm.run(2.8, lambda t: sender(t, arm.measured))
    first, last = (arm.controller.arm.tool(pose)[0] for pose in (arm.start, q[-1]))
    assert np.linalg.norm(pin.log6(first.actInv(last)).vector) < sum(steps)
    assert np.abs(rate(q)[-50:]).max() < 1e-3


@pytest.mark.parametrize(("step", "delay"), [(0.0, 0.0), (0.0, 0.03), (3e-4, 0.0)])
def test_a_stream_that_turns_into_steps_without_a_pause_is_no_longer_predicted(step, delay):
    arm = Shadow()
    _, _, tool = arm.run(1.5, arm.stream(lambda t: np.array([0, -0.05, 0]) * t))
    assert np.linalg.norm(tool[-1] - arm.tool - [0, -0.075, 0]) < 1e-5
    controller = arm.controller
    sender = Relative(Api(controller), 0.02, controller.arm, lambda t: -step * np.eye(6)[1], delay)
    after = arm.run(1.5, lambda t: sender(t, arm.measured))[2]
    assert np.linalg.norm(after[-1] - tool[-1]) < sender.total + 0.012
    assert np.linalg.norm(rate(after)[-1]) < step / 0.02 + 1e-3


def test_a_stream_that_is_declared_independent_is_predicted_from_its_third_pose():
    def path(t):
        return np.multiply.outer(t, [0, -0.05, 0])

    arm = Shadow({"target_independent": True})
    t, _, tool = arm.run(0.5, arm.stream(path))
    assert np.linalg.norm(tool[-1] - arm.tool - path(t[-1])) < 1e-5


@pytest.mark.parametrize("arm", ["ideal", "ur5"])
def test_without_prediction_a_descent_stops_at_its_last_pose(arm):
    rig = make_rig(arm, prediction=False)
    rig.run(0.1)
    controller, began, home = rig.controller, rig.plant.time, rig.controller.status().tool_pose[:3]

    def send(now, q):
        controller.set_target(home - [0, 0, 0.2 * min(now - began, 1.0)], time=now)

    z = serve(rig, every(0.1, send), 2.2).tool[:, 2]
    assert z[0] - z.min() < 0.201 and z[0] - z[-1] > 0.199


def test_without_prediction_slow_poses_are_joined_at_a_steady_speed():
    arm = Shadow({"prediction": False})
    tool = arm.run(1.5, arm.stream(lambda t: np.array([0, -0.03, 0]) * t, hz=10))[2]
    np.testing.assert_allclose(np.linalg.norm(rate(tool)[-200:], axis=1), 0.03, rtol=0.02)


def test_without_prediction_poses_that_come_late_and_in_bursts_are_not_passed():
    arm, random = Shadow({"prediction": False}), np.random.default_rng(1)
    made = np.arange(0, 4.2, 1 / 30)
    arrival = np.maximum.accumulate(made + random.uniform(0.08, 0.3, len(made)))

    def send(now):
        for t in made[(arrival <= now) & (arrival > now - arm.period)][-1:]:
            arm.controller.set_target(arm.tool + np.array([0, 0.08, 0]) * (1 - np.cos(1.6 * t)))

    y = arm.run(4.6, send)[2][:, 1] - arm.tool[1]
    assert y.min() > -1e-4 and 0.155 < y.max() < 0.1601


def test_a_joint_point_that_is_repeated_is_rested_on(rig):
    goal = rig.controller.supervisor.sample[2] + 0.02 * FIRST
    start = rig.plant.q[0]
    run = serve(rig, every(1 / 30, lambda now, q: rig.controller.follow([1 / 30], [goal])), 2.0)
    assert np.linalg.norm(np.ptp(run.tool[run.last(0.5)], axis=0)) < 1e-4
    assert (
        run.q[-1, 0] - start == pytest.approx(0.02, abs=3e-4) and run.q[:, 0].max() < start + 0.021
    )


@pytest.mark.parametrize("speed", [0.08, 2.0])
def test_goals_from_the_measured_joints_to_a_wish_arrive(rig, speed):
    began, _, home = rig.controller.supervisor.sample

    def send(now, q):
        wish = home + FIRST * min(speed * (now - began), 0.12)
        rig.controller.follow([0, 0.1], [q, wish], np.zeros((2, 6)))

    turned = serve(rig, every(0.1, send), 2.0).q[:, 0] - home[0]
    assert turned[-1] == pytest.approx(0.12, abs=5e-4) and turned.max() < 0.121


def test_long_goals_that_keep_coming_are_followed_although_each_is_too_quick():
    arm, refusals = Shadow(), []

    def send(now, q):
        try:
            arm.controller.follow([0.5], [arm.start + FIRST * (0.4 + 0.01 * min(now, 1))])
        except RobotImError as error:
            refusals.append(str(error))

    sender = every(0.1, send)
    _, q, tool = arm.run(2.0, lambda t: sender(t, None))
    assert_within_limits(q, tool)
    assert len(refusals) == 2 and q[-1, 0] - arm.start[0] == pytest.approx(0.41, abs=1e-5)


@pytest.mark.parametrize("servo", SERVOS)
def test_a_jog_reaches_its_speed_and_ends_on_servos_last_point(rig, servo):
    speed, run, sender = jogged(rig, servo, 0.15)
    assert speed == pytest.approx(0.15, rel=0.03)
    assert np.abs(run.q[-1] - sender.last).max() < 1e-3


@pytest.mark.parametrize("servo", SERVOS)
def test_a_jog_that_is_too_quick_goes_at_our_limit(servo):
    run = jogged(make_rig("ideal"), servo, 0.8)[1]
    assert run.speed == pytest.approx(0.25, rel=0.03)


@pytest.mark.parametrize("servo", list(SERVOS)[::2])
def test_servos_smoothing_takes_its_own_share_of_a_jog(servo):
    """Its filter lags by 0.75 periods, and each step starts from the filter's or the arm's end."""
    assert jogged(make_rig("ideal"), servo, 0.2, True)[0] == pytest.approx(0.2 / 1.75, rel=0.02)


def test_a_moveit_plan_that_is_too_quick_runs_on_its_path_until_an_empty_one_stops_it(rig):
    controller, start = rig.controller, rig.controller.supervisor.sample[2]
    assert controller.follow(*moveit_plan(start, start + FIRST, 0.6, 1.5)).slowed
    moving = rig.run(1.0)
    assert moving.speed == pytest.approx(0.245, abs=0.01)
    assert np.abs(moving.q - moving.q[0])[:, 1:].max() < 1e-3
    controller.follow([], [])
    assert rig.run(1.0).travel < 0.25**2 / 2 + 0.01 and not controller.status().moving
