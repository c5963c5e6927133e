"""`command_interface: position`, around a linear servo."""

import numpy as np
import pytest

from benchmarks.tracking.paths import BREATH_HZ, breath
from benchmarks.tracking.trials import after_camera
from robot_im_control import Controller, RobotImError
from servos import BY_POSITION, LinearServo, differences, linear, ripple_alone, shake
from support import POSE, joint, urdf

TONES = {"tones.joint_hz": [1.5, 4.0, 7.0]}
SAG = np.array([0.0, 4e-3, -3e-3, 1e-3, 0.0, 0.0])


def smooth_move(rig, by=0.08, seconds=2.0):
    """Returns the plan, as a function of the plant's time."""
    start, since, times = (
        rig.plant.q,
        rig.plant.time - rig.plant.period,
        np.linspace(0, seconds, 81),
    )

    def plan(t):
        u = np.clip((np.asarray(t)[:, None] - since - 0.2) / (seconds - 0.2), 0, 1)
        return start + by * u**3 * (10 - 15 * u + 6 * u * u)

    rig.controller.follow(times, plan(since + times))
    return plan


def test_before_calibration_the_reference_is_only_passed_on():
    rig = linear(TONES, told=False, sag=SAG)
    rig.torque, plan = shake(4.0), smooth_move(rig)
    done = rig.run(2.5)
    assert np.abs(done.command - SAG - plan(done.time)).max() < 2e-5
    assert "not cancelled until" in rig.controller.warning and not rig.controller.status().learning


@pytest.mark.slow
@pytest.mark.parametrize(
    "given",
    [
        TONES,
        {"tones.task_hz": [1.5, 4.0, 7.0]},
        {"tones.fundamental_hz": 0.5, "tones.harmonics": 3, "tones.task_hz": [4.0, 7.0]},
    ],
)
def test_tones_are_cancelled(given):
    rig = linear(given)
    rig.torque = shake(1.5, 4.0, 7.0)
    assert rig.run(25.0).ripple(2.0) < ripple_alone(rig.torque) / 50


@pytest.mark.slow
def test_a_tone_on_some_channels_holds_those_alone():
    rig = linear({"tones.per_axis.z": [4.0]})
    rig.torque = shake(4.0)
    x, y, z = (done := rig.run(12.0)).tool[done.last(2.0)].std(axis=0)
    assert z < min(x, y) / 30
    rig = linear({"tones.per_joint.joint2": [4.0]})
    rig.torque = shake(4.0)
    first, second, *_ = (done := rig.run(12.0)).q[done.last(2.0)].std(axis=0)
    assert second < first / 30


@pytest.mark.slow
def test_tones_at_the_tool_are_held_through_a_move():
    rig = linear({"tones.per_axis.z": [4.0]})
    rig.torque = shake(4.0)
    rig.run(3.0)
    smooth_move(rig, 0.25, 5.0)
    assert (done := rig.run(14.0)).tool[done.last(2.0), 2].std() < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("hz", [0.7, 1.9, 3.5, 4.6, 6.3, 7.7, 11.0])
def test_no_other_frequency_grows_by_over_a_fifth(hz):
    rig = linear(TONES)
    rig.torque = shake(hz)
    assert rig.run(16.0).ripple(10.0) < 1.2 * ripple_alone(rig.torque, 10.0)


@pytest.mark.slow
def test_a_tone_that_is_off_is_found():
    rig = linear({"tones.joint_hz": [4.0], "tones.adapt": True})
    rig.torque = shake(4.25)
    assert rig.run(25.0).ripple(2.0) < ripple_alone(rig.torque) / 30
    assert rig.controller.status().tones_hz == pytest.approx([4.25], abs=0.005)


@pytest.mark.slow
def test_a_live_change_makes_no_jump_and_keeps_the_other_tones():
    rig = linear(TONES | {"tones.start_after": 1.0}, sag=SAG)
    rig.torque = shake(1.5, 4.0)
    assert np.ptp(rig.run(0.9).command, axis=0).max() < 1e-4
    before = rig.run(12.0)
    rig.controller.set_parameters({"tones.joint_hz": [1.5, 4.0, 9.0], "payload.mass": 2.0})
    assert rig.run(1.0).ripple(1.0) < 2 * before.ripple(1.0)
    before = rig.run(1.0)
    rig.controller.set_parameters({"tones.joint_hz": []})
    commands = np.vstack([before.command, rig.run(1.0).command])
    assert differences(commands, 1) < 1.3 * differences(before.command, 1)


def test_a_plan_is_followed_with_no_shift_in_time():
    late, led = linear(told=False), linear()
    errors = []
    for rig in (late, led):
        plan = smooth_move(rig)
        done = rig.run(2.5)
        errors.append(np.abs(done.q - plan(done.time)).max())
    assert errors[1] < errors[0] / 4 and errors[0] > 3e-3


@pytest.mark.slow
@pytest.mark.parametrize("path", ["joint", "line"])
def test_a_target_is_reached(path):
    rig = linear({"path": path}, sag=SAG)
    target = rig.tool + np.array([0.05, -0.08, 0.04])
    rig.controller.set_target(target)
    rig.run(6.0)
    assert np.linalg.norm(rig.tool - target) < 3e-5


@pytest.mark.slow
def test_a_breathing_target_is_followed():
    rig = linear({"tones.target_hz": BREATH_HZ})
    assert after_camera(rig.controller, rig.plant, breath, 10.0, latency=0.04) < 2e-4


def test_a_load_is_taken_up():
    rig = linear()
    rig.run(0.5)
    rig.plant.sag = SAG
    assert np.abs(rig.run(5.0).q[-1] - POSE).max() < 1e-5


