"""Whole reports of simulated runs, against figures worked out from their `log.csv`."""

import numpy as np
import pytest

from robot_im_control import page
from robot_im_control.cli.main import main
from robot_im_control.simulation.report import finish_run
from runs import faulting, results, scripted, sine
from support import joint, link, urdf

pytestmark = pytest.mark.slow
FAULT = ["--duration", "1", "-p", "im_plant.delay_samples:=30"]


def simulate(folder, *arguments, code=0):
    assert main(["sim", *map(str, arguments), "--out", str(folder)]) == code
    return results(folder)


def test_the_figures_of_a_run_are_those_of_its_log(default):
    log, summary, said = results(default)
    t, error = log["t"], np.column_stack([log[f"error.{axis}"] for axis in "xyz"])
    sizes = {}
    for name, rows in (("before", slice(1500, 3001)), ("after", slice(7500, 9001))):
        ripple = np.sqrt(error[rows].var(axis=0).sum())
        assert summary[name]["ripple_m"] == pytest.approx(ripple)
        assert page.quantity(ripple, "m") in said[:50]
        waves = [f(2 * np.pi * hz * t[rows]) for hz in (1.5, 4, 11) for f in (np.sin, np.cos)]
        basis = np.column_stack([*waves, t[rows] ** 0, t[rows]])
        weights = np.linalg.lstsq(basis, error[rows], rcond=None)[0]
        sizes[name] = np.linalg.norm(weights[:6].reshape(3, 6), axis=1) / np.sqrt(2)
        assert [tone[f"{name}_m"] for tone in summary["tones"]] == pytest.approx(sizes[name])
    for hz, fall in zip((1.5, 4, 11), 20 * np.log10(sizes["before"] / sizes["after"]), strict=True):
        assert f"\N{MINUS SIGN}{fall:.1f} dB at {hz:g} Hz" in said
    length = np.linalg.norm(error, axis=1)
    took = t[length > 0.1 * length[1500:3001].max()][-1] + 0.001 - 3
    assert summary["settling_time_s"] == pytest.approx(took) and f"settled {took:.3g} s" in said
    assert summary["fault"] is None and "_" not in said.replace("robot_im_control", "")


@pytest.mark.parametrize("way", ["offline", pytest.param("nodes", marks=pytest.mark.node)])
def test_a_fault_is_given_with_its_cause(tmp_path, way):
    _, summary, said = simulate(tmp_path, *FAULT, *["--offline"] * (way == "offline"), code=1)
    assert "oscillation" in summary["fault"]
    lead = f"The controller faulted at {summary['fault_time_s']:g} s The cause: {summary['fault']}"
    assert said.startswith(lead)


def test_a_task_of_orientation_alone_is_judged_in_radians(tmp_path):
    changes = ["-pim_controller.task_axes:=[rx,ry,rz]", "-pim_controller.tones.start_after:=1"]
    log, summary, said = simulate(tmp_path, "--offline", "--duration", "3", *changes)
    rows = log["t"] >= summary["after"]["from_s"] - 1e-9
    ripple = np.sqrt(sum(log[f"error.r{axis}"][rows].var() for axis in "xyz"))
    assert summary["after"]["ripple_rad"] == pytest.approx(ripple)
    assert page.quantity(ripple, "rad") in said[:60]


def test_a_target_out_of_reach_is_the_headline(tmp_path):
    far = "-pim_controller.target_position:=[3,0,0]"
    said = simulate(tmp_path, "--offline", "--duration", "4", far)[2]
    assert said.startswith("The target is out of reach") and "settled" not in said


def test_thirty_joints_all_appear(tmp_path):
    parts, axes = [], ("0 0 1", "0 1 0", "1 0 0")
    for k in range(30):
        parent = f"l{k - 1}" if k else "base"
        parts += [link(f"l{k}", 0.3, "0.02 0 0", 0.002)]
        parts += [joint(f"j{k}", parent, f"l{k}", xyz="0.04 0 0", axis=axes[k % 3])]
    (tmp_path / "a.urdf").write_text(urdf(*parts))
    (tmp_path / "a.yaml").write_text(
        "im_controller: {ros__parameters: {urdf: a.urdf, tool_frame: l29, armature: [0.05]}}"
    )
    said = simulate(tmp_path, tmp_path / "a.yaml", "--offline", "--duration", "0.2")[2]
    assert all(f" j{k} " in said for k in range(30))


@pytest.mark.parametrize(
    ("options", "ended", "headline"),
    [
        ({"seconds": 0.005}, "completed", "The run ended too soon"),
        ({"every": 10_000}, "completed", "A tone is too fast"),
        ({"script": lambda *_: None}, "completed", "The run has no error to judge"),
        ({"script": faulting(0, "stale")}, "completed", "The controller faulted at 0 s"),
        ({"error": np.zeros_like}, "completed", "At the end, the RMS error was under 1 nm"),
        ({}, "the simulation diverged", "The run failed at 4 s The run ended at 4 s: the simul"),
    ],
)
def test_odd_runs_get_a_whole_report(tmp_path, options, ended, headline):
    usual = {"error": lambda t: 1e-3 * sine(4, t), "seconds": 4, "tones": {"frequency_hz": 4}}
    finish_run(scripted(tmp_path, **usual | options), ended)
    said = results(tmp_path)[2]
    assert said.startswith(headline) and "nan" not in said.lower() and "None" not in said


def test_a_run_that_ends_before_its_first_row_gets_a_report(tmp_path):
    run = scripted(tmp_path, lambda t: t[:0], 4)
    assert not finish_run(run, "nothing from im_controller")[1]
    assert "nothing from im_controller" in results(tmp_path)[2]
