"""Tables give the numbers that were written, however they were saved."""

import lzma
import pickle
import re

import numpy as np
import pytest

from robot_im_control.errors import RobotImError
from robot_im_control.identify.recording import store
from robot_im_control.identify.recording import text as text_reader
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
    "negatives in brackets": re.sub(r"-(1\.\d+)", r"(\1)", LOG),
    "German negatives in brackets": re.sub(r"-(1,\d+)", r"(\1)", GERMAN),
    "trailing minus": re.sub(r"-(1\.\d+)", r"\1-", LOG),
    "spaces under a comment": "# Time of day unknown\n# " + LOG.replace(",", "   "),
    "padding and footer": LOG.replace(",", " , ").replace("\n", ",\n\n") + "Mean,1,2,3,4\n",
}


@pytest.mark.parametrize("name", SAVED)
def test_a_log_however_it_was_saved(read, check, name):
    check(read(SAVED[name]), LOGGED)


def test_a_runs_folder_means_its_log(read, check, tmp_path):
    read(LOG)
    check(read_recording(tmp_path), LOGGED)


def test_a_sparse_export_uses_the_senders_stamps(read, check):
    text = (
        "__time,/imu/x,/joint_states/header/stamp,/joint_states/a/effort,/joint_states/a/position,"
        "/joint_states/a/velocity,/joint_states/left/b/position,/odom/pose/position/x\n"
        "10.1,,5.0,7,0.1,7,,\n10.2,9.8,,,,,,3\n10.3,,5.1,7,0.2,7,nan,\n10.4,,5.2,,,,0.5,\n"
        "10.5,,5.3,,,,0.6,\n"
    )
    check(read(text), {"a": ([5.0, 5.1], [0.1, 0.2]), "left/b": ([5.2, 5.3], [0.5, 0.6])})


@pytest.mark.parametrize("column", ["position[0]", "/js/position[0]", "/js/position.0"])
def test_indexed_columns(read, check, column):
    text = f"__time,{column},{column.replace('position', 'velocity')}\n1,0.1,7\n2,0.2,7\n"
    check(read(text), {"position[0]": ([1, 2], [0.1, 0.2])})


def test_name_columns_follow_reordered_joints(read, check):
    text = (
        "%time,field.name0,field.name1,field.position0,field.position1\n"
        "1700000000000000000,a,b,1,2\n1700000000500000000,b,a,4,3\n"
    )
    times = [1.7e9, 1.7e9 + 0.5]
    check(read(text), {"a": (times, [1, 3]), "b": (times, [2, 4])})


@pytest.mark.parametrize("head", ["Time (ms),a,a_vel,note\n", "time,a,a_vel,note\nms,rad,,\n"])
def test_a_plain_table_in_milliseconds(read, check, head):
    check(read(head + "2,0.1,7,ok\n4,0.2,7,ok\n"), {"a": ([0.002, 0.004], [0.1, 0.2])})


def test_several_topics_need_a_choice(read, check):
    text = "__time,/l/joint_states/a/position,/r/joint_states/a/position\n1,0.1,0.2\n"
    with pytest.raises(RobotImError, match="--topic: /l/joint_states, /r/joint_states"):
        read(text)
    with pytest.raises(RobotImError, match="Did you mean '/r/joint_states'"):
        read(text, topic="/r/joint_state")
    check(read(text, topic="r/joint_states"), {"a": ([1], [0.2])})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("0,1\n1,2\n", "no header.*--time-column 1.*--rate"),
        ("t,q.a\n", "no joint positions"),
        ("t,v.a\n0,1\n", "--columns among: v.a"),
        ("t,q.a,q.a\n0,1,2\n", "2 position columns for 'a'"),
        ("t,q.a\n0,1\n1,oops\n", "line 3: 'oops' in column 'q.a'"),
        ("t,q.a\n0,001,1,5\n", "line 2: 4 cells under a header of 2"),
        ("t,q.a\nnoon,1\n", "line 2: 'noon' is not a time.*--rate"),
        ("q_0,q_1\n1,2\n", "no time column.*--rate"),
        ("t,elbow\n0,$1.5\n1,$1.6\n", "line 2: '.1.5' in column 'elbow'"),
        ("t,l_0,l_1,r_0,r_1\n0,1,2,3,4\n", r"several sets.*--columns 'l_\*'"),
        ("t,target_q_0,actual_TCP_pose_0\n0,1,2\n", "--columns among: target_q_0, actual"),
        ("t," + ",".join(f"q.{n}" for n in range(65)), "limit of 64 joints"),
        pytest.param("x" * 2**21, "line longer than", id="long line"),
        (b"PK\x03\x04", "Save the sheet as CSV"),
        (b"PAR1" + bytes(range(256)), "Parquet.*as CSV"),
        (b"\x89HDF\r\n\x1a\n", "HDF5.*as CSV"),
        (b"ARROW1\0\0", "Feather.*as CSV"),
        (pickle.dumps([1.0]), "pickle.*as CSV"),
        (lzma.compress(b"t,q1"), "Unpack"),
        (bytes(range(256)), "not a recording"),
    ],
)
def test_unusable_files_name_the_cause(read, content, message):
    with pytest.raises(RobotImError, match=message):
        read(content)


@pytest.mark.slow
@pytest.mark.parametrize("end", ["\n", "\r", "\r\n", "\r\r\n"])
@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_POSITIONS"])
def test_one_row_past_the_limit_is_refused_before_the_end_is_read(read, monkeypatch, limit, end):
    monkeypatch.setattr(store, limit, 24_000)
    rows = ["t_s,q.a", *["1,2"] * 24_000]
    assert read(end.join([*rows, ""])).row_count == 24_000
    rows.insert(12_000, "1,oops")
    with pytest.raises(RobotImError, match=r"past the limit of .*24,000"):
        read(end.join([*rows, ""]))


def test_too_large_a_file_is_refused_unread(read, monkeypatch):
    monkeypatch.setattr(text_reader, "MAX_BYTES", 10)
    with pytest.raises(RobotImError, match="larger than the limit"):
        read(LOG)


ROWS, RANDOM = np.arange(3000), np.random.default_rng(0)


def table_with(first):
    return "".join(f"{cell:.6f},{k % 7}\n" for k, cell in enumerate(first))


@pytest.mark.parametrize(
    "signal",
    [1.5 + 0.4 * np.sin(ROWS / 40), RANDOM.normal(3, 0.1, 3000), np.abs(ROWS % 200 - 100) / 500],
    ids=["a sine", "noise", "a triangle"],
)
def test_a_signal_is_not_taken_for_the_time(read, signal):
    with pytest.raises(RobotImError, match="column '1' falls about as often as it rises"):
        read(table_with(signal), time_column="1")


@pytest.mark.parametrize(
    "times",
    [
        RANDOM.permutation(ROWS),
        ROWS[::-1],
        ROWS + RANDOM.normal(0, 9, 3000),
        ROWS % 1000,
        ROWS // 50,
    ],
    ids=["shuffled", "newest first", "jumbled", "restarting", "coarse"],
)
def test_times_in_disorder_are_still_times(read, times):
    assert read(table_with(times / 100), time_column="1", time_unit="s").row_count == 3000
