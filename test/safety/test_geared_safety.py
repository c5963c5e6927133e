"""A sample of benchmarks/safety, on the calibrated UR5 in MuJoCo."""

import numpy as np
import pytest

from benchmarks.arms import TONES
from benchmarks.geared import ARMS, DRIVES
from benchmarks.safety import handling, lies
from benchmarks.safety.mixed import mixed
from benchmarks.safety.ordinary import SCENARIOS
from benchmarks.safety.rig import geared

pytestmark = pytest.mark.slow
gravity = pytest.mark.parametrize("sent", [True, False])


@gravity
def test_an_arm_that_was_jogged_and_shaken_stays_where_it_is_engaged(sent):
    outcome = handling.engaging(geared("ur5", sent, {"tones.joint_hz": TONES}), 4)
    assert outcome.first < 0.02 and outcome.travel < 1e-3


@pytest.mark.parametrize(("when", "sent"), [("in a move", False), ("before a move", True)])
def test_a_lie_is_no_worse_than_nan(when, sent):
    nan = lies.dropout(geared("ur5", sent), lies.missing(), when)
    for kind in ("frozen", "wrist stuck", "noisy zeros"):
        outcome = lies.dropout(geared("ur5", sent), lies.LIES[kind](), when)
        assert outcome.fault and outcome.travel < nan.travel + 0.05, kind


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_an_ordinary_day_is_no_fault(scenario):
    rig = SCENARIOS[scenario]("ur5", 6, substep_hz=2000)
    assert rig.controller.fault is None and not rig.warnings


@pytest.mark.parametrize(("scenario", "name"), [("handled", "panda"), ("sticking", "ur5")])
def test_the_lag_of_our_own_moves_is_no_slow_oscillation(scenario, name):
    assert SCENARIOS[scenario](name, 80, substep_hz=2000).controller.fault is None


@pytest.mark.parametrize(("after", "sent"), [(0.2, True), (0.9, False), (2.0, True)])
def test_a_tool_that_is_let_go_returns_within_the_speed_limit(after, sent):
    outcome = handling.let_go(geared("ur5", sent), handling.PULLS["down"], after)
    assert outcome.speed < 1.5 and outcome.left < 1e-3


@pytest.mark.parametrize(("name", "after", "stiffness"), [("ur5", 1.5, 2e3), ("panda", 0.2, 2e4)])
def test_so_does_one_from_a_soft_hand_or_a_short_tug(name, after, stiffness):
    assert handling.let_go(geared(name), handling.PULLS["down"], after, stiffness).speed < 1.5


def test_a_load_that_grows_like_a_hands_is_still_carried():
    rig = geared("ur5")
    rig.wrench = lambda t: np.array([0, 0, -50, 0, 0, 0]) * min(t, 1.0)
    track = rig.run(3)
    assert track.travel < 0.02 and np.linalg.norm(track.tool[-1] - track.tool[0]) < 1e-3


def test_an_arm_that_ignores_torque_is_treated_as_one_that_is_held():
    rig = geared("ur5")
    outcome = handling.ignored(rig, 0.4, 3.0, 2.0)
    assert outcome.speed < 1.5 and outcome.waiting < 0.7 * outcome.most, "the push has eased"
    assert np.abs(rig.run(1.0).q[-1] - ARMS["ur5"].pose).max() < 1e-3, "the target was kept"


def test_the_safe_command_does_not_drive_an_arm_back_from_a_jog():
    rig = geared("ur5")
    rig.controller.supervisor.hold()
    outcome = handling.ignored(rig, 0.4, 3.0, 2.0)
    assert outcome.speed < 1.5 and outcome.travel < 0.06


@pytest.mark.parametrize("seed", range(3))
def test_no_mix_of_events_gives_an_unsafe_command(seed):
    outcome = mixed(geared("ur5", bool(seed % 2)), seed)
    assert outcome.effort <= 1 and outcome.step <= 1 + 1e-9 and outcome.speed < 0.01, outcome


def test_the_safe_command_holds_a_geared_wrist_whose_model_has_no_rotor():
    """With the spring of the model's own inertia, the wrist would spin."""
    rig = geared("ur5", bare=True)
    turn, speed = handling.wrist_yield(rig, 5)
    assert turn < rig.controller.values["limits.angular_error"] and speed < 0.01


@pytest.mark.parametrize("delay", [1, 12])
def test_the_safe_command_stays_stable_on_a_wrist_that_is_truly_light(delay):
    drive = DRIVES["ur5"].but(armature=0.0, delay=delay).rigid().frictionless()
    rig = geared("ur5", drive=drive, bare=True)
    turn, speed = handling.wrist_yield(rig, 5, 0.005)
    by_the_model = 0.14 / (300 * rig.arm.inertia(rig.plant.q)[5, 5])  # the load over 3 w^2 H
    assert by_the_model / 2 < turn < 2 * by_the_model and speed < 0.01


def test_a_noisy_arm_is_seen_to_be_at_rest():
    rig = geared("ur5", bare=True)
    rig.controller.supervisor.hold()
    rig.run(0.3)
    assert rig.controller.supervisor.at_rest
