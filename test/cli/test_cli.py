import csv
import json
import re

import numpy as np
import pytest

from robot_im_control.cli.main import main
from robot_im_control.settings.files import read_sections
from support import ROOT, SIX_AXIS, joint, link, urdf


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def summary(folder):
    return json.loads((folder / "summary.json").read_text(encoding="utf-8"))


@pytest.mark.slow
def test_the_default_scenario_shakes_and_then_goes_still(tmp_path):
    assert main(["sim", "--offline"]) == 0
    (folder,) = tmp_path.glob("runs/six_axis-*")
    log = np.genfromtxt(folder / "log.csv", delimiter=",", names=True, deletechars="")
    error = np.linalg.norm([log[f"error.{axis}"] for axis in "xyz"], axis=0)
    assert error[2000:3000].max() > 1e-3 and error[-1000:].max() < 1e-4
    assert summary(folder)["final_error_m"] == pytest.approx(error[-1])
    assert summary(folder)["format_version"] == 1
    for true, estimate in (("d", "d_estimate"), ("v", "v_filtered")):
        part = slice(-1000, None) if true == "d" else slice(2000, 3000)
        assert (
            np.corrcoef(log[f"{true}.joint2"][part], log[f"{estimate}.joint2"][part])[0, 1] > 0.97
        )
    report = (folder / "report.html").read_text()
    assert set(re.findall(r'(?:src|href)="(.{10})', report)) == {"data:image"}


@pytest.mark.slow
def test_the_drifting_scenario_follows_its_tones(tmp_path):
    assert main(["sim", "drifting", "--offline", "--duration", "30", "--out", "o"]) == 0
    with (tmp_path / "o/tones.csv").open() as stream:
        last = [row for row in csv.DictReader(stream) if float(row["t"]) == 30]
    estimated = sorted(float(row["hz"]) for row in last if row["source"] == "controller")
    assert estimated == pytest.approx([3.1, 5.2 * 1.03, 10.4 * 1.03], rel=2e-3)
    assert (
        summary(tmp_path / "o")["final_rms_error_m"] < summary(tmp_path / "o")["peak_error_m"] / 32
    )


@pytest.mark.slow
def test_names_stay_text_and_an_earlier_run_is_kept(tmp_path):
    name = '=<b>$\\x,"é"$'
    escaped = "=&lt;b&gt;$\\x,&quot;é&quot;$"
    (tmp_path / "a.urdf").write_text(
        urdf(link("tool"), joint(escaped, "base", "tool")), encoding="utf-16"
    )
    (tmp_path / "a.yaml").write_text(
        "im_controller: {ros__parameters: {urdf: a.urdf, tool_frame: tool}}", encoding="utf-8-sig"
    )
    for duration in ("0.1", "0.2"):
        assert main(["sim", "a.yaml", "--offline", "--duration", duration, "--out", "o"]) == 0
    assert summary(tmp_path / "o/earlier-1")["duration_s"] == 0.1
    with (tmp_path / "o/log.csv").open(encoding="utf-8") as stream:
        assert next(csv.reader(stream))[1] == f"q.{name}"
    assert escaped in (tmp_path / "o/report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_fault_in_a_run_is_reported(tmp_path, capsys):
    assert (
        main(
            [
                "sim",
                "--offline",
                "--duration",
                "3",
                "--out",
                "o",
                "-p",
                "im_plant.delay_samples:=30",
            ]
        )
        == 1
    )
    assert "growing oscillation" in capsys.readouterr().err
    assert 0 < summary(tmp_path / "o")["fault_time_s"] < 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("sim papr", "Did you mean 'paper'"),
        ("sim ./missing.yaml", "cannot read"),
        ("sim --duration -1", "duration must be above 0"),
        ("sim --out /dev/null/x", "cannot write"),
        ("sim -p gains.kp:=1", "unknown node 'gains'"),
        ("sim -p im_controller.gains.kp=1", "NODE.PARAM:=VALUE"),
        ("sim -p im_plant.initial_position:=[1,2]", "initial_position has 2 values"),
        ("sim -p im_controller.gains.bandwidth_hz:=90", "unstable"),
        ("sim -p im_disturbance.per_joint.j.bias:=1", "unknown joint"),
        ("check paper --pose 1 2 3", "3 values"),
        (f"tune --urdf {ROOT}/urdf/two_link.urdf --tool-frame hand", "unknown tool_frame"),
    ],
)
def test_bad_input_exits_with_2_and_one_message(arguments, message, capfd, tmp_path):
    assert main(arguments.split()) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())


def test_check_reports_margins_and_names_the_remedy(tmp_path, capsys):
    assert (
        main(["check", "six_axis", "-p", "im_controller.tones.joint_hz:=0.2", "--plot", "s.png"])
        == 0
    )
    text = capsys.readouterr().out
    assert re.search(r"0.2 Hz settles in \d{3} s: use gains.design: fast", text)
    for heading in ("Slowest poles", "Delay margin", "Inertia margin", "Torque noise"):
        assert heading in text
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")


def test_check_exits_with_1_when_unstable(capsys):
    assert main(["check", "paper", "-p", "im_controller.delay_samples:=10"]) == 1
    assert "unstable" in capsys.readouterr().out


@pytest.mark.slow
def test_tune_writes_a_file_that_runs_as_it_is(tmp_path):
    tune = [
        "tune",
        "--urdf",
        SIX_AXIS["urdf"],
        "--tool-frame",
        "tool",
        "--rate",
        "500",
        "--out",
        "t.yaml",
    ]
    assert main([*tune, "--tones", "0.7", "6", "--task-tones", "9"]) == 0
    text = (tmp_path / "t.yaml").read_text()
    assert 'gains.design: "fast"' in text and "# The regulated frame." in text
    assert main(["sim", "t.yaml", "--offline", "--out", "o"]) == 0
    result = summary(tmp_path / "o")
    assert result["final_rms_error_m"] < 1e-3 * result["peak_error_m"]
    assert main(tune) == 2
    assert (tmp_path / "t.yaml").read_text() == text


@pytest.mark.slow
def test_identify_finds_the_tones_in_our_own_log(tmp_path):
    changes = ["im_controller.tones.start_after:=99", "im_plant.encoder.resolution:=4.794e-5"]
    assert (
        main(["sim", "--offline", "--duration", "20", "--out", "o", *(f"-p{c}" for c in changes)])
        == 0
    )
    assert main(["identify", "o/log.csv", "--out", "found"]) == 0
    tones = read_sections("found/tones.yaml")["im_controller"]["tones.joint_hz"]
    assert tones == pytest.approx([1.5, 4.0, 11.0], rel=0.005)
