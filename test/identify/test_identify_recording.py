"""The readers behind `robot-im identify` return the numbers that were written."""

import sys

import numpy as np
import pytest

from robot_im_control.errors import RobotImError
from robot_im_control.identify.recording import store, table
from robot_im_control.identify.recording.read import read_recording

LOG = """t,q.a,q.b,q_measured.a,q_measured.b,v.a,tool.x
999.998,9,9,0.125,-1.5,7,7
1000.0,9,9,0.25,-1.25,7,7
1000.002,9,9,1e-05,-1.125,7,7
"""
LOGGED = {
    "a": ([999.998, 1000.0, 1000.002], [0.125, 0.25, 1e-5]),
    "b": ([999.998, 1000.0, 1000.002], [-1.5, -1.25, -1.125]),
}
GERMAN = LOG.replace(",", ";").replace(".", ",").replace(",a", ".a").replace(",b", ".b")


def check(recording, expected):
    assert sorted(recording.joints) == sorted(expected)
    for name, (times, values) in zip(recording.joints, recording.channels(), strict=True):
        np.testing.assert_allclose(times, expected[name][0], rtol=1e-14)
        np.testing.assert_array_equal(values, expected[name][1])


@pytest.fixture
def read(tmp_path):
    def read(content, topic=None):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_recording(path, topic)

    return read


SAVED = {
    "plain": LOG,
    "byte-order mark": LOG.encode("utf-8-sig"),
    "UTF-16 with tabs": LOG.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old Mac line ends": LOG.replace("\n", "\r"),
    "legacy title": ("Messung für Zelle 3;;\n\n" + GERMAN).encode("cp1252"),
    "title that names a time": "Time,12:30\n" + LOG,
    "decimal commas": "sep=;\n" + GERMAN,
    "quoted decimal commas": '"' + GERMAN.replace(";", '","').replace("\n", '"\n"')[:-1],
    "retyped header": LOG.replace("t,q.a", "Time [s],q.a").replace("q_measured", "Q Measured"),
    "full-width digits": LOG.replace("1000.0,", "\uff11000\uff0e0,"),
    "thousands": GERMAN.replace("1000,", "1.000,"),
    "spaced thousands": GERMAN.replace("1000,", "1\u202f000,").replace(";-", ";\u2212"),
    "padding and footer": LOG.replace(",", " , ").replace("\n", ",\n\n") + "Mean,1,2,3,4\n",
}


@pytest.mark.parametrize("name", SAVED)
def test_a_log_however_it_was_saved(read, name):
    check(read(SAVED[name]), LOGGED)


def test_a_runs_folder_means_its_log(read, tmp_path):
    read(LOG)
    check(read_recording(tmp_path), LOGGED)


def test_a_sparse_export_uses_the_senders_stamps(read):
    text = (
        "__time,/imu/x,/joint_states/header/stamp,/joint_states/a/effort,/joint_states/a/position,"
        "/joint_states/a/velocity,/joint_states/left/b/position,/odom/pose/position/x\n"
        "10.1,,5.0,7,0.1,7,,\n10.2,9.8,,,,,,3\n10.3,,5.1,7,0.2,7,nan,\n10.4,,5.2,,,,0.5,\n"
        "10.5,,5.3,,,,0.6,\n"
    )
    check(read(text), {"a": ([5.0, 5.1], [0.1, 0.2]), "left/b": ([5.2, 5.3], [0.5, 0.6])})


@pytest.mark.parametrize("column", ["position[0]", "/js/position[0]", "/js/position.0"])
def test_indexed_columns(read, column):
    text = f"__time,{column},{column.replace('position', 'velocity')}\n1,0.1,7\n2,0.2,7\n"
    check(read(text), {"position[0]": ([1, 2], [0.1, 0.2])})


def test_name_columns_follow_reordered_joints(read):
    text = (
        "%time,field.name0,field.name1,field.position0,field.position1\n"
        "1700000000000000000,a,b,1,2\n1700000000500000000,b,a,4,3\n"
    )
    times = [1.7e9, 1.7e9 + 0.5]
    check(read(text), {"a": (times, [1, 3]), "b": (times, [2, 4])})


@pytest.mark.parametrize("head", ["Time (ms),a,a_vel,note\n", "time,a,a_vel,note\nms,rad,,\n"])
def test_a_plain_table_in_milliseconds(read, head):
    check(read(head + "2,0.1,7,ok\n4,0.2,7,ok\n"), {"a": ([0.002, 0.004], [0.1, 0.2])})


