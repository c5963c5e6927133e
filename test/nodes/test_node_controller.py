"""`im_controller` as its users meet it: topics, parameters, lifecycle and services."""

import os
import signal

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, TwistStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray
from visualization_msgs.msg import MarkerArray

from robot_im_control import Controller
from stand import PATIENCE
from support import POSE, ROOT, SHAKE, SIX_AXIS, joint, speeds

CALM = {"state_timeout": 5.0}  # these tests are not about faults, so a busy machine may stall
SLOW = {"rate_hz": 250.0}
TEXT = (ROOT / "urdf/six_axis.urdf").read_text()


def target(position, frame=""):
    message = PoseStamped()
    message.header.frame_id = frame
    message.pose.position.x, message.pose.position.y, message.pose.position.z = map(float, position)
    return message


def test_each_state_gets_the_offline_command_whatever_its_order_and_velocity(stand):
    values, random = CALM | {"tones.joint_hz": [4.0]}, np.random.default_rng(0)
    bench = stand(disturbance=SHAKE, named=True).regulate(values | {"command_type": "joint_state"})
    bench.answer_within, sent = PATIENCE, {}

    def scramble(message):
        order = random.permutation(6)
        sent[message.header.stamp.nanosec] = list(message.position)
        message.name = ["finger", *(message.name[i] for i in order)]
        message.position = [np.nan, *(message.position[i] for i in order)]
        message.velocity = [np.nan, *random.normal(0, 1e6, 6)]
        bench.states.publish(JointState(name=["wheel"], position=[1.0]))
        return message

    assert bench.transition("deactivate", bench.spin)
    bench.until(lambda: bench.says("inactive"), bench.spin)
    assert bench.transition("activate", bench.spin)
    bench.edit, first = scramble, len(bench.messages)
    bench.run(0.3)
    offline = Controller(SIX_AXIS | values)
    assert len(bench.messages) - first == 300
    for k, message in enumerate(bench.messages[first:]):
        expected = offline.step(sent[message.header.stamp.nanosec], k / 1000)
        assert message.name == bench.joints
        np.testing.assert_allclose(message.effort, expected, atol=1e-8)


def test_a_reset_leaves_no_state_unanswered(stand):
    bench = stand(named=True).regulate(CALM | {"command_type": "joint_state"})
    stamp = bench.state().header.stamp
    bench.step()
    bench.until(lambda: bench.messages[-1].header.stamp == stamp, bench.spin)
    bench.answer_within, states, commands = 4.0, bench.plant.step, len(bench.commands)
    for _ in range(40):
        assert bench.trigger("reset").success
    assert len(bench.commands) - commands == bench.plant.step - states


def test_telemetry(stand):
    bench = stand(SLOW, {"joint.frequency_hz": 4.0, "joint.amplitude": 0.3})
    topics = {
        "tool_pose": PoseStamped,
        "error": TwistStamped,
        "disturbance_estimate": JointState,
        "tones": Float64MultiArray,
        "markers": MarkerArray,
    }
    heard = {topic: bench.listen(kind, topic) for topic, kind in topics.items()}
    start = bench.tool()
    bench.regulate(CALM | SLOW | {"tones.joint_hz": [4.0], "gains.design": "fast"}).run(4)
    count = len(heard["markers"])
    bench.until(lambda: len(heard["markers"]) > count + 1)
    pose, estimate = heard["tool_pose"][-1], heard["disturbance_estimate"][-1]
    assert pose.header.frame_id == "base"
    assert pose.pose.position.x == pytest.approx(start[0], abs=1e-5)
    assert abs(heard["error"][-1].twist.linear.z) < 1e-5
    ahead = estimate.header.stamp.nanosec * 1e-9 + 1.5 / 250
    np.testing.assert_allclose(estimate.effort, 0.3 * np.sin(8 * np.pi * ahead), atol=0.01)
    assert list(heard["tones"][-1].data) == pytest.approx([4.0])
    assert heard["markers"][-1].markers[1].pose.position.z == pytest.approx(start[2])
    assert bench.says("regulating") and float(bench.detail("rate_hz")) == pytest.approx(
        250, rel=0.1
    )
    assert float(bench.detail("step_time_mean_us")) > 0 and bench.detail("jitter_us")
    lost = int(bench.detail("lost_samples"))
    bench.plant.step += 1
    bench.until(lambda: int(bench.detail("lost_samples")) > lost)
    assert bench.says("regulating")


