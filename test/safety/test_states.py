"""What drivers really send: readings that stick or jump, odd clocks, and gaps."""

import numpy as np
import pytest

from benchmarks.safety import lies
from rigs import FRICTION, six_axis
from robot_im_control import Controller
from robot_im_control.safety.fault import Fault, FaultKind
from robot_im_control.safety.repeats import Repeats
from support import POSE, SIX_AXIS

SLOWER = {"rate_hz": 500}


def moving(given=None, plant=FRICTION):
    rig = six_axis(given, plant)
    rig.run(0.01)
    rig.controller.set_target(rig.tool + lies.MOVE)
    rig.run(0.2)
    return rig


@pytest.fixture(scope="module")
def as_nan():
    return lies.dropout(six_axis(SLOWER), lies.missing(), "in a move")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "cause"),
    [
        ("frozen", "are frozen"),
        ("shoulder stuck", "'joint2' is stuck"),
        ("zeros", "jumped"),
        ("zeros after NaN", "not finite"),
        ("offset", "'joint2' jumped"),
        ("degrees", "jumped"),
    ],
)
def test_a_lie_is_named_and_moves_the_arm_no_more_than_nan(kind, cause, as_nan):
    outcome = lies.dropout(six_axis(SLOWER), lies.LIES[kind](), "in a move")
    assert cause in outcome.fault
    assert outcome.travel < as_nan.travel + 0.01


@pytest.mark.slow
@pytest.mark.parametrize("joint", [0, 1])
def test_a_noiseless_reading_that_stuck_at_rest_is_named_early_in_the_next_move(joint):
    outcome = lies.dropout(six_axis(), lies.frozen(joint), "before a move")
    assert f"'joint{joint + 1}' is stuck" in outcome.fault and outcome.travel < 0.07


def test_zeros_do_not_drop_a_still_arm():
    outcome = lies.dropout(six_axis(SLOWER), lies.zeros(), "at rest", 0.3)
    assert outcome.travel < 1e-9 and "jumped" in outcome.fault


def test_a_push_on_frozen_readings_is_taken_back():
    controller = Controller(SIX_AXIS | {"gravity_compensation": False})
    controller.step(POSE, 0.0)
    controller.set_target([0.4, -0.2, 0.4])
    commands = np.array([controller.step(POSE, k * 1e-3) for k in range(1, 800)])
    assert "does not answer to torque" in controller.fault
    impulse = np.abs(commands.cumsum(axis=0))[:, 0]
    assert impulse[-1] < 0.5 * impulse.max()
    # The integral keeps only what it gathered while the error was too small to doubt.
    assert np.abs(commands[-1]).max() < 1e-3 * np.abs(commands).max()


def test_a_dry_run_expects_no_answer():
    controller = Controller(SIX_AXIS | {"dry_run": True, "target_position": [0.4, -0.2, 0.4]})
    for k in range(800):
        controller.step(POSE, k * 1e-3)
    assert controller.fault is None and not controller.warning


@pytest.mark.parametrize(("noise", "fault"), [(0.2, False), (2.0, True)])
def test_only_an_encoder_that_was_noisy_is_doubted_when_it_falls_silent(noise, fault):
    """The quiet one flickers while it stands on the edge of a step."""
    controller, random = Controller(SIX_AXIS), np.random.default_rng(0)
    for k in range(500):
        if k < 300:
            q = POSE + 1e-5 * np.rint(0.5 + random.normal(0, noise, 6))
        controller.step(q, k * 1e-3)
    assert ("frozen" in (controller.fault or "")) == fault


@pytest.mark.slow
def test_a_second_publishers_zeros_do_not_loosen_the_safe_command():
    def travel(lie):
        rig = six_axis(SLOWER)
        rig.controller.supervisor.hold()
        rig.run(0.01)
        rig.lie, rig.wrench = lie, lambda t: np.array([0, 0, -10.0, 0, 0, 0])
        return rig.run(2).travel

    assert 0.005 < travel(lies.second_publisher()) == pytest.approx(travel(None), abs=1e-4)


def test_a_simulator_that_is_reset_to_another_pose_is_caught():
    rig = six_axis(SLOWER, {})
    rig.run(0.05)
    rig.plant._plant.q = np.add(POSE, [0, 0.5, -0.4, 0, 0, 0])
    rig.run(1.5)
    assert "jumped" in rig.controller.fault and np.abs(rig.plant.v).max() < 0.01
    np.testing.assert_allclose(rig.controller.supervisor.sample[2], rig.plant.q, atol=1e-3)


