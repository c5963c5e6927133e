"""Makes the files of a bag fit for the `rosbags` library: named, unpacked and ended properly."""

import shutil
import struct
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

from robot_im_control.errors import RobotImError

ZSTD = b"\x28\xb5\x2f\xfd"
_MCAP = b"\x89MCAP0\r\n"
_SUFFIXES = {_MCAP[:5]: ".mcap", b"SQLite format": ".db3", b"#ROSBAG": ".bag"}
_ENDINGS = (".mcap", ".db3", ".bag", ".mcap.zstd", ".db3.zstd", ".mcap.zst", ".db3.zst")
_MCAP_DATA_END = 0x0F
_SPARE_BYTES = 2**28


def zstd() -> Any:
    """The module that `rosbags` itself depends on."""
    names = ["compression.zstd"] if sys.version_info >= (3, 14) else ["backports.zstd", "zstandard"]
    for name in names[:-1]:
        try:
            return import_module(name)
        except ImportError:
            continue
    return import_module(names[-1])


def is_bag(path: Path, head: bytes) -> bool:
    return head.startswith((*_SUFFIXES, ZSTD)) or path.name.endswith(_ENDINGS)


def files_of(path: Path) -> list[Path]:
    """A bag's storage files, in order. They say all that its metadata does, which may be lost."""
    if path.is_file():
        return [path]
    files = {file for file in path.iterdir() if file.name.endswith(_ENDINGS) and file.is_file()}
    # A recorder that was killed as it compressed a file leaves both forms, and may leave the
    # next file empty.
    files = {file for file in files if file.with_suffix("") not in files and file.stat().st_size}
    if not files:
        raise RobotImError(f"{path} holds no recording: no .mcap, .db3 or .bag file, or log.csv")
    return sorted(files, key=lambda file: (len(stem := file.name.split(".zst")[0]), stem))


def prepared(file: Path, scratch: Path, notes: list[str]) -> Path:
    """The file, or what stands in for it under the name `scratch` with a suffix."""
    name, head = file.name, _head(file)
    if head.startswith(ZSTD):
        file = _unpack(file, scratch)
        head = _head(file)
    suffix = next((s for mark, s in _SUFFIXES.items() if head.startswith(mark)), None)
    if suffix is None:
        raise ValueError(f"{name} is no MCAP, SQLite or ROS 1 file")
    proper = scratch.with_suffix(suffix)
    if suffix == ".mcap" and not _ends_properly(file):
        _finish_mcap(file, proper)
        notes.append(f"{name} was cut off, and is read as far as it is whole")
    else:
        # SQLite is given the path as a URI, in which ?, # and % are not plain letters.
        proper.symlink_to(file.absolute())
    return proper


def _head(file: Path) -> bytes:
    with file.open("rb") as stream:
        return stream.read(16)


def _check_room(file: Path, target: Path, size: int) -> None:
    if shutil.disk_usage(target.parent).free < size + _SPARE_BYTES:
        raise RobotImError(
            f"there is no room to unpack {file} in {target.parent.parent}. "
            "Set TMPDIR to a folder that has more."
        )


def _unpack(file: Path, target: Path) -> Path:
    with zstd().open(file, "rb") as packed, target.open("wb") as plain:
        while chunk := packed.read(2**22):
            _check_room(file, target, len(chunk))
            plain.write(chunk)
    return target


def _ends_properly(file: Path) -> bool:
    with file.open("rb") as stream:
        stream.seek(max(1, file.stat().st_size - len(_MCAP)))
        return stream.read() == _MCAP


def _finish_mcap(file: Path, target: Path) -> None:
    """Copy the whole records, each an opcode, a length and a body, and add an empty footer."""
    size, end = file.stat().st_size, len(_MCAP)
    _check_room(file, target, size)
    shutil.copyfile(file, target)
    with target.open("r+b") as stream:
        while end + 9 <= size:
            stream.seek(end)
            opcode, length = struct.unpack("<BQ", stream.read(9))
            if not 0 < opcode < _MCAP_DATA_END or end + 9 + length > size:
                break
            end += 9 + length
        stream.seek(end)
        stream.truncate()
        stream.write(struct.pack("<BQI", _MCAP_DATA_END, 4, 0))
        stream.write(struct.pack("<BQQQI", 0x02, 20, 0, 0, 0) + _MCAP)
