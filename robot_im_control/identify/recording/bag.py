"""Reads joint positions from a rosbag2 recording, through the optional `rosbags` library."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from robot_im_control.errors import RobotImError
from robot_im_control.identify.recording.store import BATCH_ROWS, Recording, choose_topic

STORAGE_SUFFIXES = (".mcap", ".db3")
_JOINT_STATE = "sensor_msgs/msg/JointState"


def read_bag(path: Path, topic: str | None) -> Recording:
    """Read one JointState topic from a bag's folder or from a bare storage file."""
    try:
        from rosbags.rosbag2 import Reader
        from rosbags.typesys import Stores, get_typestore
    except ImportError:
        raise RobotImError(
            f"reading the bag {path} needs the rosbags library, which the `bags` extra installs. "
            "Run: pip install rosbags"
        ) from None
    # JointState is the same in every release, and older bags carry no definitions.
    types = get_typestore(Stores.ROS2_HUMBLE)
    try:
        with ExitStack() as stack:
            readers = [stack.enter_context(Reader(part)) for part in _parts(path)]
            return _read(path, topic, readers, types)
    except (RobotImError, MemoryError):
        raise
    # Damage surfaces as the errors of SQLite, zstd, lz4, YAML or struct, with no common base.
    except Exception as error:
        cause = " ".join(str(error).split()).rstrip(".") or type(error).__name__
        raise RobotImError(
            f"cannot read the bag {path}: {cause}. If the recorder was cut off, "
            "`mcap recover` or `ros2 bag reindex` may repair it."
        ) from None


def _parts(path: Path) -> list[Path]:
    if path.is_file() or (path / "metadata.yaml").is_file():
        return [path]
    # A recorder that was killed leaves its storage files, but no metadata.
    files = [file for file in path.iterdir() if file.suffix in STORAGE_SUFFIXES and file.is_file()]
    if not files:
        raise RobotImError(
            f"{path} holds no recording: no metadata.yaml, .mcap file, .db3 file or log.csv"
        )
    return sorted(files, key=lambda file: (len(file.name), file.name))


def _read(path: Path, wanted: str | None, readers: list[Any], types: Any) -> Recording:
    everything = [link for reader in readers for link in reader.connections]
    links = [link for link in everything if link.msgtype == _JOINT_STATE and link.msgcount]
    if not links:
        topics = ", ".join(sorted({link.topic for link in everything if link.msgcount}))
        raise RobotImError(f"{path} has no {_JOINT_STATE} messages. Its topics: {topics or 'none'}")
    topic = choose_topic(path, (link.topic for link in links), wanted)
    total = sum(link.msgcount for link in links if link.topic == topic)
    recording = Recording(path, topic)
    recording.check_size(rows=total)

    def messages() -> Iterator[tuple[int, Any]]:
        for reader in readers:
            own = [
                link
                for link in reader.connections
                if link.topic == topic and link.msgtype == _JOINT_STATE
            ]
            for _, logged_ns, data in reader.messages(own) if own else ():
                yield logged_ns, types.deserialize_cdr(data, _JOINT_STATE)

    stream, skipped = messages(), 0
    while batch := list(islice(stream, BATCH_ROWS)):
        skipped += _add(recording, batch)
        recording.check_size(positions=0.8 * total * recording.position_count / recording.row_count)
    if skipped:
        recording.notes.append(f"skipped {skipped} message(s) without one position for each name")
    return recording


def _add(recording: Recording, batch: list[tuple[int, Any]]) -> int:
    """Store a batch of messages, and return how many of them were unusable."""
    layouts = defaultdict(list)
    for row, (_, message) in enumerate(batch):
        count = len(message.position)
        names = tuple(message.name) or tuple(f"position[{index}]" for index in range(count))
        if count and count == len(names):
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