def test_several_topics_need_a_choice(read):
    text = "__time,/l/joint_states/a/position,/r/joint_states/a/position\n1,0.1,0.2\n"
    with pytest.raises(RobotImError, match="--topic: /l/joint_states, /r/joint_states"):
        read(text)
    with pytest.raises(RobotImError, match="Did you mean '/r/joint_states'"):
        read(text, "/r/joint_state")
    check(read(text, "r/joint_states"), {"a": ([1], [0.2])})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("0,1\n1,2\n", "time column"),
        ("t,q.a\n", "no joint positions"),
        ("t,v.a\n0,1\n", "no joint position columns"),
        ("t,q.a,q.a\n0,1,2\n", "2 position columns for 'a'"),
        ("t,q.a\n0,1\n1,oops\n", "line 3: 'oops' in column 'q.a'"),
        ("t,q.a\n0,001,1,5\n", "line 2: 4 cells under a header of 2"),
        ("t,q.a\n12:00:01,1\n", "line 2: '12:00:01' is not a time"),
        ("t," + ",".join(f"q.{n}" for n in range(65)), "limit of 64 joints"),
        pytest.param("x" * 2**21, "line longer than", id="long line"),
        (b"#ROSBAG V2.0\n", "ROS 1 bag"),
        (b"PK\x03\x04", "Save the sheet as CSV"),
        (bytes(range(256)), "not a CSV recording"),
    ],
)
def test_unusable_files_name_the_cause(read, content, message):
    with pytest.raises(RobotImError, match=message):
        read(content)


def test_too_many_rows_are_refused_before_the_end_is_read(read, monkeypatch):
    monkeypatch.setattr(store, "MAX_ROWS", 30_000)
    with pytest.raises(RobotImError, match="limit of 30,000 rows"):
        read("t,q.a\n" + "1,2\n" * 15_000 + "1,oops\n" + "1,2\n" * 90_000)


def test_too_large_a_file_is_refused_unread(read, monkeypatch):
    monkeypatch.setattr(table, "MAX_BYTES", 10)
    with pytest.raises(RobotImError, match="larger than the limit"):
        read(LOG)


def write_bag(path, messages, storage="MCAP"):
    """Write (topic, logged second, stamped second, names, positions) messages."""
    rosbag2 = pytest.importorskip("rosbags.rosbag2")
    typesys = pytest.importorskip("rosbags.typesys")
    store = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
    kind, links = "sensor_msgs/msg/JointState", {}
    with rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage]) as writer:
        other = writer.add_connection("/chatter", "std_msgs/msg/Bool", typestore=store)
        writer.write(other, 1, b"\0\1\0\0\1")
        for topic, logged, stamped, names, positions in messages:
            if topic not in links:
                links[topic] = writer.add_connection(topic, kind, typestore=store)
            stamp = store.types["builtin_interfaces/msg/Time"](stamped, 0)
            header = store.types["std_msgs/msg/Header"](stamp, "")
            message = store.types[kind](header, names, np.array(positions), np.ones(2), np.ones(0))
            writer.write(links[topic], logged * 10**9, store.serialize_cdr(message, kind))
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


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
@pytest.mark.parametrize("form", ["folder", "bare file", "no metadata"])
def test_a_bag_with_reordered_names_and_an_unstamped_second_sender(tmp_path, storage, form):
    path = write_bag(tmp_path / "bag", MESSAGES, storage)
    if form == "bare file":
        path = next(path.glob("bag*"))
    elif form == "no metadata":
        (path / "metadata.yaml").unlink()
    recording = read_recording(path)
    expected = {
        "a": ([1, 2, 4], [0.1, 0.3, 0.5]),
        "b": ([1, 2], [0.2, 0.4]),
        "finger": ([102, 107], [0.01, 0.02]),
    }
    check(recording, expected)
    assert recording.notes == ["skipped 1 message(s) without one position for each name"]


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_truncated_bag(tmp_path, storage):
    file = next(write_bag(tmp_path / "bag", MESSAGES, storage).glob("bag*"))
    file.write_bytes(file.read_bytes()[:700])
    with pytest.raises(RobotImError, match="cannot read the bag"):
        read_recording(file)


def test_a_bag_without_joint_states_lists_its_topics(tmp_path):
    with pytest.raises(RobotImError, match="Its topics: /chatter"):
        read_recording(write_bag(tmp_path / "bag", []))


def test_a_bag_without_rosbags_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "rosbags.rosbag2", None)
    (tmp_path / "a.mcap").write_bytes(b"\x89MCAP0\r\n")
    with pytest.raises(RobotImError, match="pip install rosbags"):
        read_recording(tmp_path / "a.mcap")
