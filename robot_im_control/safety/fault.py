"""Why regulation has stopped, or why a joint state was not used."""

import enum
from dataclasses import dataclass


class FaultKind(enum.Enum):
    STALE = "no joint states came, or their stamps have a gap"
    UNUSABLE = "positions are missing or not finite"
    STAMPS = "stamps stand still or run backwards"
    RATE = "states come at another rate than rate_hz"
    JUMP = "a position is one that the arm could not have reached"
    STUCK = "a reading has stopped changing"
    FOLLOWING = "the arm does not follow its set points"
    OSCILLATION = "the loop oscillates"
    UNSTABLE = "the loop would be unstable at this pose"
    WRENCH_STALE = "no wrench readings came"
    WRENCH_UNUSABLE = "a wrench reading is not finite"
    WRENCH_SATURATED = "a wrench reading is at the end of its range, or stuck"
    WRENCH_AT_ODDS = "the sensed force differs from the estimated one"
    CALIBRATION = "a calibration could not go on"
    TAKEOVER = "another node commands the arm"
    EXCEPTION = "the control loop raised an exception"


@dataclass(frozen=True)
class Fault:
    """Code goes by `kind` and `joint`. `text` is for people, and is complete by itself."""

    kind: FaultKind
    text: str
    joint: str | None = None  # where one joint is the cause

    @classmethod
    def of(cls, error: Exception) -> "Fault":
        text = f"exception in the control loop: {type(error).__name__}: {error}"
        return cls(FaultKind.EXCEPTION, text)
