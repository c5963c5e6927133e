"""When things happened in a run, to the step, however seldom the log has a row."""

import math
from dataclasses import dataclass

from robot_im_control.arrays import Array
from robot_im_control.simulation import trace as layout
from robot_im_control.simulation.target import Target

_MOST_MOVES = 10  # a target that changes more often than this is a moving one


@dataclass
class Move:
    """From a new target until the reference has come to rest."""

    start: float
    end: float = math.inf


class Events:
    """Nothing is noted after the first fault, which ends what a report can judge."""

    def __init__(self, simulated: Target | None) -> None:
        """Of a simulated target the truth is known, whatever the controller has seen of it."""
        self.fault: str | None = None
        self.fault_time: float | None = None
        self.models_start: float | None = None
        self.disturbance_changed: float | None = None  # the last time, by hand
        self.rhythm = simulated.tones() if simulated else {}
        self.follows = bool(self.rhythm)  # the target moves continuously, not by a few steps
        self.target_moved = (0.0, math.inf) if self.follows else None  # from and until
        self.moves: list[Move] = []  # empty if it follows
        self.last: Array | None = None  # the last trace before any fault
        self._simulated, self._target, self._changes, self._then = bool(simulated), b"", 0, 0.0

    def note(self, now: float, trace: Array) -> None:
        if self.fault is not None:
            return
        if trace[layout.FAULT]:
            self.fault, self.fault_time = layout.cause_of(trace) or "not given", now
            return
        if self.models_start is None and trace[layout.LEARNING]:
            self.models_start = self._then  # they have taken in the motion since that step
        if not self._simulated:
            self._note_target(now, trace)
        self.last, self._then = trace, now

    def _note_target(self, now: float, trace: Array) -> None:
        moves, target = self.moves, trace[layout.TARGET].tobytes()
        under_way = bool(moves) and moves[-1].end == math.inf
        if self.last is None:
            if trace[layout.MOVING]:
                moves.append(Move(now))
        elif target != self._target:
            self._changes += 1
            self.target_moved = self.target_moved[0] if self.target_moved else now, now
            self.follows = self._changes > _MOST_MOVES
            if self.follows:
                moves.clear()
            elif not under_way:
                moves.append(Move(now))
        elif under_way and not trace[layout.MOVING]:
            moves[-1].end = now
        self._target = target
