"""Works out from a table's header and first rows which columns hold times and joint positions."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

from robot_im_control.errors import RobotImError
from robot_im_control.identify.recording.cells import is_data, is_list, time_of_day
from robot_im_control.identify.recording.choices import Choices, choose_topic, listing, matching
from robot_im_control.identify.recording.names import pick_positions, says_position, words
from robot_im_control.identify.recording.sheet import Sheet
from robot_im_control.identify.recording.store import MAX_JOINTS
from robot_im_control.identify.recording.times import Clock, clock_at, find_clocks, time_columns

Sample = Mapping[int, Sequence[str]]
"""The first cells of each column."""

_INDEX = r"[./\[_]?(\d+)\]?"
_BY_INDEX = re.compile(rf"(?:(.*)[/.])?position{_INDEX}", re.IGNORECASE)
_BY_NAME = re.compile(r"(?:(.*)/)?([^/]+)[/.]position", re.IGNORECASE)
_NAME = re.compile(rf"(?:(.*)[/.])?name{_INDEX}", re.IGNORECASE)
_KEY = re.compile(
    r"(joint|axis|motor|actuator|servo)( (name|id|index|idx|number|num|no))?|"
    r"name|topic|interface( name)?|variable|signal|field|channel"
)
_LIKE_A_NUMBER = re.compile(r"\W{0,3}(\d+[.,]\d+(?![.\d])|nan\b)", re.IGNORECASE)
_MOST_UNNAMED = 8
"""More columns than this, with no header, are likely to hold velocities or efforts too."""


@dataclass
class Columns:
    """Column numbers, counted from zero."""

    positions: dict[int, str]
    """The joint's name, for each column of positions."""
    topic: str = ""
    clocks: list[Clock] = field(default_factory=list)
    """The time of logging and, if there is one too, the sender's stamp."""
    lists: set[int] = field(default_factory=set)
    """The columns whose cells are lists."""
    names: dict[int, list[int]] = field(default_factory=dict)
    """For a position column, the columns that say row by row whose position it is."""
    joints: str | None = None
    """A pattern of --columns that fits no heading, and so is for the joints' names."""


def choose_columns(path: Path, sheet: Sheet, rows: list[list[str]], choices: Choices) -> Columns:
    """Prefer what was asked for, then a run's log, then a topic, then the likeliest headings."""
    header = sheet.header
    sample = {index: [row[index] for row in rows] for index in range(len(header))}
    asked = matching(choices.columns, header) if choices.columns is not None else []
    times = set(time_columns(header))
    if choices.time_column is not None:
        times = {_time_column(path, header, choices.time_column)}
    headings = {index: heading for index, heading in enumerate(header) if index not in times}
    if not sheet.headed:
        _check_unheaded(path, len(headings), choices)
    keys = _keys(headings, sample, times)
    if asked := [index for index in asked if index in headings and index not in keys]:
        columns = Columns({index: header[index] or str(index + 1) for index in asked})
        if topic := _of_topic(path, {i: header[i] for i in asked}, choices.topic, alone=True):
            columns = topic
    else:
        rest = {index: heading for index, heading in headings.items() if index not in keys}
        columns = (
            _of_log(rest) or _of_topic(path, rest, choices.topic) or _guess(path, rest, sample)
        )
        columns.joints = choices.columns
    if choices.topic is not None and not columns.topic:
        raise RobotImError(f"the columns of {path} name no topics, so leave out --topic")
    name, count = Counter(columns.positions.values()).most_common(1)[0]
    if count > 1:
        raise RobotImError(
            f"{path} has {count} position columns for '{name}'. Rename them, or give the numbers "
            "of those to use with --columns."
        )
    _find_names(columns, headings, sample, keys)
    if columns.joints is not None and not columns.names and not columns.lists:
        raise RobotImError(
            f"--columns '{choices.columns}' names a column that {path} does not have. "
            f"Its columns: {listing(header)}"
        )
    columns.clocks = _clocks(path, header, sample, columns, choices)
    return columns


def _time_column(path: Path, header: list[str], wanted: str) -> int:
    if len(found := matching(wanted, header)) != 1:
        raise RobotImError(
            f"--time-column '{wanted}' must name one column of {path}: {listing(header)}"
        )
    return found[0]


def _check_unheaded(path: Path, count: int, choices: Choices) -> None:
    needs = []
    if choices.rate is None and choices.time_column is None:
        needs.append("the time column, as in --time-column 1, or else --rate HZ")
    if choices.columns is None and count > _MOST_UNNAMED:
        needs.append("the joint positions' columns, as in --columns 2-7")
    if needs:
        raise RobotImError(f"{path} has no header. Give {'; and '.join(needs)}.")


def _clocks(
    path: Path, header: list[str], sample: Sample, columns: Columns, choices: Choices
) -> list[Clock]:
    if choices.rate is not None:
        return []
    if choices.time_column is not None:
        clocks = [clock_at(header, _time_column(path, header, choices.time_column))]
    elif not (clocks := find_clocks(header, sample, columns.topic)):
        raise RobotImError(
            f"{path} has no time column, such as t, time or timestamp. If its rows are evenly "
            "spaced, give their rate with --rate HZ; or else name one with --time-column."
        )
    first = clocks[0]
    if choices.time_unit is not None:
        if first.fraction is not None:
            raise RobotImError(f"{path} has its times as {first.describe()}: leave out --time-unit")
        first.unit, first.why = choices.time_unit, "from --time-unit"
    elif not first.unit and any(heading.startswith("q_measured.") for heading in header):
        first.unit = "s"
    return clocks


