"""Finds a table's times, and their unit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.identify.recording.cells import parse_column, time_of_day
from robot_im_control.identify.recording.names import words

SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}

_UNITS = {
    spelling: unit
    for unit, spellings in {
        "s": "s sec secs second seconds",
        "ms": "ms msec msecs millis millisec millisecond milliseconds",
        "us": "us \u00b5s \u03bcs usec usecs micros microsec microsecond microseconds",
        "ns": "ns nsec nsecs nanos nanosec nanosecs nanosecond nanoseconds",
    }.items()
    for spelling in spellings.split()
}
_TIME = re.compile(r"t|ts|times?|timestamps?|stamp|elapsed|datetime|clock|zeit|temps|tiempo|tempo")
_WHOSE = re.compile(
    r"ros|rosbag|bag|sim|simulation|wall|robot|controller|system|sys|host|pc|unix|epoch|utc|log|"
    r"receive|received|recv|publish|rel|relative|abs|absolute|monotonic|date|header|field|msg|"
    r"current|state|since|from|start|in|of|tv"
)
_HEADER_STAMP = re.compile(r"(?:(.*)[/.])?header[/._]stamp(?:[/._](\w+))?", re.IGNORECASE)
_KNOWN_UNITS = {"%time": "ns", "field.header.stamp": "ns", "rosbagTimestamp": "ns", "__time": "s"}
_JUDGED = 100_000  # rows, for `wanders`
_LONGEST_STEP = 0.45
"""Stamps further apart than this are more likely milliseconds than seconds."""


@dataclass
class Clock:
    """The column that holds a time, or the two that hold its seconds and their fraction."""

    header: Sequence[str]
    whole: int
    fraction: int | None = None
    unit: str | None = None
    """That of the fraction, if there is one."""
    why: str = ""
    """How the unit is known, unless the heading gives it."""

    @property
    def columns(self) -> list[int]:
        return [self.whole] if self.fraction is None else [self.whole, self.fraction]

    def describe(self) -> str:
        names = " and ".join(f"'{self.header[index]}'" for index in self.columns)
        unit = self.unit if self.fraction is None else f"s and {self.unit}"
        return f"{names}, in {unit or 's'}" + (f" ({self.why})" if self.why else "")

    def read(self, cells: Mapping[int, Sequence[str]], mark: str) -> tuple[Array, list[int]]:
        """The times in the column's own unit, and the rows that hold something else."""
        times, bad = parse_column(cells[self.whole], mark)
        if self.fraction is not None:
            fraction = parse_column(cells[self.fraction], mark)[0]
            return times + fraction * SECONDS_PER[self.unit or "ns"], bad
        for row in bad:
            if (seconds := time_of_day(cells[self.whole][row])) is not None:
                times[row], self.unit, self.why = seconds, "s", "the time of day"
        return times, [row for row in bad if np.isnan(times[row])]

    def seconds(self, times: Array) -> Array:
        return times if self.fraction is not None else times * SECONDS_PER[self.unit or "s"]

    def settle_unit(self, times: Array) -> bool:
        """Work out the unit from the first times, if it is not known. False if they leave doubt."""
        times = times[np.isfinite(times) & (times != 0)]
        if self.unit or not len(times):
            return True
        step, size = _step(times), float(np.median(times))
        # A time since start-up can be as large as a date in a coarser unit, but rises faster.
        coarse = len(times) < 16 or len(np.unique(times)) < len(times) / 16
        longest = 100 if coarse else _LONGEST_STEP
        for unit, seconds in SECONDS_PER.items():
            if 0.9e9 < size * seconds < 4e9 and step * seconds < longest:
                self.unit, self.why = unit, "a Unix time"
                return True
        if step < _LONGEST_STEP or len(times) < 16:
            self.unit, self.why = "s", "assumed; else give --time-unit"
        elif any(words(heading)[-2:] == ["success", "rate"] for heading in self.header):
            self.unit, self.why = "ms", "as libfranka writes it"
        return self.unit is not None

    def unclear(self, path: Path, times: Array) -> RobotImError:
        step = _step(times[np.isfinite(times)])
        likely = next((u for u, s in SECONDS_PER.items() if step * s < _LONGEST_STEP), "ns")
        return RobotImError(
            f"{path} does not say the unit of '{self.header[self.whole]}', which rises by {step:g} "
            f"at a time. Give --time-unit s, ms, us or ns: in {likely} that is "
            f"{1 / (step * SECONDS_PER[likely]):.4g} Hz. If it counts samples, give --rate."
        )


