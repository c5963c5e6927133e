"""Reads numbers, times of day and lists, as programs and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from robot_im_control.arrays import Array

_MISSING = {"", "-", "na", "n/a", "#n/a", "null", "none", ".nan", "-nan(ind)"}
_TIDY = str.maketrans({"\u2212": "-", "\u2019": None, "'": None})
_SPACED_THOUSANDS = re.compile(r"(?<=\d)\s(?=\d{3}(?!\d))")
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")
_NUMERIC = re.compile(r"[-+]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_ACCOUNTED = re.compile(
    r"\(\s*(\d*[.,]?\d+(?:[eE][-+]?\d+)?|[1-9]\d{0,2}(?:[.,]\d{3})+[.,]\d+)\s*\)"
)
_TRAILING_MINUS = re.compile(r"([\d.,]*\d)-")
_UNIT = re.compile(r"(?<=\d)\s*(rad|deg|\u00b0)$")
_TIME_OF_DAY = re.compile(
    r"(?:\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[ T/_-]|\d+ days? )?"
    r"(?:(\d\d?):)?(\d\d):(\d\d)(?:[.,](\d+))? ?(?:[AP]M|Z|UTC|[-+]\d\d:?\d\d)?"
)
_LIST = re.compile(r"(?:array\((?:'\w',\s*)?)?[\[({](.*?)[\])}]*(?:, *dtype=\w+\))?", re.DOTALL)
_WRAPPED = re.compile(r"np\.\w+\(|\bu(?=')|[\[\]()'\"]")


def _tidy(cell: str) -> str:
    cell = _SPACED_THOUSANDS.sub("", unicodedata.normalize("NFKC", cell).translate(_TIDY).strip())
    # Spreadsheets can show -1.5 as (1.5) or as 1.5-.
    if negative := _ACCOUNTED.fullmatch(cell) or _TRAILING_MINUS.fullmatch(cell):
        return "-" + negative[1]
    return _UNIT.sub("", cell)


def is_numeric(cell: str) -> bool:
    """Whether the cell is a number in some locale."""
    return len(cell) < 400 and bool(_NUMERIC.fullmatch(_tidy(cell)))


def time_of_day(cell: str) -> float | None:
    """Seconds since midnight. The date is not needed, so the order of its parts is no matter."""
    if match := _TIME_OF_DAY.fullmatch(cell.strip()):
        hours, minutes, seconds, fraction = (part or "0" for part in match.groups())
        return 3600 * int(hours) + 60 * int(minutes) + float(f"{seconds}.{fraction}")
    return None


def is_list(cell: str) -> bool:
    """Whether the cell is a list in brackets, or several numbers with a separator."""
    cell = cell.strip()
    if is_numeric(cell):
        return len(items := cell.split(",")) > 1 and all("." in item for item in items)
    if cell.startswith(("[", "(", "{", "array(")):
        return True
    return len(items := split_list(cell)) > 1 and all(map(is_numeric, items))


def split_list(cell: str) -> list[str]:
    """The items of a list as Python, NumPy, JSON, YAML or MATLAB prints it."""
    cell = cell.strip()
    if match := _LIST.fullmatch(cell):
        cell = _WRAPPED.sub("", match[1])
    separator = next((mark for mark in ";|," if mark in cell), None)
    return [item for item in map(str.strip, cell.split(separator)) if item]


def is_data(cell: str) -> bool:
    """Whether the cell holds a measurement, and so no heading."""
    if is_numeric(cell) or time_of_day(cell) is not None:
        return True
    return is_list(cell) and any(map(is_numeric, split_list(cell)))


def decimal_mark(cells: Iterable[str]) -> str:
    """Return "." or ",". Cells such as 1,234 could be either, and count only if all are so."""
    clear, unclear = {".": 0, ",": 0}, {".": 0, ",": 0}
    for cell in map(_tidy, cells):
        marks = re.findall("[.,]", cell)
        if marks and _NUMERIC.fullmatch(cell) and marks.count(marks[-1]) == 1:
            either = len(marks) == 1 and _MAY_BE_THOUSANDS.fullmatch(cell)
            (unclear if either else clear)[marks[-1]] += 1
    votes = clear if any(clear.values()) else unclear
    return "," if votes[","] > votes["."] else "."


def parse_column(cells: Sequence[str], mark: str) -> tuple[Array, list[int]]:
    """Return the values, with NaN for missing ones, and the rows that hold something else."""
    try:
        if mark == ".":
            return np.array([float(cell or "nan") for cell in cells]), []
        if not any("." in cell for cell in cells):
            return np.array([float(cell.replace(",", ".") or "nan") for cell in cells]), []
    except ValueError:
        pass
    values, bad = np.full(len(cells), np.nan), []
    for row, cell in enumerate(cells):
        try:
            values[row] = _parse(_tidy(cell), mark)
        except ValueError:
            bad.append(row)
    return values, bad


def _parse(cell: str, mark: str) -> float:
    if cell.lower() in _MISSING:
        return np.nan
    if _GROUPED[mark].fullmatch(cell):
        cell = cell.replace("," if mark == "." else ".", "")
    return float(cell.replace(mark, "."))
