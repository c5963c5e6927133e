"""`robot-im identify`, from a recording to its printed table and its files."""

import argparse
from pathlib import Path

import numpy as np
import pytest
import yaml

from robot_im_control.cli import identify
from robot_im_control.errors import RobotImError

STEP = 2 * np.pi / 2**17


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_log(size=1e-3, seconds=20, joint="elbow"):
    times = np.arange(round(250 * seconds)) / 250
    motion = np.sin(2 * np.pi * np.outer(times, [1.5, 4, 11])) @ [size, size / 3, size / 10]
    motion += np.random.default_rng(0).normal(0, STEP / 2, len(times))
    table = np.column_stack([times, np.round(motion / STEP) * STEP, np.ones_like(times)])
    header = f"t,q_measured.{joint},q_measured.wrist"
    np.savetxt("log.csv", table, delimiter=",", header=header, comments="", encoding="utf-8")


def run(*arguments):
    parser = argparse.ArgumentParser()
    identify.add_arguments(parser)
    return identify.run(parser.parse_args(arguments))


def snippet(folder):
    sections = yaml.safe_load(Path(folder, "tones.yaml").read_text())
    return sections["/**/im_controller"]["ros__parameters"]["tones"]["joint_hz"]


def test_prints_plots_and_writes_floats_whatever_the_joint_is_called(capsys):
    write_log(joint="_$\\bad{$肘")
    assert run("log.csv", "--out", "out") == 0
    assert snippet("out") == pytest.approx([1.5, 4, 11], rel=1e-4)
    assert {type(hz) for hz in snippet("out")} == {float}
    assert Path("out/spectrum.png").read_bytes().startswith(b"\x89PNG")
    printed = capsys.readouterr().out
    rows = [line.split() for line in printed.splitlines() if line.endswith("_$\\bad{$肘")]
    assert [float(row[2]) for row in rows] == pytest.approx([1e-3, 1e-3 / 3, 1e-4], rel=0.03)
    assert "constant: wrist" in printed


def test_noise_gives_no_tones_and_no_snippet(capsys):
    write_log(size=0)
    assert run("log.csv", "--out", "out") == 0
    assert "no tones" in capsys.readouterr().out
    assert [file.name for file in Path("out").iterdir()] == ["spectrum.png"]


@pytest.mark.slow
def test_each_run_gets_a_folder_of_its_own():
    write_log()
    run("log.csv", "--max-hz", "2")
    run("log.csv", "--min-hz", "2")
    assert snippet("runs/identify-log") == pytest.approx([1.5], rel=1e-4)
    assert snippet("runs/identify-log-2") == pytest.approx([4, 11], rel=1e-4)


@pytest.mark.parametrize("name", ["tones.yaml", "spectrum.png"])
def test_never_overwrites(name):
    write_log()
    Path(name).write_text("mine")
    with pytest.raises(RobotImError, match=f"{name} exists already"):
        run("log.csv", "--out", ".")
    assert Path(name).read_text() == "mine"


@pytest.mark.parametrize(
    ("seconds", "arguments", "message"),
    [
        (0.1, ["log.csv"], "too short"),
        (2, ["missing.csv"], "cannot read missing.csv"),
        (2, ["log.csv", "--out", "log.csv"], "must be a folder"),
        (2, ["log.csv", "--min-hz", "nan"], "cannot search"),
        (2, ["log.csv", "--min-hz", "500"], "shows only 1.5 to 112 Hz"),
        (2, ["log.csv", "--topic", "/a"], "name no topics"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(seconds, arguments, message):
    write_log(seconds=seconds)
    with pytest.raises(RobotImError, match=message):
        run(*arguments)
    assert not Path("runs").exists()


@pytest.mark.slow
def test_says_which_columns_and_unit_it_used_and_what_it_dropped(capsys):
    ms = np.arange(8000)
    q = np.repeat(1e-3 * np.sin(2 * np.pi * 3.1 * ms[::4] / 1000), 4)
    table = np.column_stack([ms, q, np.sin(2 * np.pi * 40 * ms / 1000)])
    np.savetxt("log.csv", table, header="time actual_q_0 actual_TCP_force_0", comments="")
    assert run("log.csv", "--time-unit", "ms", "--out", "out") == 0
    assert snippet("out") == pytest.approx([3.1], rel=1e-4)
    printed = capsys.readouterr().out
    assert "Columns used: actual_q_0\nTime: 'time', in ms" in printed
    assert "Dropped: actual_TCP_force_0\n" in printed
    assert "values repeat in 75% of the samples" in printed
    assert run("log.csv", "--rate", "500", "--columns", "*force*", "--out", "other") == 0
    assert snippet("other") == pytest.approx([20], rel=1e-4)


def test_a_logger_that_misses_samples_is_named_with_the_rate_that_mends_the_frequencies(capsys):
    t = np.flatnonzero(np.arange(18000) % 19 < 11) / 1000
    values = 0.2 * np.sin(0.6 * t) + 2e-4 * np.sin(2 * np.pi * 6 * t)
    np.savetxt("log.csv", values + np.random.default_rng(0).normal(0, 2e-6, len(t)))
    run("log.csv", "--rate", "1000", "--out", "first")
    said = capsys.readouterr().out
    assert "one step in every 11 is 9 times as large" in said and "--rate 578.95" in said
    run("log.csv", "--rate", "578.95", "--out", "second")
    assert snippet("second") == pytest.approx([6.0], rel=1e-4)
