"""Real arms over real topics. Each profile's stand behaves as its driver is documented to."""

import json
import re
import xml.etree.ElementTree as ET

import numpy as np
import pytest
import yaml
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from benchmarks.arms import ARMS
from robot_im_control import Controller, RobotImError
from robot_im_control.cli.main import main
from robot_im_control.nodes.running_arm import fixed_frame
from robot_im_control.settings.files import format_sections, read_sections
from robot_im_control.settings.wiring import wire_arm, wire_simulation
from stand import PATIENCE
from support import ROOT

UR, PANDA = ARMS["ur5"], ARMS["panda"]
FORWARD = "forward_effort_controller/commands"
UR_TEXT = UR.urdf.read_text()
PREFIXED = re.sub(r'(<(?:link|joint) name|<(?:parent|child) link)="', r'\1="left_', UR_TEXT)
FR3_TEXT = PANDA.urdf.read_text().replace("panda_", "fr3_")
# profile, model, tool, pose, states, commands, rate, whether the arm adds gravity, launch arguments
DRIVERS = [
    ("ur", UR_TEXT, "tool0", UR.pose, "joint_states", FORWARD, 500, True, []),
    ("ur", PREFIXED, "left_tool0", UR.pose, "joint_states", FORWARD, 500, True, ["prefix:=left_"]),
    ("fr3", FR3_TEXT, "fr3_hand_tcp", PANDA.pose, "franka/joint_states", FORWARD, 1000, True, []),
    (
        "gazebo",
        UR_TEXT,
        "tool0",
        UR.pose,
        "joint_states",
        FORWARD,
        1000,
        False,
        ["tool_frame:=tool0"],
    ),
    (
        "isaac_sim",
        UR_TEXT,
        "tool0",
        (0.0, *UR.pose[1:]),
        "joint_states",
        "joint_command",
        250,
        False,
        ["tool_frame:=tool0", "rate_hz:=250"],
    ),
]


@pytest.mark.parametrize(
    "driver", DRIVERS, ids=["ur", "ur with a prefix", "fr3", "gazebo", "isaac_sim"]
)
def test_a_profile_holds_its_arm_still(stand, driver):
    profile, text, tool, pose, states, commands, rate, adds_gravity, arguments = driver
    plant = {
        "robot_description": text,
        "tool_frame": tool,
        "initial_position": pose,
        "rate_hz": rate,
    }
    plant |= {
        "gravity_compensation": not adds_gravity,
        "mass_scale": 1.03,
        "encoder.resolution": 4.8e-5,
    }
    shake = {"joint.frequency_hz": 4.0, "joint.amplitude": 0.5}
    bench = stand(plant, shake, states, commands, named=profile == "isaac_sim")

    path = []  # from the first state on: how far start-up gets depends on the machine

    def as_the_driver_sends(message):
        path.append(bench.tool())
        pairs = sorted([*zip(message.name, message.position, strict=True), ("finger", np.nan)])
        message.name = [name for name, _ in pairs]
        message.position = [q % (2 * np.pi) if profile == "isaac_sim" else q for _, q in pairs]
        if profile in ("gazebo", "isaac_sim"):
            message.header.stamp.sec %= 1000  # simulated time
        return message

    bench.edit = as_the_driver_sends
    bench.latch_model(text)
    own = ["tones.joint_hz:=4", "gains.design:=fast", "state_timeout:=5", *arguments]
    file = wire_arm(
        read_sections(
            profile,
            ["im_watchdog.heartbeat_timeout:=5", *(f"im_controller.{text}" for text in own)],
        )
    ).write(bench.folder)
    for name in ("im_controller", "im_watchdog"):
        bench.start(name, file=file)
    bench.await_commands()
    assert (
        np.abs(bench.commands[0]).max() < 1e-9
        if adds_gravity
        else np.abs(bench.commands[0]).max() > 10
    )
    bench.run(3.5)
    error = np.linalg.norm(np.array(path) - path[0], axis=1)
    assert error.max() > 5e-4 and error[-100:].max() < 1e-4
    bench.until(lambda: bench.says("regulating") and bench.says("standing by", "im_watchdog"))
    bench.assert_commands_were_safe(1000.0 if profile == "fr3" else None)
    for publisher in bench.node.get_publishers_info_by_topic(bench.command_topic):
        qos = publisher.qos_profile
        assert (qos.reliability, qos.durability) == (
            ReliabilityPolicy.RELIABLE,
            DurabilityPolicy.VOLATILE,
        )
    if profile == "isaac_sim":
        last = bench.messages[-1]
        assert last.name == bench.joints and not last.position and not last.velocity


