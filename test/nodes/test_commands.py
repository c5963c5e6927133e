"""Each kind of command message, against rclpy's own deserialiser; and the guard's gains."""

import numpy as np
import pytest
from rclpy.serialization import deserialize_message

from robot_im_control import Controller, RobotImError
from robot_im_control.nodes.engagement import guard
from robot_im_control.nodes.engagement.controllers import locate
from robot_im_control.nodes.ros import commands, wire
from robot_im_control.settings.declared import CONTROLLER
from support import SIX_AXIS

GUARDED = {"guard": True, "engagement": "controller_manager", "gravity_compensation": False}
COMMAND, Q, V = np.arange(9.0).reshape(3, 3) + 0.5


def sent(given, state=None, joints=("a", "bb", "ccccc")):
    values = CONTROLLER.resolve(given)
    form = commands.format_for(values, joints)
    data = form.write(COMMAND, 7, state)
    np.testing.assert_array_equal(form.read(data), COMMAND)
    assert commands.format_for(values, ("x", "y")).read(data) is None
    return deserialize_message(data, commands.message_type(values))


@pytest.mark.parametrize(("field", "other"), [("effort", "position"), ("position", "effort")])
def test_a_command_is_in_the_field_of_its_interface(field, other):
    given = {"command_interface": field}
    assert list(sent(given).data) == list(COMMAND)
    message = sent(given | {"command_type": "joint_state"})
    assert list(getattr(message, field)) == list(COMMAND) and not getattr(message, other)


@pytest.mark.parametrize(("velocity", "expected"), [(V, V), (None, 0 * V), (V * np.nan, 0 * V)])
def test_the_guard_gets_the_effort_with_the_state_that_it_answers(velocity, expected):
    message = sent(GUARDED, wire.Joints(7, Q, velocity, ""))
    (point,) = message.points
    assert message.joint_names == ["a", "bb", "ccccc"] and not message.header.stamp.nanosec
    found = [point.positions, point.velocities, point.effort]
    np.testing.assert_array_equal(found, [Q, expected, COMMAND])


def test_the_guard_is_beside_the_forward_controller_also_for_the_watchdog():
    topic = guard.topic("/left/torque/commands")
    assert guard.topic(topic) == topic
    assert locate(topic, guarded=True) == ("/left", "guarded_effort_controller")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"command_interface": "position"}, "command_interface: effort"),
        ({"engagement": "always"}, "engagement: controller_manager"),
        ({"gravity_compensation": True}, "an arm that adds gravity"),
    ],
)
def test_a_guard_that_cannot_work_is_refused(change, message):
    guard.check(CONTROLLER.resolve(GUARDED))
    with pytest.raises(RobotImError, match=f"guard needs {message}"):
        guard.check(CONTROLLER.resolve(GUARDED | change))


@pytest.mark.parametrize(("rate_hz", "delay"), [(1000.0, 1), (500.0, 3), (100.0, 4)])
def test_the_guard_holds_with_twice_the_delay_at_any_pose(rate_hz, delay):
    """By the poles of the sampled, rigid arm."""
    arm, t = Controller(SIX_AXIS).arm, 1 / rate_hz
    gains = guard.gains(arm, {"rate_hz": rate_hz, "delay_samples": delay})
    p, d = (np.diag([gains[f"gains.{joint}.{k}"] for joint in arm.joints]) for k in "pd")
    for q in np.random.default_rng(1).uniform(arm.lower, arm.upper, (20, 6)):
        mobility, one = np.linalg.inv(arm.inertia(q)), np.eye(6)
        step = np.eye(6 * (2 + 2 * delay), k=6)  # q, v, and then the efforts that are under way
        step[:12] = 0
        step[:12, :18] = np.block(
            [[one, t * one, t * t / 2 * mobility], [0 * one, one, t * mobility]]
        )
        step[-6:, :12] = -np.hstack([p, d])
        assert np.abs(np.linalg.eigvals(step)).max() < 1
