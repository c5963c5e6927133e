"""Placeholder models and awkward xacro files, through the commands that users run."""

import os
import re
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from benchmarks.arms import ROBOTS
from robot_im_control import Controller, RobotImError
from robot_im_control.cli import waiting
from robot_im_control.cli.main import main
from robot_im_control.robot.arm import Arm, ArmSpec
from robot_im_control.settings.files import read_sections
from support import ROOT, joint, link, urdf

LIGHT_WRIST = (Path(__file__).parent / "light_wrist.urdf").read_text()
ALL_LINKS = "links 'l1', 'l2', 'l3', 'l4', 'l5', 'l6'"
NO_INERTIAS = re.sub("<inertial>.*</inertial>", "", LIGHT_WRIST)
MACROS = '<robot name="a" xmlns:xacro="http://www.ros.org/wiki/xacro">'
OPTION = LIGHT_WRIST.replace(
    '<robot name="a">', MACROS + '<xacro:arg name="tool_mass" default="0.3"/>'
).replace('<mass value="0.3"/>', '<mass value="$(arg tool_mass)"/>')


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def arm_of(text, **given):
    return Controller({"robot_description": text, "tool_frame": "tip"} | given).arm


def from_file(name, text, *xacro_args):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text)
    return Controller({"urdf": name, "tool_frame": "tip", "xacro_args": xacro_args}).arm


@pytest.mark.parametrize(
    ("pattern", "replacement", "warning"),
    [
        ('(name="l[23]">)<inertial>.*</inertial>', r"\1", "too little mass .* links 'l2', 'l3':"),
        ('mass value="5"', 'mass value="0.001"', "too little mass .* link 'l2':"),
        (r'(i(xx|yy|zz))="[\d.]+"', r'\1="1"', "too much inertia .* 'l4', 'l5', 'l6'"),
        (r'(i(xx|yy|zz))="0.02"', r'\1="20000"', "too much inertia .* link 'l3',"),
        (r'(i(xx|yy|zz))="[\d.]+"', r'\1="0.01"', f"{ALL_LINKS} .* one inertia"),
        (r'mass value="[\d.]+"', 'mass value="2.2"', f"{ALL_LINKS} .* one mass, 2.2 kg"),
        (r'mass value="([\d.]+)"', r'mass value="\1e3"', "weight takes .* kilograms and metres"),
        (r'effort="\d+"', 'effort="1000"', "effort limit of joints 'j1', .*'j6'.* placeholder"),
        (r'effort="\d+"', 'effort="500"', "up to 500, looks like a placeholder"),
        (r'effort="25"', 'effort="1e6"', "effort limit of joints 'j4', 'j5', 'j6'.* placeholder"),
        (r'effort="\d+"', 'effort="1"', "weight takes .* joints 'j2', 'j3'"),
    ],
)
def test_a_placeholder_is_named(pattern, replacement, warning):
    arm = arm_of(re.sub(pattern, replacement, LIGHT_WRIST), rotors="none")
    assert any(re.search(warning, text) for text in arm.warnings), arm.warnings


def test_rated_efforts_answer_the_warning_about_them():
    text = re.sub(r'effort="\d+"', 'effort="1000"', LIGHT_WRIST)
    assert not arm_of(text, limits={"effort": [120, 120, 90, 25, 25, 25]}).warnings


@pytest.mark.parametrize("remedy", [{"armature": 0.1}, {"rotors": "geared"}, {"rotors": "none"}])
def test_a_wrist_too_light_to_be_geared_is_named_until_a_remedy_is_taken(remedy):
    (warning,) = arm_of(LIGHT_WRIST).warnings
    assert re.search("joint 'j6': 0.00015 kg m.*robot-im calibrate.*armature", warning)
    assert not arm_of(LIGHT_WRIST, **remedy).warnings


def test_frames_between_the_axes_of_a_gimbal_need_no_mass():
    text = urdf(
        *('<link name="ring"/>', joint("yaw", "base", "ring", axis="0 0 1")),
        *(link("tip", 9, "0.3 0 0", 0.1), joint("pitch", "ring", "tip", xyz="0 0 0")),
    )
    assert not arm_of(text).warnings
    solid = text.replace('<link name="ring"/>', '<link name="ring"><visual/></link>')
    assert "link 'ring'" in arm_of(solid).warnings[0]


