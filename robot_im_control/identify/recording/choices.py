"""What the user has settled about a recording, and how the names that they typed are matched."""

import fnmatch
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from robot_im_control.errors import RobotImError, unknown_name

_MOST_LISTED = 60


@dataclass(frozen=True)
class Choices:
    """The flags of `robot-im identify`. None leaves the matter to the file."""

    topic: str | None = None
    columns: str | None = None
    rate: float | None = None
    time_column: str | None = None
    time_unit: str | None = None

    def __post_init__(self) -> None:
        if self.rate is None:
            return
        if not 1e-3 <= self.rate <= 1e7:
            raise RobotImError(f"--rate must be from 0.001 to 10,000,000 Hz, not {self.rate:g}")
        if self.time_column is not None or self.time_unit is not None:
            raise RobotImError(
                "--rate replaces the recording's times, so leave out --time-column and --time-unit"
            )


def choose_topic(path: Path, topics: Iterable[str], wanted: str | None) -> str:
    """Pick the topic that was asked for, or else the only one that can be meant."""
    names = sorted(set(topics))
    if wanted is not None:
        for name in names:
            if name.strip("/") == wanted.strip("/"):
                return name
        raise unknown_name("joint state topic", wanted, names)
    for fitting in (
        names,
        [name for name in names if name.strip("/") == "joint_states"],
        [name for name in names if name.endswith("/joint_states")],
    ):
        if len(fitting) == 1:
            return fitting[0]
    raise RobotImError(
        f"{path} has joint positions on several topics. Choose one with --topic: {', '.join(names)}"
    )


def matching(pattern: str, names: Sequence[str]) -> list[int]:
    """The indices of the names that a pattern selects. Empty unless each part selects some."""
    if found := _matching_part(pattern, names):
        return found
    parts = [_matching_part(part.strip(), names) for part in pattern.split(",") if part.strip()]
    return sorted({index for part in parts for index in part}) if all(parts) else []


def _matching_part(part: str, names: Sequence[str]) -> list[int]:
    """Try it as a name, as column numbers, as a glob, and last as a regular expression."""
    if part in names:
        return [index for index, name in enumerate(names) if name == part]
    if numbers := re.fullmatch(r"(\d{1,6})(?:-(\d{1,6}))?", part):
        first, last = int(numbers[1]), int(numbers[2] or numbers[1])
        return list(range(first - 1, last)) if first >= 1 and last <= len(names) else []
    # Brackets are first taken as they stand, as in q[*].
    expressions = [fnmatch.translate(part.replace("[", "[[]")), fnmatch.translate(part), part]
    if part.startswith("^") or part.endswith("$"):
        expressions.append(f".*(?:{part}).*")
    for expression in expressions:
        try:
            compiled = re.compile(expression, re.IGNORECASE)
        except re.error:
            continue
        if found := [index for index, name in enumerate(names) if compiled.fullmatch(name)]:
            return found
    return []


def listing(names: Sequence[str]) -> str:
    """Join names for a message. In a long list, q_0, q_1 and q_2 become q_0..2."""
    items = [name[:80] for name in names]
    if len(items) > 24:
        runs: list[tuple[str, str, list[int]]] = []
        for name in items:
            parts = re.fullmatch(r"(.*?)(\d+)(\D*)", name)
            if not parts:
                runs.append((name, "", []))
            elif runs and runs[-1] == (parts[1], parts[3], [*runs[-1][2][:-1], int(parts[2]) - 1]):
                runs[-1][2].append(int(parts[2]))
            else:
                runs.append((parts[1], parts[3], [int(parts[2])]))
        items = [a + "..".join(map(str, sorted({*run[:1], *run[-1:]}))) + b for a, b, run in runs]
    more = len(items) - _MOST_LISTED
    return ", ".join(items[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")