def _step(times: Array) -> float:
    """The usual interval. Rows that share a time, or that arrive in bursts, do not shorten it."""
    steps = np.diff(np.unique(times))
    return float(np.percentile(steps, 75)) if len(steps) else 0.0


def wanders(times: Array) -> bool:
    """Whether these go up and down as a signal does, and so are no times.

    Rows that are out of order do so too, but from one to the next, over an evenly filled span.
    """
    times = times[:_JUDGED][np.isfinite(times[:_JUDGED])]
    rises = np.sign(np.diff(times))
    rises = rises[rises != 0]
    if len(rises) < 16 or abs(rises.mean()) > 0.5:
        return False
    if abs(np.corrcoef(times - times[0], np.arange(len(times)))[0, 1]) > 0.9:
        return False
    fifths = np.diff(np.percentile(times, np.linspace(0, 100, 6)))
    return bool(rises[1:] @ rises[:-1] > 0 or fifths.max() > 1.6 * fifths.min())


def unit_named(text: str) -> str | None:
    """The unit of time that ends a heading, as in "Time [ms]"."""
    return _UNITS.get((words(text) or [""])[-1])


def is_time(heading: str) -> bool:
    every = words(heading)
    timely = [word for word in every if _TIME.fullmatch(word) or word in _UNITS]
    if timely == ["s"]:
        return False
    return bool(timely) and all(word in timely or _WHOSE.fullmatch(word) for word in every)


def time_columns(header: Sequence[str]) -> list[int]:
    found = [index for index, heading in enumerate(header) if is_time(heading)]
    # Early releases of libfranka call the robot's clock a duration.
    return found or ([0] if list(header[:2]) == ["duration", "success rate"] else [])


def clock_at(header: Sequence[str], index: int) -> Clock:
    """The clock in a column, with its neighbour if that holds the fraction of its seconds."""
    unit = unit_named(header[index])
    own = words(header[index])
    for other in (index + 1, index - 1):
        heading = header[other] if 0 <= other < len(header) else ""
        alike = words(heading)[:-1] in ([], own[:-1], own)
        if unit_named(heading) not in (None, "s") and unit in (None, "s") and alike:
            return Clock(header, index, other, unit_named(heading))
    return Clock(header, index, unit=unit or _KNOWN_UNITS.get(header[index]))


def find_clocks(
    header: Sequence[str], sample: Mapping[int, Sequence[str]], topic: str
) -> list[Clock]:
    """The time of logging and then the sender's stamp, or whichever of them the table has."""
    stamps = [
        index
        for index, heading in enumerate(header)
        if (match := _HEADER_STAMP.fullmatch(heading))
        and (match[1] or "") in (topic, "", "field")
        and unit_named(heading) in (None, "s")
    ]
    clocks: list[Clock] = []
    for index in sorted({*time_columns(header), *stamps[:1]}):
        clock = clock_at(header, index)
        if clock.fraction is not None and not _splits_seconds(clock, sample):
            clock = Clock(header, index, unit=unit_named(header[index]))
        clocks.append(clock)
    clocks = [c for c in clocks if all(c.whole != other.fraction for other in clocks)]
    stamped = [c for c in clocks if c.whole in stamps[:1] or c.fraction is not None][:1]
    ticks = {c.whole: len(set(sample[c.whole])) for c in clocks if c not in stamped}
    # A date in whole seconds, or an empty column, may stand before a proper time.
    logged = [c for c in clocks if c.whole in ticks and 2 * ticks[c.whole] >= max(ticks.values())]
    if stamped and max(ticks.values(), default=0) <= 1:
        logged = []
    return logged[:1] + stamped


def _splits_seconds(clock: Clock, sample: Mapping[int, Sequence[str]]) -> bool:
    """Whether the two columns are parts of one time, and not one time in two units."""
    whole, fraction = (parse_column(sample[index], ".")[0] for index in clock.columns)
    return not (np.any(whole % 1 > 0) or np.any(fraction * SECONDS_PER[clock.unit or "ns"] > 1))
