"""Works out from a table's header which columns hold the time and the joint positions."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path

from robot_im_control.errors import RobotImError
from robot_im_control.identify.recording.store import choose_topic

SECONDS_PER = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}

_TIME = re.compile(
    r"[#%_ ]*(?:t|time|time[ _]?stamp|stamp|seconds|secs?|elapsed(?:[ _]time)?)"
    rf"(?:[ _/(\[]+({'|'.join(SECONDS_PER)})[)\]]?)?",
    re.IGNORECASE,
)
_INDEX = r"[./\[]?(\d+)\]?"
_BY_INDEX = re.compile(rf"(?:(.*)[/.])?position{_INDEX}", re.IGNORECASE)
_BY_NAME = re.compile(r"(?:(.*)/)?([^/]+)[/.]position", re.IGNORECASE)
_NAME = re.compile(rf"(?:(.*)[/.])?name{_INDEX}", re.IGNORECASE)
_STAMP = re.compile(r"(?:(.*)[/.])?header[/.]stamp(?:[/.](sec|nanosec|nsec))?", re.IGNORECASE)
_NOT_POSITION = re.compile(
    r"(?<![a-z])(vel|velocity|speed|accel\w*|effort|torque|tau|current|header|seq|index)(?![a-z])"
    r"|^(v|v_filtered|u|d|d_estimate|tool|error)\.",
    re.IGNORECASE,
)


@dataclass
class Columns:
    """Column numbers, counted from zero."""

    time: int
    time_unit: str | None
    positions: dict[int, str]
    source: str
    names: dict[int, int] = field(default_factory=dict)
    """For a position column, the column that says row by row whose position it is."""
    stamp: dict[str, int] = field(default_factory=dict)
    """The sender's stamp, keyed by part: "" for all of it, "sec" or "nanosec"."""
    guessed: bool = False
    """No header says "position", so columns of text may be among them."""


def time_column(header: list[str]) -> tuple[int, str | None] | None:
    """Return the first column that is named like a time, and the unit in its name."""
    for index, cell in enumerate(header):
        if match := _TIME.fullmatch(cell.strip()):
            return index, match[1] and match[1].lower()
    return None


def choose_columns(
    path: Path, header: list[str], time: tuple[int, str | None], topic: str | None
) -> Columns:
    """Prefer a run's log columns, then a topic's positions, then whatever else could be one."""
    cells = {index: " ".join(cell.split()) for index, cell in enumerate(header) if index != time[0]}
    columns = _of_log(cells, time) or _of_topic(path, cells, time, topic)
    if columns is None:
        rest = {
            index: cell
            for index, cell in cells.items()
            if cell and not _NOT_POSITION.search(cell) and not _TIME.fullmatch(cell)
        }
        if not rest:
            raise RobotImError(
                f"{path} has no joint position columns. Name them like q.elbow, "
                "/joint_states/elbow/position or position[0]."
            )
        columns = Columns(*time, rest, "every column that may be a position", guessed=True)
    if topic is not None and columns.source.strip("/") != topic.strip("/"):
        raise RobotImError(f"the columns of {path} name no topics, so leave out --topic")
    name, count = Counter(columns.positions.values()).most_common(1)[0]
    if count > 1:
        raise RobotImError(f"{path} has {count} position columns for '{name}'. Remove or rename.")
    return columns


def _of_log(cells: dict[int, str], time: tuple[int, str | None]) -> Columns | None:
    for prefix in ("q_measured.", "q."):
        found = {
            index: cell[len(prefix) :]
            for index, cell in cells.items()
            if cell.lower().replace(" ", "_").startswith(prefix)
        }
        if found:
            return Columns(*time, found, f"columns {prefix}*")
    return None


def _of_topic(
    path: Path, cells: dict[int, str], time: tuple[int, str | None], wanted: str | None
) -> Columns | None:
    topics: dict[str, dict[int, str]] = defaultdict(dict)
    for index, cell in cells.items():
        if match := _BY_INDEX.fullmatch(cell):
            topics[match[1] or ""][index] = f"position[{int(match[2])}]"
        elif match := _BY_NAME.fullmatch(cell):
            topics[match[1] or ""][index] = match[2]
    if not topics:
        return None
    # A joint's own name may hold slashes, as in /joint_states/left/elbow/position.
    for inner in list(topics):
        if match := re.fullmatch(r"(.*joint_states)/(.+)", inner):
            moved = topics.pop(inner)
            topics[match[1]].update({index: f"{match[2]}/{name}" for index, name in moved.items()})
    topic = "" if list(topics) == [""] else choose_topic(path, topics, wanted)
    columns = Columns(*time, topics[topic], topic or "the position columns")
    by_name = {name: index for index, name in columns.positions.items()}
    for index, cell in cells.items():
        if (match := _NAME.fullmatch(cell)) and (match[1] or "") == topic:
            if (position := by_name.get(f"position[{int(match[2])}]")) is not None:
                columns.names[position] = index
        elif (match := _STAMP.fullmatch(cell)) and (match[1] or "") == topic:
            columns.stamp[(match[2] or "").lower().replace("nsec", "nanosec")] = index
    return columns
