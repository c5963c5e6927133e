"""Policies, teleoperation, Servo, stops and the speed slider, on a running node."""

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from scipy.spatial.transform import Rotation
from std_msgs.msg import Float64
from trajectories import message_of
from trajectory_msgs.msg import JointTrajectory

from benchmarks.tracking.senders import HumbleServo, JazzyServo, Periodic, Relative, moveit_plan
from robot_im_control.settings.files import read_sections
from robot_im_control.settings.parameter import flatten
from stand import EPOCH_NS

FIRST = np.eye(6)[0]


class Topics:
    """An outlet for the senders. Times are the plant's."""

    def __init__(self, bench):
        self.bench, self.plant = bench, bench.plant
        self.poses = bench.publisher(PoseStamped, "im_controller/target_pose")
        self.trajectories = bench.publisher(JointTrajectory, "im_controller/joint_trajectory")

    def pose(self, position, orientation, time, frame):
        message = PoseStamped()
        p, o, message.header.frame_id = message.pose.position, message.pose.orientation, frame or ""
        (p.x, p.y, p.z), (o.x, o.y, o.z, o.w) = position, orientation
        self.poses.publish(stamped(message, time))

    def trajectory(self, now, stamp, times, *rows):
        self.trajectories.publish(stamped(message_of(self.bench.joints, times, *rows), stamp))

    def serve(self, sender, seconds):
        """The true joints, and the true tool."""
        q, tool = [], []
        for _ in range(round(seconds / self.plant.period)):
            time, measured = self.plant.time, self.plant.measure().copy()
            self.bench.step()
            if sender:
                sender(time, measured)
            q.append(self.plant.q)
            tool.append(self.bench.tool())
        return np.array(q), np.array(tool)

    def every(self, period, send, seconds):
        sender = Periodic(self, period)
        sender.send = send
        return self.serve(sender, seconds)


def stamped(message, time):
    if time is not None:
        stamp = message.header.stamp
        stamp.sec, stamp.nanosec = divmod(EPOCH_NS + round(time * 1e9), 10**9)
    return message


def start(stand, arm, **values):
    plant = controller = {"rate_hz": 250}
    if arm == "geared":
        plant, controller = (
            flatten(read_sections("geared")[n]) for n in ("im_plant", "im_controller")
        )
        controller = {name: v for name, v in controller.items() if not name.startswith("tones")}
        plant = plant | {"ripple.amplitude": [0.0]}
    return Topics(stand(plant).regulate(controller | {"state_timeout": 30.0} | values))


@pytest.mark.parametrize("arm", ["ideal", "geared"])
def test_each_sender_is_obeyed_in_turn(stand, arm):
    topics = start(stand, arm)
    bench, plant = topics.bench, topics.plant
    topics.serve(None, 0.3)

    began, home = plant.time, bench.tool()
    step = np.eye(6)[1] * 0.002
    policy = Relative(topics, 0.05, plant.arm, lambda t: step * (t < began + 1))
    tool = topics.serve(policy, 1.6)[1]
    assert 0.008 < np.linalg.norm(tool - home, axis=1).max() < 0.04
    assert np.linalg.norm(np.ptp(tool[-round(0.2 / plant.period) :], axis=0)) < 1e-4

    goal = plant.q + 0.02 * FIRST
    q = topics.every(1 / 30, lambda t, _: topics.trajectory(t, None, [1 / 30], [goal]), 0.8)[0]
    assert q[:, 0].max() < goal[0] + 1e-3 and abs(q[-1, 0] - goal[0]) < 5e-4

    began, still = plant.time, np.zeros((2, 6))

    def wish(now, q):
        wished = goal + FIRST * min(0.08 * (now - began), 0.04)
        topics.trajectory(now, None, [0, 0.1], [q, wished], still)

    assert abs(topics.every(0.1, wish, 0.9)[0][-1, 0] - goal[0] - 0.04) < 5e-4

    for kind, period in ((JazzyServo, 0.02), (HumbleServo, 0.034)):
        end = plant.time + 0.7
        servo = kind(topics, period, lambda t, end=end: -0.1 * FIRST * (end - 0.6 < t < end))
        q = topics.serve(servo, 1.3)[0]
        early, late = (round(t / plant.period) for t in (0.5, 0.7))
        assert (q[late, 0] - q[early, 0]) / 0.2 == pytest.approx(-0.1, rel=0.2)
        assert abs(q[-1, 0] - servo.last[0]) < 5e-4

    topics.trajectory(0, None, [0.0], [plant.q], still[:1], still[:1])
    topics.serve(None, 0.05)
    assert "rejected" not in bench.log() and "aborted" not in bench.log()
    bench.assert_commands_were_safe()


def test_stops_the_slider_and_live_settings(stand):
    topics = start(stand, "ideal", speed_scale_topic="slider")
    bench, plant = topics.bench, topics.plant
    slider = bench.publisher(Float64, "slider")

    def set_off():
        topics.trajectory(0, None, *moveit_plan(plant.q, plant.q + 2 * FIRST, 0.1, 1.0))
        bench.until(lambda: plant.v[0] > 0.09)

    def settles_at(speed):
        bench.until(lambda: abs(plant.v[0] - speed) < 2e-3)
        topics.serve(None, 0.3)
        assert plant.v[0] == pytest.approx(speed, abs=2e-3)

    set_off()
    slider.publish(Float64(data=50.0))
    settles_at(0.05)
    assert bench.set("speed_scale", 0.4).successful
    settles_at(0.02)
    slider.publish(Float64(data=float("nan")))
    bench.until(lambda: bench.says("must be a percentage"))
    assert "invalid" in bench.set("speed_scale_topic", "no such topic").reason
    assert bench.set("speed_scale_topic", "other").successful
    settles_at(0.04)
    assert bench.set("speed_scale", 0.0).successful
    bench.until(lambda: bench.says("paused: speed_scale is 0"))
    assert bench.set("speed_scale", 1.0).successful and bench.trigger("stop").success
    settles_at(0.0)
    set_off()
    topics.trajectories.publish(JointTrajectory())
    settles_at(0.0)

    assert bench.set("limits.speed", 0.03).successful
    topics.trajectory(0, None, *moveit_plan(plant.q, plant.q + 0.05 * FIRST, 0.1, 1.0))
    bench.until(lambda: bench.says("slowed") and bench.says("limits.speed is 0.03"))
    assert bench.trigger("stop").success and bench.set("limits.speed", 0.25).successful
    assert bench.set("prediction", False).successful
    bench.assert_comes_to_rest()
    began, home, turned = plant.time, bench.tool(), plant.arm.tool(plant.q)[0].rotation
    orientation = Rotation.from_matrix(turned).as_quat().tolist()

    def descend(now, _):
        topics.pose((home - [0, 0, 0.15 * min(now - began, 0.6)]).tolist(), orientation, now, None)

    assert home[2] - topics.every(0.1, descend, 1.6)[1][:, 2].min() == pytest.approx(0.09, abs=1e-3)