def _filled(cells: Sequence[str]) -> list[str]:
    """Some cells that are not empty, from all over the sample."""
    filled = [cell for cell in cells if cell.strip()]
    return filled[:: len(filled) // 20 + 1]


def _holds_lists(cells: Sequence[str]) -> bool:
    filled = _filled(cells)
    return 2 * sum(map(is_list, filled)) > len(filled)


def _is_text(cells: Sequence[str]) -> bool:
    """Numbers in a form that cannot be read are no text: they are refused, and do not vanish."""
    filled = _filled(cells)
    numbers = [
        time_of_day(cell) is None and (is_data(cell) or _LIKE_A_NUMBER.match(cell))
        for cell in filled
    ]
    return 2 * sum(map(bool, numbers)) < len(filled)


def _keys(headings: Mapping[int, str], sample: Sample, times: set[int]) -> list[int]:
    """The columns that tell the joints apart, in a table with a row for each."""
    stamps = list(zip(*(sample[index] for index in times), strict=True))
    shared = sum(a == b for a, b in pairwise(stamps)) > 0.4 * len(stamps)
    keys = []
    for index, heading in headings.items():
        cells, named = sample[index], _KEY.fullmatch(" ".join(words(heading)))
        if says_position(heading) or _NAME.fullmatch(heading):
            continue
        kinds = {cell.strip() for cell in cells}
        if not any(kinds) or len(kinds) > 4 * MAX_JOINTS or _holds_lists(cells):
            continue
        turns = len(kinds) > 1 and sum(a != b for a, b in pairwise(cells)) > 0.4 * len(cells)
        whole = all(kind.isdigit() for kind in kinds) and len(kinds) <= MAX_JOINTS
        recurs = turns and len(cells) >= 4 * len(kinds)
        if ((named or recurs) and _is_text(cells)) or (named and whole and len(headings) > 1):
            keys.append(index)
        elif turns and shared and whole:
            # Under another heading, each of its numbers must come once for each stamp.
            once = len(set(zip(stamps, cells, strict=True))) == len(cells)
            if once and len(kinds) * len(set(stamps)) < 1.2 * len(cells):
                keys.append(index)
    return keys


def _of_log(headings: Mapping[int, str]) -> Columns | None:
    for prefix in ("q_measured.", "q."):
        found = {
            index: heading[len(prefix) :]
            for index, heading in headings.items()
            if heading.lower().replace(" ", "_").startswith(prefix)
        }
        if found:
            return Columns(found)
    return None


def _of_topic(
    path: Path, headings: Mapping[int, str], wanted: str | None, alone: bool = False
) -> Columns | None:
    """The positions of one JointState topic. With `alone`, only if that is all of the headings."""
    topics: dict[str, dict[int, str]] = defaultdict(dict)
    for index, heading in headings.items():
        if match := _BY_INDEX.fullmatch(heading):
            topics[match[1] or ""][index] = f"position[{int(match[2])}]"
        elif (match := _BY_NAME.fullmatch(heading)) and (match[1] or says_position(heading)):
            topics[match[1] or ""][index] = match[2]
    # A joint's own name may hold slashes, as in /joint_states/left/elbow/position.
    for inner in list(topics):
        if match := re.fullmatch(r"(.*joint_states)/(.+)", inner):
            moved = topics.pop(inner)
            topics[match[1]].update({index: f"{match[2]}/{name}" for index, name in moved.items()})
    if not topics or (alone and [len(found) for found in topics.values()] != [len(headings)]):
        return None
    topic = "" if list(topics) == [""] else choose_topic(path, topics, wanted)
    return Columns(topics[topic], topic)


def _guess(path: Path, headings: Mapping[int, str], sample: Sample) -> Columns:
    possible = {
        index: heading
        for index, heading in headings.items()
        if says_position(heading) or not _is_text(sample[index])
    }
    if not (picked := pick_positions(path, possible)):
        raise RobotImError(
            f"{path} has no column that is named like a measured joint position. Choose with "
            f"--columns among: {listing([heading for heading in headings.values() if heading])}"
        )
    return Columns({index: headings[index] for index in picked})


def _find_names(
    columns: Columns, headings: Mapping[int, str], sample: Sample, keys: list[int]
) -> None:
    """Find where the rows themselves name their joints."""
    columns.lists = {index for index in columns.positions if _holds_lists(sample[index])}
    listed = [
        index
        for index, heading in headings.items()
        if words(heading)[-1:] in (["name"], ["names"]) and index not in keys
    ]
    listed = [index for index in listed if _is_names(sample[index])][:1]
    numbered = {
        f"position[{int(match[2])}]": index
        for index, heading in headings.items()
        if (match := _NAME.fullmatch(heading)) and (match[1] or "") == columns.topic
    }
    if len(columns.positions) > 1:
        keys = [index for index in keys if len(set(sample[index])) > 1]
    for index, name in columns.positions.items():
        if name in numbered:
            columns.names[index] = [numbered[name]]
        elif index in columns.lists:
            # Names without brackets, as in a;b;c, look like a key.
            if names := listed or [key for key in keys if _is_names(sample[key], ";|, ")][:1]:
                columns.names[index] = names
                columns.lists.update(names)
        elif listed and name.startswith("position["):
            columns.names[index] = listed
            columns.lists.update(listed)
        elif keys:
            columns.names[index] = keys


def _is_names(cells: Sequence[str], marks: str = "[(;") -> bool:
    return any(mark in cell for cell in _filled(cells) for mark in marks)
