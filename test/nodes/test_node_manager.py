"""Against ros2_control's own controller manager, on its mock hardware, where it is installed."""

import importlib.util
import signal
import xml.etree.ElementTree as ET

import pytest
import yaml
from ament_index_python import get_packages_with_prefixes
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Bool, String
from std_srvs.srv import Trigger

from stand import PATIENCE
from support import POSE, ROOT

PACKAGES = get_packages_with_prefixes() if importlib.util.find_spec("controller_manager") else {}
NEEDED = {"controller_manager", "joint_state_broadcaster"}
NEEDED |= {"forward_command_controller", "joint_trajectory_controller"}
pytestmark = pytest.mark.skipif(
    not PACKAGES.keys() >= NEEDED,
    reason="ros2_control and ros2_controllers are not installed; they have no wheels",
)
JOINTS = [f"joint{i}" for i in range(1, 7)]
EFFORT, FORWARD = "forward_effort_controller", "forward_command_controller/ForwardCommandController"
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
VALUES = {
    "tool_frame": "tool",
    "command_topic": f"{EFFORT}/commands",
    "engagement": "controller_manager",
    "gravity_compensation": False,
    "rate_hz": 100.0,
    "state_timeout": 2.0,
    "wait_for_watchdog": True,
}


def model():
    robot = ET.parse(ROOT / "urdf/six_axis.urdf").getroot()
    system = ET.SubElement(robot, "ros2_control", name="arm", type="system")
    plugin = ET.SubElement(ET.SubElement(system, "hardware"), "plugin")
    plugin.text = "mock_components/GenericSystem"
    for name, start in zip(JOINTS, POSE, strict=True):
        joint = ET.SubElement(system, "joint", name=name)
        for kind, value in (("position", start), ("velocity", 0.0), ("effort", 0.0)):
            ET.SubElement(joint, "command_interface", name=kind)
            state = ET.SubElement(joint, "state_interface", name=kind)
            ET.SubElement(state, "param", name="initial_value").text = str(value)
    return ET.tostring(robot, "unicode")


class Driver:
    """The stand only watches. With `joints`, the driver defines an effort controller."""

    def __init__(self, stand, joints=None, **values):
        self.bench = bench = stand(states="unused", commands=f"{EFFORT}/commands")
        bench.step = lambda move=True: bench.spin()
        manager = {
            "update_rate": 100,
            "states": {"type": "joint_state_broadcaster/JointStateBroadcaster"},
            "position": {"type": "joint_trajectory_controller/JointTrajectoryController"},
        }
        interfaces = {"command_interfaces": ["position"], "state_interfaces": ["position"]}
        sections = {"position": {"joints": JOINTS} | interfaces}
        if joints:
            manager[EFFORT] = {"type": FORWARD}
            sections[EFFORT] = {"joints": list(joints), "interface_name": "effort"}
        sections["controller_manager"] = manager
        self._file = bench.folder / "manager.yaml"
        self._file.write_text(
            yaml.safe_dump({f"/**/{k}": {"ros__parameters": v} for k, v in sections.items()})
        )
        bench.latch_model(model())
        self.start()
        self.launch(**values)

    def launch(self, **values):
        self.watchdog = self.bench.start("im_watchdog", {"heartbeat_timeout": 1.0})
        self.controller = self.bench.start(values=VALUES | values)

    def start(self):
        programs = f"{PACKAGES['controller_manager']}/lib/controller_manager"
        place = ["--ros-args", "-r", f"__ns:={self.bench.namespace}"]
        given = ["--params-file", str(self._file), "-r", "~/robot_description:=robot_description"]
        self.bench.spawn("manager", [f"{programs}/ros2_control_node", *place, *given])
        spawner = self.bench.spawn("spawner", [f"{programs}/spawner", "states", "position", *place])
        self.bench.until(lambda: spawner.poll() is not None)
        assert spawner.returncode == 0

    def owners(self):
        from controller_manager_msgs.srv import ListControllers

        service = "controller_manager/list_controllers"
        listed = self.bench.call(ListControllers, service, ListControllers.Request()).controller
        return {each.name for each in listed if each.state == "active"} - {"states"}

    def broadcast(self, on):
        from controller_manager_msgs.srv import SwitchController

        which = {"activate_controllers" if on else "deactivate_controllers": ["states"]}
        request = SwitchController.Request(strictness=2, **which)
        assert self.bench.call(SwitchController, "controller_manager/switch_controller", request).ok

    def await_owner(self, name):
        self.bench.until(lambda: self.owners() == {name})


