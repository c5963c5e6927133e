import numpy as np
import pytest

from robot_im_control import RobotImError
from robot_im_control.robot.arm import Arm, ArmSpec
from robot_im_control.robot.elements import MAX_BYTES
from robot_im_control.robot.inverse import InverseKinematics
from robot_im_control.robot.task import AXES, Goal, Task
from robot_im_control.robot.urdf import read_urdf
from support import ROOT, joint, link, urdf

SIX_AXIS = (ROOT / "urdf/six_axis.urdf").read_text()
MIXED = urdf(
    link("a"), link("b"), link("c"), link("side"), '<link name="tool"/>',
    joint("turn", "base", "a", "continuous", axis="0 0 2"),
    joint("b", "a", "b", "prismatic", axis="1 0 1"),
    joint("bend", "b", "c", rpy="0.3 0.2 0.1"),
    joint("branch", "a", "side"),
    joint("mount", "c", "tool", "fixed"),
)  # fmt: skip
COUPLED = urdf(
    link("a"), link("b"), link("c"),
    joint("lead", "base", "a"),
    joint("follow", "a", "b", extra='<mimic joint="lead" multiplier="-1" offset="0.1"/>'),
    joint("last", "b", "c", axis="0 0 1"),
)  # fmt: skip
PENDULUM = urdf(link("tool", 2.0), joint("j", "base", "tool"))
ARMS = [(SIX_AXIS, "tool"), (MIXED, "tool"), (COUPLED, "c"), (PENDULUM, "tool")]


def differences(function, q, h=1e-6):
    return np.transpose([(function(q + d) - function(q - d)) / (2 * h) for d in h * np.eye(len(q))])


def test_two_link_matches_its_closed_form():
    arm = Arm(ArmSpec(read_urdf(ROOT / "urdf/two_link.urdf"), "tool", gravity=(0, -9.81, 0)))
    q1, q2 = q = np.array([0.7, -1.1])
    cross, outer = 5 * 0.25 * 0.14 * np.cos(q2), 5 * 0.14**2 + 6.1e-3
    inner = 9.5 * 0.2**2 + 4.3e-3 + 5 * 0.25**2
    inertia = [[inner + outer + 2 * cross, outer + cross], [outer + cross, outer]]
    elbow = 9.81 * 5 * 0.14 * np.cos(q1 + q2)
    np.testing.assert_allclose(arm.inertia(q), inertia)
    np.testing.assert_allclose(arm.gravity(q), [9.81 * 3.15 * np.cos(q1) + elbow, elbow])
    tool = 0.25 * np.exp(1j * q1) + 0.16 * np.exp(1j * (q1 + q2))
    np.testing.assert_allclose(arm.tool(q)[0].translation, [tool.real, tool.imag, 0], atol=1e-12)


@pytest.mark.parametrize(("text", "tool"), ARMS, ids=["six", "mixed", "mimic", "pendulum"])
def test_derivatives_match_finite_differences(text, tool):
    arm = Arm(ArmSpec(text, tool, payload_mass=0.7, payload_com=(0.1, 0, 0.05)))
    task, random = Task(arm, AXES), np.random.default_rng(0)
    for _ in range(5):
        q, other = random.uniform(-0.8, 0.8, (2, arm.n))
        goal = Goal(arm.tool(other)[0])
        slope = differences(lambda x, goal=goal: task.error(x, goal)[0], q)
        np.testing.assert_allclose(task.error(q, goal)[1], slope, atol=1e-7)
        np.testing.assert_allclose(arm.gravity(q), differences(arm.potential_energy, q), atol=1e-6)
        np.testing.assert_allclose(arm.gravity_gradient(q), differences(arm.gravity, q), atol=1e-6)
        torque = random.normal(size=arm.n)
        at_rest = arm.acceleration(q, 0 * q, torque)
        np.testing.assert_allclose(arm.inertia(q) @ at_rest + arm.gravity(q), torque, atol=1e-9)


def test_default_joints_run_from_root_to_tool_without_mimics():
    assert Arm(ArmSpec(MIXED, "tool")).joints == ("turn", "b", "bend")
    assert Arm(ArmSpec(COUPLED, "c")).joints == ("lead", "last")


def test_a_mimic_joint_follows_its_leader():
    coupled = Arm(ArmSpec(COUPLED, "c"))
    free = Arm(ArmSpec(COUPLED, "c", joints=["lead", "follow", "last"]))
    assert coupled.tool(np.array([0.5, 0.2]))[0].isApprox(free.tool(np.array([0.5, -0.4, 0.2]))[0])


def test_joints_may_come_in_any_order_and_locked_ones_keep_their_mass():
    every = Arm(ArmSpec(MIXED, "tool", joints=["turn", "b", "bend", "branch"], gravity=(3, 0, -9)))
    some = Arm(
        ArmSpec(MIXED, "tool", joints=["bend", "turn"], locked={"b": 0.3}, gravity=(3, 0, -9))
    )
    full = np.array([0.4, 0.3, -0.6, 0.0])
    np.testing.assert_allclose(some.gravity(full[[2, 0]]), every.gravity(full)[[2, 0]])


def test_payload_armature_and_mount():
    spec = ArmSpec(
        PENDULUM,
        "tool",
        gravity=(0, 0, 9.81),
        payload_mass=3,
        payload_com=(0.5, 0, 0),
        armature=[0.2],
    )
    arm = Arm(spec)
    assert arm.gravity(np.zeros(1)) == pytest.approx(9.81 * (2 * 0.1 + 3 * 0.5))
    assert arm.inertia(np.zeros(1)) == pytest.approx(0.01 + 2 * 0.1**2 + 3 * 0.5**2 + 0.2)


