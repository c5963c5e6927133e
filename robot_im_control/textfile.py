"""Reads text files however an editor saved them, and refuses oversized ones unread."""

import codecs
import re
from pathlib import Path

from robot_im_control.errors import RobotImError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def detect_encoding(head: bytes) -> str:
    """Name the encoding that a file's first bytes mark or declare; UTF-8 if they do neither."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    if len(head) >= 2 and (head[0] == 0) != (head[1] == 0):
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    declared = re.match(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)", head)
    # A declaration that reads as ASCII cannot be UTF-16 or UTF-32, whatever it says.
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return "utf-8"


def read_text(path: Path, max_bytes: int) -> str:
    """Return the file's text with Unix line ends."""
    try:
        if path.exists() and not path.is_file():
            raise RobotImError(f"{path} is not a regular file")
        with path.open("rb") as stream:
            data = stream.read(max_bytes + 1)
    except OSError as error:
        raise RobotImError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > max_bytes:
        raise RobotImError(f"{path} is larger than the limit of {max_bytes // 1024} KiB")
    encoding = detect_encoding(data[:200])
    try:
        text = data.decode(encoding)
    except LookupError:
        raise RobotImError(f"{path} declares the unknown encoding '{encoding}'") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise RobotImError(
            f"{path}, line {line}: not valid {encoding} text. Save the file as UTF-8."
        ) from None
    return text.replace("\r\n", "\n").replace("\r", "\n")
