"""Turns printed messages into a table with lists in its cells.

These are what `ros2 topic echo` prints with and without --csv, what `rostopic echo` prints, and
JSON with a message on each line, as libfranka prints its state.
"""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any

import yaml

from robot_im_control.identify.recording.sheet import Row, Sheet

Message = tuple[int, dict[str, str]]
"""A line number, and the fields by their dotted names."""

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*([eE][-+]?\d+)?|nan|inf(inity)?)?", re.IGNORECASE)
_STAMPED = re.compile(r"\d+([,;\t])\d{1,9}\1")
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_MOST_LINES = 5000  # of one message
_MOST_FIELDS = 2000


def read_echo(head: list[str], rest: Iterator[str], notes: list[str]) -> Sheet | None:
    """Return None unless the file's first lines are printed messages."""
    parse: Callable[[Iterable[str]], Iterator[Message]]
    if any(line.startswith('{"') for line in head[:10]):
        kind, parse = "JSON lines", _json_messages
    elif any(re.match(r"(header:\s*$|\{header: )", line) for line in head[:10]):
        kind, parse = "the YAML of `topic echo`", _yaml_messages
    elif _is_echoed_csv(head):
        kind, parse = "the CSV of `ros2 topic echo`", _csv_messages
    else:
        return None
    messages = _readable(parse(chain(head, rest)), notes)
    first = list(islice(messages, 20))
    header = list(dict.fromkeys(name for _, fields in first for name in fields))
    if not header:
        return None
    rows: Iterator[Row] = (
        (line, [fields.get(name, "") for name in header]) for line, fields in chain(first, messages)
    )
    return Sheet(kind, header, rows)


def _readable(messages: Iterator[Message], notes: list[str]) -> Iterator[Message]:
    """Pass over warnings between the messages, and one that was cut off."""
    count = first = 0
    for line, fields in messages:
        if fields:
            yield line, fields
        else:
            count, first = count + 1, first or line
    if count:
        notes.append(f"skipped {count} piece(s) of text that are no message, first at line {first}")


def _is_echoed_csv(head: list[str]) -> bool:
    """A header would have as many cells as the rows, and a warning or a title has not."""
    first = next((n for n, line in enumerate(head[:10]) if _csv_fields(line)), None)
    above = (re.findall(r"[^,;\t\n]+", line) for line in head[:first])
    return first is not None and all(len(cells) < 5 for cells in above)


def _csv_fields(line: str) -> dict[str, str]:
    """A JointState is sec, nanosec, frame, the names, and then the numbers, positions first."""
    line = line.replace('"', "").replace(" ", "").rstrip("\n")
    if not (stamped := _STAMPED.match(line)):
        return {}
    sec, nanosec, _, *cells = line.split(stamped[1])
    if stamped[1] != ",":
        cells = [cell.replace(",", ".") for cell in cells]
    count = next((n for n, cell in enumerate(cells) if _NUMBER.fullmatch(cell)), 0)
    # An empty list leaves one empty cell, so a whole line has at least two after the positions.
    numbers = sum(map(bool, cells[count:]))
    if not count or len(cells) < 2 * count + 2 or numbers % count:
        return {}
    if not all(cells[count : 2 * count]):
        return {}
    return {
        "header.stamp.sec": sec,
        "header.stamp.nanosec": nanosec,
        "name": f"[{','.join(cells[:count])},]",
        "position": f"[{','.join(cells[count : 2 * count])}]",
        "velocity": "",
        "effort": "",
    }


def _csv_messages(lines: Iterable[str]) -> Iterator[Message]:
    return ((n, _csv_fields(line)) for n, line in enumerate(lines, 1) if line.strip())


def _json_messages(lines: Iterable[str]) -> Iterator[Message]:
    for number, line in enumerate(lines, 1):
        if line.strip():
            try:
                yield number, _flatten(json.loads(line.rstrip().rstrip(","), parse_float=str))
            except (ValueError, RecursionError):
                yield number, {}


def _yaml_messages(lines: Iterable[str]) -> Iterator[Message]:
    """A message counts only once the dashes after it show that it is whole."""
    text: list[str] = []
    for number, line in enumerate(lines, 1):
        if line.rstrip().endswith("---"):
            try:
                yield number, _flatten(yaml.load("".join(text), _LOADER))
            except (yaml.YAMLError, RecursionError):
                yield number, {}
            text = []
        elif line.startswith("header:") or len(text) > _MOST_LINES:
            text = [line]
        else:
            text.append(line)


def _flatten(message: Any) -> dict[str, str]:
    fields: dict[str, str] = {}
    pending = [("", message)] if isinstance(message, dict) else []
    for prefix, parent in pending:
        for key, value in parent.items():
            if isinstance(value, dict):
                pending += [(f"{prefix}{key}.", value)] * (len(pending) < _MOST_FIELDS)
            elif not isinstance(value, list):
                fields[f"{prefix}{key}"] = str(value)
            elif not any(isinstance(item, dict | list) for item in value):
                fields[f"{prefix}{key}"] = f"[{','.join(map(str, value))},]"
    return fields
