"""Bags give the positions that were written, whatever became of their metadata."""

import sys

import numpy as np
import pytest

from robot_im_control.errors import RobotImError
from robot_im_control.identify.recording import bag, store
from robot_im_control.identify.recording.choices import Choices
from robot_im_control.identify.recording.read import read_recording

rosbag1 = pytest.importorskip("rosbags.rosbag1")
rosbag2 = pytest.importorskip("rosbags.rosbag2")
typesys = pytest.importorskip("rosbags.typesys")


def write_bag(path, messages, storage="MCAP", compression=None):
    """Write (topic, logged second, stamped second, names, positions) messages."""
    ros1 = storage == "ROS1"
    types = typesys.get_typestore(typesys.Stores["ROS1_NOETIC" if ros1 else "ROS2_JAZZY"])
    encode = types.serialize_ros1 if ros1 else types.serialize_cdr
    if ros1:
        writer = rosbag1.Writer(path)
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
        if compression:
            mode = rosbag2.CompressionMode[compression]
            writer.set_compression(mode, rosbag2.CompressionFormat.ZSTD)
    kind, links = "sensor_msgs/msg/JointState", {}
    with writer:
        other = writer.add_connection("/chatter", "std_msgs/msg/Bool", typestore=types)
        writer.write(other, 1, b"\0\1\0\0\1")
        for topic, logged, stamped, names, positions in messages:
            if topic not in links:
                links[topic] = writer.add_connection(topic, kind, typestore=types)
            stamp = types.types["builtin_interfaces/msg/Time"](stamped, 0)
            header = types.types["std_msgs/msg/Header"](*[0] * ros1, stamp, "")
            message = types.types[kind](header, names, np.array(positions), np.ones(2), np.ones(0))
            writer.write(links[topic], logged * 10**9, encode(message, kind))
    return path


MESSAGES = [
    ("/joint_states", 101, 1, ["a", "b"], [0.1, 0.2]),
    ("/joint_states", 102, 0, ["finger"], [0.01]),
    ("/joint_states", 103, 2, ["b", "a"], [0.4, 0.3]),
    ("/commands", 104, 2, ["a"], [9.0]),
    ("/joint_states", 105, 3, ["a", "b"], []),
    ("/joint_states", 106, 4, ["a", "b"], [0.5, np.nan]),
    ("/joint_states", 107, 0, ["finger"], [0.02]),
]
EXPECTED = {
    "a": ([1, 2, 4], [0.1, 0.3, 0.5]),
    "b": ([1, 2], [0.2, 0.4]),
    "finger": ([102, 107], [0.01, 0.02]),
}


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("compression", [None, "FILE", "MESSAGE"])
@pytest.mark.parametrize("form", ["folder", "bare file", "renamed", "no metadata"])
def test_reordered_names_and_an_unstamped_second_sender(
    tmp_path, check, storage, compression, form
):
    path = write_bag(tmp_path / "bag", MESSAGES, storage, compression)
    if form == "bare file":
        path = next(path.glob("bag*"))
    elif form == "renamed":
        path = next(path.glob("bag*")).rename(tmp_path / "run #2?")
    elif form == "no metadata":
        (path / "metadata.yaml").unlink()
    recording = read_recording(path)
    check(recording, EXPECTED)
    assert recording.notes == ["skipped 1 message(s) without one position for each name"]
    assert recording.dropped == ["/commands"]
    assert [clock.split(",")[0] for clock in recording.clocks()] == [
        "header.stamp",
        "the recorder's clock",
    ]


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_a_ros_1_bag(tmp_path, check, compression):
    check(read_recording(write_bag(tmp_path / "a.bag", MESSAGES, "ROS1", compression)), EXPECTED)


def test_the_parts_of_a_split_bag_are_joined_in_order(tmp_path, check):
    write_bag(tmp_path / "a_9.bag", MESSAGES[:3], "ROS1")
    write_bag(tmp_path / "a_10.bag", MESSAGES[3:], "ROS1")
    check(read_recording(tmp_path), EXPECTED)


def test_flags_choose_joints_and_replace_the_stamps(tmp_path, check):
    path = write_bag(tmp_path / "bag", MESSAGES)
    recording = read_recording(path, Choices(columns="fing*", rate=4))
    check(recording, {"finger": ([0, 0.25], [0.01, 0.02])})
    assert recording.dropped == ["/commands", "a", "b"]
    with pytest.raises(RobotImError, match="Its joints: a, b, finger"):
        read_recording(path, Choices(columns="elbow"))
    with pytest.raises(RobotImError, match="leave out --time-unit"):
        read_recording(path, Choices(time_unit="ms"))


def test_an_mcap_file_whose_recorder_was_killed_is_read_as_far_as_it_goes(tmp_path, check):
    file = next(write_bag(tmp_path / "bag", MESSAGES).glob("bag*"))
    data = file.read_bytes()
    # Cut inside the index that follows the only chunk.
    chunk = data.index(b"/joint_states")
    cut = data[: data.index(b"\x07" + (22).to_bytes(8, "little"), chunk) + 12]
    file.write_bytes(cut)
    recording = read_recording(file)
    check(recording, EXPECTED)
    assert "cut off" in recording.notes[0]
    assert file.read_bytes() == cut


@pytest.mark.parametrize(
    ("storage", "compression"), [("SQLITE3", None), ("ROS1", None), ("MCAP", "FILE")]
)
def test_a_truncated_bag(tmp_path, storage, compression):
    path = write_bag(tmp_path / "bag", MESSAGES, storage, compression)
    file = path if path.is_file() else next(path.glob("bag*"))
    file.write_bytes(file.read_bytes()[:300])
    with pytest.raises(RobotImError, match="cannot read the bag"):
        read_recording(file)


def test_one_position_past_the_limit_is_refused_after_the_first_batch(tmp_path, monkeypatch):
    path = write_bag(tmp_path / "bag", [MESSAGES[0]] * 50)
    monkeypatch.setattr(bag, "BATCH_ROWS", 10)
    monkeypatch.setattr(store, "MAX_POSITIONS", 99)
    with pytest.raises(RobotImError, match="past the limit"):
        read_recording(path, progress=pytest.fail)


def test_a_bag_without_joint_states_lists_its_topics(tmp_path):
    with pytest.raises(RobotImError, match="Its topics: /chatter"):
        read_recording(write_bag(tmp_path / "bag", []))


def test_a_bag_without_rosbags_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rosbags", None)
    (tmp_path / "a.mcap").write_bytes(b"\x89MCAP0\r\n")
    with pytest.raises(RobotImError, match="pip install rosbags"):
        read_recording(tmp_path / "a.mcap")
