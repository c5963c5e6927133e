"""Two launches for one arm, over DDS."""

import os
import signal

import pytest

from stand import PATIENCE, node_command
from support import SIX_AXIS

RATE = {"rate_hz": 250.0}
CALM = RATE | {"state_timeout": 5.0}
SHARED = SIX_AXIS | CALM | {"command_topic": "im_controller/command", "wait_for_watchdog": True}


def launch(bench, name="im_controller", watchdog="im_watchdog"):
    """A second controller and its watchdog."""
    own = {"heartbeat_timeout": 0.3, "controller": name}
    started = []
    for node, called, values in (("im_controller", name, SHARED), ("im_watchdog", watchdog, own)):
        file = bench.write({node: values})
        file.write_text(file.read_text().replace(f"/{node}:", f"/{called}:"))
        command = [*node_command(node, file, bench.namespace), "-r", f"__node:={called}"]
        started.append(bench.spawn(f"second {node}", command))
    return started


def test_a_second_controller_commands_nothing_and_says_who_has_the_arm(stand):
    bench = stand(RATE).regulate(CALM, watchdog=True)
    first = bench.processes["im_controller"]
    second, _ = launch(bench)
    bench.until(lambda: second.poll() is not None)
    said = bench.log("second im_controller")
    assert second.returncode == 2 and f"im_controller (process {first.pid} on " in said
    assert bench.commands_per_state() == pytest.approx(1, abs=0.05)
    assert len(bench.commands) <= bench.plant.step and "fault" not in bench.log()


@pytest.mark.parametrize("names", [(), ("other", "other_watchdog")], ids=["same", "other names"])
def test_a_stale_watchdog_leaves_the_arm_to_the_next_launch(stand, names):
    bench = stand(RATE).regulate(CALM, watchdog=True)
    bench.answer_within = 0.004
    bench.processes["im_controller"].kill()
    bench.until(lambda: "holding the arm" in bench.log("im_watchdog"))
    second, watchdog = launch(bench, *names)
    owner = second if names else watchdog
    bench.until(lambda: f"(process {owner.pid} on " in bench.log("im_watchdog"))
    bench.until(lambda: "regulating" in bench.log("second im_controller"))
    assert bench.commands_per_state() == pytest.approx(1, abs=0.05)
    bench.answer_within = 0.004
    second.kill()
    bench.until(lambda: "holding the arm" in bench.log("second im_watchdog"))
    assert bench.commands_per_state() == pytest.approx(1, abs=0.05)
    assert bench.log("im_watchdog").count("holding the arm") == 1


def test_a_controller_that_wakes_after_the_next_launch_stays_silent(stand):
    bench = stand(RATE).regulate(CALM, watchdog=True)
    first, bench.answer_within = bench.processes["im_controller"], 0.004
    os.kill(first.pid, signal.SIGSTOP)
    second, _ = launch(bench)
    bench.until(lambda: "regulating" in bench.log("second im_controller"))
    bench.run(1)  # longer than a claim lives
    os.kill(first.pid, signal.SIGCONT)
    bench.until(lambda: f"(process {second.pid} on " in bench.log())
    assert bench.commands_per_state() == pytest.approx(1, abs=0.05)
    first.terminate()
    bench.until(lambda: first.poll() is not None)
    assert first.wait(PATIENCE) == 0 and second.poll() is None
    assert "fault" not in bench.log("second im_controller")
