"""What becomes of a trajectory's message and goal. Only the serialiser here is ROS's."""

import struct
import time
from types import SimpleNamespace

import numpy as np
import pytest
from moves import PERIOD, Shadow, swing
from rclpy.serialization import serialize_message
from trajectories import message_of

from robot_im_control import RobotImError
from robot_im_control.nodes.trajectories import goals
from robot_im_control.nodes.trajectories.dispatcher import Dispatcher
from robot_im_control.nodes.trajectories.goals import TrajectoryGoal
from robot_im_control.nodes.trajectories.reading import from_bytes, from_message
from robot_im_control.safety.fault import Fault, FaultKind
from support import POSE

EPOCH_NS, OWN_NS = 1_700_000_000 * 10**9, 500 * 10**9
JOINTS = [f"joint{k}" for k in range(1, 7)]
START, TIMES = np.array(POSE), np.linspace(0, 1, 11)
ROWS = swing(START, TIMES, 0.02, 0.5)


def read(message, joints=JOINTS):
    steps = message.read(joints)
    try:
        while True:
            next(steps)
    except StopIteration as end:
        return end.value.part(0, message.count)


@pytest.mark.parametrize("fields", [1, 2, 3])
@pytest.mark.parametrize("frame", ["", "a", "base", "base_link"])
def test_bytes_and_messages_read_alike_in_any_order_of_joints(fields, frame):
    order = [2, 0, 1, 5, 4, 3]
    message = message_of([JOINTS[k] for k in order], TIMES, *(r[:, order] for r in ROWS[:fields]))
    message.header.frame_id, message.header.stamp.sec = frame, 7
    message.points[3].effort = [1.0] * 6
    for given in (from_bytes(serialize_message(message)), from_message(message)):
        points = read(given)
        assert given.stamp_ns == 7 * 10**9
        np.testing.assert_allclose(points.times, TIMES, atol=1e-9)
        np.testing.assert_array_equal(points.rows, ROWS[:fields])


def test_a_field_that_some_points_lack_is_left_out():
    message = message_of(JOINTS, TIMES, *ROWS)
    message.points[4].velocities = []
    np.testing.assert_array_equal(read(from_message(message)).rows, ROWS[:1])


def test_big_endian_bytes_are_read_and_damaged_ones_refused():
    data = b"\0\0\0\0" + struct.pack(
        ">iII4sII4sII4xd3IiI", 0, 0, 1, b"", 1, 2, b"a", 1, 1, 0.25, 0, 0, 0, 2, 0
    )
    points = read(from_bytes(data), ["a"])
    assert (points.times.tolist(), points.rows[0].tolist()) == ([2.0], [[0.25]])
    for size in range(len(data)):
        with pytest.raises(RobotImError, match=r"cut short|CDR"):
            read(from_bytes(data[:size]), ["a"])


class Bench(Shadow):
    def __init__(self):
        super().__init__()
        self.complaints, self.active = [], True
        self.dispatcher = Dispatcher(self.complaints.append, lambda: OWN_NS)

    def send(self, message=None, path=(), end=(), late=0.0):
        """Run until the goal is accepted or rejected."""
        lists = (
            [SimpleNamespace(name=n, position=p, velocity=0.0) for n, p in dict(given).items()]
            for given in (path, end)
        )
        wishes = SimpleNamespace(
            **dict(zip(("path_tolerance", "goal_tolerance"), lists, strict=True)),
            goal_time_tolerance=SimpleNamespace(sec=int(late), nanosec=round(late % 1 * 1e9)),
        )
        goal = TrajectoryGoal(from_message(message or message_of(JOINTS, TIMES, *ROWS)), wishes)
        self.dispatcher.submit(goal)
        self.until(goal.decided)
        return goal

    def until(self, event):
        while not event.is_set():
            assert self.time < 30
            self.run(PERIOD, self.poll)

    def poll(self, t):
        controller = self.controller if self.active else None
        self.dispatcher.poll(controller, EPOCH_NS + round(t * 1e9), time.monotonic())


def test_a_goal_succeeds_on_time_and_reports_its_progress():
    bench = Bench()
    goal, began = bench.send(), bench.time
    bench.run(0.5, bench.poll)
    progress = goal.progress
    assert goal.accepted and progress.elapsed == pytest.approx(0.5, abs=0.06)
    wanted = swing(START, [progress.elapsed], 0.02)[0][0]
    np.testing.assert_allclose([progress.wanted.q, progress.actual[0]], [wanted] * 2, atol=1e-6)
    bench.until(goal.ended)
    assert (goal.code, bench.complaints) == (goals.SUCCESSFUL, []) and bench.time < began + 1.05


def changed(**fields):
    message = message_of(JOINTS, TIMES, *ROWS)
    for name, value in fields.items():
        owner = message.header.stamp if name == "sec" else message.points[2]
        setattr(message if hasattr(message, name) else owner, name, value)
    return message


