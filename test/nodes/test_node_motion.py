"""Streams, trajectories and the action, on a running node."""

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseStamped
from moves import swing
from rclpy.action import ActionClient
from trajectories import message_of
from trajectory_msgs.msg import JointTrajectory

from stand import EPOCH_NS
from support import POSE, ROOT

RATE = {"rate_hz": 250}
CALM = RATE | {"state_timeout": 30.0}
START = np.array(POSE)


def there_and_back(bench, points=21):
    times = np.linspace(0, 2, points)
    rows = swing(START, times)
    return message_of(bench.joints[::-1], times, *(row[:, ::-1] for row in rows))


def test_a_trajectory_on_the_topic_is_followed_and_a_bad_one_changes_nothing(stand):
    bench = stand(RATE).regulate(CALM)
    publisher = bench.publisher(JointTrajectory, "im_controller/joint_trajectory")
    publisher.publish(there_and_back(bench, 10_000))
    bench.until(lambda: bench.plant.q[0] > START[0] + 0.02)
    publisher.publish(message_of(bench.joints, [0.5], [START + 1]))
    farthest = []
    bench.until(lambda: farthest.append(bench.plant.q) or bench.plant.v[0] < -0.05)
    np.testing.assert_allclose(np.max(farthest, axis=0), START + 0.1, atol=5e-4)
    bench.until(lambda: bench.says("trajectory rejected") and bench.says("limits."))
    bench.run(1.5)
    np.testing.assert_allclose(bench.plant.q, START, atol=1e-4)
    bench.assert_commands_were_safe()


@pytest.mark.parametrize("clock", [EPOCH_NS, None], ids=["late, on the tool", "another clock"])
def test_a_stream_of_poses_is_tracked(stand, clock):
    bench = stand(RATE).regulate(CALM | {"task_axes": ["x", "y", "z"]})
    publisher = bench.publisher(PoseStamped, "im_controller/target_pose")
    plant, start, began, queue = bench.plant, bench.tool(), bench.plant.time, []

    def target():
        return start + np.array([0, 0.03, 0]) * (1 - np.cos(2 * (plant.time - began)))

    for _ in range(100):
        message, position = PoseStamped(), target()
        stamp = (clock or 10**9) + plant.step * plant.period_ns
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 10**9)
        if clock:
            message.header.frame_id = "tool"
            position = plant.arm.tool(plant.q)[0].actInv(position)
        p = message.pose.position
        p.x, p.y, p.z = position.tolist()
        queue.append(message)
        if len(queue) > (3 if clock else 0):
            publisher.publish(queue.pop(0))
        bench.run(0.02)
    # Without its stamp, a pose is only timed to within a sample or so.
    assert np.linalg.norm(bench.tool() - target()) < (1e-4 if clock else 1e-3)


def test_the_moveit_file_names_the_ur_profiles_joints():
    file = yaml.safe_load((ROOT / "config/moveit/moveit_controllers.yaml").read_text())
    manager = file["moveit_simple_controller_manager"]
    (name,) = manager["controller_names"]
    driver = (ROOT / "config/controller_manager/ur.yaml").read_text()
    assert len(manager[name]["joints"]) == 6
    assert all(joint in driver for joint in manager[name]["joints"])


def test_the_action_as_moveit_uses_it(stand):
    reason = "control_msgs has no wheel"
    kind = pytest.importorskip("control_msgs.action", reason=reason).FollowJointTrajectory
    from control_msgs.msg import JointTolerance

    bench = stand(RATE).regulate(CALM)
    file = yaml.safe_load((ROOT / "config/moveit/moveit_controllers.yaml").read_text())
    (name,) = (manager := file["moveit_simple_controller_manager"])["controller_names"]
    client, heard = ActionClient(bench.node, kind, f"{name}/{manager[name]['action_ns']}"), []
    bench.until(client.server_is_ready)

    def wait(future):
        bench.until(future.done, lambda: (bench.step(), bench.spin(0)))
        return future.result()

    def send(message=None, **fields):
        goal = kind.Goal(trajectory=message or there_and_back(bench), **fields)
        return wait(client.send_goal_async(goal, heard.append))

    def outcome(handle):
        answer = wait(handle.get_result_async())
        return answer.status, answer.result.error_code, answer.result.error_string

    def home():
        return message_of(bench.joints, [1.5], [START], [0 * START])

    succeeded, cancelled, aborted = 4, 5, 6
    assert outcome(send()) == (succeeded, 0, "")
    feedback = heard[-1].feedback
    assert feedback.joint_names == bench.joints and np.abs(feedback.error.positions).max() < 1e-3
    assert not send(message_of(bench.joints, [0.5], [START + 1])).accepted
    assert "limits." in bench.log()

    first = send()
    bench.run(0.3)
    second = send(message_of(bench.joints, [20.0], [START + 0.5]))
    assert outcome(first) == (aborted, -1, "a new trajectory replaced it")
    assert wait(second.cancel_goal_async()).goals_canceling
    assert outcome(second)[:2] == (cancelled, 0)
    bench.assert_comes_to_rest()

    strict = [JointTolerance(name="joint1", position=1e-12)]
    assert outcome(send(home(), path_tolerance=strict))[:2] == (aborted, -4)
    running = send(message_of(bench.joints, [20.0], [START + 0.5]))
    assert bench.trigger("reset").success
    assert outcome(running) == (aborted, -1, "the controller was reset")
    bench.run(0.1)
    running = send(message_of(bench.joints, [20.0], [START + 0.5]))
    assert bench.transition("deactivate")
    assert outcome(running)[:2] == (aborted, -1) and not send(home()).accepted
    client.destroy()
