"""The bounds on set points, and what they do after a fault."""

import numpy as np
import pytest

from robot_im_control import Controller
from robot_im_control.controller import Supervisor
from robot_im_control.safety.set_points import SetPointLimiter, SetPointLimits
from servos import BY_POSITION, RATE, differences, linear, shake
from support import POSE

BRAKING = 8.0  # rad/s^2: twice limits.angular_acceleration


def under_way(**options):
    rig = linear(**options)
    rig.controller.follow([2.0], [np.add(POSE, [0.5, 0, 0, 0.8, 0, 0])])
    return rig, rig.run(1.0)


@pytest.mark.parametrize("seed", range(4))
def test_whatever_is_asked_the_set_points_keep_their_bounds_and_then_arrive(seed):
    controller, random = Controller(BY_POSITION), np.random.default_rng(seed)
    arm, limits = controller.arm, SetPointLimits.of(controller.values, controller.arm)
    limiter, reference = SetPointLimiter(limits, arm, 1 / RATE), arm.upper - 0.2
    limiter.start(reference)
    commands = [reference, reference]
    for _ in range(20):
        reference = arm.upper - random.uniform(0, 0.4, arm.n)
        offset = random.normal(0, 0.05, arm.n)
        commands += [limiter.limit(reference, offset) for _ in range(random.integers(1, 15))]
    commands += [limiter.limit(reference, offset) for _ in range(60)]
    assert (np.abs(np.diff(commands, axis=0)) * RATE <= limits.speed + 1e-9).all()
    assert differences(commands, 2) <= 40.0 * 1.001 and (np.array(commands) <= arm.upper).all()
    wanted = np.minimum(reference + np.clip(offset, -0.03, 0.03), arm.upper)
    assert commands[-1] == pytest.approx(wanted, abs=1e-9)


@pytest.mark.parametrize(
    "lie", [lambda q, t: [(q * np.nan, t)], lambda q, t: [(q + 1.0, t)], lambda q, t: [(q, 0.0)]]
)
def test_after_a_fault_the_set_points_brake_and_stay(lie):
    rig, before = under_way()
    rig.lie = lie
    after = rig.run(0.6)
    assert rig.controller.fault and rig.controller.supervisor.at_rest
    assert differences(np.vstack([before.command[-3:], after.command]), 2) < 1.01 * BRAKING
    speed = np.abs(before.command[-1] - before.command[-2]).max() * RATE
    assert speed > 0.4
    assert np.abs(after.command[-1] - before.command[-1]).max() < speed**2 / (2 * BRAKING)


def test_a_bad_state_is_ridden_through_within_the_bounds():
    rig, before = under_way()
    rig.lie = lambda q, t: [(q * np.nan, t)]
    during = rig.run(0.03)
    rig.lie = None
    commands = np.vstack([before.command, during.command, rig.run(1.5).command])
    assert rig.controller.fault is None and differences(commands, 2) <= 40.001


def test_after_a_gap_the_set_point_stays_where_the_arm_has_stopped():
    rig, before = under_way()
    rig.lie = lambda q, t: []
    rig.run(0.3)
    rig.lie = None
    assert (rig.run(0.3).command == before.command[-1]).all() and "stale" in rig.controller.fault


@pytest.mark.slow
def test_a_gap_that_is_allowed_keeps_the_tones_in_phase():
    rig = linear({"tones.joint_hz": [4.0], "resume_within": 1.0})
    rig.torque = shake(4.0)
    rig.run(8.0)
    rig.lie = lambda q, t: []
    unheld = rig.run(0.37).ripple(0.25)
    rig.lie = None
    rig.run(0.3)
    assert rig.controller.fault is None and rig.run(0.25).ripple(0.25) < unheld / 4


def test_a_reset_on_the_move_keeps_the_bounds():
    rig, before = under_way(delay=6)
    pose = rig.plant.q
    rig.controller.reset()
    commands = np.vstack([before.command, rig.run(3.0).command])
    assert differences(commands, 2) <= 40.001 and rig.controller.fault is None
    assert rig.plant.q == pytest.approx(pose, abs=1e-3)


