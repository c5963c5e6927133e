"""What happened in a run, in the sentences that its report opens with."""

import math
from typing import Any, Literal

from robot_im_control import page
from robot_im_control.page import Html, number, quantity
from robot_im_control.simulation.report.findings import Findings
from robot_im_control.simulation.report.force import Force
from robot_im_control.simulation.report.log import MOST_ROWS
from robot_im_control.simulation.report.phrases import change, seconds, span
from robot_im_control.simulation.report.window import FLOOR, MOST_TONES, Window, decibels

_CLEAR = 3.0  # dB: a smaller change is called none
_MOST_TONES_NAMED = 6
_MOST_MOVES_NAMED = 3


class Lead:
    def __init__(
        self, found: Findings, summary: dict[str, Any], force: Force | None = None
    ) -> None:
        self._force = force
        self._found, self._summary, self._events = found, summary, found.events
        self.failed = bool(found.events.fault) or summary["ended"] not in (
            "completed",
            "interrupted",
        )
        self._tracks = bool(found.after and found.moving_in(found.after))
        self._what = "tracking error" if self._tracks else "ripple"
        self._change = None  # dB, where before and after differ only by the models
        if found.compared and not found.difference:
            self._change = decibels(*map(self._judged, found.compared))

    def box(self) -> Html:
        lines = self._ending(), self._motion(), self._ripple(), self._views(), self._tones()
        force = self._force.sentences() if self._force else ""
        return page.verdict(
            self._mood(), self.headline, filter(None, (force, *lines, self._settled()))
        )

    @property
    def headline(self) -> str:
        found, after = self._found, self._found.after
        if self._events.fault_time is not None:
            return f"The controller faulted at {seconds(self._events.fault_time)}"
        if self.failed:
            return f"The run failed at {seconds(self._summary['duration_s'])}"
        if self._force and self._force.headline:
            return self._force.headline
        if after is None:
            return "The run has no error to judge"
        if found.travelling:
            return "The run ended on the way to the target"
        if not found.reachable:
            return "The move was refused" if found.refusal else "The target is out of reach"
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

    def _mood(self) -> Literal["good", "plain", "warning", "bad"]:
        if self.failed:
            return "bad"
        if not self._found.reachable or (self._change or 0) >= _CLEAR or self._trend() > 0:
            return "warning"
        if self._understated():
            return "warning"
        return "good" if (self._change or 0) <= -2 * _CLEAR else "plain"

    def _understated(self) -> bool:
        """Whether motion that no encoder sees has left the reported error far under the truth."""
        found, plant = self._found, self._found.run.plant
        if found.after is None or not (plant.reads_motors or plant.base.moves):
            return False
        views = found.views[found.after]
        return (decibels(views.reported.rms, views.true.rms) or 0.0) >= 2 * _CLEAR

    def _size(self, value: float) -> str:
        return quantity(value, self._found.unit)

    def _judged(self, window: Window) -> float:
        return window.rms if self._tracks else window.ripple

    def _trend(self) -> int:
        """Whether the ripple was clearly falling (-1) or growing (1) at the end."""
        after = self._found.after
        halves = after.halves() if after and self._found.shows(after) and not self._tracks else None
        level = (decibels(*halves) or 0.0) if halves else 0.0
        return 0 if abs(level) < _CLEAR else int(math.copysign(1, level))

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
            limit = "set point" if found.run.plant.servo else "torque"
            said.append(f"A {limit} limit cut {found.saturated} of the commands.")
        if found.after is None and not fault:
            said.append("No row of the log has both the tool and its target.")
        return " ".join(said)

    def _motion(self) -> str:
        found, events, said = self._found, self._events, []
        if events.follows and events.target_moved:
            first, last = events.target_moved
            when = "all the time" if events.rhythm else f"from {seconds(first)} to {seconds(last)}"
            place = "its true place" if events.rhythm else "where the controller had it"
            said.append(f"The target moved {when}. The error is from {place} at each moment.")
        for move in events.moves[-_MOST_MOVES_NAMED:]:
            end = f"its reference came to rest at {seconds(move.end)}"
            end = end if move.end <= found.end else "did not finish"
            said.append(f"A move began at {seconds(move.start)}, and {end}.")
            if found.unit == "m" and (distance := found.straying(move)) is not None:
                said.append(f"The tool strayed at most {self._size(distance)} from the reference.")
        if not found.reachable:
            why = found.refusal.rstrip(".") or "it aims for the nearest pose"
            said.append(f"The arm cannot get to the target: {why}.")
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
            level = change(old, new)
            said.append(
                f"The RMS {self._what} was {self._size(old)} before ({span(found.compared[0])}) "
                f"and {self._size(new)} after ({span(after)})"
                + (f", a change of {level}." if level else ".")
            )
            if found.difference:
                said.append(f"That is not the models' doing alone: {found.difference}.")
        else:
            ripple = f", and the ripple about its mean {self._size(after.ripple)}"
            ripple = ripple if after.telling and not self._tracks else ""
            said.append(f"From {span(after)} the RMS error was {self._size(after.rms)}{ripple}.")
        said.append(self._doubt(after))
        if found.compared and not self._tracks and after.offset > max(3 * after.ripple, FLOOR):
            said.append(f"A mean error of {self._size(after.offset)} remained.")
        if trend := self._trend():
            said.append(f"The ripple was {'growing' if trend > 0 else 'still falling'} by then.")
        return " ".join(filter(None, said))

    def _views(self) -> str:
        """What a real arm would have shown, where that is not the truth."""
        found, after, plant = self._found, self._found.after, self._found.run.plant
        if after is None or found.travelling:
            return ""
        views, said = found.views[after], []
        if views.distinct:
            said.append("These figures are the true tool's, which only a simulation knows.")
        if "reported" in views.distinct:
            said.append(
                f"From {span(after)} the controller reported an RMS error of "
                f"{self._size(views.reported.rms)}, where the true one was {self._size(after.rms)}."
            )
        if "measured" in views.distinct:
            measured = self._size(views.measured.rms)
            said.append(f"From {span(after)} the encoders alone give an RMS error of {measured}.")
        if views.distinct and plant.reads_motors:
            said.append("The encoders are on the motors, so the links' place is not measured.")
        if plant.base.moves:
            said.append(
                "The base shook. The true error is in the world, while the encoders see only the "
                "arm's motion on its base. A tool fixed to the base would have had a ripple of "
                f"{self._size(views.ride())}."
            )
        return " ".join(said)

    def _doubt(self, after: Window) -> str:
        found = self._found
        if after.aliased:
            return (
                f"The log has a row each {quantity(found.log.spacing, 's')}, too seldom for the "
                f"{number(after.hz(after.aliased[-1]))} Hz tone: lower im_plant.log_every."
            )
        if found.crowded:
            return f"A report takes {MOST_ROWS} rows at once: raise im_plant.log_every."
        if after.short:
            return "That is too short a time to show all the shaking."
        if after.length < found.target_period:
            return "That is less than one cycle of the target's motion."
        return ""

    def _models(self) -> str:
        found, start = self._found, self._found.models_start
        if start is None:
            if found.controller_hz:
                return "The internal models had not started yet."
            return "The controller has no tones to cancel." if found.tones else ""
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

    def _tones(self) -> str:
        found = self._found
        sounded = [tone for tone in found.tones if tone.start < found.end]
        if len(sounded) > MOST_TONES:
            return f"The disturbance has {len(sounded)} tones; a report measures {MOST_TONES}."
        if found.after and not sounded and not self._events.disturbance_changed:
            return "The disturbance had no tones."
        named = [
            (result.change, f"{change(result.before, result.after)} at {number(result.hz)} Hz")
            for result in found.tone_results
            if result.change is not None
        ]
        if len(named) > _MOST_TONES_NAMED:
            return f"{len(named)} tones changed by between {min(named)[1]} and {max(named)[1]}."
        return f"By tone: {', '.join(text for _, text in named)}." if named else ""

    def _settled(self) -> str:
        found, first = self._found, self._found.settling
        if first is None:
            return ""
        since = found.settlings[0].start
        when = " before" if found.band_from_before else f" since {seconds(since)}" if since else ""
        band = f"{self._size(found.band)}, a tenth of its peak{when}"
        if first.took is None:
            said = f"By {seconds(first.end)} the error had not settled under {band}."
        else:
            until = f", until {seconds(first.end)}" if first.end < found.logged else ""
            said = (
                f"The error settled {number(first.took)} s after {first.cause}: it then stayed "
                f"under {band}{until}."
            )
        later = [s.took for s in found.settlings if s.start > first.start]
        if None in later:
            return f"{said} After a later event it did not settle."
        longest = max((took or 0.0 for took in later), default=0.0)
        return f"{said} After later events it took up to {number(longest)} s." if longest else said
