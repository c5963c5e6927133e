"""The three nodes as three processes."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState

from robot_im_control.cli.main import main
from robot_im_control.settings.files import read_sections
from robot_im_control.simulation.offline import Simulation
from stand import PATIENCE
from support import ROOT

ROBOT_IM = [sys.executable, "-m", "robot_im_control.cli.main"]

pytestmark = pytest.mark.node


def log_of(folder):
    return np.genfromtxt(folder / "log.csv", delimiter=",", names=True, deletechars="")


def summary_of(folder):
    return json.loads((folder / "summary.json").read_text())


def start_sim(out, *arguments):
    command = [*ROBOT_IM, "sim", "--out", str(out), *arguments]
    return subprocess.Popen(
        command, cwd=ROOT, stderr=subprocess.PIPE, text=True, start_new_session=True
    )


def children(process):
    pids = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()
    return {Path(f"/proc/{pid}/cmdline").read_text().split("\0")[3]: int(pid) for pid in pids}


@pytest.fixture
def busy_cores():
    loops = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(2)]
    yield
    for loop in loops:
        loop.kill()
        loop.wait()


@pytest.mark.parametrize(
    "arguments",
    [
        "paper",
        "six_axis -p im_controller.tones.start_after:=0.2 -p im_plant.encoder.noise:=1e-5",
        "geared -p im_plant.gaps.late:=0.05 -p im_plant.gaps.lost:=0.02",
        "drifting -p im_controller.law:=full_state -p im_controller.tones.start_after:=0 "
        "-p im_controller.command_type:=float64_multi_array "
        "-p im_controller.target_position:=[0.5,0.2,0.3]",
    ],
)
def test_three_processes_equal_the_offline_run_with_both_cores_busy(tmp_path, request, arguments):
    common = ["sim", *arguments.split(), "--duration", "1.5", "--out"]
    assert main([*common, str(tmp_path / "offline"), "--offline"]) == 0
    request.getfixturevalue("busy_cores")
    assert main([*common, str(tmp_path / "nodes")]) == 0
    offline, nodes = log_of(tmp_path / "offline"), log_of(tmp_path / "nodes")
    assert nodes["t"][-1] == 1.5
    for column in offline.dtype.names:
        np.testing.assert_allclose(nodes[column], offline[column], rtol=0, atol=1e-6)


def test_the_stock_executor_gives_the_same_run_with_a_warning(tmp_path, monkeypatch, capfd):
    monkeypatch.setenv("ROBOT_IM_STOCK_EXECUTOR", "1")
    for mode in (["--offline"], []):
        assert main(["sim", "--duration", "0.5", "--out", str(tmp_path), *mode]) == 0
    assert "using the stock executor" in capfd.readouterr().err
    assert (tmp_path / "log.csv").read_text() == (tmp_path / "earlier-1/log.csv").read_text()


def test_running_free_holds_the_tool(tmp_path):
    changes = [
        "im_plant.lockstep:=false",
        "im_controller.rate_hz:=200",
        "im_controller.state_timeout:=5",
        "im_controller.tones.start_after:=0",
        "im_controller.gains.design:=fast",
    ]
    assert (
        main(["sim", "--duration", "6", "--out", str(tmp_path), *(f"-p{c}" for c in changes)]) == 0
    )
    assert summary_of(tmp_path)["final_rms_error_m"] < 0.2 * summary_of(tmp_path)["peak_error_m"]


@pytest.mark.parametrize("victim", ["ctrl-c", "im_controller", "im_disturbance"])
def test_ctrl_c_or_a_dead_node_ends_the_run_and_keeps_the_log(tmp_path, victim):
    process = start_sim(tmp_path, "--duration", "10000")
    try:
        assert any("s simulated" in line for line in process.stderr)
        nodes = children(process)
        if victim == "ctrl-c":
            os.killpg(process.pid, signal.SIGINT)
        else:
            os.kill(nodes[victim], signal.SIGKILL)
        said = process.communicate(timeout=PATIENCE)[1]
    finally:
        process.kill()
    assert process.returncode == (130 if victim == "ctrl-c" else 1)
    assert "Traceback" not in said and (victim == "ctrl-c" or f"{victim} died" in said)
    assert len(nodes) == 3 and not any(Path(f"/proc/{pid}").exists() for pid in nodes.values())
    assert (
        0 < log_of(tmp_path)["t"][-1] == pytest.approx(summary_of(tmp_path)["duration_s"], abs=2e-3)
    )
    assert (tmp_path / "report.html").exists()


def wired(bench, *overrides):
    changes = [f"im_plant.out:={bench.folder / 'out'}", *overrides]
    return Simulation(read_sections("six_axis", changes)).wiring.write(bench.folder)


@pytest.mark.parametrize(
    ("started", "missing"), [([], "im_disturbance"), (["im_disturbance"], "im_controller")]
)
def test_a_missing_peer_ends_the_plant_with_a_message(stand, started, missing):
    bench = stand()
    file = wired(bench, "im_plant.peer_timeout:=3")
    for name in started:
        bench.start(name, file=file)
        bench.until(lambda: bench.node.count_publishers("im_disturbance/exosystem"), bench.spin)
    assert bench.start("im_plant", file=file).wait(PATIENCE) == 1
    assert f"nothing from {missing}" in bench.log("im_plant")


def test_the_plant_leaves_the_clock_to_a_simulator_that_has_it(stand):
    bench, states, clock = stand(states="unused", commands="unused_too"), [], []
    bench.node.create_publisher(Clock, "/clock", 1)
    bench.node.create_subscription(JointState, "joint_states", states.append, 1)
    bench.node.create_subscription(Clock, "/clock", clock.append, 1)
    file = wired(bench, "im_plant.duration:=1000", "im_plant.real_time_factor:=0.5")
    for name in ("im_plant", "im_controller", "im_disturbance"):
        bench.start(name, file=file)
    bench.until(lambda: "another simulator has /clock" in bench.log("im_plant"), bench.spin)
    for _ in range(2):  # what it sent before it discovered us is gone after the first round
        states.clear()
        clock.clear()
        bench.until(lambda: len(states) > 50, bench.spin)
    assert not clock


def test_the_plants_topics_and_a_live_change_of_the_disturbance(stand):
    bench, states, clock = stand(states="unused", commands="unused_too"), [], []
    bench.node.create_subscription(JointState, "joint_states", states.append, 1)
    bench.node.create_subscription(Clock, "/clock", clock.append, 1)
    file = wired(bench, "im_plant.duration:=1000", "im_plant.real_time_factor:=0.5")
    plant, *_ = (
        bench.start(name, file=file) for name in ("im_plant", "im_controller", "im_disturbance")
    )
    bench.until(lambda: len(states) > 50 and clock, bench.spin)
    assert len(states[-1].position) == 6 and not states[-1].velocity
    refused = bench.set("per_joint.elbow.bias", 1, "im_disturbance", bench.spin)
    assert not refused.successful and "unknown joint" in refused.reason
    assert bench.set("per_joint.joint1.bias", 20, "im_disturbance", bench.spin).successful
    bench.until(lambda: states[-1].position[0] > 0.31, bench.spin)
    plant.terminate()
    assert plant.wait(PATIENCE) == 0
    disturbance = log_of(bench.folder / "out")["d.joint1"]
    assert np.abs(disturbance[:50]).max() < 10 < disturbance[-1]
