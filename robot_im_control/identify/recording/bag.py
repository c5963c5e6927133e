"""Reads joint positions from a ROS 2 or ROS 1 bag, through the optional `rosbags` library."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain, islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from robot_im_control.errors import RobotImError
from robot_im_control.identify.recording.choices import Choices, choose_topic
from robot_im_control.identify.recording.storage import ZSTD, files_of, prepared, zstd
from robot_im_control.identify.recording.store import BATCH_ROWS, Progress, Recording

_JOINT_STATE = "sensor_msgs/msg/JointState"


def read_bag(path: Path, choices: Choices, progress: Progress) -> Recording:
    """Read one JointState topic from a bag's folder or from one of its files."""
    try:
        from rosbags import rosbag1, rosbag2
    except ImportError:
        raise RobotImError(
            f"reading the bag {path} needs the rosbags library, which the `bags` extra installs. "
            "Run: pip install rosbags"
        ) from None
    if choices.time_unit is not None or choices.time_column is not None:
        raise RobotImError(
            f"{path} is a bag, whose times are known: leave out --time-unit and --time-column"
        )
    recording = Recording(path, "", choices.rate)
    recording.logged_clock = "the recorder's clock, in ns (the header stamps are of no use)"
    recording.stamped_clock = "header.stamp, in s and ns"
    files = files_of(path)
    if len(files) > 1:
        recording.notes.append(f"joined {len(files)} files, {files[0].name} to {files[-1].name}")
    try:
        with ExitStack() as stack:
            scratch = Path(stack.enter_context(TemporaryDirectory()))
            readers = []
            for number, file in enumerate(files):
                part = prepared(file, scratch / str(number), recording.notes)
                library = rosbag1 if part.suffix == ".bag" else rosbag2
                readers.append((stack.enter_context(library.Reader(part)), library is rosbag1))
            _read(recording, readers, choices, progress)
    except (RobotImError, MemoryError):
        raise
    # Damage surfaces as the errors of SQLite, zstd, lz4 or struct, with no common base.
    except Exception as error:
        cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        raise RobotImError(
            f"cannot read the bag {path}: {cause}. If the recorder was cut off, `mcap recover`, "
            "`ros2 bag reindex` or `rosbag reindex` may repair it."
        ) from None
    return recording


def _read(
    recording: Recording, readers: list[tuple[Any, bool]], choices: Choices, progress: Progress
) -> None:
    path = recording.path
    everything = [link for reader, _ in readers for link in reader.connections if link.msgcount]
    links = [link for link in everything if link.msgtype == _JOINT_STATE]
    if not links:
        topics = ", ".join(sorted({link.topic for link in everything}))
        raise RobotImError(f"{path} has no {_JOINT_STATE} messages. Its topics: {topics or 'none'}")
    topic = recording.source = choose_topic(path, (link.topic for link in links), choices.topic)
    recording.columns = ["position"]
    recording.dropped = sorted({link.topic for link in links} - {topic})
    total = sum(link.msgcount for link in links if link.topic == topic)
    recording.check_size(rows=total)

    stream = chain.from_iterable(_messages(reader, ros1, topic) for reader, ros1 in readers)
    skipped = 0
    while batch := list(islice(stream, BATCH_ROWS)):
        if choices.columns is not None and not recording.row_count:
            names = dict.fromkeys(name for _, message in batch for name in _names(message))
            recording.keep_only(choices.columns, list(names))
        skipped += _add(recording, batch)
        recording.foresee(total / recording.row_count)
        progress(recording.row_count / total)
    if skipped:
        recording.notes.append(f"skipped {skipped} message(s) without one position for each name")


def _messages(reader: Any, ros1: bool, topic: str) -> Iterator[tuple[int, Any]]:
    from rosbags.typesys import Stores, get_typestore

    # JointState is the same in every release, and older bags carry no definitions.
    types = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    decode = types.deserialize_ros1 if ros1 else types.deserialize_cdr
    own = [c for c in reader.connections if c.topic == topic and c.msgtype == _JOINT_STATE]
    for _, logged_ns, data in reader.messages(own) if own else ():
        # Only the metadata says that each message is compressed, but CDR never starts like zstd.
        packed = not ros1 and data[:4] == ZSTD
        yield logged_ns, decode(zstd().decompress(data) if packed else data, _JOINT_STATE)


def _names(message: Any) -> tuple[str, ...]:
    return tuple(message.name) or tuple(f"position[{n}]" for n in range(len(message.position)))


def _add(recording: Recording, batch: list[tuple[int, Any]]) -> int:
    """Store a batch of messages, and return how many of them were unusable."""
    layouts = defaultdict(list)
    for row, (_, message) in enumerate(batch):
        names = _names(message)
        if names and len(names) == len(message.position):
            layouts[names].append(row)
    positions = []
    for names, rows in layouts.items():
        table = np.array([batch[row][1].position for row in rows])
        indices = np.array(rows)
        positions += [(name, indices, column) for name, column in zip(names, table.T, strict=True)]
    stamps = [message.header.stamp for _, message in batch]
    recording.add(
        np.array([logged_ns for logged_ns, _ in batch]) * 1e-9,
        np.array([stamp.sec + stamp.nanosec * 1e-9 for stamp in stamps]),
        positions,
    )
    return len(batch) - sum(map(len, layouts.values()))