@pytest.mark.parametrize("given", [{}, {"armature": 0.1}, {"rotors": "geared", "payload.mass": 1}])
def test_a_model_without_masses_is_refused_while_we_send_gravity(given):
    with pytest.raises(RobotImError, match=f"no mass in {ALL_LINKS}.* fall"):
        arm_of(NO_INERTIAS, **given)


@pytest.mark.parametrize("given", [{"gravity_compensation": False}, {"gravity": [0, 0, 0]}])
def test_and_is_warned_about_where_it_cannot_fall(given):
    assert ALL_LINKS in arm_of(NO_INERTIAS, armature=0.1, **given).warnings[0]


@pytest.mark.parametrize(
    ("name", "tool", "light"),
    [
        ("baxter", "left_gripper", ""),
        ("double_pendulum", "link2", ""),
        ("double_pendulum_simple", "link3", ""),
        ("kinova", "j2s6s200_end_effector", "j2s6s200_joint_6"),
        ("panda", "panda_hand_tcp", ""),
        ("panda", "panda_link2", ""),
        ("so100", "jaw", "wrist_roll"),
        ("so101", "gripper_frame_link", "wrist_roll"),
        ("talos_left_arm", "gripper_left_base_link", ""),
        ("tiago", "arm_7_link", ""),
        ("TwoDofs", "Tip", "J2"),
        ("ur3_robot", "tool0", "wrist_3_joint"),
        ("ur5_robot", "tool0", ""),
        ("ur10_robot", "tool0", "wrist_3_joint"),
        ("xarm7", "link_eef", "joint7"),
        ("z1", "gripperMover", "joint6"),
    ],
)
def test_a_sound_arm_hears_only_of_the_rotors_that_it_lacks(name, tool, light):
    text = next(ROBOTS.rglob(f"{name}.urdf")).read_text()
    assert not Arm(ArmSpec(text, tool, rotors="none", sends_gravity=True)).warnings
    warnings = Arm(ArmSpec(text, tool)).warnings
    assert len(warnings) == bool(light) and light in "".join(warnings)


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "tune --urdf a.urdf --tool-frame tip",
        "tune --urdf a.urdf --tool-frame tip -p im_controller.gains.bandwidth_hz:=90",
        "check a.yaml",
        "check a.yaml -p im_controller.gains.bandwidth_hz:=90",
        "sim a.yaml --duration 0.05 --offline",
        pytest.param("sim a.yaml --duration 0.05", marks=pytest.mark.node),
    ],
)
def test_warnings_reach_the_console(command, capfd):
    rough = LIGHT_WRIST.replace('"3"/></joint>', '"3"/><dynamics friction="0.8"/></joint>')
    Path("a.urdf").write_text(rough)
    Path("a.yaml").write_text("im_controller: {ros__parameters: {urdf: a.urdf, tool_frame: tip}}")
    main(command.split())
    out, err = capfd.readouterr()
    assert (out if command.startswith("check") else err).count("no geared joint") == 1
    assert ("the plant does not use the friction" in err) == command.startswith("sim")


def test_an_argument_changes_the_model():
    light, heavy = from_file("a.xacro", OPTION), from_file("a.xacro", OPTION, "tool_mass:=4")
    pose = light.nominal_pose()
    assert heavy.inertia(pose)[1, 1] > 1.2 * light.inertia(pose)[1, 1]


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        (OPTION, ["tool_mass=4"], "Did you mean 'tool_mass:=4'"),
        (OPTION, ["toolmass=4"], "Did you mean 'tool_mass:=4'"),
        (OPTION, ["tool_mass"], "Did you mean 'tool_mass:=VALUE'"),
        (OPTION, ["toolmass:=4"], "'toolmass'. Did you mean 'tool_mass'"),
        (OPTION.replace('name="a"', 'name="$(arg label)"'), [], "xacro_args to label:=VALUE$"),
        (OPTION.replace('name="a"', 'name="$(arg label)"'), ["lable:=x"], "in place of 'lable'"),
        (OPTION.replace('name="a"', "name=\"${xacro.arg('x')}\""), [], "xacro_args to x:="),
        (LIGHT_WRIST.replace('<robot name="a">', MACROS), ["x:=1"], "takes no arguments"),
    ],
)
def test_an_argument_that_is_missing_or_has_no_effect_is_refused(text, arguments, message):
    with pytest.raises(RobotImError, match=message):
        from_file("a.xacro", text, *arguments)


