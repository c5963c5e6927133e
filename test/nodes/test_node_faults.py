"""Each fault, injected over DDS while the arm moves. The stand keeps the last command on."""

import os
import signal

import numpy as np
import pytest
from geometry_msgs.msg import WrenchStamped

from stand import EPOCH_NS, PATIENCE, node_command
from support import SIX_AXIS

RATE = {"rate_hz": 250.0}
HEAVY = RATE | {"mass_scale": 1.05}
# Longer than the default, so that a stall of the test machine is not itself the fault.
PATIENT = RATE | {"state_timeout": 0.3}
# A slow move that is still under way when the fault comes.
MOVING = PATIENT | {"target_position": [0.1, -0.5, 0.4], "limits.speed": 0.03}


def restamp(clock):
    def edit(message):
        now = message.header.stamp.sec * 10**9 + message.header.stamp.nanosec - EPOCH_NS
        edit.first = getattr(edit, "first", now)
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(
            clock(edit.first, now), 10**9
        )
        return message

    return edit


def shift(change):
    def edit(message):
        message.position[2] += change
        return message

    return edit


def without_a_joint(message):
    message.name, message.position = message.name[1:], message.position[1:]
    return message


FAULTS = [
    ("stale", lambda: lambda message: None),
    ("not finite", lambda: shift(np.nan)),
    ("jumped", lambda: shift(0.4)),
    ("lack joint1", lambda: without_a_joint),
    ("stamps repeat", lambda: restamp(lambda first, now: EPOCH_NS + first)),
    ("are zero", lambda: restamp(lambda first, now: 0)),
    ("run backwards", lambda: restamp(lambda first, now: EPOCH_NS + 2 * first - now)),
    (
        "rate of about 1000 Hz",
        lambda: restamp(lambda first, now: EPOCH_NS + first + (now - first) // 4),
    ),
]


@pytest.mark.parametrize(("cause", "make_edit"), FAULTS, ids=[cause for cause, _ in FAULTS])
def test_a_bad_state_ends_in_the_safe_command_until_reset(stand, cause, make_edit):
    bench = stand(HEAVY).regulate(MOVING | {"telemetry_hz": 100.0})
    bench.run(1.5)
    assert np.abs(bench.plant.v).max() > 0.02
    bench.edit, bench.answer_within = make_edit(), 0.004
    bench.until(lambda: bench.says("fault"))
    assert bench.says(cause) and bench.status["im_controller"].level == b"\x02"
    assert bench.says("until /clock is bridged") == (cause == "are zero")
    assert abs(bench.commands[-1][1]) > 15  # still carrying the arm
    bench.edit, bench.answer_within = lambda message: message, 0.05
    bench.assert_comes_to_rest()
    assert bench.says("fault")
    assert bench.trigger("reset").success
    bench.until(lambda: not bench.says("fault") and np.abs(bench.plant.v).max() > 0.02)
    bench.until(lambda: bench.says("regulating"))  # a gap's warning can outlast the move
    bench.assert_commands_were_safe()


def test_growing_oscillation(stand):
    bench = stand(HEAVY | {"delay_samples": 15}).regulate(RATE | {"state_timeout": 5.0})
    bench.until(lambda: bench.says("growing oscillation"))
    bench.run(3)
    bench.assert_comes_to_rest()


@pytest.mark.parametrize("send_gravity", [True, False])
@pytest.mark.parametrize("how", ["deactivate", signal.SIGINT, signal.SIGTERM])
def test_stopping_brakes_and_leaves_a_torque_that_holds_the_arm(stand, how, send_gravity):
    gravity = {"gravity_compensation": send_gravity}
    bench = stand(RATE | gravity).regulate(MOVING | gravity)
    bench.run(1)
    process = bench.processes["im_controller"]
    if how == "deactivate":
        assert bench.transition(how)
    else:
        process.send_signal(how)
        bench.until(lambda: process.poll() is not None)
        assert process.returncode == 0
    assert np.abs(bench.plant.v).max() < 5e-3
    expected = bench.plant.arm.gravity(bench.plant.q) * send_gravity
    np.testing.assert_allclose(bench.commands[-1], expected, atol=0.03)
    bench.assert_commands_were_safe()


def guarded(stand):
    bench = stand(HEAVY).regulate(MOVING, watchdog=True)
    bench.run(1.5)
    bench.answer_within = 0.004  # real time goes on while nobody answers
    bench.until(lambda: bench.says("standing by", "im_watchdog"))
    return bench


def test_the_watchdog_takes_over_from_a_killed_controller_and_hands_back_to_a_new_one(stand):
    bench = guarded(stand)
    bench.processes["im_controller"].kill()
    where = bench.tool()
    bench.until(lambda: bench.says("died or froze", "im_watchdog"))
    bench.assert_comes_to_rest()
    assert np.linalg.norm(bench.tool() - where) < 0.02
    bench.processes["im_controller"].wait()
    del bench.status["im_controller"]
    bench.start(values=SIX_AXIS | MOVING | {"wait_for_watchdog": True})
    bench.until(lambda: bench.says("regulating") and bench.says("standing by", "im_watchdog"))
    assert bench.commands_per_state() == pytest.approx(1, abs=0.05)
    bench.assert_commands_were_safe()


def test_the_watchdog_carries_a_payload_that_was_set_live(stand):
    bench = stand(RATE).regulate(RATE | {"state_timeout": 5.0}, watchdog=True)
    assert bench.set("payload.com", [0.0, 0.05, 0.1]).successful
    assert bench.set("payload.mass", 2.0).successful
    bench.plant.arm.set_payload(2.0, [0.0, 0.05, 0.1])
    bench.run(4)
    where, bench.answer_within = bench.tool(), 0.004
    bench.processes["im_controller"].kill()
    bench.until(lambda: bench.says("died or froze", "im_watchdog"))
    bench.assert_comes_to_rest()
    assert np.linalg.norm(bench.tool() - where) < 2e-3


def test_a_frozen_controller_that_wakes_stays_silent_until_reset(stand):
    bench = guarded(stand)
    pid = bench.processes["im_controller"].pid
    os.kill(pid, signal.SIGSTOP)
    bench.until(lambda: bench.says("died or froze", "im_watchdog"))
    bench.assert_comes_to_rest()
    os.kill(pid, signal.SIGCONT)
    bench.until(lambda: bench.says("fault"))
    assert bench.commands_per_state() == pytest.approx(1, abs=0.05)
    bench.assert_comes_to_rest()
    assert bench.trigger("reset").success
    bench.until(lambda: bench.says("regulating") and bench.says("standing by", "im_watchdog"))
    assert bench.commands_per_state() == pytest.approx(1, abs=0.05)
    bench.assert_commands_were_safe()


def test_the_watchdog_holds_a_deactivated_arm_and_ctrl_c_ends_both(stand):
    bench = guarded(stand)
    assert bench.transition("deactivate")
    bench.until(lambda: bench.says("the controller has stopped", "im_watchdog"))
    bench.assert_comes_to_rest()
    for process in bench.processes.values():
        process.send_signal(signal.SIGINT)
    bench.until(lambda: all(process.poll() is not None for process in bench.processes.values()))
    assert [process.wait(PATIENCE) for process in bench.processes.values()] == [0, 0]
    np.testing.assert_allclose(bench.commands[-1], bench.plant.arm.gravity(bench.plant.q), atol=0.1)


def test_the_controller_waits_for_its_watchdog_and_reports_its_loss(stand):
    bench = stand(RATE)
    bench.start(values=SIX_AXIS | PATIENT | {"wait_for_watchdog": True})
    bench.until(lambda: bench.says("waiting for im_watchdog"))
    bench.run(0.05)
    assert not bench.commands
    watchdog = bench.start("im_watchdog")
    bench.until(lambda: bench.says("regulating"))
    watchdog.kill()
    bench.until(lambda: bench.says("im_watchdog is silent"))
    assert bench.commands_per_state() == pytest.approx(1, abs=0.05)


BREAKS_AT_STEP_300 = """
import sys
from robot_im_control.law.law import Law
from robot_im_control.nodes.main import main

steps, output = iter(range(300)), Law.torque
Law.torque = lambda *arguments: (next(steps), output(*arguments))[1]
sys.exit(main("im_controller"))
"""


def test_an_exception_in_the_loop(stand):
    bench = stand(HEAVY)
    command = node_command("", bench.write({"im_controller": SIX_AXIS | MOVING}), bench.namespace)
    bench.spawn("im_controller", [command[0], "-c", BREAKS_AT_STEP_300, *command[4:]])
    bench.await_commands()
    bench.until(lambda: bench.says("exception in the control loop: StopIteration"))
    bench.assert_comes_to_rest()


@pytest.mark.parametrize("named", [False, True], ids=["array", "joint_state"])
def test_set_points_go_on_without_a_step_from_the_controller_to_the_watchdog_and_back(stand, named):
    position = {"command_interface": "position"}
    bench = stand(HEAVY | position | {"servo.integral_hz": 0.0}, named=named)
    position |= {"command_type": "joint_state"} if named else {}
    start = bench.tool()
    bench.regulate(MOVING | position, watchdog=True).run(1)
    assert np.linalg.norm(bench.tool() - start) > 0.01
    bench.processes["im_controller"].kill()
    bench.answer_within = 0.004
    bench.until(lambda: bench.says("died or froze", "im_watchdog"))
    bench.run(0.5)
    held, where = bench.commands[-1], bench.tool()
    assert np.abs(held - bench.plant.q).max() > 1e-5  # the servo sags
    bench.start(values=SIX_AXIS | PATIENT | position | {"wait_for_watchdog": True})
    bench.until(lambda: bench.says("standing by", "im_watchdog"))
    bench.run(0.5)
    assert np.linalg.norm(bench.tool() - where) < 2e-5
    assert np.abs(np.diff(bench.commands, axis=0)).max() < 1e-3


def test_a_wall_shows_in_the_wrench_and_the_diagnostics(stand):
    geared = RATE | {"armature": 0.5}  # the bare wrist gives way below the limit
    bench = stand(geared)
    heard, (x, y, z) = bench.listen(WrenchStamped, "wrench"), bench.tool().tolist()
    bench.regulate(geared | {"state_timeout": 5.0, "limits.force": 25.0, "limits.speed": 0.03})
    assert bench.set("target_position", [x, y, z - 0.05]).successful
    advance, arm = bench.plant.advance, bench.plant.arm

    def push():
        return 2e3 * max(z - 0.005 - bench.tool()[2], 0.0)

    bench.plant.advance = lambda u: advance(u + push() * arm.tool(bench.plant.q)[1][2])
    bench.until(lambda: bench.says("the tool is blocked"))
    bench.run(1.5)
    count = len(heard)
    bench.until(lambda: len(heard) > count + 1)
    force = heard[-1].wrench.force
    assert heard[-1].header.frame_id == "base" and 10 < push() < 32 and not bench.says("fault")
    assert (force.x, force.y, force.z) == pytest.approx((0, 0, push()), abs=1.0)
