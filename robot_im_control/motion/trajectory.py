"""What every joint trajectory has: its points, its state and its progress.

`planned.py` runs one as a plan, and `streamed.py` as one message of a stream.
"""

from collections.abc import Iterator

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.motion.envelope import Envelope, State
from robot_im_control.motion.follower import Follower
from robot_im_control.motion.points import MAX_DURATION, Points

NEAR = 0.05  # rad or m: a start this far from the reference is caught up with
COAST = 0.03  # s past an end in motion, for the next message of a stream to arrive
STILL = 1e-3  # rad/s or m/s: an end that is slower is at rest
REPLACED, RETARGETED = "a new trajectory replaced it", "a new target replaced it"
STOPPED = "the arm was told to stop"
HELD = "the tool was held, or pushed more than limits.error off its path"


class Trajectory:
    """A source of the reference.

    Three members are public. `state` is "new", "running", "done" or "aborted"; "done" is said of
    the reference, and the arm may be a little behind it. `cause` says why it was aborted. `slowed`
    names the limit that makes it late, if one does, and what to change.
    """

    envelope: Envelope
    streams = False  # it is one of many, and quick to start

    def __init__(self, points: Points) -> None:
        self.state, self.cause, self.slowed = "new", "", ""
        self.points = points
        self.duration, self.final = 0.0, State.at_rest(np.zeros(len(points.columns)))
        self._exit = self.final.v
        if len(points):
            last = points.part(len(points) - 1, 1)
            self.duration, self.final = float(last.times[0]), State.at_rest(last.rows[0][0])
            self._exit = last.rows[1][0] if len(last.rows) > 1 else self._exit
        if self.duration > MAX_DURATION:
            raise RobotImError(f"the trajectory lasts too long; the limit is {MAX_DURATION:g} s")
        self.ends_in_motion = bool(np.abs(self._exit).max() > STILL)

    @property
    def finished(self) -> bool:
        return self.state != "running"

    def abort(self, cause: str) -> None:
        if self.state in ("new", "running"):
            self.state, self.cause = "aborted", cause

    def check(self) -> Iterator[None]:
        """Raise, or finish. It pauses at each `yield`, a small part of a period apart."""
        yield from ()

    def start(self, origin: float, time: float, head: Follower, aimed: Array) -> None:
        """Join the head, which is at `time` and was heading for `aimed`; or raise.

        The points' times count from `origin`. Both times are on the reference's clock.
        """
        raise NotImplementedError

    def elapsed(self, time: float) -> float:
        """Its own time, in which its points were given, at a time of the reference."""
        raise NotImplementedError

    def wanted(self, time: float) -> State:
        """Where it would have the arm at a time of the reference, from the last sample on."""
        raise NotImplementedError

    def at(self, time: float, head: Follower) -> State | None:
        return None

    def notice(self, now: float, head: Follower) -> None:
        """Call at each sample, so that it can become "done"."""


def no_trajectory(joints: int) -> Trajectory:
    """The trajectory without points, which only brakes."""
    trajectory = Trajectory(Points(np.zeros(0), (), np.arange(joints)))
    trajectory.state = "done"
    return trajectory
