"""A run's findings in sentences and tables."""

import math
from typing import Any, Literal

from robot_im_control import page
from robot_im_control.page import Html, number, quantity
from robot_im_control.simulation.report.findings import Findings, Settling, ToneResult
from robot_im_control.simulation.report.log import MOST_ROWS
from robot_im_control.simulation.report.window import FLOOR, MOST_TONES, Window, decibels

_CLEAR = 3.0  # dB: a smaller change is called none
_NEAR = 0.15  # a tone of the controller within this fraction of a disturbance's is shown beside it
_TONES_IN_THE_LEAD = 6
_ON_TONES = (
    "A tone's size is the RMS error at its frequency. Its model is the controller's nearest tone "
    "at the end."
)


def seconds(time: float) -> str:
    return f"{number(round(time, 3), 12)} s"


def span(window: Window) -> str:
    return f"{number(round(window.start, 3), 12)} to {seconds(window.end)}"


class Words:
    def __init__(self, found: Findings, summary: dict[str, Any]) -> None:
        self._found, self._summary, self._events = found, summary, found.events
        self._tracks = bool(found.after and found.moving_in(found.after))
        self._what = "tracking error" if self._tracks else "ripple"
        self._change = None  # dB, where before and after differ only by the models
        if found.compared and not found.difference:
            self._change = decibels(*map(self._judged, found.compared))

    @property
    def headline(self) -> str:
        found, after, ended = self._found, self._found.after, self._summary["ended"]
        if self._events.fault_time is not None:
            return f"The controller faulted at {seconds(self._events.fault_time)}"
        if ended not in ("completed", "interrupted"):
            return f"The run failed at {seconds(self._summary['duration_s'])}"
        if after is None:
            return "The run has no error to judge"
        if found.travelling:
            return "The run ended on the way to the target"
        if not found.reachable:
            return "The target is out of reach"
        if after.aliased or found.crowded:
            return f"A tone is too {'fast' if after.aliased else 'slow'} to judge from this log"
        if after.short:
            return "The run ended too soon to judge"
        if found.compared and self._change is not None:
            old, new = (self._size(self._judged(window)) for window in found.compared)
            if abs(self._change) < _CLEAR:
                return f"The {self._what} hardly changed: {old} before, {new} after"
            return f"The {self._what} {'fell' if self._change < 0 else 'rose'} from {old} to {new}"
        return f"At the end, the RMS {'tracking ' * self._tracks}error was {self._size(after.rms)}"

    @property
    def mood(self) -> Literal["good", "plain", "warning", "bad"]:
        if self._events.fault or self._summary["ended"] not in ("completed", "interrupted"):
            return "bad"
        if not self._found.reachable or (self._change or 0) >= _CLEAR or self._trend() > 0:
            return "warning"
        return "good" if (self._change or 0) <= -2 * _CLEAR else "plain"

    def lead(self) -> Html:
        lines = self._ending(), self._motion(), self._ripple(), self._tones(), self._settled()
        return page.verdict(self.mood, self.headline, filter(None, lines))

    def tables(self) -> list[Html]:
        found, after = self._found, self._found.after
        if after is None:
            return []
        windows = (
            {"Before": found.before, "After": after} if found.before else {"At the end": after}
        )
        if self._events.fault:
            windows["Up to the fault"] = windows.pop(list(windows)[-1])
        sizes = {
            "Ripple, RMS about the mean": lambda w: self._size(w.ripple) if found.shows(w) else "",
            "Mean error": lambda w: self._size(w.offset),
            "RMS error": lambda w: self._size(w.rms),
            "Peak error": lambda w: self._size(w.peak),
        }
        if found.unit == "m" and found.mask[3:].any():
            sizes["RMS error of orientation"] = lambda w: quantity(w.turning, "rad")
        rows = [[name, *map(size, windows.values())] for name, size in sizes.items()]
        parts = [page.table(["", *windows], [["Time", *map(span, windows.values())], *rows])]
        if found.tone_results:
            head = ["Tone", *windows, *["Change"] * bool(found.before), "Model"]
            rows = list(map(self._tone_row, found.tone_results))
            rests = ["" if w.rest is None else self._size(w.rest) for w in windows.values()]
            rows += [["Other ripple", *rests, *[""] * len(rests)]] if any(rests) else []
            parts.append(page.table(head, rows))
            parts.append(page.note(_ON_TONES))
        if len(found.settlings) > 1:
            rows = [[seconds(s.start), s.cause, self._took(s)] for s in found.settlings]
            parts.append(page.table(["At", "Event", f"Error under {self._size(found.band)}"], rows))
        return parts

    def _size(self, value: float) -> str:
        return quantity(value, self._found.unit)

    def _judged(self, window: Window) -> float:
        return window.rms if self._tracks else window.ripple

    def _trend(self) -> int:
        """Whether the ripple was clearly falling (-1) or growing (1) at the end."""
        after = self._found.after
        halves = after.halves() if after and not self._found.travelling else None
        change = (halves and decibels(*halves)) or 0.0
        return 0 if abs(change) < _CLEAR or self._tracks else int(math.copysign(1, change))

    def _ending(self) -> str:
        found, fault, ended = self._found, self._events.fault, self._summary["ended"]
        duration, said = seconds(self._summary["duration_s"]), []
        if fault:
            said.append(f"The cause: {fault.rstrip('.')}. The safe command took over.")
        if ended == "completed":
            said.append(f"The run lasted {duration}{'' if fault else ', with no fault'}.")
        elif ended == "interrupted":
            said.append(f"The run was interrupted at {duration}.")
        else:
            said.append(f"The run ended at {duration}: {ended.rstrip('.')}.")
        final = self._summary[f"final_error_{found.unit}"]
        if fault and final is not None:
            said.append(f"The tool ended {self._size(final)} from its target.")
        if found.saturated:
            said.append(f"A torque limit cut {found.saturated} of the commands.")
        if found.after is None and not fault:
            said.append("No row of the log has both the tool and its target.")
        return " ".join(said)

    def _motion(self) -> str:
        found, events = self._found, self._events
        if events.follows and events.target_moved:
            first, last = map(seconds, events.target_moved)
            return (
                f"The target moved from {first} to {last}. The error is the tool's distance from "
                "where the target was at each moment."
            )
        said = []
        for move in events.moves[-3:]:
            if move.end <= found.end:
                said.append(f"A move began at {seconds(move.start)}, and its reference came to ")
                said[-1] += f"rest at {seconds(move.end)}."
            else:
                said.append(f"A move began at {seconds(move.start)}, and did not finish.")
            if found.unit == "m" and (distance := found.straying(move)) is not None:
                said.append(f"The tool strayed at most {self._size(distance)} from the reference.")
        if not found.reachable:
            said.append("The arm cannot reach the target, and aims for the nearest pose.")
        return " ".join(said)

    def _ripple(self) -> str:
        found, after = self._found, self._found.after
        if after is None:
            return ""
        if found.travelling:
            return f"The tool had {self._size(math.hypot(*after.error[-1]))} left to go."
        said = [self._models()]
        if found.compared:
            old, new = map(self._judged, found.compared)
            change = self._decibels(old, new)
            said.append(
                f"The RMS {self._what} was {self._size(old)} before ({span(found.compared[0])}) "
                f"and {self._size(new)} after ({span(after)})"
                + (f", a change of {change}." if change else ".")
            )
            if found.difference:
                said.append(f"That is not the models' doing alone: {found.difference}.")
        elif after.telling and not self._tracks:
            said.append(
                f"From {span(after)} the RMS error was {self._size(after.rms)}, and the ripple "
                f"about its mean {self._size(after.ripple)}."
            )
        else:
            said.append(f"From {span(after)} the RMS error was {self._size(after.rms)}.")
        if after.aliased:
            said.append(
                f"The log has a row each {quantity(found.log.spacing, 's')}, too seldom for the "
                f"{number(after.hz(after.aliased[-1]))} Hz tone: lower im_plant.log_every."
            )
        elif found.crowded:
            said.append(f"A report takes {MOST_ROWS} rows at once: raise im_plant.log_every.")
        elif after.short:
            said.append("That is too short a time to show all the shaking.")
        if found.compared and not self._tracks and after.offset > max(3 * after.ripple, FLOOR):
            said.append(f"A mean error of {self._size(after.offset)} remained.")
        if trend := self._trend():
            said.append(f"The ripple was {'growing' if trend > 0 else 'still falling'} by then.")
        return " ".join(said)

    def _models(self) -> str:
        found, start = self._found, self._found.models_start
        if start is None:
            if found.controller_hz:
                return "The internal models had not started yet."
            return "The controller has no tones to cancel."
        if not start:
            return (
                "The internal models were on from the start, so there is no before to compare "
                "with; tones.start_after gives one."
            )
        started = f"The internal models started at {seconds(start)}"
        if found.before and found.before.telling:
            return started + "."
        if found.before and found.before.aliased:
            return started + ", but the log is too sparse to show the shaking before."
        if any(move.start < start < move.end for move in self._events.moves):
            return started + ", during a move, so there is no before to compare with."
        return started + ". The time before is too short to show all the shaking."

    def _decibels(self, before: float, after: float) -> str:
        change = decibels(before, after)
        if change is None:
            return ""
        bound = "beyond " if min(before, after) < FLOOR else ""
        return f"{bound}{round(change, 1) + 0.0:+.1f} dB".replace("-", "\N{MINUS SIGN}")

    def _change_of(self, result: ToneResult) -> str:
        if isinstance(result.before, str) or isinstance(result.after, str):
            return ""
        return self._decibels(result.before, result.after)

    def _tones(self) -> str:
        found = self._found
        sounded = [tone for tone in found.tones if tone.start < found.end]
        if len(sounded) > MOST_TONES:
            return f"The disturbance has {len(sounded)} tones; a report measures {MOST_TONES}."
        if found.after and not sounded and not self._events.disturbance_changed:
            return "The disturbance had no tones."
        changed = [result for result in found.tone_results if result.change is not None]
        if len(changed) > _TONES_IN_THE_LEAD:
            changed.sort(key=lambda result: result.change or 0.0)
            best, worst = (
                f"{self._change_of(r)} at {number(r.hz)} Hz" for r in changed[:: len(changed) - 1]
            )
            return f"{len(changed)} tones changed by between {best} and {worst}."
        each = ", ".join(f"{self._change_of(r)} at {number(r.hz)} Hz" for r in changed)
        return each and f"By tone: {each}."

    def _tone_row(self, result: ToneResult) -> list[str]:
        found, tone = self._found, result.tone
        stop = min(found.end, tone.stop)
        name = " to ".join(dict.fromkeys(number(tone.hz(t), 4) for t in (0.0, stop))) + " Hz"
        name += f", on at {seconds(tone.start)}" * (tone.start > 0)
        name += f", off at {seconds(stop)}" * (stop < found.end)
        before, after = (
            size if isinstance(size, str) else self._size(size)
            for size in (result.before, result.after)
        )
        if result.window is not found.after:
            after += f" ({span(result.window)})"
        hz = tone.hz(stop)
        near = min(found.controller_hz, key=lambda own: abs(own - hz), default=math.inf)
        model = f"{number(near, 4)} Hz" if abs(near - hz) <= _NEAR * hz else "none near"
        if found.before:
            return [name, before, after, self._change_of(result), model]
        return [name, after, model]

    def _took(self, settling: Settling) -> str:
        if settling.took is None:
            return f"not settled by {seconds(settling.end)}"
        return f"after {number(settling.took)} s" if settling.took else "throughout"

    def _settled(self) -> str:
        found, first = self._found, self._found.settling
        if first is None or not (found.after and found.after.telling):
            return ""
        since = found.settlings[0].start
        when = " before" if found.band_from_before else f" since {seconds(since)}" * bool(since)
        band = f"{self._size(found.band)}, a tenth of its peak{when}"
        if first.took is None:
            return f"By {seconds(first.end)} the error had not settled under {band}."
        said = (
            f"The error settled {number(first.took)} s after {first.cause}: it then stayed under "
        )
        return said + band + (f", until {seconds(first.end)}." if first.end < found.logged else ".")
