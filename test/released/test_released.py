"""What each release offered: its names, the files that it wrote, and what its calls did.

The release itself wrote the data in the folder of its commit; see record.py.
"""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import servos_and_contact  # noqa: F401
import surface
from programs import PROGRAMS, RELEASES
from robot_im_control import Controller, RobotImError
from robot_im_control.cli.main import main
from robot_im_control.settings.files import read_sections
from robot_im_control.simulation.offline import Simulation
from support import POSE, SIX_AXIS

HERE = Path(__file__).parent
FIRST, SECOND, THIRD = RELEASES
CORRECTED = {(SECOND, "steps_from_where_the_tool_is")}  # what a release got wrong


def stored(release, name):
    return json.loads((HERE / release / name).read_text())


def each(section):
    """(name, what it was) for all of a section, in every release."""
    return [
        pytest.param(name, old, id=f"{release}-{name}")
        for release in RELEASES
        for name, old in stored(release, "surface.json").get(section, {}).items()
    ]


POSES_EACH_SECOND = stored(FIRST, "scenarios.json")
RUN = HERE / FIRST


@pytest.mark.parametrize("release", RELEASES)
def test_every_parameter_takes_what_it_took_and_keeps_its_default(release):
    present = surface.parameters()
    for name, old in stored(release, "surface.json")["parameters"].items():
        new = present[name]
        assert (new["kind"], new["default"]) == (old["kind"], old["default"]), name
        assert new["range"][0] <= old["range"][0] <= old["range"][1] <= new["range"][1], name
        assert set(new["choices"]) >= set(old["choices"]) or not new["choices"], name
        assert new["live"] >= old["live"], name


@pytest.mark.parametrize(("command", "old"), each("flags"))
def test_every_flag_is_there_and_no_other_is_required(command, old):
    new = surface.flags(command)
    for name, flag in old.items():
        assert new[name]["nargs"] == flag["nargs"] and new[name]["required"] <= flag["required"]
    assert not [name for name in new.keys() - old.keys() if new[name]["required"]]


@pytest.mark.parametrize(("name", "old"), each("launch"))
def test_every_launch_argument_is_there_and_no_other_is_required(name, old):
    new = surface.launch_arguments(name)
    assert new.items() >= old.items()
    assert None not in [new[argument] for argument in new.keys() - old.keys()]


@pytest.mark.parametrize(("method", "old"), each("methods"))
def test_every_method_takes_its_arguments_in_their_order(method, old):
    new = surface.signature(method)
    assert new[: len(old)] == old
    assert not any(required for _, required in new[len(old) :])


def test_the_documented_members_are_there():
    controller = Controller(SIX_AXIS | {"tones": {"joint_hz": [4.0]}})
    assert controller.step(POSE, 0.0).shape == (6,)
    assert controller.fault is None and list(controller.joints)[-1] == "joint6"
    status = controller.status()
    sizes = {"tool_pose": 7, "target_pose": 7, "error": 6, "velocity": 6}
    sizes |= {"disturbance_estimate": 6, "tones_hz": 1}
    assert {name: len(getattr(status, name)) for name in sizes} == sizes
    assert status.reachable is True
    with pytest.raises(RobotImError):
        controller.set_parameters({"rate_hz": 500})
    for release in RELEASES[1:]:
        members = stored(release, "surface.json")["members"]
        assert [name for name in members["controller"] if not hasattr(controller, name)] == []
        assert [name for name in members["status"] if not hasattr(status, name)] == []


@pytest.mark.parametrize(("folder", "old"), each("files"))
def test_every_shipped_file_is_there(folder, old):
    assert set(old) <= set(surface.files()[folder])


@pytest.mark.slow
@pytest.mark.parametrize("name", PROGRAMS)
def test_a_program_does_what_it_did(name):
    figures = dict(PROGRAMS[name][1]())
    recorded = {release: stored(release, "programs.json").get(name) for release in RELEASES}
    assert any(recorded.values())
    changed = [
        f"{what}: {figures[what].value}, and in {release} {old}"
        for release in RELEASES
        if recorded[release] and (release, name) not in CORRECTED
        for what, old in recorded[release].items()
        if not figures[what].matches(old)
    ]
    assert not changed, "\n".join(changed)