@pytest.mark.parametrize(
    ("cause", "given"),
    [
        ("unknown joint 'finger'", {"message": changed(joint_names=[*JOINTS[:5], "finger"])}),
        ("twice", {"message": changed(joint_names=[*JOINTS, "joint1"])}),
        ("point 2 has 5 velocities", {"message": changed(velocities=[0.0] * 5)}),
        ("point 2 has 0 positions", {"message": changed(positions=[])}),
        ("limits.", {"message": changed(positions=(START + 0.5).tolist())}),
        ("in the past", {"message": changed(sec=EPOCH_NS // 10**9 - 5)}),
        ("s ahead", {"message": changed(sec=EPOCH_NS // 10**9 + 500)}),
        ("in a tolerance", {"path": {"elbow": 0.1}}),
        ("-1 for none", {"end": {"joint1": -0.5}}),
    ],
)
def test_a_rejected_goal_names_its_cause_and_leaves_the_running_one_alone(cause, given):
    bench = Bench()
    running, bad = bench.send(), bench.send(**given)
    assert not bad.accepted and cause in bad.text and cause in bench.complaints[0]
    bench.run(0.01, bench.poll)
    assert not running.ended.is_set()


@pytest.mark.parametrize("clock", [EPOCH_NS, OWN_NS], ids=["the states'", "the node's"])
def test_a_stamp_ahead_delays_the_start(clock):
    bench = Bench()
    goal = bench.send(changed(sec=clock // 10**9 + 1))
    q = bench.run(0.8, bench.poll)[1]
    np.testing.assert_allclose(q[-1], START, atol=0.005)
    bench.until(goal.ended)
    assert goal.code == goals.SUCCESSFUL and 2.0 < bench.time < 2.15


@pytest.mark.parametrize(
    ("given", "code", "by"),
    [
        ({"path": {"joint6": 0.01}}, goals.PATH_TOLERANCE_VIOLATED, 0.0),
        ({"path": {"joint6": 0.0}, "late": 0.2}, goals.GOAL_TOLERANCE_VIOLATED, 1.2),
        ({"end": {"joint6": 0.0}}, goals.GOAL_TOLERANCE_VIOLATED, 2.0),
        ({"end": {"joint6": 0.02}}, goals.SUCCESSFUL, 1.0),
        ({"end": {"joint6": -1.0}, "path": {"joint6": -1.0}}, goals.SUCCESSFUL, 1.0),
    ],
)
def test_tolerances_judge_a_joint_that_lags(given, code, by):
    bench = Bench()
    goal, began = bench.send(**given), bench.time
    bench.offset = 0.015 * np.eye(6)[5]
    bench.until(goal.ended)
    assert goal.code == code and bench.time - began == pytest.approx(by, abs=0.07)
    assert not code or "joint 'joint6' is 0.015 off" in goal.text
    bench.run(0.4)
    assert not bench.controller.status().moving


@pytest.mark.parametrize(
    ("cause", "event"),
    [
        ("cancelled", lambda bench, goal: goal.cancel()),
        ("replaced", lambda bench, goal: bench.send()),
        (
            "broken",
            lambda bench, goal: bench.controller.supervisor.trip(
                Fault(FaultKind.EXCEPTION, "broken")
            ),
        ),
        ("disengaged", lambda bench, goal: bench.controller.engage(False)),
        ("not active", lambda bench, goal: setattr(bench, "active", False)),
        ("shutting down", lambda bench, goal: bench.dispatcher.close()),
    ],
)
def test_a_running_goal_ends_with_its_cause(cause, event):
    bench = Bench()
    goal = bench.send()
    bench.run(0.3, bench.poll)
    event(bench, goal)
    bench.poll(bench.time)
    assert goal.ended.is_set() and cause in goal.text
    assert goal.code == (goals.SUCCESSFUL if goal.cancelled else goals.INVALID_GOAL)
    if goal.cancelled:
        q = bench.run(0.6)[1]
        assert np.abs(q[-1] - q[0]).max() < 2e-3 and not bench.controller.status().moving


def test_a_long_trajectory_is_checked_over_many_commands():
    bench, times = Bench(), np.linspace(0, 4, 2000)
    goal = bench.send(message_of(JOINTS, times, *swing(START, times)))
    assert goal.accepted and bench.steps > 5


def test_a_goal_to_where_the_arm_is_succeeds():
    bench, still = Bench(), np.zeros((1, 6))
    goal = bench.send(message_of(JOINTS, [0.0], [START], still, still))
    bench.until(goal.ended)
    assert goal.accepted and (goal.code, bench.complaints) == (goals.SUCCESSFUL, [])


def test_a_goal_for_some_of_the_joints_moves_those():
    bench = Bench()
    goal = bench.send(message_of(["joint5", "joint2"], TIMES, *(r[:, [4, 1]] for r in ROWS)))
    bench.until(goal.ended)
    assert goal.code == goals.SUCCESSFUL
    np.testing.assert_allclose(bench.measured - START, [0, 0.02, 0, 0, 0.02, 0], atol=1e-5)


def test_an_empty_goal_stops_at_once_although_a_long_one_is_being_checked():
    bench, times = Bench(), np.linspace(0, 4, 2000)
    running = bench.send()
    checked = TrajectoryGoal(from_message(message_of(JOINTS, times, *swing(START, times))))
    bench.dispatcher.submit(checked)
    bench.run(PERIOD, bench.poll)
    before, stop = bench.steps, bench.send(message_of([], []))
    assert bench.steps == before + 1 and stop.accepted and stop.code == goals.SUCCESSFUL
    assert "stop" in running.text and "stop" in checked.text and not checked.accepted
    bench.run(0.3, bench.poll)
    assert not bench.controller.status().moving


def test_a_slowed_goal_is_judged_in_its_own_time_and_a_late_cancel_is_explained():
    bench = Bench()
    bench.controller.set_parameters({"limits.angular_speed": 0.04})
    goal = bench.send(path={"joint1": 1e-4}, late=0.01)
    assert "slowed" in bench.complaints[0] and "limits.angular_speed" in bench.complaints[0]
    bench.run(1.1 * TIMES[-1] + 0.5, bench.poll)
    assert not goal.ended.is_set() and 0.3 < goal.progress.elapsed < 1
    goal.cancel()
    bench.poll(bench.time)
    assert "execution_duration_monitoring" in bench.complaints[1]