def test_a_tilted_base_frame_changes_poses_but_not_gravity():
    text = urdf(
        '<link name="wall"/>', link("tool"),
        joint("fix", "base", "wall", "fixed", xyz="1 2 3", rpy="0 1.0 0.5"),
        joint("j", "wall", "tool"),
    )  # fmt: skip
    in_root, in_wall = Arm(ArmSpec(text, "tool")), Arm(ArmSpec(text, "tool", "wall"))
    q = np.array([0.3])
    np.testing.assert_allclose(in_wall.tool(q)[0].translation, [0.2, 0, 0], atol=1e-12)
    assert in_wall.gravity(q) == pytest.approx(-9.81 * 0.1 * np.cos(1.3))
    assert (in_root.fixed_frames["wall"] * in_wall.tool(q)[0]).isApprox(in_root.tool(q)[0])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (MIXED, {"tool_frame": "tol"}, "Did you mean 'tool'.*base, a, b, c, side"),
        (MIXED, {"joints": ["trun"]}, "Did you mean 'turn'"),
        (MIXED, {"joints": ["turn", "turn"]}, "twice"),
        (MIXED, {"joints": ["branch"]}, "no controlled joint moves"),
        (MIXED, {"base_frame": "a"}, "moves with"),
        (MIXED, {"locked": {"turn": 1.0}}, "unknown locked joint"),
        (MIXED, {"armature": [1, 2]}, "armature has 2 values"),
        (urdf(link("tool", -1), joint("j", "base", "tool")), {}, "link 'tool'.*mass is negative"),
        (urdf(link("tool", moment=-1), joint("j", "base", "tool")), {}, "link 'tool'.*moment"),
        (urdf(link("tool", "1,5"), joint("j", "base", "tool")), {}, "link 'tool'.*1,5"),
        (urdf('<link name="tool"/>', joint("j", "base", "tool")), {}, "singular at joint 'j'"),
        (urdf(link("tool"), joint("j", "base", "tool", "floating")), {}, "base must be fixed"),
        (urdf(link("tool"), joint("j", "bse", "tool")), {}, "parent link of joint 'j'"),
        (urdf(link("tool"), link("tool")), {}, "'tool' twice"),
        (urdf(link("tool")), {}, "one root link"),
        ("<robot", {}, "not valid XML"),
        ("<sdf/>", {}, "not a URDF"),
        ('<!DOCTYPE r [<!ENTITY a "b">]><robot/>', {}, "entities"),
    ],
)
def test_bad_models_are_refused_by_name(text, options, message, capfd):
    with pytest.raises(RobotImError, match=message):
        Arm(ArmSpec(text, **{"tool_frame": "tool"} | options))
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    ("encoding", "declared"),
    [
        ("utf-8-sig", "UTF-8"),
        ("utf-16", "UTF-8"),
        ("utf-16-le", "UTF-16"),
        ("cp1252", "windows-1252"),
    ],
)
def test_a_urdf_reads_the_same_however_it_was_saved(tmp_path, encoding, declared):
    mesh = '<visual><geometry><mesh filename="package://missing/a.dae"/></geometry></visual></link>'
    mesh += "<gazebo><sensor:camera/></gazebo>"
    text = PENDULUM.replace('"j"', '"épaule"').replace("</link>", mesh).replace("><", ">\r\n<")
    path = tmp_path / "bras à un axe.urdf"
    path.write_bytes(f'<?xml version="1.0" encoding="{declared}"?>\r\n{text}'.encode(encoding))
    arm = Arm(ArmSpec(read_urdf(path), "tool"))
    assert arm.joints == ("épaule",)
    assert arm.gravity(np.zeros(1)) == pytest.approx(-9.81 * 0.2)


def test_xacro_with_arguments_and_includes(tmp_path):
    head = '<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">'
    (tmp_path / "part.xacro").write_text(f"{head}{link('tool', '${2 * $(arg m)}')}</robot>")
    main = tmp_path / "arm.urdf.xacro"
    body = f'<link name="base"/><xacro:include filename="part.xacro"/>{joint("j", "base", "tool")}'
    main.write_text(f"{head}{body}</robot>", encoding="utf-16")
    arm = Arm(ArmSpec(read_urdf(main, ["m:=1.5"]), "tool"))
    assert arm.gravity(np.zeros(1)) == pytest.approx(-9.81 * 0.3)
    with pytest.raises(RobotImError, match="set xacro_args to m:="):
        read_urdf(main)


def test_an_oversized_urdf_is_refused(tmp_path):
    with (tmp_path / "big.urdf").open("wb") as stream:
        stream.truncate(1000 * MAX_BYTES)
    with pytest.raises(RobotImError, match="larger than the limit"):
        read_urdf(tmp_path / "big.urdf")


def test_inverse_kinematics_leaves_a_singular_pose_and_stays_within_limits():
    arm = Arm(ArmSpec(SIX_AXIS, "tool"))
    upright, lower = np.zeros(6), arm.tool(np.zeros(6))[0]
    lower.translation = lower.translation - [0, 0, 0.05]
    solver = InverseKinematics(Task(arm), upright, arm.lower, arm.upper)
    assert arm.tool(solver.solve(Goal(lower)))[0].isApprox(lower, 1e-7)
    lower.translation = np.array([0.0, 0.0, -5.0])
    nearest = solver.solve(Goal(lower))
    assert not solver.reachable
    assert (arm.lower <= nearest).all() and (nearest <= arm.upper).all()