def test_engage_defines_the_controller_and_release_gives_the_arm_back(stand):
    driver = Driver(stand, engagement_topic="running")
    bench = driver.bench
    bench.until(lambda: bench.says(f"disengaged: {EFFORT} is not active"))
    assert not bench.commands and driver.owners() == {"position"}
    for service, owner in (("engage", EFFORT), ("release", "position")) * 2:
        answer = bench.trigger(service)
        assert answer.success and driver.owners() == {owner}, answer.message
        bench.until(lambda owner=owner: bench.says("regulating") == (owner == EFFORT))
    bench.node.create_publisher(Bool, "running", LATCHED).publish(Bool(data=False))
    bench.until(lambda: bench.says("running is false"))
    assert "running is false" in bench.trigger("engage").message and driver.owners() == {"position"}


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL, "deactivate", "fault"])
def test_the_position_controller_gets_the_arm_back(stand, how):
    driver = Driver(stand, JOINTS, engage=True)
    bench = driver.bench
    bench.until(lambda: bench.says("regulating"))
    assert driver.owners() == {EFFORT}
    if how == signal.SIGINT:  # the controller needs no help with it
        bench.processes["im_watchdog"].kill()
    if how == "deactivate":
        assert bench.transition(how)
    elif how == "fault":
        driver.broadcast(False)
        bench.until(lambda: bench.says("stale joint states") and bench.says("is released"))
        assert bench.says("Call ~/engage to resume")
    else:
        driver.controller.send_signal(how)
    driver.await_owner("position")


@pytest.mark.parametrize(
    ("values", "name"),
    [
        ({}, EFFORT),
        ({"guard": True}, "guarded_effort_controller"),
        ({"command_interface": "position", "command_topic": "servo/commands"}, "servo"),
    ],
    ids=["effort", "guard", "position"],
)
def test_after_all_was_killed_the_next_launch_still_gives_the_arm_back(stand, values, name):
    driver = Driver(stand, engage=True, **values)
    bench = driver.bench
    bench.until(lambda: bench.says("regulating"))
    for process in (driver.watchdog, driver.controller):
        process.kill()
        process.wait(PATIENCE)
    if "guard" in values:
        bench.until(lambda: "Aborted due to command timeout" in bench.log("manager"))
    assert driver.owners() == {name}
    driver.launch(**values)
    bench.until(lambda: "regulating" in bench.log())
    driver.controller.send_signal(signal.SIGINT)
    driver.await_owner("position")


def calibrate_until(bench, stage):
    heard = []
    client = bench.node.create_client(Trigger, "im_controller/calibrate")
    bench.until(client.service_is_ready)
    bench.node.create_subscription(String, "im_controller/calibration", heard.append, LATCHED)
    answer = client.call_async(Trigger.Request())
    bench.until(lambda: any(stage in message.data for message in heard))
    return answer


@pytest.mark.parametrize("engaged", [False, True])
def test_calibration_takes_the_arm_and_leaves_it_with_whoever_had_it(stand, engaged):
    driver = Driver(stand, JOINTS, engage=engaged)
    bench = driver.bench
    bench.until(lambda: bench.says("regulating" if engaged else "is not active"))
    answer = calibrate_until(bench, "listening")
    assert driver.owners() == {EFFORT} and bench.trigger("reset").success
    bench.until(answer.done)
    assert not answer.result().success and "was reset" in answer.result().message
    assert driver.owners() == {EFFORT if engaged else "position"}


def test_a_reset_while_calibration_waits_to_engage_keeps_it_from_beginning(stand):
    driver = Driver(stand, JOINTS, engagement_topic="running")
    bench = driver.bench
    flag = bench.node.create_publisher(Bool, "running", LATCHED)
    flag.publish(Bool(data=False))
    bench.until(lambda: bench.says("running is false"))
    answer = calibrate_until(bench, "engaging")
    assert bench.trigger("reset").success
    flag.publish(Bool(data=True))
    bench.until(answer.done)
    # On a slow machine, the wait runs out first.
    assert answer.result().message.startswith(("calibration did not begin", "not engaging"))
    assert driver.owners() == {"position"}


def test_a_gap_that_may_be_ridden_out_does_not_cost_us_the_arm(stand):
    driver = Driver(stand, JOINTS, engage=True, resume_within=10 * PATIENCE)
    bench = driver.bench
    bench.until(lambda: bench.says("regulating"))
    driver.broadcast(False)
    bench.until(lambda: bench.says("stale joint states"))
    driver.broadcast(True)
    bench.until(lambda: not bench.says("fault"))
    assert bench.says("regulating") and driver.owners() == {EFFORT}


@pytest.mark.parametrize(
    ("joints", "values", "message"),
    [
        (["joint2", "joint1", *JOINTS[2:]], {}, "joint order is [joint2, joint1, "),
        (JOINTS, {"rate_hz": 125.0}, "update rate is 100 Hz, but rate_hz is 125"),
    ],
    ids=["order", "rate"],
)
def test_a_mismatch_is_refused_before_any_command(stand, joints, values, message):
    driver = Driver(stand, joints, engage=True, **values)
    driver.bench.until(lambda: driver.controller.poll() is not None)
    assert driver.controller.returncode == 2 and message in driver.bench.log()
    assert not driver.bench.commands and driver.owners() == {"position"}


def test_a_restarted_driver_is_picked_up_but_not_engaged_unasked(stand):
    driver = Driver(stand, JOINTS, engage=True)
    bench = driver.bench
    bench.until(lambda: bench.says("regulating"))
    bench.processes["manager"].kill()
    bench.processes["manager"].wait(PATIENCE)
    bench.until(lambda: bench.says("fault"))
    driver.start()
    bench.until(lambda: bench.says("disengaged") or bench.says("im_watchdog took over"))
    assert driver.owners() == {"position"}
    assert bench.trigger("engage").success and driver.owners() == {EFFORT}
    bench.until(lambda: bench.says("regulating"))