@pytest.mark.parametrize(
    "name",
    [
        Path(file).stem
        for file in stored(RELEASES[-1], "surface.json")["files"]["config"]
        if Path(file).match("config/*.yaml")
    ],
)
def test_every_shipped_name_is_there(name):
    assert read_sections(name)["im_controller"]


@pytest.mark.slow
@pytest.mark.parametrize("name", POSES_EACH_SECOND)
def test_with_exact_encoders_a_scenario_moves_as_it_did(name):
    sim = Simulation(read_sections(name, ["im_plant.encoder.resolution:=0"]))
    controller, plant = sim.controller, sim.plant
    for expected in POSES_EACH_SECOND[name]:
        np.testing.assert_allclose(plant.q, expected, rtol=0, atol=1e-9)
        for _ in range(1000):
            plant.advance(controller.step(plant.measure(), plant.time))


def table(path):
    with path.open(newline="") as stream:
        names, *rows = csv.reader(stream)
    return {name: [row[k] for row in rows] for k, name in enumerate(names)}


@pytest.mark.slow
def test_a_stored_parameter_file_gives_the_stored_run(tmp_path):
    assert main(["sim", str(RUN / "parameters.yaml"), "--offline", "--out", str(tmp_path)]) == 0
    new = table(tmp_path / "log.csv")
    for name, column in table(RUN / "log.csv").items():
        np.testing.assert_allclose(np.array(new[name], float), np.array(column, float), atol=1e-7)
    assert table(tmp_path / "tones.csv") == table(RUN / "tones.csv")
    summary = json.loads((tmp_path / "summary.json").read_text())
    for key, value in json.loads((RUN / "summary.json").read_text()).items():
        assert key == "wall_time_s" or summary[key] == pytest.approx(value, abs=1e-7), key


def test_a_stored_run_still_gives_its_tone(tmp_path):
    assert main(["identify", str(RUN), "--out", str(tmp_path)]) == 0
    found = read_sections(str(tmp_path / "tones.yaml"))["im_controller"]["tones.joint_hz"]
    assert found == pytest.approx([4.0], abs=1e-3)


@pytest.mark.slow
def test_a_calibrated_file_is_checked_and_holds_its_arm_as_well_as_it_did(tmp_path):
    file, run = str(HERE / SECOND / "calibrated.yaml"), HERE / SECOND
    assert main(["check", file]) == 0
    brief = ["--duration", "7", "-p", "im_plant.log_every:=10"]
    assert main(["sim", file, "--offline", "--out", str(tmp_path), *brief]) == 0
    old, new = (json.loads((folder / "summary.json").read_text()) for folder in (run, tmp_path))
    assert new.keys() >= old.keys() and new["format_version"] == old["format_version"]
    assert (new["ended"], new["fault"]) == ("completed", None)
    for window in ("before", "after"):
        assert new[window].keys() >= old[window].keys()
        assert new[window]["rms_error_m"] < 1.2 * old[window]["rms_error_m"]
    for tone, was in zip(new["tones"], old["tones"], strict=True):
        assert tone.keys() >= was.keys() and tone["after_m"] < 1.5 * was["after_m"] + 2e-6
    for name in ("log.csv", "tones.csv"):
        assert table(tmp_path / name).keys() >= table(run / name).keys()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["servo", "polishing"])
def test_a_file_for_a_servo_or_a_surface_runs_as_well_as_it_did(name, tmp_path):
    run = HERE / THIRD / name
    assert main(["sim", str(run / "parameters.yaml"), "--offline", "--out", str(tmp_path)]) == 0
    old, new = (json.loads((folder / "summary.json").read_text()) for folder in (run, tmp_path))
    assert new.keys() >= old.keys() and new["format_version"] == old["format_version"]
    assert (new["ended"], new["fault"]) == ("completed", None)
    assert new["final_rms_error_m"] < 1.25 * old["final_rms_error_m"]
    if "force" in old:
        assert new["force"].keys() >= old["force"].keys()
        assert new["force"]["rms_error_n"] < 1.25 * old["force"]["rms_error_n"]
    for file in ("log.csv", "tones.csv"):
        columns = list(table(run / file))
        assert list(table(tmp_path / file))[: len(columns)] == columns
