"""Streams a text recording into memory, and refuses one that is too long before parsing it."""

import io
from collections.abc import Iterator
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import BinaryIO, TextIO

import numpy as np

from robot_im_control.errors import RobotImError
from robot_im_control.identify.recording.choices import Choices
from robot_im_control.identify.recording.columns import choose_columns
from robot_im_control.identify.recording.echo import read_echo
from robot_im_control.identify.recording.sheet import read_delimited
from robot_im_control.identify.recording.store import BATCH_ROWS, Progress, Recording
from robot_im_control.identify.recording.table import Table
from robot_im_control.textfile import detect_encoding

MAX_BYTES = 8 * 2**30
MAX_LINE = 2**20
_HEAD_LINES = 60
_SAMPLE_ROWS, _SAMPLE_CELLS = 1000, 500_000


def read_text(path: Path, choices: Choices, progress: Progress) -> Recording:
    """Read the time and the position columns, and keep nothing else."""
    size = path.stat().st_size
    if size > MAX_BYTES:
        raise RobotImError(f"{path} is larger than the limit of {MAX_BYTES // 2**30} GiB")
    recording = Recording(path, "", choices.rate)
    with path.open("rb") as raw:
        encoding = detect_encoding(raw.read(4))
        raw.seek(0)
        # Digits are the same in every legacy code page: only a joint's name can suffer.
        lines = _Lines(path, io.TextIOWrapper(raw, encoding, errors="replace"))
        rest = iter(lines)
        head = list(islice(rest, _HEAD_LINES))
        sheet = read_echo(head, rest, recording.notes) or read_delimited(path, head, rest)
        count = min(_SAMPLE_ROWS, _SAMPLE_CELLS // (len(sheet.header) + 1) + 1)
        sample = list(islice(sheet.rows, count))
        columns = choose_columns(path, sheet, [cells for _, cells in sample], choices)
        recording.source = columns.topic or sheet.kind
        table = Table(recording, sheet.header, columns)
        # The first is picked twice, so that one column makes a tuple too.
        pick = itemgetter(*table.used, table.used[0])
        rows = ((line, pick(cells)) for line, cells in chain(sample, sheet.rows))
        total = 0
        while batch := list(islice(rows, BATCH_ROWS)):
            table.add(batch, lines.cut_off)
            if len(batch) == BATCH_ROWS:
                # Rows may grow longer, so the size in bytes can refuse only with a margin.
                recording.foresee(0.7 * size / raw.tell())
                total = total or _count_lines(path, encoding)
                if table.batches == 1:
                    # The line before the first row, which may span several.
                    start = batch[0][0] - (batch[-1][0] - batch[0][0]) / (BATCH_ROWS - 1)
                recording.foresee((total - start) / (batch[-1][0] - start))
                progress(batch[-1][0] / max(total, 1))
    table.finish()
    return recording


class _Lines:
    """A file's lines, none of them longer than the limit."""

    def __init__(self, path: Path, stream: TextIO) -> None:
        self._path, self._stream = path, stream
        self.cut_off = 0
        """The number of the last line, once it is read, if it has no line end."""

    def __iter__(self) -> Iterator[str]:
        number = 0
        while line := self._stream.readline(MAX_LINE):
            number += 1
            if len(line) == MAX_LINE:
                raise RobotImError(
                    f"{self._path} has a line longer than the limit of {MAX_LINE} characters"
                )
            if line[-1] != "\n":
                self.cut_off = number
            # A file that was being written when the power failed may end in zeros.
            yield line.replace("\0", "")


def _count_lines(path: Path, encoding: str) -> int:
    """Count line ends as bytes, which is a hundred times quicker than parsing."""
    with path.open("rb") as raw:
        head = raw.read(2 * MAX_LINE).decode(encoding, "replace").rstrip("\r")
        end = "\n" if "\n" in head else "\r"
        # Python's csv module on Windows ends rows with \r\r\n, which reads as two lines.
        lines = head.count("\n") + head.count("\r") - head.count("\r\n")
        raw.seek(0)
        return _count_bytes(raw, ord(end)) * round(lines / max(head.count(end), 1))


def _count_bytes(raw: BinaryIO, byte: int) -> int:
    count = 0
    while chunk := raw.read(2**20):
        count += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == byte))
    return count
