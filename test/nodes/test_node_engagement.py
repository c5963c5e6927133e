"""The nodes, when the arm does not always obey, pauses, stalls or gets another model."""

import importlib.util
import time

import numpy as np
import pytest
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from std_msgs.msg import Bool

from robot_im_control.settings.files import read_sections
from stand import PATIENCE
from support import ROOT, SIX_AXIS

RATE = {"rate_hz": 250.0}
CALM = RATE | {"state_timeout": 5.0}
BY_TOPIC = CALM | {"engagement": "topic", "engagement_topic": "running"}
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
TEXT = (ROOT / "urdf/six_axis.urdf").read_text()


def jog(bench, by, steps=100):
    """As under a position controller: the arm moves whatever we send."""
    bench.plant.v = np.zeros(6)
    for _ in range(steps):
        bench.plant.q = bench.plant.q + by / steps
        bench.step(move=False)
    for _ in range(20):
        bench.step(move=False)


def assert_rests_and_stays(bench, engage):
    where, weight = bench.tool(), bench.plant.arm.gravity(bench.plant.q)
    bench.until(lambda: np.abs(bench.commands[-1] - weight).max() < 1e-6, lambda: jog(bench, 0, 1))
    pose = bench.plant.q.copy()
    bench.plant.advance(weight)  # its delay still holds a command from before the jog
    bench.plant.q, bench.plant.v = pose, np.zeros(6)
    engage()
    assert np.linalg.norm(bench.run(0.5) - where, axis=1).max() < 1e-4


def switch(bench, flag, on, node="im_controller"):
    def tell():
        flag.publish(Bool(data=on))
        bench.step(move=False)

    bench.until(
        lambda: bench.says("regulating" if node == "im_controller" else "holding", node) == on, tell
    )


@pytest.mark.parametrize(
    "qos",
    [QoSProfile(depth=1), QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)],
    ids=["volatile", "best-effort"],
)
def test_nothing_winds_up_while_the_topic_says_that_the_arm_does_not_obey(stand, qos):
    bench = stand(RATE)
    flag = bench.node.create_publisher(Bool, "running", qos)
    bench.regulate(BY_TOPIC)
    assert bench.says("disengaged: nothing on") and not bench.trigger("learn_tones").success
    for _ in range(2):
        jog(bench, 0.1)
        assert_rests_and_stays(bench, lambda: switch(bench, flag, True))
        switch(bench, flag, False)
    assert bench.says("running is false")
    for service in ("engage", "release"):
        answer = bench.trigger(service)
        assert not answer.success and "engagement is topic" in answer.message


def test_the_watchdog_obeys_a_latched_topic_too(stand):
    bench = stand(RATE)
    flag = bench.node.create_publisher(Bool, "running", LATCHED)
    flag.publish(Bool(data=True))
    bench.regulate(BY_TOPIC, watchdog=True).until(lambda: bench.says("regulating"))
    bench.processes["im_controller"].kill()
    bench.until(lambda: bench.says("holding the arm", "im_watchdog"))
    switch(bench, flag, False, "im_watchdog")
    jog(bench, 0.1)
    assert_rests_and_stays(bench, lambda: switch(bench, flag, True, "im_watchdog"))
    bench.plant.v = np.full(6, 0.1)
    bench.assert_comes_to_rest()


def test_the_watchdog_has_a_reset_of_its_own(stand):
    bench = stand(RATE).regulate(CALM, watchdog=True)
    assert bench.trigger("im_watchdog/reset").message == "standing by"
    assert bench.transition("deactivate")
    bench.until(lambda: bench.says("holding the arm", "im_watchdog"))
    jog(bench, 0.02)
    assert np.abs(bench.commands[-1] - bench.plant.arm.gravity(bench.plant.q)).max() > 1
    assert bench.trigger("im_watchdog/reset", lambda: bench.step(move=False)).success
    assert_rests_and_stays(bench, lambda: None)
    bench.assert_commands_were_safe()