@pytest.mark.parametrize("last", [np.add(POSE, 0.08), None])
def test_the_watchdog_holds_the_last_set_point_or_else_the_pose_with_its_load(last):
    controller = Controller(BY_POSITION)
    supervisor, load = (
        Supervisor(controller.values, controller.arm, controller.limits),
        np.full(6, 2e-3),
    )
    supervisor.hold(load)
    supervisor.continue_from(last)
    wanted = POSE + load if last is None else last
    for step in range(5):
        assert supervisor.answer(np.add(POSE, 1e-3 * step), step / RATE) == pytest.approx(wanted)
    assert supervisor.blind() == pytest.approx(wanted) and supervisor.at_rest


@pytest.mark.slow
def test_a_blocked_arm_winds_nothing_up():
    rig, depth = linear({"tones.joint_hz": [1.5, 4.0]}), 2e-3
    rig.plant.stop = np.add(POSE, [0.01, 9, 9, 9, 9, 9])
    rig.controller.follow([1.0], [np.add(POSE, [0.01 + depth, 0, 0, 0, 0, 0])])
    pressing = rig.run(20.0).command[:, 0] - rig.plant.stop[0]
    assert pressing.max() < 1.6 * depth and rig.controller.status().blocked
    rig.plant.stop = np.inf
    freed = rig.run(8.0).q[:, 0] - (POSE[0] + 0.01 + depth)
    assert freed.max() < 0.7 * depth and abs(freed[-1]) < 0.05 * depth
    assert rig.controller.fault is None and not rig.controller.status().blocked


@pytest.mark.parametrize("told", [False, True])
def test_an_arm_that_cannot_follow_is_a_fault_and_is_pressed_no_more(told):
    rig = linear(told=told)
    rig.plant.stop = np.add(POSE, [0.02, 9, 9, 9, 9, 9])
    trajectory = rig.controller.follow([3.0], [np.add(POSE, [0.5, 0, 0, 0, 0, 0])])
    done = rig.run(4.0)
    assert "joint 'joint1' is" in rig.controller.fault and trajectory.state == "aborted"
    assert abs(done.command[-1, 0] - rig.plant.stop[0]) < 1e-3 and rig.controller.supervisor.at_rest
    assert differences(done.command, 2) <= 40.001


@pytest.mark.slow
@pytest.mark.parametrize("more", [8, 12])
def test_a_servo_that_is_not_as_calibrated_is_a_fault(more):
    rig = linear({"tones.joint_hz": [4.0]})
    rig.plant.queue.extend([rig.plant.command] * more)
    rig.torque = shake(4.0)
    done = rig.run(60.0, until=lambda: rig.controller.fault)
    assert "calibrate" in rig.controller.fault and np.abs(done.q - POSE).max() < 7e-3
    rig.run(0.5)
    assert np.ptp(rig.run(0.5).command, axis=0).max() == 0


@pytest.mark.slow
@pytest.mark.parametrize(("power", "hz"), [(0, 4.0), (2, 4.15), (3, 4.3)])
def test_a_disturbance_that_builds_up_is_no_fault(power, hz):
    rig, whole = linear({"tones.joint_hz": [4.0]}), shake(hz, size=4e-3)
    rig.torque = lambda t: whole(t) * min(t / 8, 1) ** power
    rig.run(12.0)
    assert rig.controller.fault is None and rig.controller.status().learning


@pytest.mark.slow
def test_tones_that_are_too_large_keep_to_their_share_of_the_limits():
    rig = linear({"tones.joint_hz": [2.0], "limits.set_point_offset": 0.01})
    rig.torque = shake(2.0, size=5.5e-3)
    done = rig.run(15.0)
    assert rig.controller.fault is None and rig.controller.status().saturated_commands
    assert np.ptp(done.command[done.last(2.0)], axis=0).max() / 2 == pytest.approx(5e-3, rel=0.2)


def test_a_dry_run_winds_nothing_up_and_finds_no_fault():
    controller = linear({"tones.joint_hz": [4.0], "dry_run": True}).controller
    controller.follow([1.0], [np.add(POSE, 0.1)])
    for step in range(1, 200):
        command = controller.step(POSE, step / RATE)
    assert controller.fault is None and command == pytest.approx(np.add(POSE, 0.1))
