"""Reads numbers as programs and spreadsheets of any locale write them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from robot_im_control.arrays import Array

_MISSING = {"", "-", "na", "n/a", "#n/a", "null", "none"}
_TIDY = str.maketrans({"\u2212": "-", "\u2019": None, "'": None})
_SPACED_THOUSANDS = re.compile(r"(?<=\d)\s(?=\d{3}(?!\d))")
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")
_NUMERIC = re.compile(r"[-+]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}


def _tidy(cell: str) -> str:
    return _SPACED_THOUSANDS.sub("", unicodedata.normalize("NFKC", cell).translate(_TIDY).strip())


def is_numeric(cell: str) -> bool:
    """Whether the cell is a number in some locale."""
    return bool(_NUMERIC.fullmatch(_tidy(cell)))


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