def test_a_plain_urdf_takes_no_arguments():
    with pytest.raises(RobotImError, match="no xacro file"):
        from_file("a.urdf", LIGHT_WRIST, "tool_mass:=4")


def test_an_argument_of_a_branch_that_is_not_taken_is_no_mistake():
    branch = '<xacro:if value="0"><xacro:arg name="hand" default="x"/></xacro:if></robot>'
    assert from_file("a.xacro", OPTION.replace("</robot>", branch), "hand:=y").n == 6


def test_packages_are_found_without_a_workspace_and_a_missing_one_is_named(monkeypatch):
    monkeypatch.delenv("AMENT_PREFIX_PATH", raising=False)
    folders = {"my_arm": "src/arms/main", "beside": "src/arms/b", "far": "src/vendor/repo/far"}
    for name, folder in folders.items():
        Path(folder).mkdir(parents=True)
        Path(folder, "package.xml").write_text(f"<package><name>{name}</name></package>")
        Path(folder, "part.xacro").write_text(f'<robot><link name="{name}"/></robot>')
    parts = "".join(
        f'<xacro:include filename="$(find {name})/part.xacro"/>{joint(name, "base", name, "fixed")}'
        for name in folders
    )
    text = OPTION.replace("</robot>", parts + "</robot>")
    assert set(folders) < set(from_file("src/arms/main/urdf/a.xacro", text).fixed_frames)
    with pytest.raises(
        RobotImError, match=r"a\.xacro: the file needs the package 'absent', [^<]+$"
    ):
        from_file("src/arms/main/urdf/a.xacro", text.replace("find far", "find absent"))


@pytest.mark.parametrize("out", ["arm.yaml", "config/arm.yaml", "runs/new/arm.yaml"])
def test_a_tuned_file_survives_moving_its_project(out, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "urdf", "old/urdf")
    monkeypatch.chdir("old")
    assert main(f"tune --urdf urdf/six_axis.urdf --tool-frame tool --out {out}".split()) == 0
    monkeypatch.chdir(tmp_path)
    Path("old").rename("new")
    assert Controller.from_file(f"new/{out}").arm.n == 6


def test_a_tuned_file_survives_moving_away_from_an_installed_model():
    assert (
        main(f"tune --urdf {ROOT}/urdf/six_axis.urdf --tool-frame tool --out a.yaml".split()) == 0
    )
    Path("deep/er").mkdir(parents=True)
    assert Controller.from_file(Path("a.yaml").rename("deep/er/a.yaml")).arm.n == 6


@pytest.mark.slow
def test_a_tuned_file_from_a_redirection_survives_too():
    shutil.copytree(ROOT / "urdf", "old/urdf")
    tune = "-m robot_im_control.cli.main tune --urdf old/urdf/six_axis.urdf --tool-frame tool"
    with open("old/arm.yaml", "w") as file:
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        subprocess.run([sys.executable, *tune.split()], stdout=file, env=environment, check=True)
    Path("old").rename("new")
    assert Path(read_sections("new/arm.yaml")["im_controller"]["urdf"]).is_file()


@pytest.mark.slow
def test_check_keeps_an_earlier_plot_that_differs(capsys):
    plot = Path("runs/paper-sensitivity.png")
    assert main(["check", "paper"]) == main(["check", "paper"]) == 0
    first = plot.read_bytes()
    assert main(["check", "paper", "-p", "im_controller.gains.kd:=5"]) == 0
    (kept,) = set(plot.parent.iterdir()) - {plot}
    assert kept.read_bytes() == first != plot.read_bytes()
    assert str(kept) in capsys.readouterr().out


def test_long_work_names_its_stage(monkeypatch):
    lines, shown = [], threading.Event()

    def show(line, **_):
        lines.append(line)
        if "second" in line:
            shown.set()

    monkeypatch.setattr(waiting, "_EVERY", 0.01)
    monkeypatch.setattr(waiting, "print", show, raising=False)
    with waiting.progress("first") as begin:
        begin("second")
        assert shown.wait(30)
    assert re.fullmatch(r"\d+ s: second", lines[-1])