def test_targets_honour_their_frame_or_are_rejected(stand):
    mount = '<link name="world"/>' + joint(
        "fix", "world", "base", "fixed", "1 0 0.5", rpy="0 0.3 1.5707963267948966"
    )
    model = {
        "robot_description": TEXT.replace("</robot>", f"{mount}</robot>"),
        "tool_frame": "tool",
        "base_frame": "base",
    }
    bench = stand(model | SLOW | {"initial_position": POSE})
    bench.latch_model(model["robot_description"])
    bench.start(
        values=CALM
        | SLOW
        | {"tool_frame": "tool", "base_frame": "base", "task_axes": ["x", "y", "z"]}
    )
    bench.await_commands()
    publisher = bench.publisher(PoseStamped, "im_controller/target_pose")
    x, y, z = wanted = bench.tool() + np.array([-0.1, 0.1, 0.1])
    tilt_x, tilt_z = x * np.cos(0.3) + z * np.sin(0.3), z * np.cos(0.3) - x * np.sin(0.3)

    def send_until(message, condition):
        bench.until(condition, lambda: (publisher.publish(message), bench.run(0.04)))

    send_until(
        target([1 - y, tilt_x, 0.5 + tilt_z], "world"),
        lambda: np.linalg.norm(bench.tool() - wanted) < 1e-5,
    )
    send_until(target([0, 0, 0], "forarm"), lambda: bench.says("Did you mean 'forearm'?"))
    send_until(target([np.nan, 0, 0]), lambda: bench.says("3 finite numbers"))
    assert np.linalg.norm(bench.tool() - wanted) < 1e-4
    send_until(target([3, 0, 0]), lambda: bench.says("unreachable"))
    assert speeds(bench.run(3), 1 / 250).max() < 0.3
    bench.assert_commands_were_safe()


def test_live_tuning(stand):
    bench = stand(SLOW | {"mass_scale": 1.05}, SHAKE).regulate(CALM | SLOW)
    shaking, first = np.ptp(bench.run(2)[-250:], axis=0).max(), len(bench.commands)
    for name, value in (
        ("gains.design", "fast"),
        ("tones.joint_hz", "[4, 9.5]"),
        ("gains.bandwidth_hz", 3),
    ):
        assert bench.set(name, value).successful
    for name, value, reason in (
        ("gains.bandwidth_hz", 60, "unstable"),
        ("tones.joint_hz", [200.0], "Nyquist"),
        ("gains.bandwith_hz", 2, "Did you mean 'gains.bandwidth_hz'"),
        ("rate_hz", 500.0, "read-only"),
    ):
        result = bench.set(name, value)
        assert not result.successful and reason in result.reason
    assert bench.get("gains.bandwidth_hz") == 3
    assert np.ptp(bench.run(4)[-250:], axis=0).max() < shaking / 300
    assert np.abs(np.diff(bench.commands[first:], axis=0)).max() < 0.3
    wanted = bench.tool() + 0.02
    assert bench.set("target_position", wanted.tolist()).successful
    assert np.linalg.norm(bench.run(4)[-1] - wanted) < 1e-5


def test_the_lifecycle_by_hand_and_reactivation_without_a_jerk(stand):
    bench = stand(SLOW)
    bench.start(values=SIX_AXIS | CALM | SLOW | {"autostart": False})
    assert bench.transition("configure")
    bench.until(lambda: bench.says("inactive"))
    assert not bench.commands and not bench.trigger("reset").success
    for offset in (0.0, 0.3):
        bench.plant.q, bench.plant.v = np.add(POSE, offset), np.zeros(6)
        bench.commands.clear()
        assert bench.transition("activate", bench.spin)
        bench.await_commands()
        np.testing.assert_allclose(
            bench.commands[0], bench.plant.arm.gravity(np.add(POSE, offset)), atol=1e-6
        )
        assert bench.transition("deactivate")
        bench.until(lambda: bench.says("inactive"), bench.spin)
    assert bench.transition("cleanup", bench.spin) and bench.transition("shutdown", bench.spin)


def test_a_dry_run_reports_torques_and_sends_none(stand):
    bench = stand()
    bench.start(values=SIX_AXIS | CALM | {"dry_run": True})
    efforts, bench.answer_within = bench.listen(JointState, "computed_effort"), 1e-3
    bench.until(lambda: efforts and bench.says("dry run"))
    np.testing.assert_allclose(
        efforts[-1].effort, bench.plant.arm.gravity(np.array(POSE)), atol=1e-9
    )
    assert bench.node.count_publishers(bench.command_topic) == 0


def test_a_singular_start_gives_a_warning_and_no_torque_but_gravity(stand):
    bench = stand({"initial_position": [0.0] * 6}).regulate(CALM)
    bench.until(lambda: bench.says("near a singular pose"))
    assert np.abs(bench.commands).max() < 1e-6


