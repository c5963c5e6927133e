"""The disturbance d = d1 + J^T d2: on each channel, a bias and a sum of sines.

Channels are the joints, then the force and the moment on the tool, in base axes. A frequency may
change linearly with time. The signal is a function of time, so the plant samples it within a step.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError, unknown_name
from robot_im_control.robot.task import AXES
from robot_im_control.settings.parameter import Values, members

MAX_SINES = 2000
_DEFAULTS = {"amplitude": 1.0, "phase": 0.0, "drift": 0.0, "start": 0.0, "stop": math.inf}


@dataclass(frozen=True, order=True)
class Tone:
    """What sines have in common that differ only in channel, amplitude and phase."""

    omega: float
    slope: float  # d omega / dt, from `start` for `span` seconds
    span: float
    start: float
    stop: float

    def hz(self, time: float) -> float:
        return abs(self.omega + self.slope * min(max(time - self.start, 0), self.span)) / math.tau

    def angle(self, times: Array) -> Array:
        return times * self.omega + _swept(times - self.start, self.slope, self.span)


class Exosystem:
    def __init__(self, values: Values, joints: Sequence[str]) -> None:
        self._joints = joints
        for kind, names in (("joint", joints), ("axis", AXES)):
            for name in members(values, f"per_{kind}."):
                if name.rpartition(".")[0] not in names:
                    raise unknown_name(f"{kind} in per_{kind}", name.rpartition(".")[0], names)
        groups = [("joint.", f"per_joint.{name}.") for name in joints]
        groups += [("moment." if len(a) > 1 else "force.", f"per_axis.{a}.") for a in AXES]
        self._bias = np.zeros(len(groups))
        self._slots: list[tuple[int, int]] = []
        rows = []
        for channel, (common, own) in enumerate(groups):
            fields = members(values, common) | members(values, own)
            self._bias[channel] = fields.pop("bias", 0.0)
            sines = _sines(own if members(values, own) else common, fields)
            self._slots += [(channel, k) for k in range(len(sines))]
            rows += sines
        if len(rows) > MAX_SINES:
            raise RobotImError(f"the disturbance has {len(rows)} sines; the limit is {MAX_SINES}")
        table = np.array(rows).reshape(-1, 7).T
        amplitude, self._omega, self._phase, self._slope, self._span, self._start, self._stop = (
            table
        )
        self._carried = np.zeros(len(rows))
        self._mix = np.zeros((len(rows), len(groups)))
        self._mix[np.arange(len(rows)), [channel for channel, _ in self._slots]] = amplitude
        self._sweeps = bool(self._slope.any())
        self._switches = bool(self._start.any() or np.isfinite(self._stop).any())
        self.on_tool = bool(self._mix[:, -6:].any() or self._bias[-6:].any())

    def changed(self, values: Values, now: float) -> "Exosystem":
        """The exosystem of new values. A sine whose frequency changes keeps its present angle."""
        new = Exosystem(values, self._joints)
        if now == 0:  # nothing has sounded yet
            return new
        time = np.array([[now]])
        before = dict(zip(self._slots, self._angles(time)[0] - self._phase, strict=True))
        after = new._angles(time)[0] - new._phase
        new._carried = (
            np.array([before.get(s, a) for s, a in zip(new._slots, after, strict=True)]) - after
        )
        return new

    def at(self, times: Array) -> Array:
        """One row of channels for each time."""
        column = times[:, None]
        waves = np.sin(self._angles(column))
        if self._switches:
            waves *= (self._start <= column) & (column < self._stop)
        return waves.dot(self._mix) + self._bias

    def frequencies_hz(self, now: float) -> list[float]:
        """The distinct frequencies that sound now."""
        omega = self._omega + self._slope * np.clip(now - self._start, 0, self._span)
        sounding = (self._start <= now) & (now < self._stop) & self._mix.any(axis=1)
        return sorted({round(value / math.tau, 9) for value in omega[sounding].tolist()})

    def tones(self) -> list[Tone]:
        """The distinct tones that ever sound, lowest first."""
        table = np.column_stack([self._omega, self._slope, self._span, self._start, self._stop])
        sounds = self._mix.any(axis=1) & table[:, :2].any(axis=1) & (self._start < self._stop)
        return sorted({Tone(*row) for row in table[sounds].tolist()})

    def _angles(self, times: Array) -> Array:
        angles = times * self._omega + (self._phase + self._carried)
        if self._sweeps:
            angles += _swept(times - self._start, self._slope, self._span)
        return angles


def per_tone(values: Values, group: str, field: str) -> Array:
    """Spread a parameter that gives one value for all of a group's tones, or one for each."""
    given, count = values[f"{group}.{field}"], len(values[f"{group}.frequency_hz"])
    if len(given) not in (1, count):
        raise RobotImError(
            f"{group}.{field} has {len(given)} values; give 1, or {count}, "
            f"one for each of {group}.frequency_hz"
        )
    return np.broadcast_to(np.array(given), count)


def _swept(since: Array, slope: Array | float, span: Array | float) -> Array:
    """The angle that a sweep has added."""
    swept = np.clip(since, 0, span)
    return slope * swept * (since - swept / 2)


def _sines(group: str, fields: Values) -> list[list[float]]:
    """Rows of amplitude, omega, phase, d omega / dt, how long that lasts, start and stop."""
    frequencies = fields.pop("frequency_hz", [])
    fields = {name: given for name, given in fields.items() if given}
    if not frequencies:
        return []
    for name, given in fields.items():
        if len(given) not in (1, len(frequencies)):
            raise RobotImError(
                f"{group}{name} has {len(given)} values for {len(frequencies)} frequencies; "
                "give one, or one for each"
            )
    if ("sweep_to_hz" in fields) != ("sweep_time" in fields):
        raise RobotImError(f"{group}sweep_to_hz and {group}sweep_time go together")
    rows = []
    for k, hz in enumerate(frequencies):
        tone = _DEFAULTS | {name: given[k % len(given)] for name, given in fields.items()}
        slope, span = tone["drift"] * hz, math.inf
        if tone.get("sweep_to_hz", hz) != hz:
            slope, span = (tone["sweep_to_hz"] - hz) / tone["sweep_time"], tone["sweep_time"]
        rows.append(
            [
                tone["amplitude"],
                math.tau * hz,
                tone["phase"],
                math.tau * slope,
                span,
                tone["start"],
                tone["stop"],
            ]
        )
    return rows
