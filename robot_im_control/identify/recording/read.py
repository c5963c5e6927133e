"""Opens a recording of joint positions, whichever of the supported kinds it is."""

from pathlib import Path

from robot_im_control.errors import RobotImError
from robot_im_control.identify.recording.bag import STORAGE_SUFFIXES, read_bag
from robot_im_control.identify.recording.store import Recording
from robot_im_control.identify.recording.table import read_csv

_OTHER_KINDS = {
    b"#ROSBAG": "a ROS 1 bag. Convert it with rosbags-convert",
    b"\x89MCAP": "an MCAP file. Give its name the suffix .mcap",
    b"SQLite format": "an SQLite file. If it is a bag, give its name the suffix .db3",
    b"PK\x03\x04": "a workbook or a ZIP archive. Save the sheet as CSV, or unpack the archive",
    b"\xd0\xcf\x11\xe0": "a workbook. Save the sheet as CSV",
    b"\x1f\x8b": "compressed. Unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed. Give the bag's folder, or unpack the file first",
}


def read_recording(path: Path, topic: str | None = None) -> Recording:
    """Read a bag's folder or storage file, a run's folder, or a CSV file."""
    try:
        recording = _read(path, topic)
    except OSError as error:
        raise RobotImError(f"cannot read {path}: {error.strerror}") from None
    if not recording.joints:
        raise RobotImError(f"{path} holds no joint positions (read: {recording.source})")
    return recording


def _read(path: Path, topic: str | None) -> Recording:
    if path.name == "metadata.yaml" and path.is_file():
        path = path.parent
    if path.is_dir():
        if (path / "metadata.yaml").is_file() or not (path / "log.csv").is_file():
            return read_bag(path, topic)
        path /= "log.csv"
    if path.exists() and not path.is_file():
        raise RobotImError(f"{path} is not a regular file")
    with path.open("rb") as stream:
        head = stream.read(16)
    if not head:
        raise RobotImError(f"{path} is empty")
    if path.suffix in STORAGE_SUFFIXES:
        return read_bag(path, topic)
    for mark, advice in _OTHER_KINDS.items():
        if head.startswith(mark):
            raise RobotImError(f"{path} is {advice}.")
    return read_csv(path, topic)
