"""The frequencies of the two internal models, and the channels that carry each.

Channels 0 to n-1 are the joints (d1); channels n to n+5 are the tool's axes (d2).
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from robot_im_control.errors import RobotImError, unknown_name
from robot_im_control.robot.task import AXES, Task
from robot_im_control.settings.declared.controller import MAX_PER_CHANNEL
from robot_im_control.settings.parameter import Values, members

MAX_OSCILLATORS = 800


@dataclass(frozen=True)
class Tone:
    """One frequency of one model."""

    hz: float
    model: str  # "joint" or "task"
    channels: tuple[int, ...]
    harmonic: int = 0  # the multiple of the fundamental, or 0 for a tone on its own

    @property
    def source(self) -> float:
        """Tones with one source adapt together. It is 0 for the family of harmonics."""
        return 0.0 if self.harmonic else self.hz

    def __str__(self) -> str:
        return f"{self.hz:g} Hz ({self.model})"


class ToneSet:
    """Tones laid out flat, joint tones first: one oscillator for each on each of its channels."""

    def __init__(self, tones: Sequence[Tone]) -> None:
        self.tones = tuple(tones)
        self.omega = np.array([2 * math.pi * tone.hz for tone in tones])
        self.tone_of = np.array([k for k, t in enumerate(tones) for _ in t.channels], dtype=int)
        self.channel_of = np.array([c for tone in tones for c in tone.channels], dtype=int)
        self.size = len(self.tone_of)
        # An oscillator that keeps its identity across a change of settings keeps its state.
        self.identities = [(t.source, t.harmonic, c) for t in tones for c in t.channels]

    def __len__(self) -> int:
        return len(self.tones)


def check_channel(name: str, frequencies: Sequence[float], rate_hz: float, band: float) -> None:
    """The paper's Assumptions 2.1 and 3.1 for one channel, and what sampling adds to them."""
    if len(frequencies) > MAX_PER_CHANNEL:
        raise RobotImError(f"{name} has {len(frequencies)} tones; the limit is {MAX_PER_CHANNEL}")
    for hz in frequencies:
        if not hz > 0:
            raise RobotImError(
                f"{name}: a tone must be positive, not {hz:g} Hz. Constant loads are the job of "
                "the designed gains' integral action."
            )
        if hz < 1e-6:
            raise RobotImError(f"{name}: {hz:g} Hz is too slow for a tone; the least is 1e-06 Hz")
        if hz * (1 + band) >= rate_hz / 2:
            margin = f", with the {band:.0%} that it may move," if band else ""
            raise RobotImError(
                f"{name}: {hz:g} Hz{margin} is not below the Nyquist frequency, {rate_hz / 2:g} Hz"
            )
    for low, high in itertools.pairwise(sorted(frequencies)):
        if high - low < 1e-6 * high:
            raise RobotImError(f"{name}: tones must be distinct, but {high:g} Hz is there twice")


def build_tones(values: Values, task: Task, band: float) -> ToneSet:
    n, fundamental = task.arm.n, values["tones.fundamental_hz"]
    joints = {name.removeprefix(values["prefix"]): i for i, name in enumerate(task.arm.joints)}
    axes = {axis: n + AXES.index(axis) for axis in task.axes}
    tones: list[Tone] = []
    for model, kind, channels in (("joint", "joint", joints), ("task", "axis", axes)):
        harmonics = []
        if fundamental and values["tones.harmonics_on"] == model:
            harmonics = [k * fundamental for k in range(1, values["tones.harmonics"] + 1)]
        own = members(values, f"tones.per_{kind}.")
        for name in own.keys() - channels.keys():
            raise unknown_name(f"{kind} in tones.per_{kind}", name, channels)
        lists = {}
        for name, channel in channels.items():
            source = f"tones.per_{kind}.{name}" if name in own else f"tones.{model}_hz"
            lists[channel] = values[source]
            if model == "joint":
                lists[channel] = lists[channel] + _lacking(values, lists[channel] + harmonics)
            label = f"{source} with the harmonics" if harmonics else source
            check_channel(label, lists[channel] + harmonics, values["rate_hz"], band)
        tones += _group(model, lists)
        tones += [Tone(hz, model, tuple(lists), k) for k, hz in enumerate(harmonics, 1)]
    result = ToneSet(tones)
    if result.size > MAX_OSCILLATORS:
        raise RobotImError(f"tones times channels is {result.size}; the limit is {MAX_OSCILLATORS}")
    return result


def _lacking(values: Values, known: Sequence[float]) -> list[float]:
    """The world tones that a joint does not have already. It must follow their shift."""
    return [hz for hz in values["tones.world_hz"] if not np.isclose(known, hz, rtol=1e-6).any()]


def _group(model: str, lists: Mapping[int, Sequence[float]]) -> list[Tone]:
    return [
        Tone(hz, model, tuple(channel for channel, own in lists.items() if hz in own))
        for hz in sorted({hz for own in lists.values() for hz in own})
    ]
