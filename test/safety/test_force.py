"""`limits.force`, against a surface whose true force is known."""

import numpy as np
import pytest

from benchmarks.safety import contact, handling
from benchmarks.safety.rig import geared

pytestmark = pytest.mark.slow
LIMITED = {"limits.force": 25.0}
DOWN = np.array(contact.WAYS["down"])


def limited(name="ur5", **plant):
    rig = geared(name, given=LIMITED, substep_hz=2000, **plant)
    rig.run(0.3)
    return rig


@pytest.mark.parametrize(
    ("name", "way", "stiffness", "depth"),
    [
        ("ur5", "down", 2e3, 0.04),
        ("ur5", "outwards", 2e5, 0.005),
        ("panda", "sideways", 2e4, 0.005),
    ],
)
def test_the_reference_waits_at_a_surface_and_goes_on_once_it_is_gone(name, way, stiffness, depth):
    rig = geared(name, substep_hz=2000)
    outcome = contact.pressing(rig, contact.WAYS[way], stiffness, depth)
    assert outcome.peak < 60 and 10 < outcome.settled < 32 and outcome.blocked
    assert outcome.speed < 1.1 and outcome.left < 2e-4
    assert rig.controller.fault is None and not rig.controller.status().blocked


def test_a_blocked_plan_aborts_and_the_arm_can_leave():
    rig = limited()
    start, way = rig.plant.q, np.linalg.pinv(rig.arm.tool(rig.plant.q)[1])[:, :3].dot(DOWN)
    rig.wrench = wall = contact.Wall(rig, DOWN, 0.005, 2e4)
    plan = rig.controller.follow([1.0], [start + 0.03 * way])
    rig.run(1.5)
    assert plan.state == "aborted" and max(wall.forces) < 60 and wall.forces[-1] < 32
    back = rig.controller.follow([1.0], [start])
    rig.run(1.5)
    assert back.state == "done" and np.abs(rig.plant.q - start).max() < 1e-3


def test_small_steps_with_rests_between_them_do_not_add_up_past_the_limit():
    rig = limited()
    start, wall = rig.tool, contact.Wall(rig, DOWN, 0.0, 2e4)
    rig.wrench = wall
    for step in range(1, 9):
        rig.controller.set_target(start + 5e-4 * step * DOWN)
        rig.run(0.8)
    assert 10 < max(wall.forces) < 32


def test_an_undeclared_load_is_carried_and_can_be_lifted():
    rig = limited()
    sag, left = handling.load_step(rig, 50.0)
    assert sag < 0.03 and left < 2e-4
    target = rig.tool - 0.05 * DOWN
    rig.controller.set_target(target)
    assert np.linalg.norm(rig.run(1.5).tool[-1] - target) < 3e-4


def test_a_load_that_arrives_in_a_move_is_not_dropped():
    rig = limited()
    rig.controller.set_target(rig.tool - 0.1 * DOWN)
    rig.run(0.2)
    rig.wrench = lambda t: np.append(50 * DOWN, np.zeros(3))
    height = rig.run(3).tool[:, 2]
    assert height.min() > height[0] - 0.03 and np.ptp(height[-250:]) < 1e-3


def test_a_limit_that_is_set_later_starts_from_the_present_pose_and_load():
    rig = geared("ur5", substep_hz=2000)
    rig.run(0.05)
    rig.controller.set_target(rig.tool + 0.05)
    rig.wrench = lambda t: np.append(40 * DOWN, np.zeros(3))
    rig.run(3)
    rig.controller.set_parameters(LIMITED)
    assert rig.run(0.5).travel < 2e-4 and not rig.controller.status().blocked
