"""The profiles for position servos, against the names and rates in their drivers' sources."""

import re

import numpy as np
import pytest
import yaml
from sensor_msgs.msg import JointState

from benchmarks.arms import ARMS, ROBOTS
from robot_im_control import Controller
from robot_im_control.settings.files import read_sections
from robot_im_control.settings.wiring import wire_arm
from support import ROOT

UR = ARMS["ur5"].urdf.read_text()
SEVEN = (ROBOTS / "xarm_description/urdf/xarm7.urdf").read_text()
POSES = {6: ARMS["ur5"].pose, 7: [3.13, 0.1, 0.2, 1.2, 0.1, 1.0, 0.2]}
FORWARD = "forward_position_controller/commands"


def renamed(joint, tool):
    return re.sub(r'"joint(\d)"', rf'"{joint}\1"', SEVEN).replace("link_eef", tool)


GEN3 = renamed("joint_", "end_effector_link")
GEN3 = GEN3.replace('"joint_1" type="revolute"', '"joint_1" type="continuous"')
# model, tool, states, rate, launch arguments
DRIVERS = {
    "ur_position": (UR, "tool0", "joint_states", 500, []),
    "ur_cb3": (UR, "tool0", "joint_states", 125, []),
    "kuka_lbr": (renamed("lbr_A", "lbr_link_ee"), "lbr_link_ee", "joint_states", 100, []),
    "kinova_gen3": (GEN3, "end_effector_link", "joint_states", 1000, []),
    "xarm": (SEVEN, "link_eef", "im_state_broadcaster/joint_states", 150, []),
    "generic": (UR, "tool0", "joint_states", 250, ["tool_frame:=tool0", "rate_hz:=250"]),
}


def bare(text):
    return re.sub(r"<inertial>.*?</inertial>", "", text, flags=re.DOTALL)


def wired(profile, *more):
    own = [f"im_controller.{argument}" for argument in DRIVERS[profile][-1]]
    return wire_arm(read_sections(profile, [*own, *more]))


@pytest.mark.slow
@pytest.mark.parametrize("profile", DRIVERS)
def test_a_profile_fits_its_drivers_model_even_without_inertias(profile):
    text, tool, states, rate, _ = DRIVERS[profile]
    values, watchdogs = map(wired(profile).values, ("im_controller", "im_watchdog"))
    assert (values["state_topic"], values["command_topic"]) == (states, FORWARD)
    assert (values["rate_hz"], values["engagement"]) == (rate, "controller_manager")
    assert 0 < values["realtime.priority"] < watchdogs["realtime.priority"] < 50
    controller = Controller(values | {"robot_description": bare(text)})
    pose = POSES[len(controller.joints)]
    assert controller.arm.tool_frame == tool and controller.step(pose, 0.0) == pytest.approx(pose)


def test_the_xarms_broadcaster_publishes_where_its_profile_listens():
    file = yaml.safe_load((ROOT / "config/controller_manager/xarm.yaml").read_text())
    ((name, section),) = file.items()
    assert section["ros__parameters"]["use_local_topics"]
    assert name == "/**/" + DRIVERS["xarm"][2].removesuffix("/joint_states")


def test_a_gen3_is_moved_across_the_angle_at_which_its_driver_wraps(stand):
    def wrapped(angles):
        return (np.array(angles) + np.pi) % (2 * np.pi) - np.pi

    def as_the_driver_sends(message):
        message.position = wrapped(message.position).tolist()
        return message

    plant = {"robot_description": GEN3, "tool_frame": "end_effector_link", "armature": 0.3}
    plant |= {"initial_position": POSES[7], "command_interface": "position"}
    bench = stand(plant, commands=FORWARD)
    bench.edit, advance = as_the_driver_sends, bench.plant.advance
    bench.plant.advance = lambda command: advance(bench.plant.q + wrapped(command - bench.plant.q))
    bench.latch_model(GEN3)
    patient = ["im_controller.state_timeout:=5", "im_watchdog.heartbeat_timeout:=5"]
    file = wired("kinova_gen3", *patient).write(bench.folder)
    for name in ("im_controller", "im_watchdog"):
        bench.start(name, file=file)
    bench.await_commands()
    shown = bench.listen(JointState, "computed_effort")
    target = bench.tool() - [0.0, 0.04, 0.0]
    assert bench.set("target_position", target.tolist()).successful
    assert bench.run(1.2)[-1] == pytest.approx(target, abs=1e-4) and bench.plant.q[0] > np.pi
    bench.until(lambda: shown)
    assert not bench.says("fault") and len(shown[-1].position) == 7 and not shown[-1].effort
