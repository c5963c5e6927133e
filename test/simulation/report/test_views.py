"""The true error, beside what the encoders measure and the controller reports."""

import base64
import json
import re

import numpy as np
import pytest

from robot_im_control.cli.main import main
from robot_im_control.page import quantity
from runs import SLIDER, judge, results, scripted, sine


def vectors(log, group):
    return np.column_stack([log[f"{group}.{axis}"] for axis in "xyz"])


def rms(rows):
    return np.sqrt(np.mean(np.sum(rows**2, axis=1)))


def simulate(folder, *arguments):
    assert main(["sim", *map(str, arguments), "--out", str(folder)]) == 0
    return results(folder)


def slider(folder, plant, disturbance=None):
    """2 kg on a level slide, for 3 s."""
    controller = {"robot_description": SLIDER, "tool_frame": "tool", "task_axes": ["x"]}
    sections = {
        "im_controller": controller | {"rate_hz": 250.0, "armature": [1.0]},
        "im_plant": {"duration": 3.0, "initial_position": [0.0], "max_step": 0.004} | plant,
        "im_disturbance": disturbance or {"joint.bias": 0.0},
    }
    file = folder / "slider.yaml"
    file.write_text(json.dumps({node: {"ros__parameters": v} for node, v in sections.items()}))
    return simulate(folder, file, "--offline")


def test_views_that_agree_are_not_mentioned(tmp_path):
    found, said = judge(scripted(tmp_path, lambda t: 1e-3 * sine(4, t), 4, {"frequency_hz": 4}))
    assert found.summary()["after"]["measured_ripple_m"] == pytest.approx(1e-3, rel=0.01)
    assert "reported" not in said.lower() and "encoders" not in said


@pytest.mark.slow
def test_encoders_on_a_motor_miss_the_spring_and_the_backlash(tmp_path, capsys):
    gears = {"spring": {"stiffness": [2e4], "damping_ratio": 0.5}, "backlash": [1e-3]}
    log, summary, said = slider(tmp_path, gears | {"encoder.side": "motor"}, {"joint.bias": 4.0})
    after = summary["after"]
    unseen = log["error.x"][-1] - log["error_measured.x"][-1]
    assert unseen == pytest.approx(4.0 / 2e4 + 1e-3 / 2, rel=1e-3)
    assert after["measured_rms_error_m"] == pytest.approx(after["reported_rms_error_m"])
    assert after["measured_rms_error_m"] < 0.1 * after["rms_error_m"]
    true, reported = (quantity(after[f"{k}rms_error_m"], "m") for k in ("", "reported_"))
    assert f"reported an RMS error of {reported}, where the true one was {true}" in said
    assert "encoders are on the motors" in said and "reported as" in capsys.readouterr().out
    assert '<header class="warning">' in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_on_a_base_that_shakes_the_error_and_the_replay_are_in_the_world(tmp_path):
    base = {"frequency_hz": [2.0], "amplitude_x": [1e-3]}
    log, summary, said = slider(tmp_path, {"base": base})
    late = log["t"] >= 1
    shake = 1e-3 * np.sin(4 * np.pi * log["t"][late])
    assert log["base.x"][late] == pytest.approx(shake, abs=1e-12)
    assert log["error.x"] == pytest.approx(log["base.x"] + log["q.slide"], abs=1e-12)
    assert log["error_measured.x"] == pytest.approx(log["q.slide"], abs=1e-12)
    assert log["d.slide"][late] == pytest.approx(2.0 * (4 * np.pi) ** 2 * shake, abs=1e-9)
    assert [tone["hz"] for tone in summary["tones"]] == [2.0]
    assert ",disturbance,0,2\n" in (tmp_path / "tones.csv").read_text()
    ride = float(re.search(r"fixed to the base would have had a ripple of (\S+) µm", said)[1])
    assert ride == pytest.approx(1000 / np.sqrt(2), rel=0.01)

    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    frames = json.loads(re.search(r'id="frames">(.*?)</script>', text)[1])
    t = np.frombuffer(base64.b64decode(frames["time"]))
    shaking = np.frombuffer(base64.b64decode(frames["shaking"]), "<f4").reshape(len(t), -1, 3)
    assert shaking[:, -4, 0] == pytest.approx(np.interp(t, log["t"], log["error.x"]), abs=1e-8)


@pytest.mark.slow
def test_the_vehicles_tool_goes_still_in_the_world(tmp_path):
    log, summary, _ = simulate(tmp_path, "vehicle", "--offline", "--duration", 8)
    late = log["t"] > 6
    assert rms(vectors(log, "base")[late]) > 9e-4
    assert rms(vectors(log, "error")[late]) < 80e-6
    assert summary["before"]["ripple_m"] > 8e-4 > 10 * summary["before"]["measured_ripple_m"]
    assert summary["after"]["measured_ripple_m"] > 8e-4 > 10 * summary["after"]["reported_ripple_m"]


@pytest.mark.node
def test_the_nodes_make_the_same_of_the_imu_as_the_offline_run(tmp_path):
    common = "vehicle", "--duration", 2, "-pim_controller.tones.start_after:=0"
    offline = simulate(tmp_path / "offline", *common, "--offline")[0]
    nodes = simulate(tmp_path / "nodes", *common)[0]
    assert rms(vectors(nodes, "error_measured")[-500:]) > 5e-4
    assert np.abs(vectors(nodes, "tool") - vectors(offline, "tool")).max() < 2e-5