def test_silence_while_disengaged_is_no_fault(stand):
    bench = stand(RATE)
    flag = bench.node.create_publisher(Bool, "running", LATCHED)
    bench.regulate(BY_TOPIC | {"state_timeout": 0.5})
    bench.until(lambda: bench.says("no usable joint states"), bench.spin)
    bench.plant.step += 1000
    jog(bench, 0.1)
    assert_rests_and_stays(bench, lambda: switch(bench, flag, True))
    assert "fault" not in bench.log()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"engagement": "topic"}, "needs engagement_topic"),
        ({"engagement": "topic", "engagement_topic": "a b"}, "topic parameter is invalid"),
        ({"engage": True}, "engage needs engagement: controller_manager"),
    ],
)
def test_engagement_that_cannot_work_is_refused(stand, values, message):
    bench = stand()
    assert bench.start(values=SIX_AXIS | values).wait(PATIENCE) == 2
    assert message in bench.log() and "Traceback" not in bench.log()


def test_without_a_controller_manager_it_warns_and_goes_on(stand):
    topic = "forward_effort_controller/commands"
    bench = stand(RATE, commands=topic)
    values = {"engagement": "controller_manager", "command_topic": topic, "engage": True}
    bench.regulate(CALM | values).until(lambda: bench.says("regulating"))
    installed = importlib.util.find_spec("controller_manager_msgs")
    assert ("there is no /" if installed else "controller_manager_msgs is missing") in bench.log()


@pytest.mark.parametrize("repeats", [False, True], ids=["in silence", "repeating its state"])
def test_a_simulator_may_pause_in_the_middle_of_a_move(stand, repeats):
    profile = read_sections("isaac_sim")["im_controller"]
    goal = [0.1, -0.5, 0.4]
    values = {name: profile[name] for name in ("may_pause", "state_timeout")}
    bench = stand(RATE).regulate(RATE | values | {"target_position": goal})
    bench.run(0.5)
    assert np.abs(bench.plant.v).max() > 0.05
    last, end = bench.state(), time.monotonic() + 1.5

    def wait():
        if repeats:
            bench.states.publish(last)
        bench.spin(0.004)

    bench.until(lambda: time.monotonic() > end and bench.says("paused"), wait)
    bench.plant.advance(bench.commands[-1])
    bench.until(lambda: np.linalg.norm(bench.tool() - goal) < 1e-3 or bench.says("fault"))
    assert "fault" not in bench.log()
    bench.assert_commands_were_safe()


def test_a_gap_like_the_stall_names_the_profile(stand):
    bench = stand(RATE).regulate(CALM)

    def stall():
        time.sleep(0.333)
        bench.run(0.4)

    bench.until(lambda: bench.says("shared memory stall"), stall)
    assert bench.says("config/fastdds_localhost.xml and ROS_AUTOMATIC_DISCOVERY_RANGE=SYSTEM_D")


def test_a_new_model_is_a_warning_until_reset_takes_it(stand):
    tool = '<link name="load"><inertial><mass value="3"/>{}</inertial></link>'.format(
        '<inertia ixx="0.01" iyy="0.01" izz="0.01" ixy="0" ixz="0" iyz="0"/>'
    )
    mount = '<joint name="grip" type="fixed"><parent link="tool"/><child link="load"/></joint>'
    heavier = TEXT.replace("</robot>", f"{tool}{mount}</robot>")
    bench = stand(RATE)
    bench.latch_model(TEXT)
    bench.start("im_watchdog", {"heartbeat_timeout": 5.0})
    bench.start(values=CALM | {"tool_frame": "tool", "wait_for_watchdog": True})
    bench.await_commands()
    weight = bench.plant.arm.gravity(bench.plant.q)

    def held():
        bench.step(move=False)

    bench.latch_model("<robot>")
    bench.until(lambda: bench.says("robot_description has changed"))
    refused = bench.trigger("reset")
    assert not refused.success and "the new robot_description is refused" in refused.message
    bench.until(lambda: bench.says("regulating"))

    bench.latch_model(heavier)
    bench.until(lambda: bench.says("robot_description has changed"))
    np.testing.assert_allclose(bench.commands[-1], weight, atol=1e-3)
    assert "new robot_description" in bench.trigger("reset", held).message
    lever = bench.plant.arm.tool(bench.plant.q)[1][2]
    heavy = weight + 3 * 9.81 * lever
    bench.until(lambda: np.abs(bench.commands[-1] - heavy).max() < 1e-3, held)
    bench.until(lambda: bench.says("regulating"), held)
    bench.assert_commands_were_safe()
