"""The table of modes, and that the controller and the manual keep to it."""

import re

import numpy as np
import pytest

from robot_im_control import Controller, RobotImError
from robot_im_control.controller.mode import TRANSITIONS, Event, Mode
from robot_im_control.safety.fault import Fault, FaultKind
from support import POSE, ROOT, SIX_AXIS


def test_only_a_reset_or_a_short_gap_ends_a_stop_and_only_engaging_engages():
    for mode, moves in TRANSITIONS.items():
        for event, after in moves.items():
            if mode.stopped and not after.stopped:
                assert event in (Event.RESET, Event.RESUME)
            if mode.engaged != after.engaged:
                assert event is (Event.ENGAGE if after.engaged else Event.DISENGAGE)
        assert moves.get(Event.HOLD, mode).stopped


def test_the_manual_draws_the_table():
    page = (ROOT / "docs/safety.md").read_text(encoding="utf-8")
    drawn = {
        (start.upper(), event.upper(), end.upper())
        for start, end, events in re.findall(r"^ +(\w+) --> (\w+): (.+)$", page, re.MULTILINE)
        for event in events.split(", ")
    }
    table = {(m.name, e.name, to.name) for m, row in TRANSITIONS.items() for e, to in row.items()}
    assert drawn == table


@pytest.mark.parametrize("seed", range(2))
def test_random_calls_follow_the_table_and_a_fault_stands_only_while_stopped(seed):
    controller, random = Controller(SIX_AXIS | {"rate_hz": 250}), np.random.default_rng(seed)
    calls = {
        Event.ENGAGE: lambda: controller.engage(True),
        Event.DISENGAGE: lambda: controller.engage(False),
        Event.CALIBRATE: controller.calibrate,
        Event.HOLD: lambda: controller.supervisor.trip(Fault(FaultKind.EXCEPTION, "a test")),
        Event.RESET: controller.reset,
    }
    for k in range(120):
        event, before = list(calls)[random.integers(len(calls))], controller.mode
        try:
            calls[event]()
        except RobotImError:
            assert event is Event.CALIBRATE and before is not Mode.REGULATING
        assert np.isfinite(controller.step(POSE, k / 250)).all()
        assert controller.mode is TRANSITIONS[before].get(event, before)
        assert (controller.fault is not None) == controller.mode.stopped


def test_a_fault_has_its_kind_and_its_joint():
    controller = Controller(SIX_AXIS)
    for k in range(5):
        controller.step(np.add(POSE, 0.5 * np.eye(6)[2] * (k > 1)), k * 1e-3)
    fault = controller.supervisor.fault
    assert (fault.kind, fault.joint, fault.text) == (FaultKind.JUMP, "joint3", controller.fault)