def test_the_first_readings_noise_does_not_move_the_arm():
    rig = linear(noise=2e-5)
    done = rig.run(5.0)
    assert np.abs(done.q[done.last(3.0)].mean(axis=0) - POSE).max() < 8e-6


def test_jitter_in_the_stamps_does_not_shake_the_set_points():
    even, uneven, random = linear(), linear(), np.random.default_rng(0)
    uneven.lie = lambda q, t: [(q, t + random.uniform(-2e-3, 2e-3))]
    for rig in (even, uneven):
        smooth_move(rig)
    assert differences(uneven.run(2.0).command, 2) < 2.5 * differences(even.run(2.0).command, 2)


@pytest.mark.parametrize("told", [False, True])
def test_engaging_a_servo_that_sags_makes_no_jump(told):
    rig = linear(told=told, sag=SAG)
    controller, servo = rig.controller, rig.plant
    assert rig.run(0.5).travel < 1e-9
    controller.engage(False)
    servo.sag = 2 * SAG
    for _ in range(100):  # someone else moves the arm
        controller.step(servo.measure(), servo.time)
        servo.advance(np.add(POSE, 0.6))
    controller.continue_from(servo.command)
    controller.engage(True)
    assert rig.run(0.5).travel < 1e-6
    controller.reset()
    assert rig.run(0.5).travel < 1e-6
    controller.engage(False)
    assert rig.run(0.1).travel < 1e-6  # what it has found of the sag still holds
    controller.engage(True)
    assert rig.run(0.5).travel < 1e-6


def test_with_no_set_point_to_go_on_from_the_calibrated_sag_serves():
    arm = Controller(BY_POSITION).arm
    sag = 1e-4 * arm.gravity(np.array(POSE))
    controller = Controller(BY_POSITION | LinearServo(arm).parameters() | {"servo.sag": 1e-4})
    assert np.abs(sag).max() > 1e-3
    assert controller.step(POSE, 0.0) == pytest.approx(POSE + sag)


def test_a_set_point_that_is_far_from_the_arm_is_not_gone_on_from():
    controller = Controller(BY_POSITION)
    controller.continue_from(np.add(POSE, 0.2))
    assert controller.step(POSE, 0.0) == pytest.approx(POSE)
    with pytest.raises(RobotImError, match="finite command for each"):
        controller.continue_from([0.0, np.nan] * 3)


@pytest.mark.parametrize("engaged", [True, False])
def test_set_points_are_in_the_drivers_own_turns(engaged):
    controller, reading = Controller(BY_POSITION), np.add(POSE, [2 * np.pi, 0, 0, 0, 0, 0])
    controller.engage(engaged)
    controller.continue_from(reading + SAG)
    for step in range(4):
        assert controller.step(reading, step / 100) == pytest.approx(reading + SAG)
        controller.engage(True)
        if step == 2:
            controller.reset()


def test_a_reading_that_wraps_never_turns_the_set_point_round():
    endless = joint("turn", "base", "a", "continuous", axis="0 0 1")
    model = {"robot_description": urdf('<link name="a"/>', endless), "tool_frame": "a"}
    controller = Controller(model | {"command_interface": "position", "rate_hz": 100})
    commands = [controller.step([3.0], 0.0)]
    controller.follow([1.0], [[3.4]])
    for step in range(1, 150):
        commands.append(controller.step((commands[-1] + np.pi) % (2 * np.pi) - np.pi, step / 100))
        if step == 70:
            controller.reset()
    steps = np.diff(np.unwrap(np.ravel(commands)))
    assert commands[69] > np.pi and np.abs(steps).sum() < 0.4 and controller.fault is None


def test_a_urdf_needs_no_inertias_or_effort_limits():
    parts = ['<link name="a"/><link name="b"/>', joint("turn", "base", "a")]
    text = urdf(*parts, joint("slide", "a", "b", "prismatic")).replace('effort="80"', 'effort="0"')
    given = {"robot_description": text, "tool_frame": "b"}
    with pytest.raises(RobotImError):
        Controller(given)
    controller = Controller(given | {"command_interface": "position", "rate_hz": 100})
    q = controller.step([0.1, 0.2], 0.0)
    controller.follow([1.0], [[0.3, 0.25]])
    for step in range(1, 130):
        q = controller.step(q, step / 100)
    assert q == pytest.approx([0.3, 0.25]) and not controller.arm.warnings


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"law": "full_state"}, "law needs command_interface: effort"),
        ({"gains.kp": 100, "gains.kd": 10}, "gains.kp needs command_interface: effort"),
        ({"tones.gear_orders": [202]}, "tones.gear_orders needs"),
        ({"limits.set_point_speed": 0.5}, "its reference may reach 1"),
        ({"servo.lag": [0.01, 0.02]}, "servo.lag has 2 values"),
        ({"servo.lag": 0.01, "servo.inertia": [0.0]}, "servo.inertia has 1 values"),
        ({"servo.lag": 0.01, "servo.hz": [2, 1]}, "servo.hz must rise"),
        ({"servo.lag": 0.01, "servo.hz": [1]}, "servo.response.joint1 has 0 values"),
        ({"servo.lag": 0.01, "servo.hz": [1], "servo.response.joint9": [1]}, "unknown joint"),
    ],
)
def test_what_set_points_cannot_do_is_refused(given, message):
    with pytest.raises(RobotImError, match=message):
        Controller(BY_POSITION | given)


def test_parameters_of_efforts_are_warned_of():
    (warning,) = Controller(BY_POSITION | {"limits.effort": 5, "notch.hz": 9}).arm.warnings
    assert "no effect" in warning and "limits.effort" in warning and "notch.hz" in warning
