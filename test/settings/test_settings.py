import numpy as np
import pytest

from robot_im_control import Controller, RobotImError
from robot_im_control.settings.declared import CONTROLLER
from robot_im_control.settings.files import format_sections, read_sections
from robot_im_control.settings.wiring import wire_arm
from support import ROOT, SIX_AXIS

FILE = "im_controller:\n  ros__parameters:\n    urdf: é/arm.urdf\n    tones: {joint_hz: [1, 2.5]}\n"


@pytest.mark.parametrize(
    ("name", "given", "value"),
    [
        ("gains.kp", 50, 50.0),
        ("gains.kp", "", None),
        ("encoder_resolution", "5e-06", 5e-6),
        ("delay_samples", 2.0, 2),
        ("tones.joint_hz", [1, 2], [1.0, 2.0]),
        ("tones.joint_hz", "[1, 2.5]", [1.0, 2.5]),
        ("tones.joint_hz", 4, [4.0]),
        ("tones.joint_hz", np.array([4]), [4.0]),
        ("tones.joint_hz", [], []),
        ("tones.joint_hz", None, []),
        ("tones.per_joint.a", [], []),
        ("task_axes", "x y", ["x", "y"]),
        ("tones.adapt", "True", True),
    ],
)
def test_values_are_accepted_as_people_write_them(name, given, value):
    read = CONTROLLER.resolve({name: given})[name]
    assert repr(read) == repr(value)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"gains.bandwith_hz": 3}, "'gains.bandwith_hz'. Did you mean 'gains.bandwidth_hz'"),
        ({"gains.kp": "much"}, "gains.kp must be a number"),
        ({"gains.kp": float("nan")}, "gains.kp must be a number"),
        ({"gains.kp": True}, "gains.kp must be a number"),
        ({"gains.kp": 0}, "gains.kp must be above 0"),
        ({"gains.kp": 5}, "both gains.kp and gains.kd"),
        ({"law": "saturate"}, "Did you mean 'saturated'"),
        ({"delay_samples": 1.5}, "whole number"),
        ({"target_position": [1, 2]}, "needs 3 values"),
        ({"target_orientation": [0, 0, 0, 0]}, "non-zero quaternion"),
        ({"tones.joint_hz": [0]}, "must be positive"),
        ({"tones.task_hz": [2, 2]}, "distinct"),
        ({"tones.per_joint.joint1": [500]}, "per_joint.joint1: 500 Hz is not below the Nyquist"),
        ({"tones.joint_hz": [480], "tones.adapt": True}, "that it may move"),
        ({"tones.joint_hz": [4], "tones.fundamental_hz": 2, "tones.harmonics": 2}, "distinct"),
        ({"tones.joint_hz": list(range(1, 70))}, "the limit is 64"),
        ({"tones.per_joint.joint9": [1]}, "unknown joint.*joint1"),
        ({"tones.per_axis.rx": [1], "task_axes": ["x"]}, "unknown axis"),
        ({"tool_frame": ""}, "tool_frame is required"),
        ({"urdf": ""}, "there is no model"),
    ],
)
def test_bad_values_are_refused_with_their_cause(given, message):
    with pytest.raises(RobotImError, match=message):
        Controller(SIX_AXIS | given)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, end):
    path = tmp_path / "größe.yaml"
    path.write_bytes(FILE.replace("\n", end).encode(encoding))
    expected = {"urdf": str(tmp_path / "é/arm.urdf"), "tones.joint_hz": [1.0, 2.5]}
    assert read_sections(str(path))["im_controller"] == expected


LAUGHS = "a: &a [1, 1]\n" + "".join(
    f"k{i}: &a{'a' * (i + 1)} [*a{'a' * i}, *a{'a' * i}]\n" for i in range(40)
)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FILE.encode("cp1252"), "line 3: not valid utf-8"),
        (b"", "not a ROS parameter file"),
        (b"im_controller:\n  tool_frame: a\n", "ros__parameters"),
        (b"im_controler:\n  ros__parameters: {}\n", "Did you mean 'im_controller'"),
        (b"im_plant:\n  ros__parameters:\n    duration: 1\n    duration: 2\n", "line 4.*twice"),
        (b"a: [", "not valid YAML"),
        (b"[" * 5000, "nested deeper"),
        (b"a: &a {b: *a}", "not valid YAML|more entries"),
        (LAUGHS.encode(), "more entries"),
        (b"#" * 2**21, "larger than the limit"),
    ],
    ids=range(10),
)
def test_bad_files_are_refused_with_their_cause(tmp_path, content, message):
    (tmp_path / "bad.yaml").write_bytes(content)
    with pytest.raises(RobotImError, match=message):
        read_sections(str(tmp_path / "bad.yaml"))


def test_wildcards_namespaces_and_overrides_apply_in_that_order(tmp_path):
    path = tmp_path / "a.yaml"
    path.write_text(
        "left:\n  im_plant:\n    ros__parameters: {rate_hz: 250}\n"
        "/**:\n  ros__parameters: {rate_hz: 500, duration: 3, use_sim_time: true}\n"
        "other_node:\n  ros__parameters: {whatever: 1}\n"
    )
    sections = read_sections(str(path), ["im_plant.duration:=4", "im_controller.tool_frame:=a: b"])
    assert sections["im_controller"] == {"rate_hz": 500.0, "tool_frame": "a: b"}
    assert sections["im_plant"] == {"rate_hz": 250.0, "duration": 4.0}


def test_written_files_read_back_whole(tmp_path):
    values = {
        "tool_frame": 'a "b": #é\n',
        "task_axes": ["y"],
        "tones.per_joint.a b": [],
        "gains.kp": 1e-7,
    }
    (tmp_path / "a.yaml").write_text(format_sections({"im_controller": values}), encoding="utf-8")
    assert read_sections(str(tmp_path / "a.yaml"))["im_controller"] == values


def test_a_profile_must_say_who_adds_gravity():
    with pytest.raises(RobotImError, match="must set gravity_compensation"):
        wire_arm(read_sections("template"))


@pytest.mark.parametrize("name", [path.stem for path in sorted(ROOT.glob("config/*.yaml"))])
def test_every_shipped_file_reads(name):
    assert read_sections(name)["im_controller"]
