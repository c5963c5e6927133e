"""An IMU's readings, as they come: at any rate, late, in bursts, and with some missing.

They are used as means over a window, in the IMU's own axes. The mean of an acceleration under a
triangle is exactly the second difference of the position, and the plain mean of an angular velocity
is the first difference of the angle. So they can be compared with joint positions that are never
differentiated, and what vibrates faster than the window is averaged out.
"""

import itertools
import math
from collections import deque

import numpy as np

from robot_im_control.arrays import Array

_KEPT = 8192  # readings
_LARGEST = 1e4  # m/s^2 or rad/s; more is as good as infinite
_SAME_CLOCK = (-0.1, 1.0)  # s, the age of a reading as it arrives
_DRIFT = 1e-3  # s/s by which a clock of the IMU's own may fall behind
_GAP = 3.5, 0.03  # the IMU's periods, or s if that is more: a longer gap is not bridged
_GRID = 17  # points in a window, at least


class ImuReadings:
    """Times are on `step`'s clock. Call `arrive` at each step, before the other members."""

    def __init__(self) -> None:
        self._stamps: deque[float] = deque(maxlen=_KEPT)
        self._rows: deque[list[float]] = deque(maxlen=_KEPT)
        self._new, self._arrival = False, -math.inf
        self._offset = 0.0  # from a stamp to `step`'s clock
        self._intervals: deque[float] = deque(maxlen=64)
        self.own_clock = False  # its stamps are far from `step`'s clock, so arrivals stand in
        self.has_gyro = False
        self.age = math.nan  # s, of the newest reading as it arrives, on average
        self.heard = self.unusable = 0  # readings so far

    @property
    def newest(self) -> float:
        """The time of the last usable reading."""
        return self._stamps[-1] + self._offset if self._stamps else -math.inf

    @property
    def period(self) -> float:
        """The median time between two readings; NaN until there are two."""
        intervals = sorted(self._intervals)
        return intervals[len(intervals) // 2] if intervals else math.nan

    def take(self, acceleration: Array, angular_velocity: Array | None, stamp: float) -> None:
        """One that is not finite is counted and left out. One that is not newer is no news."""
        self.heard += 1
        turning = [0.0] * 3 if angular_velocity is None else angular_velocity.tolist()
        row, stamps = acceleration.tolist() + turning, self._stamps
        if not sum(map(abs, row)) < _LARGEST:
            self.unusable += 1
            return
        if stamps and stamp < stamps[-1] + _SAME_CLOCK[0]:  # the clock has started anew
            stamps.clear()
            self._rows.clear()
        if stamps and stamp <= stamps[-1]:
            return
        if stamps:
            self._intervals.append(stamp - stamps[-1])
        stamps.append(stamp)
        self._rows.append(row)
        self._new, self.has_gyro = True, angular_velocity is not None

    def arrive(self, now: float) -> None:
        """Note that the readings since the last call have come by `now`."""
        if not self._new:
            return
        age, waited = now - self._stamps[-1], abs(now - self._arrival)
        own_clock = not _SAME_CLOCK[0] < age < _SAME_CLOCK[1]
        if not own_clock:
            self._offset = 0.0
        elif self.own_clock and age - self._offset < _SAME_CLOCK[1]:  # by the quickest arrival
            self._offset = min(age, self._offset + _DRIFT * waited)
        else:
            self._offset = age
        self.own_clock, self._new, self._arrival = own_clock, False, now
        age -= self._offset
        self.age = age if math.isnan(self.age) else self.age + 0.02 * (age - self.age)

    def mean(self, middle: float, half: float) -> Array | None:
        """The acceleration and the angular velocity over `middle` +- `half`, or None in a gap.

        Older readings are then forgotten.
        """
        stamps, rows, middle = self._stamps, self._rows, middle - self._offset
        while len(stamps) > 1 and stamps[1] <= middle - half:
            stamps.popleft()
            rows.popleft()
        count = next((k + 1 for k, stamp in enumerate(stamps) if stamp >= middle + half), 0)
        if count < 2 or stamps[0] > middle - half:
            return None
        times = np.array(list(itertools.islice(stamps, count))) - middle
        if np.diff(times).max() > max(_GAP[0] * self.period, _GAP[1]):
            return None
        grid = np.linspace(-half, half, max(_GRID, 2 * count + 1))
        triangle, box = half - np.abs(grid), np.ones(len(grid))
        box[[0, -1]] = 0.5
        columns = np.array(list(itertools.islice(rows, count))).T
        lines = np.array([np.interp(grid, times, column) for column in columns])
        return np.append(lines[:3] @ triangle / triangle.sum(), lines[3:] @ box / box.sum())

    def response(self, omega: Array, half: float) -> Array:
        """The gain of `mean` at frequencies in rad/s: a row for each, and its six columns."""
        between = np.sinc(omega * self.period / math.tau) ** 2
        windows = np.sinc(omega * half / math.tau) ** 2, np.sinc(omega * half / math.pi)
        return np.repeat(np.column_stack(windows) * between[:, None], 3, axis=1)
