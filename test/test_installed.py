"""The package as it is installed: from a wheel, from git, and under `ros2 launch`."""

import importlib.util
import json
import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest

from stand import PATIENCE
from support import ROOT

pytestmark = pytest.mark.node
needs_launch = pytest.mark.skipif(
    importlib.util.find_spec("launch_ros") is None,
    reason="launch_ros is not installed; it has no wheel",
)
LAUNCH = [
    sys.executable,
    "-c",
    "import sys; from ros2cli.cli import main; sys.exit(main())",
    "launch",
    "robot_im_control",
]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=5 * PATIENCE, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(source, prefix):
    """Return an environment in which this installation comes before the checkout."""
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--ignore-installed",
        "--prefix",
        prefix,
        source,
    )
    first = {
        "PYTHONPATH": next(prefix.rglob("robot_im_control-*-info")).parent,
        "AMENT_PREFIX_PATH": prefix,
    }
    return {
        name: os.pathsep.join(filter(None, [str(path), os.environ.get(name)]))
        for name, path in first.items()
    }


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy, so that building leaves nothing in the checkout."""
    copy = tmp_path_factory.mktemp("source") / "checkout"
    skipped = shutil.ignore_patterns(".*", "build", "runs", "*.egg-info", "__pycache__")
    shutil.copytree(ROOT, copy, ignore=skipped)
    return copy


@pytest.fixture(scope="module")
def installed(source, tmp_path_factory):
    prefix = tmp_path_factory.mktemp("prefix")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", prefix, source)
    return prefix, install(next(prefix.glob("*.whl")), prefix)


def simulate_with(prefix, environment, folder):
    options = {"env": os.environ | environment, "cwd": folder}
    where = "from robot_im_control.settings.files import share_folder; print(share_folder())"
    assert run(sys.executable, "-c", where, **options).startswith(str(prefix))
    run(
        prefix / "lib/robot_im_control/robot-im",
        "sim",
        "--duration",
        "0.3",
        "--out",
        "o",
        **options,
    )
    return json.loads((folder / "o/summary.json").read_text())


def test_from_a_wheel(installed, tmp_path):
    assert simulate_with(*installed, tmp_path)["ended"] == "completed"


def test_from_a_git_url(source, tmp_path):
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.com"]
    for step in (["init"], ["add", "."], ["commit", "-m", "Copy"]):
        run(*git, *step)
    prefix = tmp_path / "prefix"
    assert (
        simulate_with(prefix, install(f"git+file://{source}", prefix), tmp_path)["ended"]
        == "completed"
    )


@needs_launch
def test_sim_launch_runs_a_scenario_however_it_was_saved(installed, tmp_path):
    text = (ROOT / "config/six_axis.yaml").read_text().replace("[1.5, 11.0]", "[1.5, 11]")
    (tmp_path / "é.yaml").write_text(
        text.replace("..", str(ROOT)), encoding="utf-16", newline="\r\n"
    )
    options = {"env": os.environ | installed[1], "cwd": tmp_path}
    said = run(*LAUNCH, "sim.launch.py", "scenario:=é.yaml", "duration:=10", "out:=o", **options)
    assert said.count("finished cleanly") == 3
    assert json.loads((tmp_path / "o/summary.json").read_text())["final_error_m"] < 1e-4


@needs_launch
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sim.launch.py", "scenario:=papr"], "Did you mean"),
        (["arm.launch.py", "profile:=template"], "gravity_compensation"),
    ],
)
def test_launch_refuses_bad_input(installed, tmp_path, arguments, message):
    done = subprocess.run(
        [*LAUNCH, *arguments],
        env=os.environ | installed[1],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=PATIENCE,
    )
    assert done.returncode != 0 and message in done.stdout + done.stderr


@needs_launch
def test_arm_launch_keeps_the_watchdog_when_the_controller_dies(installed, stand):
    bench = stand({"rate_hz": 250}, commands="forward_effort_controller/commands")
    bench.latch_model((ROOT / "urdf/six_axis.urdf").read_text())
    arguments = [
        "profile:=gazebo",
        "tool_frame:=tool",
        "rate_hz:=250",
        f"namespace:={bench.namespace}",
    ]
    launch = bench.spawn("launch", [*LAUNCH, "arm.launch.py", *arguments], **installed[1])
    bench.await_commands()
    bench.run(0.5)
    line = next(
        line
        for line in bench.log("launch").splitlines()
        if "[im_controller-1]: process started" in line
    )
    os.kill(int(line.rpartition("[")[2].rstrip("]")), signal.SIGKILL)
    bench.plant.v, bench.answer_within = np.full(6, 0.1), 0.004
    bench.until(lambda: bench.says("holding the arm", "im_watchdog"))
    bench.assert_comes_to_rest()
    launch.send_signal(signal.SIGINT)
    bench.until(lambda: launch.poll() is not None)
    assert "[im_watchdog-2]: process has finished cleanly" in bench.log("launch")