def test_a_refused_real_time_setting_is_a_warning(stand):
    bench = stand().regulate(CALM | {"realtime.cpus": [4000]})
    assert "realtime.cpus [4000] was refused" in bench.log()


def test_learn_tones(stand):
    bench = stand(
        SLOW | {"encoder.resolution": 4.8e-5},
        {"joint.frequency_hz": [2.3, 7.1], "joint.amplitude": 0.3, "joint.start": 0},
    )
    bench.regulate(CALM | SLOW | {"tones.adapt": True, "gains.design": "fast"})
    shaking = bench.run(2)[-250:].std(axis=0).max()
    response = bench.trigger("learn_tones")
    assert response.success, response.message
    assert bench.get("tones.joint_hz") == pytest.approx([2.3, 7.1], rel=0.005)
    assert bench.run(6)[-250:].std(axis=0).max() < shaking / 32


def test_learn_tones_on_a_quiet_arm_changes_nothing(stand):
    bench = stand(SLOW | {"encoder.noise": 1e-5}).regulate(
        CALM | SLOW | {"tones.learn_duration": 3.0}
    )
    response = bench.trigger("learn_tones")
    assert not response.success and "no tones" in response.message


def test_the_fundamental_comes_from_a_topic(stand):
    bench = stand(SLOW, {"joint.frequency_hz": [6.0, 12.0], "joint.amplitude": 0.3})
    tones = bench.listen(Float64MultiArray, "tones")
    bench.regulate(
        CALM
        | SLOW
        | {"tones.fundamental_topic": "spindle", "tones.harmonics": 2, "gains.design": "fast"}
    )
    shaking, spindle = np.ptp(bench.run(1), axis=0).max(), bench.publisher(Float64, "spindle")
    for hz in (4.0, 5.9, 6.0):
        bench.until(
            lambda hz=hz: tones and list(tones[-1].data) == pytest.approx([hz, 2 * hz]),
            lambda hz=hz: (spindle.publish(Float64(data=hz)), bench.run(0.04)),
        )
    assert np.ptp(bench.run(5)[-250:], axis=0).max() < shaking / 300


def bare_file(bench, lines):
    file = bench.folder / "bare.yaml"
    (bench.folder / "arm.urdf").write_text(TEXT)
    body = "".join(f"    {line}\n" for line in ["urdf: arm.urdf", *lines])
    file.write_text(f"/**:\n  ros__parameters:\n{body}")
    return file


def test_a_bare_node_accepts_values_as_people_write_them(stand):
    bench = stand()
    lines = [
        "tool_frame: tool",
        "rate_hz: 1000",
        "state_timeout: 5",
        "encoder_resolution: 5e-06",
        "tones.joint_hz: [1, 2]",
        "tones.task_hz: []",
        "armature: 0.0",
    ]
    bench.start(file=bare_file(bench, lines))
    bench.await_commands()
    assert bench.get("tones.joint_hz") == [1.0, 2.0] and bench.get("encoder_resolution") == 5e-6


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["tool_frame: tol"], "Valid names: base, shoulder"),
        (["tool_frame: tool", "joints: [joint_1]"], "Did you mean 'joint1'"),
        (["tool_frame: tool", "rate_hertz: 500.0"], "Did you mean 'rate_hz'"),
        (["tool_frame: tool", "tones.joint_hz: [1, 2.5]"], "write [1.0, 2.5]"),
        (["tool_frame: tool", "gains.bandwidth_hz: 90.0"], "unstable"),
        (["tool_frame: tool", "state_topic: a b"], "topic parameter is invalid"),
        ([], "tool_frame is required"),
    ],
)
def test_a_node_that_cannot_configure_exits_with_the_cause(stand, lines, message):
    bench = stand()
    assert bench.start(file=bare_file(bench, lines)).wait(PATIENCE) == 2
    assert message in bench.log() and "Traceback" not in bench.log()


def test_when_states_pile_up_only_the_newest_is_answered(stand):
    bench = stand(named=True).regulate(CALM | {"command_type": "joint_state"})
    bench.answer_within, process = PATIENCE, bench.processes["im_controller"]
    bench.run(0.05)
    process.send_signal(signal.SIGSTOP)
    os.waitid(os.P_PID, process.pid, os.WSTOPPED)
    first = len(bench.messages)
    for _ in range(10):
        bench.plant.step += 1
        bench.states.publish(last := bench.state())
    process.send_signal(signal.SIGCONT)
    bench.until(lambda: bench.messages[-1].header.stamp == last.header.stamp, bench.spin)
    assert len(bench.messages) - first < 10  # DDS hands them over as it wakes, not all at once
