"""The controller's modes, and every way from one to another. docs/safety.md draws this table."""

import enum


class Mode(enum.Enum):
    DISENGAGED = "our commands do not reach the arm"
    REGULATING = "the regulator has the arm"
    CALIBRATING = "a calibration has the arm"
    HOLDING = "the safe command has the arm"
    LATCHED = "disengaged, and holding again once engaged"

    @property
    def engaged(self) -> bool:
        """Whether our commands reach the arm."""
        return self not in (Mode.DISENGAGED, Mode.LATCHED)

    @property
    def stopped(self) -> bool:
        """Whether it takes a reset to regulate again."""
        return self in (Mode.HOLDING, Mode.LATCHED)


class Event(enum.Enum):
    ENGAGE = enum.auto()
    DISENGAGE = enum.auto()
    CALIBRATE = enum.auto()
    CALIBRATED = enum.auto()
    HOLD = enum.auto()  # a fault, or a node that is about to end
    RESUME = enum.auto()  # a gap in the states was within `resume_within`
    RESET = enum.auto()


# An event that is not listed for a mode changes nothing.
TRANSITIONS: dict[Mode, dict[Event, Mode]] = {
    Mode.DISENGAGED: {
        Event.ENGAGE: Mode.REGULATING,
        Event.HOLD: Mode.LATCHED,
    },
    Mode.REGULATING: {
        Event.DISENGAGE: Mode.DISENGAGED,
        Event.CALIBRATE: Mode.CALIBRATING,
        Event.HOLD: Mode.HOLDING,
    },
    Mode.CALIBRATING: {
        Event.DISENGAGE: Mode.DISENGAGED,
        Event.CALIBRATED: Mode.REGULATING,
        Event.HOLD: Mode.HOLDING,
        Event.RESET: Mode.REGULATING,
    },
    Mode.HOLDING: {
        Event.DISENGAGE: Mode.LATCHED,
        Event.RESUME: Mode.REGULATING,
        Event.RESET: Mode.REGULATING,
    },
    Mode.LATCHED: {
        Event.ENGAGE: Mode.HOLDING,
        Event.RESET: Mode.DISENGAGED,
    },
}
