"""What a node sets up for its own process."""

import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

from robot_im_control.process import LAUNCH_PID
from stand import node_command
from support import SIX_AXIS

CALM = {"rate_hz": 250.0, "state_timeout": 5.0}
LAUNCHER = f"""
import os, subprocess, sys
os.environ["{LAUNCH_PID}"] = str(os.getpid())
subprocess.run(sys.argv[1:])
"""


def test_the_nodes_use_no_shared_memory_and_stay_on_this_machine(stand):
    bench = stand({"rate_hz": 250.0}).regulate(CALM, watchdog=True)
    for process in bench.processes.values():
        place = Path(f"/proc/{process.pid}")
        assert "/dev/shm/fast" not in (place / "maps").read_text()
        sockets = {os.path.realpath(each).rpartition("[")[2] for each in (place / "fd").iterdir()}
        rows = [line.split() for line in (place / "net/udp").read_text().splitlines()[1:]]
        assert {row[1][:8] for row in rows if f"{row[9]}]" in sockets} == {"0100007F"}


def test_a_node_stops_in_good_order_when_its_launch_is_killed(stand):
    bench = stand({"rate_hz": 250.0})
    moving = CALM | {"target_position": [0.1, -0.5, 0.4], "limits.speed": 0.03}
    file = bench.write({"im_controller": SIX_AXIS | moving})
    command = node_command("im_controller", file, bench.namespace)
    launch = bench.spawn("im_controller", [sys.executable, "-c", LAUNCHER, *command])
    try:
        bench.await_commands()
        bench.run(1)
        launch.kill()
        bench.answer_within = 0.004
        bench.until(lambda: not bench.node.count_publishers(bench.command_topic))
    except BaseException:
        os.killpg(launch.pid, signal.SIGKILL)
        raise
    assert np.abs(bench.plant.v).max() < 5e-3
    assert bench.commands[-1] == pytest.approx(bench.plant.arm.gravity(bench.plant.q), abs=0.1)
