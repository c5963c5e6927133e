"""Every fixed-base arm of `example-robot-data`, with only `urdf` and `tool_frame` set."""

import numpy as np
import pytest

from benchmarks.arms import ROBOTS
from robot_im_control import Controller, RobotImError
from robot_im_control.robot.task import pose_vector
from support import advance, simulation

TOOLS = {
    "allegro_left_hand": "link_3.0_tip",
    "allegro_right_hand": "link_15.0_tip",
    "baxter": "left_gripper",
    "double_pendulum": "link2",
    "double_pendulum_continuous": "link2",
    "double_pendulum_simple": "link3",
    "finger_edu": "finger_tip_link",
    "kinova": "j2s6s200_end_effector",
    "panda": "panda_hand_tcp",
    "panda_collision": "panda_rightfinger",
    "so100": "jaw",
    "so101": "gripper_frame_link",
    "talos_left_arm": "gripper_left_base_link",
    "TwoDofs": "Tip",
    "ur10_joint_limited_robot": "tool0",
    "ur10_robot": "tool0",
    "ur3_gripper": "tool0",
    "ur3_joint_limited_robot": "tool0",
    "ur3_robot": "tool0",
    "ur5_gripper": "tool0",
    "ur5_joint_limited_robot": "ee_link",
    "ur5_robot": "tool0",
    "xarm7": "link_eef",
    "z1": "gripperMover",
}


def path_of(name):
    return str(next(ROBOTS.rglob(f"{name}.urdf")))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "tool"), TOOLS.items())
def test_holds_its_pose_and_reaches_a_nearby_one_with_the_plant_5_percent_heavier(name, tool):
    sim = simulation({"urdf": path_of(name), "tool_frame": tool}, {"mass_scale": 1.05})
    arm, start = sim.plant.arm, sim.plant.q
    held = advance(sim, 2)[2]
    assert np.linalg.norm(held[-1] - held[0]) < 5e-5
    offset = np.where(arm.revolute, 0.15, 0.005) * (-1) ** np.arange(arm.n)
    target = pose_vector(arm.tool(start + offset)[0])
    sim.controller.set_target(target[:3], target[3:])
    assert np.linalg.norm(advance(sim, 2.5)[2][-1] - target[:3]) < 5e-5
    assert np.linalg.norm(sim.controller.status().error[3:]) < 1e-4
    assert sim.controller.fault is None


def test_a_file_that_is_no_model_says_so():
    with pytest.raises(RobotImError, match="0 links"):
        Controller({"urdf": path_of("ur3"), "tool_frame": "tool0"})


def test_impossible_moments_are_named():
    controller = Controller({"urdf": path_of("allegro_right_hand"), "tool_frame": "link_3.0_tip"})
    assert "link 'link_3.0'" in controller.arm.warnings[0]
