"""Splits delimited text into a header and rows, however a program or a spreadsheet saved it."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from robot_im_control.errors import RobotImError
from robot_im_control.identify.recording.cells import is_data, is_numeric
from robot_im_control.identify.recording.times import time_columns

Row = tuple[int, list[str]]
"""A line number, and a cell for each heading."""

_DELIMITERS = ",;\t|"
_UNITS_ROW = re.compile(r"[\[(]?(rad|deg|\u00b0|mm?|rad/s|N ?m?|A|-|)[\])]?")


@dataclass
class Sheet:
    """Any text recording, as a table."""

    kind: str
    header: list[str]
    rows: Iterator[Row]
    headed: bool = True
    """False if the file has no header, so that the headings are the columns' numbers."""


def read_delimited(path: Path, head: list[str], rest: Iterator[str]) -> Sheet:
    """`head` is the file's first lines, which are searched for the header."""
    found = _timed_header(head, _DELIMITERS) or _timed_header(head, " ") or _other_header(head)
    if found is None:
        raise RobotImError(
            f"{path} is not a recording: its first {len(head)} line(s) hold no table of numbers"
        )
    skip, delimiter, header = found
    headed = bool(header)
    header = header or [str(n + 1) for n in range(len(_split(head[skip], delimiter)))]
    rows = _rows(path, chain(head[skip:], rest), delimiter, len(header), skip)
    return Sheet("a table", header, rows, headed)


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return _rejoin(next(_reader([line], delimiter), []), delimiter)
    except csv.Error:
        return []


def _rejoin(cells: list[str], delimiter: str) -> list[str]:
    """Put together the lists that were written without quotes, and so fell apart."""
    joined: list[list[str]] = []
    depth = 0
    for cell in cells:
        if depth > 0:
            joined[-1].append(cell)
        else:
            joined.append([cell])
        depth = max(0, depth + sum(map(cell.count, "[(")) - sum(map(cell.count, "])")))
    return [(" " if delimiter == " " else ",").join(parts) for parts in joined]


def _headings(line: str, delimiter: str) -> list[str]:
    line = re.sub(r"^\s*(#+|%\s|//)", "", line)
    if delimiter == " ":
        line = re.sub(r"\s+(?=[\[(])", "", line)  # a unit belongs to the name before it
    return [" ".join(cell.split()) for cell in _split(line, delimiter)]


def _timed_header(head: list[str], delimiters: str) -> tuple[int, str, list[str]] | None:
    """Find the last row before the data that names a time column. Titles may lie above it."""
    found = None
    for number, line in enumerate(head):
        if found:
            _, delimiter, header = found
            cells = _split(line, delimiter)
            if any(is_data(cells[i]) for i in time_columns(header) if i < len(cells)):
                # Any title has spaces, so with those the row must fit too.
                return found if delimiter != " " or len(cells) == len(header) else None
        for delimiter in sorted(delimiters, key=line.count):
            cells = _headings(line, delimiter)
            if len(cells) > 1 and time_columns(cells) and not all(map(_is_unit, cells)):
                found = number + 1, delimiter, cells
    return None if delimiters == " " else found


def _is_unit(cell: str) -> bool:
    return bool(_UNITS_ROW.fullmatch(cell) or re.fullmatch(r"[\[(]?(.?s|sec)[\])]?", cell))


def _other_header(head: list[str]) -> tuple[int, str, list[str]] | None:
    """Find the rows of numbers, and take the row above them as the header if it fits."""
    lines = [line for line in head if line.strip()][-10:]

    def merit(delimiter: str) -> tuple[float, bool]:
        rows = [_split(line, delimiter) for line in lines]
        share = sum(sum(map(is_data, row)) / max(1, sum(map(bool, row))) for row in rows)
        return (share, len(rows[-1]) > 1) if any(len(row) > 1 for row in rows) else (0.1, False)

    if not lines:
        return None
    delimiter = max(";\t|, ", key=merit)
    rows = [_split(line, delimiter) for line in head]
    widths = [len(row) for row in rows if any(map(is_data, row))]
    if not widths:
        return None
    width = max(set(widths), key=widths.count)
    first = next(n for n, row in enumerate(rows) if len(row) == width and _mostly_data(row, rows))
    for number in reversed(range(first)):
        header = _headings(head[number], delimiter)
        if len(header) >= width - (not rows[first][-1]) and not all(map(_is_unit, header)):
            return number + 1, delimiter, header
    return first, delimiter, []


def _mostly_data(row: list[str], rows: list[list[str]]) -> bool:
    """Whether the row has over half as many numbers as the fullest of its width."""
    count = sum(map(is_data, row))
    return count > 0 and all(2 * count > sum(map(is_data, r)) for r in rows if len(r) == len(row))


def _rows(path: Path, lines: Iterator[str], delimiter: str, width: int, skip: int) -> Iterator[Row]:
    reader = _reader(lines, delimiter)
    try:
        for row in reader:
            if len(row) > width and any(row[width:]):
                row = _rejoin(row, delimiter)
                if any(map(is_numeric, row[width:])):
                    raise RobotImError(
                        f"{path}, line {skip + reader.line_num}: {len(row)} cells under a header "
                        f"of {width}. With decimal commas, separate the cells by semicolons."
                    )
            if len(row) > 1 or "".join(row).strip():
                yield skip + reader.line_num, row + [""] * (width - len(row))
    except csv.Error as error:
        raise RobotImError(f"{path}, line {skip + reader.line_num}: {error}") from None
