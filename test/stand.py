"""An arm's driver on real DDS, written with ordinary rclpy messages.

Like a forward controller, it keeps the last command on until another comes. It gives each state a
little time to be answered and then moves on, so a healthy run does not depend on machine load.
"""

import gc
import os
import signal
import subprocess
import sys
import time
import uuid
from unittest.mock import patch

import numpy as np
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter, parameter_value_to_python
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String
from std_srvs.srv import Trigger

from robot_im_control.nodes.dds import VARIABLE
from robot_im_control.settings.declared import DISTURBANCE, PLANT
from robot_im_control.settings.files import format_sections
from robot_im_control.simulation.plant import Plant
from support import POSE, ROOT, SIX_AXIS

PATIENCE = 60.0  # s for anything to happen; only a failing test waits this long
EPOCH_NS = 1_700_000_000 * 10**9  # the arm's computer keeps another time


def node_command(name, file, namespace):
    start = [sys.executable, "-m", "robot_im_control.nodes.main", name, "--ros-args"]
    return [*start, "-r", f"__ns:={namespace}", "--params-file", str(file)]


class Stand:
    def __init__(
        self,
        folder,
        plant=None,
        disturbance=None,
        states="joint_states",
        commands="im_controller/command",
        named=False,
    ):
        self.folder, self.namespace = folder, f"/test_{uuid.uuid4().hex[:8]}"
        plant = plant or {}
        values = plant if "tool_frame" in plant else SIX_AXIS | {"initial_position": POSE} | plant
        self.plant = Plant(PLANT.resolve(values), DISTURBANCE.resolve(disturbance or {}))
        self.joints = list(self.plant.arm.joints)
        self.context = rclpy.Context()
        with patch.dict(os.environ, {VARIABLE: str(ROOT / "config/fastdds.xml")}):  # as advised
            rclpy.init(args=[], context=self.context)
            place = {"namespace": self.namespace, "context": self.context}
            self.node = rclpy.create_node("driver", start_parameter_services=False, **place)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.states = self.node.create_publisher(JointState, states, 10)
        kind = JointState if named else Float64MultiArray
        self.command_topic = self.node.create_subscription(
            kind, commands, self._on_command, 1000
        ).topic_name
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 50)
        self.messages, self.commands, self.status = [], [], {}
        self.edit = lambda message: message  # may change a state, or drop it by returning None
        self.processes, self.clients = {}, {}
        self.model = None
        self.answer_within = 0.05
        gc.collect()  # now, and not while the arm runs

    def write(self, sections):
        file = self.folder / f"{uuid.uuid4().hex}.yaml"
        file.write_text(format_sections(sections), encoding="utf-8")
        return file

    def spawn(self, name, command, **environment):
        with (self.folder / f"{name}.log").open("w") as log:
            self.processes[name] = subprocess.Popen(
                command,
                stdout=log,
                stderr=log,
                env=os.environ | environment,
                cwd=ROOT,
                start_new_session=True,
            )
        return self.processes[name]

    def start(self, name="im_controller", values=None, file=None, **environment):
        file = file or self.write({name: values or {"use_sim_time": False}})
        return self.spawn(name, node_command(name, file, self.namespace), **environment)

    def regulate(self, values=None, watchdog=False, **environment):
        """Start a controller for the six-axis arm, and run until it commands."""
        if watchdog:
            self.start("im_watchdog", {"heartbeat_timeout": 0.3})
        self.start(
            values=SIX_AXIS | {"wait_for_watchdog": watchdog} | (values or {}), **environment
        )
        self.await_commands()
        return self

    def await_commands(self):
        """Until the first command, the arm is held by the controller that ran before."""
        self.until(
            lambda: (
                self.node.count_publishers(self.command_topic) and self.says("waiting for joint")
            ),
            self.spin,
        )
        self.until(lambda: self.commands, lambda: self.step(move=False))
        self.until(lambda: "waiting" not in self.status["im_controller"].message)

    def latch_model(self, text):
        qos = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.model = self.model or self.node.create_publisher(String, "robot_description", qos)
        self.model.publish(String(data=text))

    def log(self, name="im_controller"):
        return (self.folder / f"{name}.log").read_text()

    def says(self, text, node="im_controller"):
        return node in self.status and text in self.status[node].message

    def detail(self, key):
        return {pair.key: pair.value for pair in self.status["im_controller"].values}.get(key)

    def spin(self, timeout=0.02):
        self.executor.spin_once(timeout_sec=timeout)

    def state(self):
        message = JointState(name=self.joints, position=self.plant.measure().tolist())
        stamp = EPOCH_NS + self.plant.step * self.plant.period_ns
        message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 10**9)
        return message

    def step(self, move=True):
        count, message = len(self.commands), self.edit(self.state())
        if message is not None:
            self.states.publish(message)
        deadline = time.monotonic() + (self.plant.period if message is None else self.answer_within)
        while len(self.commands) == count and (left := deadline - time.monotonic()) > 0:
            self.spin(left)
        if self.plant.step % 4 == 0:  # or the commands would starve the other subscriptions
            self.spin(0)
        if move and self.commands:
            self.plant.advance(self.commands[-1])
        else:
            self.plant.step += 1

    def run(self, seconds):
        """Return the tool's path."""
        path = []
        for _ in range(round(seconds / self.plant.period)):
            self.step()
            path.append(self.tool())
        return np.array(path)

    def tool(self):
        return self.plant.arm.tool(self.plant.q)[0].translation.copy()

    def until(self, condition, action=None):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            logs = "".join(map(self.log, self.processes)) if time.monotonic() > deadline else None
            assert logs is None, f"it never happened. The nodes said:\n{logs}"
            (action or self.step)()

    def call(self, kind, service, request, action=None):
        """The arm runs on during the call."""
        if service not in self.clients:
            self.clients[service] = self.node.create_client(
                kind, f"im_controller/{service}" if "/" not in service else service
            )
        client = self.clients[service]
        self.until(client.service_is_ready, action)
        future = client.call_async(request)
        self.until(future.done, action)
        return future.result()

    def trigger(self, service, action=None):
        return self.call(Trigger, service, Trigger.Request(), action)

    def transition(self, label, action=None):
        request = ChangeState.Request(transition=Transition(label=label))
        return self.call(ChangeState, "change_state", request, action).success

    def set(self, name, value, node="im_controller", action=None):
        request = SetParameters.Request(
            parameters=[Parameter(name, value=value).to_parameter_msg()]
        )
        return self.call(SetParameters, f"{node}/set_parameters", request, action).results[0]

    def get(self, name):
        response = self.call(GetParameters, "get_parameters", GetParameters.Request(names=[name]))
        return parameter_value_to_python(response.values[0])

    def listen(self, kind, topic):
        heard = []
        self.node.create_subscription(kind, f"im_controller/{topic}", heard.append, 10)
        return heard

    def publisher(self, kind, topic):
        publisher = self.node.create_publisher(kind, topic, 1)
        self.until(publisher.get_subscription_count)
        return publisher

    def commands_per_state(self):
        self.answer_within = 0.05
        self.run(0.2)
        first = len(self.commands)
        self.run(0.4)
        for _ in range(200):  # a second publisher's commands would still be queued
            self.spin(0)
        return (len(self.commands) - first) / 100

    def assert_commands_were_safe(self, rate=None):
        commands, effort = np.array(self.commands), self.plant.arm.effort
        assert commands.shape[1:] == effort.shape
        assert (np.abs(commands) <= effort).all()
        step = (100 * effort if rate is None else rate) * self.plant.period
        assert (np.abs(np.diff(commands, axis=0)) <= step + 1e-9).all()

    def assert_comes_to_rest(self):
        self.run(1.5)
        assert np.abs(self.plant.v).max() < 5e-3
        self.assert_commands_were_safe()

    def close(self):
        for process in self.processes.values():
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.shutdown()

    def _on_command(self, message):
        self.messages.append(message)
        field = "position" if self.plant.servo else "effort"
        self.commands.append(np.array(getattr(message, field, None) or message.data))

    def _on_diagnostics(self, message):
        for status in message.status:
            namespace, _, node = status.name.rpartition("/")
            if namespace == self.namespace:
                self.status[node] = status
