"""Where a joint's armature comes from, and the dynamics that include it."""

import numpy as np
import pytest

from benchmarks.arms import ARMS
from robot_im_control import Controller, RobotImError
from robot_im_control.robot.arm import Arm, ArmSpec
from robot_im_control.robot.rotors import CAUTIOUS
from support import joint, link, urdf

# As in Franka's URDFs.
FRANKA = (
    '<dynamics D="1" K="7000" damping="0.003" friction="0.2" gear_ratio="120.0" '
    'motor_inertia="4.206399e-05" mu_coulomb="0" mu_viscous="16"/>'
)


def model(dynamics=FRANKA):
    return urdf(
        *(link("a", 3), joint("tagged", "base", "a", extra=dynamics)),
        *(link("b", 2), joint("bare", "a", "b")),
        *(link("tool"), joint("slide", "b", "tool", "prismatic")),
    )


def arm_of(text, **given):
    return Controller({"robot_description": text, "tool_frame": "tool"} | given).arm


@pytest.mark.parametrize(
    ("given", "expected", "note"),
    [
        ({}, [0, 0, 0], "'tagged' is zero, despite the URDF's"),
        (
            {"rotors": "urdf"},
            [0.605721456, 0, 0],
            "'tagged' is taken from the URDF's motor_inertia",
        ),
        ({"rotors": "none"}, [0, 0, 0], "'tagged' is zero, despite the URDF's"),
        ({"rotors": "geared"}, [0.605721456, 80 * CAUTIOUS, 0], "'bare' is guessed"),
        ({"rotors": "geared", "armature": [0.1, 0, 2]}, [0.1, 80 * CAUTIOUS, 2], "'bare'"),
        ({"rotors": "none", "armature": [0, 0.3, 0]}, [0, 0.3, 0], "'tagged'"),
    ],
)
def test_a_given_armature_wins_then_the_urdfs_then_the_guess(given, expected, note):
    arm, q = arm_of(model(), **given), np.zeros(3)
    assert arm.armature == pytest.approx(expected)
    assert arm.inertia(q) - arm_of(model("")).inertia(q) == pytest.approx(np.diag(expected))
    assert note in arm.rotor_notes[-1]
    assert (arm.dynamics[0].friction, arm.dynamics[0].damping) == (0.2, 0.003)


@pytest.mark.parametrize(
    ("attributes", "named"),
    [
        ('friction="0,2"', "friction"),
        ('damping="-1"', "damping"),
        ('motor_inertia="1e-5"', "gear_ratio"),
        ('motor_inertia="nan" gear_ratio="100"', "motor_inertia"),
    ],
)
def test_a_bad_figure_is_named_and_left_out(attributes, named):
    arm = arm_of(model(f"<dynamics {attributes}/>"))
    assert f"'tagged' has no usable {named} " in arm.warnings[0]
    assert not (arm.armature.any() or arm.dynamics[0].friction or arm.dynamics[0].damping)


@pytest.mark.parametrize("effort", ["0", "1000"])
def test_nothing_is_guessed_from_a_missing_or_placeholder_effort(effort):
    text = model("").replace('effort="80"', f'effort="{effort}"')
    with pytest.raises(RobotImError, match=r"tagged, bare\. Set limits\.effort"):
        arm_of(text, rotors="geared")
    rated = arm_of(text, rotors="geared", limits={"effort": [50, 20, 90]})
    assert rated.armature == pytest.approx([50 * CAUTIOUS, 20 * CAUTIOUS, 0])


@pytest.mark.parametrize("order", [1, -1])
def test_inverse_dynamics_undoes_the_acceleration(order):
    joints = ARMS["panda"].controller().joints[::order]
    arm = ARMS["panda"].controller(joints=joints, armature=np.linspace(0.6, 0.2, 7)).arm
    q, v, torque = np.random.default_rng(0).normal(size=(3, 7))
    assert arm.inverse_dynamics(q, v, arm.acceleration(q, v, torque)) == pytest.approx(torque)


def test_a_payload_can_be_replaced():
    arm, q = Arm(ArmSpec(model(), "tool", payload_mass=5.0)), np.array([0.3, -0.4, 0.1])
    for mass in (2.0, 0.0):
        arm.set_payload(mass, (0.1, 0.0, 0.2))
        fresh = Arm(ArmSpec(model(), "tool", payload_mass=mass, payload_com=(0.1, 0.0, 0.2)))
        assert arm.gravity(q) == pytest.approx(fresh.gravity(q))
        assert arm.inertia(q) == pytest.approx(fresh.inertia(q))