CLOCKS = {
    "steps back": lambda t: t - 0.05 * (t > 0.3),
    "ticks at 750 Hz": lambda t: np.floor(t * 750 + 1e-6) / 750,
    "ticks at 250 Hz": lambda t: np.floor(t * 250 + 1e-6) / 250,
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_an_odd_clock_is_ridden_through_and_its_states_are_used(clock):
    rig, true, refused = moving(), moving(), []

    def restamp(q, t):
        refused.append(bool(rig.controller.supervisor.problem))
        return [(q, CLOCKS[clock](t))]

    rig.lie = restamp
    assert np.abs(rig.run(0.3).tool - true.run(0.3).tool).max() < 5e-4
    assert rig.controller.fault is None and sum(refused) < 8


def test_each_message_twice_changes_nothing():
    rig, true = moving(), moving()
    rig.lie = lambda q, t: [(q, t), (q, t)]
    np.testing.assert_allclose(rig.run(0.2).command, true.run(0.2).command, atol=1e-9)


def every_fourth():
    held = []

    def lie(q, t):
        held[:] = held if round(t * 1000) % 4 else [q]
        return [(held[0], t)]

    return lie


def test_values_that_change_every_fourth_message_are_named_and_work_at_their_rate():
    for rate in (1000, 250):
        rig = six_axis(None, {"encoder.noise": 2e-6})
        rig.controller, rig.lie = Controller(SIX_AXIS | {"rate_hz": rate}), every_fourth()
        target = rig.run(0.05).tool[0] + 0.01
        rig.controller.set_target(target)
        rig.run(0.8)
        if rate == 1000:
            assert "every 4 messages" in rig.controller.fault and "250 Hz" in rig.controller.fault
    assert rig.controller.fault is None and np.linalg.norm(rig.tool - target) < 2e-4


def loaded(given):
    rig = six_axis(SLOWER | given, {"mass_scale": 1.1})
    rig.run(2.5)
    return rig


@pytest.mark.slow
@pytest.mark.parametrize("how", ["resume_within", "silence", "reset"])
def test_regulation_resumes_after_a_gap_without_a_jump(how):
    rig = loaded({} if how == "reset" else {"resume_within": 0.5})
    rig.lie = lambda q, t: []
    before = rig.run(0.33).command[-1]
    rig.lie = None
    if how == "silence":
        rig.controller.supervisor.trip(Fault(FaultKind.STALE, "stale"))
    if how == "reset":
        rig.run(0.01)
        assert "a gap of" in rig.controller.fault
        rig.controller.reset()
    after = rig.run(0.5)
    assert rig.controller.fault is None and not rig.controller.mode.stopped
    assert np.abs(after.command - before).max() < 0.02 and after.travel < 1e-4


@pytest.mark.parametrize("why", ["too long", "moved", "stopped"])
def test_no_resuming_after_a_gap_that_was_not_ridden_out(why):
    controller = Controller(SIX_AXIS | {"resume_within": 0.5})
    controller.step(POSE, 0.0)
    controller.supervisor.trip(Fault(FaultKind.STALE, "stale"))
    if why == "stopped":
        controller.supervisor.hold()
    for k in range(5):
        controller.step(np.add(POSE, 0.06 * (why == "moved")), 0.3 + (why == "too long") + k / 1e3)
    assert controller.fault == "stale" and not controller.supervisor.problem


def test_a_simulator_may_pause_for_any_time():
    controller = Controller(SIX_AXIS | {"may_pause": True})
    for t in (0.0, 0.001, 1.5, 1.501):
        controller.step(POSE, t)
    assert controller.fault is None


def test_an_old_packet_with_a_new_stamp_is_skipped():
    """As a UR's driver sends it, now and then."""
    rig, true, sent = moving(), moving(), []

    def stale(q, t):
        sent.append(sent[-1] if len(sent) % 9 == 8 else q)
        return [(sent[-1], t)]

    rig.lie = stale
    steps = [np.abs(np.diff(each.run(0.2).command, axis=0)).max() for each in (rig, true)]
    assert steps[0] < 2.5 * steps[1] and not (rig.controller.fault or rig.warnings)


@pytest.mark.parametrize("noise", [0.0, 0.5, 1.0])
def test_a_sound_encoder_at_a_low_rate_is_not_called_stuck_after_its_joint_has_shaken(noise):
    repeats, random = Repeats(("joint",), 10), np.random.default_rng(1)
    for k in range(20000):
        shaking = 6 * np.sin(2.0 * k) * (k % 200 > 100)
        assert repeats.observe([1e-3 * round(shaking + random.normal(0, noise))]) is None
