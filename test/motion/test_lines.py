"""`path: line`."""

import numpy as np
import pinocchio as pin
import pytest
from moves import Shadow, assert_within_limits

from support import POSE, ROOT

LINE = {"path": "line"}


def off_line(tool, start, end):
    way = (end - start) / np.linalg.norm(end - start)
    return np.linalg.norm(np.cross(tool - start, way), axis=1).max()


@pytest.mark.slow
@pytest.mark.parametrize("axes", ["x y z rx ry rz", "x y z", "x y z rx ry"])
def test_a_line_is_straight_and_within_the_limits(axes):
    arm = Shadow(LINE | {"task_axes": axes})
    first = arm.controller.arm.tool(arm.start)[0].rotation.copy()
    end, turn = arm.tool + np.array([-0.1, -0.35, 0.1]), np.array([0.1, 0.2, 0.4])
    arm.controller.set_target(end, pin.Quaternion(pin.exp3(turn) @ first).coeffs())
    _, q, tool = arm.run(3.2)
    assert off_line(tool, arm.tool, end) < 1e-5
    assert_within_limits(q, tool)
    status = arm.controller.status()
    assert np.abs(status.error).max() < 1e-6 and status.reachable and not status.moving
    if "rz" in axes:
        share = np.linalg.norm(tool[500] - arm.tool) / np.linalg.norm(end - arm.tool)
        turned = pin.log3(arm.controller.arm.tool(q[500])[0].rotation @ first.T)
        np.testing.assert_allclose(turned, share * turn, atol=2e-5)


def test_a_new_target_stops_the_arm_and_then_has_a_line_of_its_own():
    arm = Shadow(LINE)
    arm.controller.set_target(arm.tool + np.array([0, -0.3, 0]))
    _, q, tool = arm.run(0.7)
    end = arm.tool + np.array([0, -0.1, 0.1])
    arm.controller.set_target(end)
    _, later, path = arm.run(2.0)
    assert_within_limits(np.vstack([q, later]), np.vstack([tool, path]))
    assert off_line(path[300:], path[300], end) < 1e-5 and np.linalg.norm(path[-1] - end) < 1e-6


@pytest.mark.parametrize(
    ("pose", "target", "cause"),
    [
        (POSE, [3.0, 0.0, 0.3], "leaves the workspace"),
        ([0.0] * 6, [0.2, 0.0, 0.6], "singular pose after 0%"),
        ([2.7, *POSE[1:]], [-0.45, -0.2, 0.3], "to its joint limit"),
    ],
)
def test_a_line_that_cannot_be_followed_is_refused_and_the_arm_stays(pose, target, cause):
    arm = Shadow(LINE, pose)
    arm.controller.set_target(target)
    assert np.abs(arm.run(0.8)[1] - pose).max() < 1e-12
    status = arm.controller.status()
    assert cause in status.refusal and not status.reachable and not status.moving
    arm.controller.set_parameters({"path": "joint"})
    arm.controller.set_target(arm.position(arm.start + 0.02))
    assert np.abs(arm.run(0.2)[1] - pose).max() > 1e-3 and not arm.controller.status().refusal


def test_a_planar_arm_has_lines_in_its_plane():
    model = {"urdf": str(ROOT / "urdf/two_link.urdf"), "task_axes": "x y", "gravity": [0, 0, 0]}
    arm = Shadow(LINE | model, [0.3, 1.5])
    end = arm.tool + np.array([-0.05, 0.04, 0.0])
    arm.controller.set_target(end)
    tool = arm.run(1.5)[2]
    assert off_line(tool, arm.tool, end) < 1e-5 and np.linalg.norm(tool[-1] - end) < 1e-6
