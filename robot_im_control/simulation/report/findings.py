"""What a run's report can truly say: which stretches to compare, and when the error settled."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from robot_im_control.simulation import trace as layout
from robot_im_control.simulation.events import Move
from robot_im_control.simulation.exosystem import Tone
from robot_im_control.simulation.recorder import Recorder
from robot_im_control.simulation.report.log import MOST_ROWS, Log
from robot_im_control.simulation.report.views import Views
from robot_im_control.simulation.report.window import FLOOR, MOST_TONES, Window, decibels, rms

_BAND = 0.1  # of the peak error: under it, the error has settled
_SAME_HZ = 0.1  # a tone that has moved by more than this fraction is another disturbance
_MOST_UPSETS = 12


@dataclass(frozen=True)
class ToneResult:
    """A size is an RMS error, or the reason why there is none."""

    tone: Tone
    before: float | str
    after: float | str
    window: Window  # that `after` is from

    @property
    def hz(self) -> float:
        return self.tone.hz(min((self.window.start + self.window.end) / 2, self.tone.stop))

    @property
    def change(self) -> float | None:
        if isinstance(self.before, str) or isinstance(self.after, str):
            return None
        return decibels(self.before, self.after)


@dataclass(frozen=True)
class Settling:
    """From one upset to the next. `took` is 0 if the error kept within the band."""

    cause: str
    start: float
    end: float
    took: float | None


class Findings:
    """A run is judged up to its first fault. `after` is None if no error was logged by then."""

    def __init__(self, run: Recorder) -> None:
        self.run, self.events, last = run, run.events, run.events.last
        self.mask = np.ones(6, bool) if last is None else last[layout.MASK] > 0
        self.unit = "m" if self.mask[:3].any() else "rad"
        self.log = Log(run, turning=self.unit == "rad")
        self.logged = float(run.digest.tail[-1, 0]) if len(run.digest.tail) else 0.0
        fault_time, start = self.events.fault_time, self.events.models_start
        self.end = self.logged if fault_time is None else min(fault_time, self.logged)
        self.models_start = start if start is not None and start < self.end else None
        self.tones = sorted({*run.exosystem.tones(), *run.plant.base.tones()})
        self.controller_hz = [] if last is None else layout.tones_of(last, run.plant.arm.n)
        self.reachable = last is None or bool(last[layout.REACHABLE])
        self.refusal = "" if last is None else layout.cause_of(last)
        self.saturated = 0 if last is None else int(last[layout.SATURATED])
        rhythm = self.events.rhythm
        self.target_period = 1 / max(min(t.hz(self.end) for t in rhythm), 1e-9) if rhythm else 0.0
        self.travelling = self._arrival(self.end) > self.end

        self.before = self._window(0.0, self.models_start, 0.5) if self.models_start else None
        if self.before and self._arrival(self.before.end) > self.before.end:
            self.before = None
        self.after = self._window(self.models_start or 0.0, self.end, 0.25)
        # Whether it is the limit on rows, and not the run's end, that has cut `after` short.
        self.crowded = bool(self.after and self.after.short and len(self.after.t) >= MOST_ROWS - 1)
        self.views = {w: Views(run, self.log, w) for w in (self.before, self.after) if w}
        self.tone_results = self._tone_results(self.after) if self.after else []
        self.band, self.settlings = 0.0, list[Settling]()
        self.band_from_before = False
        if self.after and self.after.telling and self.reachable:
            self._settle()

    @property
    def compared(self) -> tuple[Window, Window] | None:
        """Before and after, if each shows all its shaking."""
        before, after = self.before, self.after
        return (
            (before, after)
            if before and after and self.shows(before) and self.shows(after)
            else None
        )

    def shows(self, window: Window) -> bool:
        """Whether its ripple is the shaking, and all of it."""
        return window.telling and not (self.travelling and window is self.after)

    @property
    def difference(self) -> str:
        """What else than the internal models differs between before and after."""
        before, after, events = self.before, self.after, self.events
        if not (before and after):
            return ""
        if self._changed_after(before.start):
            return "the disturbance was changed"
        if not set(before.tones) == before.steady == after.steady == set(after.tones):
            return "a tone was switched"
        if any(abs(after.hz(t) - before.hz(t)) > _SAME_HZ * before.hz(t) for t in after.tones):
            return "a tone's frequency moved far"
        if any(move.start > before.start for move in events.moves):
            return "the arm moved to another target"
        if self.moving_in(before) != self.moving_in(after):
            return "the target moved in only one of them"
        return ""

    def moving_in(self, window: Window) -> bool:
        """Whether the target moved continuously in some of that time."""
        first, last = self.events.target_moved or (0.0, 0.0)
        return self.events.follows and first < window.end and last > window.start

    def straying(self, move: Move) -> float | None:
        """The tool's greatest distance from its reference on the way, unless that took ages."""
        end, reference = min(move.end, self.end), self.run.columns("reference")
        if end - move.start > 10 * MOST_ROWS * self.log.spacing:
            return None
        distances = [
            np.fmax.reduce(np.linalg.norm((rows[:, 1:4] - rows[:, 4:]) * self.mask[:3], axis=1))
            for rows in self.log.blocks(move.start, end, self.run.columns("tool") + reference)
        ]
        return float(np.fmax.reduce(distances)) if distances else None

    def reference_errors(self, window: Window) -> tuple[float, float]:
        """The RMS distances of the tool from its reference, and of that from the target."""
        columns = [self.run.columns(group)[:3] for group in ("tool", "reference", "error")]
        rows = self.log.read(window.start, window.end, np.ravel(columns).tolist())
        tool, reference, error = np.split(rows[np.isfinite(rows).all(axis=1), 1:], 3, axis=1)
        behind = (tool - reference) * self.mask[:3]
        return rms(behind), rms(error - behind)

    def summary(self) -> dict[str, Any]:
        """The keys that the report adds to `summary.json`."""

        def stretch(window: Window | None) -> dict[str, float] | None:
            if not (window and self.shows(window)):
                return None
            views = self.views[window]
            return {
                "from_s": round(window.start, 9),
                "to_s": round(window.end, 9),
                f"ripple_{self.unit}": window.ripple,
                f"rms_error_{self.unit}": window.rms,
                f"peak_error_{self.unit}": window.peak,
                f"measured_ripple_{self.unit}": views.measured.ripple,
                f"measured_rms_error_{self.unit}": views.measured.rms,
                f"reported_ripple_{self.unit}": views.reported.ripple,
                f"reported_rms_error_{self.unit}": views.reported.rms,
            }

        tones = [
            {
                "hz": round(result.hz, 9),
                f"before_{self.unit}": None if isinstance(result.before, str) else result.before,
                f"after_{self.unit}": None if isinstance(result.after, str) else result.after,
                "change_db": result.change,
            }
            for result in self.tone_results
        ]
        return {
            "models_start_s": None if self.models_start is None else round(self.models_start, 9),
            "before": stretch(self.before),
            "after": stretch(self.after),
            "tones": tones,
            "settling_time_s": self.settling.took if self.settling else None,
        }

    @property
    def settling(self) -> Settling | None:
        """After the first upset that took the error out of its band."""
        return next((s for s in self.settlings if s.took != 0), None)

    def _arrival(self, time: float) -> float:
        """When the last move that had begun by then was over."""
        return max((move.end for move in self.events.moves if move.start < time), default=0.0)

    def _changed_after(self, time: float) -> bool:
        """If so, the tones that are known are not those of that time."""
        return (self.events.disturbance_changed or 0.0) > time

    def _switches(self) -> dict[float, str]:
        """When the disturbance changed, as far as is known, and how."""
        changed = self.events.disturbance_changed or 0.0
        switches = {tone.stop: "a tone stopped" for tone in self.tones if tone.stop > changed}
        switches |= {tone.start: "a tone started" for tone in self.tones if tone.start > changed}
        return switches | ({changed: "the disturbance was changed"} if changed else {})

    def _slowest_period(self, time: float) -> float:
        hz = [tone.hz(time) for tone in self.tones if tone.start < time <= tone.stop]
        return 1 / max(min(hz), 1e-9) if hz else 0.0

    def _window(self, start: float, end: float, share: float) -> Window | None:
        """The last `share` of that time, or up to a quarter more to hold two slowest cycles.

        The time counts from the last arrival, and from the last switch that leaves enough of it.
        """
        if start < (arrival := self._arrival(end)) < end:
            start = arrival
        wanted = 2 * max(self._slowest_period(end), self.target_period if end == self.end else 0.0)
        latest = end - max(2 * wanted, 0.1 * (end - start))
        room = end - max([start, *(time for time in self._switches() if time <= latest)])
        length = min(max(share * room, wanted), (share + 0.25) * room)
        length = min(length, (MOST_ROWS - 1) * self.log.spacing)
        rows = self.log.read(end - length, end, self.log.error_columns)
        rows = rows[np.isfinite(rows).all(axis=1)]
        return (
            Window(rows, self.log.axes, self.log.spacing, self.tones, list(self.events.rhythm))
            if len(rows)
            else None
        )

    def _tone_results(self, after: Window) -> list[ToneResult]:
        """A tone that stopped while the models were on is measured just before it did."""
        tones, since = [t for t in self.tones if t.start < self.end], self.models_start or 0.0
        if len(tones) > MOST_TONES or self.travelling:
            return []
        spans = sorted({(max(t.start, since), t.stop) for t in tones if since < t.stop < after.end})
        own = {span: self._window(*span, 0.25) for span in spans[:_MOST_UPSETS]}

        def size(window: Window | None, tone: Tone) -> float | str:
            if window is None:
                return "none"
            return "unknown" if self._changed_after(window.start) else window.amplitude(tone)

        windows = [own.get((max(tone.start, since), tone.stop)) or after for tone in tones]
        return [
            ToneResult(tone, size(self.before, tone), size(window, tone), window)
            for tone, window in zip(tones, windows, strict=True)
        ]

    def _stretches(self) -> list[tuple[str, float, float]]:
        """From each upset to the next, without the time on the way to a target."""
        since, moves = self.models_start or 0.0, self.events.moves
        upsets = self._switches() | {since: "the models started" if since else "the run began"}
        upsets |= {move.end: "the reference arrived" for move in moves}
        times = [t for t in sorted(upsets) if since <= t < self.end]
        times = [t for t in times if not any(m.start <= t < m.end for m in moves)][:_MOST_UPSETS]
        ends = [*times, *(move.start for move in moves), self.end]
        return [(upsets[t], t, min(end for end in ends if end > t)) for t in times]

    def _settle(self) -> None:
        stretches, before = self._stretches(), self.before
        shook = before and before.telling and (before.tones or self.moving_in(before))
        if before and shook and before.peak > FLOOR / _BAND:
            self.band, self.band_from_before = _BAND * before.peak, True
        else:
            peaks = [self.log.peak(start, end) for _, start, end in stretches]
            self.band = _BAND * max(peaks, default=0.0)
        if self.band <= FLOOR:
            return
        for cause, start, end in stretches:
            last = self.log.last_above(self.band, start, end)
            took = 0.0 if last is None else round(last + self.log.spacing - start, 9)
            # An error that is small for less than a cycle may only be passing through zero.
            proof = max(self._slowest_period(end), 0.1 * (end - start))
            settled = not took or start + took + proof <= end
            self.settlings.append(Settling(cause, start, end, took if settled else None))

    @property
    def fastest_hz(self) -> float:
        """Of the tones, and of whatever shakes the arm most at the end."""
        tones = *self.tones, *self.events.rhythm
        hz = [tone.hz(t) for tone in tones for t in (0.0, min(self.end, tone.stop))]
        if self.after and not self.after.short and self.after.ripple > FLOOR:
            lines, sizes = self.after.spectrum()
            hz.append(float(lines[sizes.argmax()]))
        return max(filter(math.isfinite, hz), default=0.0)
