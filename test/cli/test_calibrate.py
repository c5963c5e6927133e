"""`robot-im calibrate`, on a scenario and on a running node."""

import json
import signal
import sys

import pytest

from robot_im_control.cli.main import main
from robot_im_control.settings.files import format_sections, read_sections
from support import ROOT

TWO_LINK = {"urdf": str(ROOT / "urdf/two_link.urdf"), "tool_frame": "tool", "rate_hz": 200.0}
TWO_LINK |= {"gravity": [0.0, -9.81, 0.0]}
DRIVE = {
    "initial_position": [0.3, 1.2],
    "armature": [0.4, 0.2],
    "friction.coulomb": [1.0, 0.5],
    "friction.presliding": 1e-4,
    "delay_samples": 2,
    "encoder.noise": 5e-6,
}


def assert_found(path):
    found = read_sections(str(path))["im_controller"]
    assert found["armature"] == pytest.approx(DRIVE["armature"], rel=0.1)
    assert found["friction.coulomb"] == pytest.approx(DRIVE["friction.coulomb"], rel=0.1)
    assert path.with_suffix(".html").read_text().count("<img") == 2
    return found


@pytest.mark.slow
def test_offline_it_writes_a_scenario_that_runs_on_the_same_plant(tmp_path, capsys):
    shake = {"joint.frequency_hz": [3.0], "joint.amplitude": [2.0]}
    scenario = {"im_controller": TWO_LINK | {"tones.joint_hz": [3.0]}, "im_plant": DRIVE}
    (tmp_path / "bare.yaml").write_text(format_sections(scenario | {"im_disturbance": shake}))
    out = tmp_path / "new" / "tuned.yaml"
    assert main(["calibrate", str(tmp_path / "bare.yaml"), "--offline", "--out", str(out)]) == 0
    said = capsys.readouterr()
    assert "50% swinging" in said.err and "The delay is 2 sample(s)" in said.out
    assert assert_found(out)["tones.joint_hz"] == [3.0]
    assert read_sections(str(out))["im_plant"].items() >= DRIVE.items()
    assert main(["sim", str(out), "--offline", "--duration", "12", "--out", str(tmp_path)]) == 0
    assert json.loads((tmp_path / "summary.json").read_text())["final_rms_error_m"] < 5e-5


def test_a_calibration_error_exits_with_1_and_writes_nothing(tmp_path, capsys):
    wrong = ["-p", "im_plant.gravity_compensation:=false", "--out", str(tmp_path / "out.yaml")]
    assert main(["calibrate", "six_axis", "--offline", *wrong]) == 1
    assert "the arm adds gravity itself" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["out.yaml", "out.html"])
def test_no_file_is_overwritten(tmp_path, capsys, name):
    (tmp_path / name).write_text("mine")
    assert main(["calibrate", "ur", "--out", str(tmp_path / "out.yaml")]) == 2
    assert "exists" in capsys.readouterr().err and (tmp_path / name).read_text() == "mine"


def test_a_running_controller_is_calibrated_and_ctrl_c_stops_it(stand):
    bench = stand(TWO_LINK | DRIVE)
    profile = bench.write({"im_controller": TWO_LINK | {"state_timeout": 30.0}})
    bench.start(file=profile)
    bench.await_commands()
    out = bench.folder / "tuned.yaml"
    command = [sys.executable, "-m", "robot_im_control.cli.main", "calibrate", str(profile)]
    command += ["--out", str(out), "--namespace", bench.namespace]

    first = bench.spawn("first", command)
    bench.until(lambda: "breakaway" in bench.log("first") or "swinging" in bench.log("first"))
    first.send_signal(signal.SIGINT)
    bench.until(lambda: first.poll() is not None)
    assert first.returncode == 130 and not out.exists()
    bench.run(3)
    assert abs(bench.plant.v).max() < 0.01

    second = bench.spawn("second", command)
    for lines in range(1, 8):  # in stages, as each wait has its own patience
        bench.until(lambda lines=lines: bench.log("second").count("swinging") >= lines)
    bench.until(lambda: second.poll() is not None)
    assert second.returncode == 0 and assert_found(out)["delay_samples"] == 2
    bench.until(lambda: bench.says("regulating"))
    bench.assert_commands_were_safe()