@pytest.mark.parametrize("profile", ["ur", "fr3", "gazebo"])
def test_the_controller_manager_file_agrees_with_its_profile(profile):
    ours = read_sections(profile)["im_controller"]
    theirs = yaml.safe_load((ROOT / f"config/controller_manager/{profile}.yaml").read_text())
    forward = theirs[f"/**/{ours['command_topic'].removesuffix('/commands')}"]["ros__parameters"]
    assert forward["interface_name"] == "effort" and ours["engagement"] == "controller_manager"
    assert forward["type"] == "forward_command_controller/ForwardCommandController"  # the spawner's
    assert forward["joints"] == ours.get("joints", forward["joints"])
    assert theirs["/**/controller_manager"]["ros__parameters"]["update_rate"] == ours["rate_hz"]


@pytest.mark.node
def configured(profile, text, *arguments):
    sections = read_sections(profile, [f"im_controller.{argument}" for argument in arguments])
    return Controller(sections["im_controller"] | {"robot_description": text})


def test_the_fr3_profile_regulates_the_hand_if_there_is_one_and_else_the_flange():
    robot = ET.fromstring(FR3_TEXT)
    for part in list(robot):
        if re.search("hand|finger", part.get("name", "")):
            robot.remove(part)
    assert configured("fr3", FR3_TEXT).arm.tool_frame == "fr3_hand_tcp"
    assert configured("fr3", ET.tostring(robot, "unicode")).arm.tool_frame == "fr3_link8"
    with pytest.raises(RobotImError, match="unknown tool_frame 'fr3_hnd'"):
        configured("fr3", FR3_TEXT, "tool_frame:=fr3_hnd")


@pytest.mark.parametrize(("given", "found"), [("world", "world"), ("base", "left_base")])
def test_a_base_frame_is_found_with_the_prefix_or_without(given, found):
    text = PREFIXED.replace("left_world", "world")
    assert configured("ur", text, "prefix:=left_", f"base_frame:={given}").arm.base_frame == found


def test_rviz_gets_a_frame_that_the_drivers_model_has(stand):
    bench, values = stand(), wire_arm(read_sections("fr3")).values("im_controller")
    assert fixed_frame(values, bench.namespace, 0.1) == "fr3_link8"
    bench.latch_model(FR3_TEXT)
    assert fixed_frame(values, bench.namespace, PATIENCE) == "fr3_link0"


@pytest.mark.parametrize("profile", ["ur", "fr3", "gazebo", "isaac_sim"])
def test_hardware_gets_priority_and_only_simulators_may_pause(profile):
    wiring = wire_arm(read_sections(profile, ["im_controller.tool_frame:=tool"]))
    ours, watchdogs = wiring.values("im_controller"), wiring.values("im_watchdog")
    hardware = profile in ("ur", "fr3")
    assert ours["may_pause"] != hardware and bool(ours["limits.force"]) == hardware
    assert (0 < ours["realtime.priority"] < watchdogs["realtime.priority"] < 50) == hardware
    assert wire_simulation(read_sections(profile)).values("im_controller")["engagement"] == "always"


@pytest.mark.node
def test_three_nodes_take_40_db_off_the_ur5s_ripple(tmp_path):
    ripples = []
    for tones, duration in (
        ({}, 4.0),
        ({"tones.joint_hz": [2.0, 11.0], "tones.task_hz": [5.0]}, 10.0),
    ):
        scenario = {
            "im_controller": {"urdf": str(UR.urdf), "tool_frame": UR.tool, "rate_hz": 500.0}
            | tones,
            "im_plant": {"initial_position": list(UR.pose), "duration": duration},
            "im_disturbance": {
                "joint.frequency_hz": [2.0, 11.0],
                "force.frequency_hz": [5.0],
                "force.amplitude": [5.0],
            },
        }
        (tmp_path / "ur5.yaml").write_text(format_sections(scenario))
        assert main(["sim", str(tmp_path / "ur5.yaml"), "--out", str(tmp_path)]) == 0
        ripples.append(json.loads((tmp_path / "summary.json").read_text())["final_ripple_m"])
    assert ripples[0] > 1e-3 and ripples[1] < ripples[0] / 100
