"""A sample of benchmarks/safety, on the calibrated UR5 in MuJoCo."""

import itertools

import numpy as np
import pytest

from benchmarks.arms import TONES
from benchmarks.geared import DRIVES
from benchmarks.safety import handling, lies
from benchmarks.safety.mixed import mixed
from benchmarks.safety.ordinary import COARSE, SCENARIOS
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
def test_the_lag_of_our_own_moves_and_trials_is_no_slow_oscillation(scenario, name):
    assert SCENARIOS[scenario](name, 80, substep_hz=2000).controller.fault is None


def test_a_joint_that_sticks_is_not_challenged_again_and_again():
    drive = DRIVES["panda"].but(noise=0.0, resolution=COARSE)
    rig = geared("panda", given={"friction.coulomb": [0.0]}, drive=drive, substep_hz=2000)
    rig.run(0.1)
    challenged = [set()]
    for k in range(1500):
        if k % 250 == 0:
            rig.controller.set_target(rig.tool + 0.02 * (-1) ** (k // 250))
        rig.run(0.004)
        challenged.append(set(rig.controller._readings.challenges))
    begun = [j for old, new in itertools.pairwise(challenged) for j in new - old]
    assert 0 < max(map(begun.count, begun)) <= 3 and rig.controller.fault is None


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


@pytest.mark.parametrize("holding", [False, True])
def test_an_arm_that_ignores_torque_is_not_driven_back_from_a_jog(holding):
    rig = geared("ur5")
    if holding:
        rig.controller.supervisor.hold()
    outcome = handling.ignored(rig, 0.4, 3.0, 2.0)
    assert outcome.speed < 1.5 and outcome.travel < (0.06 if holding else 0.002)
    assert holding or (outcome.waiting < 0.03 and "did not answer" in rig.controller.warning)


@pytest.mark.parametrize("seed", range(3))
def test_no_mix_of_events_gives_an_unsafe_command(seed):
    outcome = mixed(geared("ur5", bool(seed % 2)), seed)
    assert outcome.effort <= 1 and outcome.step <= 1 + 1e-9 and outcome.speed < 0.01, outcome


def test_the_safe_command_holds_a_geared_wrist_whose_model_has_no_rotor():
    """With the model's own inertia the spring would give out at 0.3 rad, and the wrist spin."""
    turn, speed = handling.wrist_yield(geared("ur5", bare=True), 5)
    assert turn < 0.15 and speed < 0.01


@pytest.mark.parametrize("delay", [1, 12])
def test_the_safe_command_stays_stable_on_a_wrist_that_is_truly_light(delay):
    drive = DRIVES["ur5"].but(armature=0.0, delay=delay).rigid().frictionless()
    rig = geared("ur5", drive=drive, bare=True)
    turn, speed = handling.wrist_yield(rig, 5, 0.005)
    by_the_model = 0.14 / (100 * rig.arm.inertia(rig.plant.q)[5, 5])  # the load over w^2 H
    assert by_the_model / 2 < turn < 1.2 * by_the_model and speed < 0.01


def test_a_noisy_arm_is_seen_to_be_at_rest():
    rig = geared("ur5", bare=True)
    rig.controller.supervisor.hold()
    rig.run(0.3)
    assert rig.controller.supervisor.at_rest
