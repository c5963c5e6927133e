"""From a sensor's readings to the wrench at the tool, and what is refused."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from robot_im_control import Controller, RobotImError
from robot_im_control.safety.fault import FaultKind
from support import POSE, SIX_AXIS, joint, link, urdf

PERIOD = 0.005
PRESS = {"contact.axes": ["z"], "target_wrench": [0, 0, -10, 0, 0, 0]}


def feed(controller, readings, q=POSE, start=0):
    """The arm stands still. A reading of None is not sent."""
    for k, reading in enumerate(readings, start):
        if reading is not None:
            controller.sense_wrench(reading, k * PERIOD)
        controller.step(q, k * PERIOD)


def gripper_arm():
    """One joint about y. A sensor, turned about z, carries a gripper of 2 kg and then the tool."""
    parts = [link("arm"), link("gripper", 2.0, "0.05 0 0"), '<link name="ft"/><link name="tip"/>']
    parts += [
        joint("j", "base", "arm", xyz="0 0 0"),
        joint("a", "arm", "ft", "fixed", rpy=f"0 0 {np.pi / 2}"),
        joint("b", "ft", "gripper", "fixed", xyz="0 0 0"),
        joint("c", "gripper", "tip", "fixed", xyz="0.1 0 0"),
    ]
    given = {"robot_description": urdf(*parts), "tool_frame": "tip", "wrench_frame": "ft"}
    return Controller(given | {"rate_hz": 200, "payload": {"mass": 0.5, "com": [0, 0, 0.03]}})


def gripper_reading(angle, force, moment):
    """By statics, in the sensor's axes."""
    into = (Rotation.from_euler("y", angle) * Rotation.from_euler("z", np.pi / 2)).inv().apply
    fall, force = into([0, 0, -9.81]), into(force)
    loads = [([0.05, 0, 0], 2 * fall), ([0.1, 0, 0.03], 0.5 * fall), ([0.1, 0, 0], force)]
    turning = into(moment) + sum(np.cross(*load) for load in loads)
    return np.append(sum(load for _, load in loads), turning)


def test_the_frame_the_bias_and_the_weight_are_taken_off_at_another_pose():
    controller, bias = gripper_arm(), np.array([3, -2, 5, 0.1, 0.2, -0.3])
    feed(controller, [gripper_reading(0.2, [0] * 3, [0] * 3) + bias] * 3, [0.2])
    controller.zero_wrench()
    controller.reset()
    feed(controller, [gripper_reading(1.1, [1, 2, 3], [0.4, 0.5, 0.6]) + bias], [1.1], start=500)
    assert controller.status().wrench == pytest.approx([1, 2, 3, 0.4, 0.5, 0.6])


def noisy(count):
    return list(0.1 * np.random.default_rng(0).standard_normal((count, 6)))


@pytest.mark.parametrize(
    ("bad", "kind", "words"),
    [
        ([None] * 25, FaultKind.WRENCH_STALE, "stale"),
        ([[0, np.nan, 0, 0, 0, 0]] * 2, FaultKind.WRENCH_UNUSABLE, "not finite"),
        ([[0, 0, 0, 0, -8, 0]] * 2, FaultKind.WRENCH_SATURATED, "my is saturated"),
        ([[0.5, *own[1:]] for own in noisy(52)], FaultKind.WRENCH_SATURATED, "fx is stuck at 0.5"),
    ],
)
@pytest.mark.parametrize("pressing", [True, False])
def test_a_bad_sensor_is_a_named_fault_only_under_force_control(bad, kind, words, pressing):
    given = {"rate_hz": 200, "wrench_range": [100, 8], "contact.approach_speed": 1e-6}
    controller = Controller(SIX_AXIS | given | (PRESS if pressing else {}))
    feed(controller, noisy(40))
    assert controller.fault is None
    feed(controller, bad, start=40)
    if pressing:
        assert controller.supervisor.fault.kind is kind and words in controller.fault
    else:
        assert controller.fault is None and np.isfinite(controller.status().wrench).all()


def test_the_arm_holds_with_a_warning_until_the_topic_has_its_first_reading():
    controller = Controller(SIX_AXIS | PRESS | {"rate_hz": 200, "wrench_topic": "ft"})
    feed(controller, [None] * 30)
    assert "ft" in controller.warning and not controller.fault and not controller.status().moving


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda c: c.set_wrench([0, 0]), "3 numbers"),
        (lambda c: c.set_wrench([0, 0, np.nan]), "finite"),
        (lambda c: c.set_wrench([0, 0, -1], "abc"), "a moment is 3 numbers"),
        (lambda c: c.set_wrench([0, 0, -17]), "limits.force"),
        (lambda c: c.sense_wrench([0, 0, 1], 0.0), "6 numbers"),
        (lambda c: c.sense_wrench([0] * 6, None), "time"),
        (lambda c: c.zero_wrench(), "no wrench has been sensed"),
        (lambda c: c.set_parameters({"contact.axes": ["w"]}), "contact.axes"),
        (lambda c: c.set_parameters({"contact.stiffness": [1, 2]}), "6 values"),
        (lambda c: c.set_parameters({"tones.force_hz": [1, 1]}), "twice"),
        (lambda c: c.set_parameters({"gains.kp": 100, "gains.kd": 10}), "designed gains"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(call, words):
    controller = Controller(SIX_AXIS | {"contact.axes": ["z"], "limits.force": 20})
    feed(controller, [None])
    values = dict(controller.values)
    with pytest.raises(RobotImError, match=words):
        call(controller)
    feed(controller, [None] * 2, start=1)
    assert controller.values == values and not controller.status().moving


def test_an_uncalibrated_servo_is_refused():
    with pytest.raises(RobotImError, match="calibrate"):
        Controller(SIX_AXIS | PRESS | {"command_interface": "position"})
