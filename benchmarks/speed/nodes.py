"""The controller node beside an empty echo node, each in its own process, driven in turns."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import rclpy
from rclpy.parameter import Parameter
from rclpy.parameter_client import AsyncParameterClient
from sensor_msgs.msg import JointState

from benchmarks.speed import tracking
from benchmarks.speed.step import CASE, make_plant
from robot_im_control.nodes.ros import wire
from robot_im_control.nodes.ros.direct import make_inputs, newest
from robot_im_control.settings.files import format_sections

PERIOD = 1e-3
NAMES = ("echo", "im_controller")
KNOB = "gains.bandwidth_hz"


def echo() -> None:
    """The baseline: the stock executor, and the state sent straight back."""
    node = rclpy.create_node("echo")
    node.declare_parameter(KNOB, 4.0)
    publisher = node.create_publisher(JointState, "~/command", wire.RELIABLE)
    node.create_subscription(JointState, "~/states", publisher.publish, wire.LATEST)
    rclpy.spin(node)


def tuner() -> None:
    """Sets a parameter on both nodes, twice a second. For the controller, each is a redesign."""
    node = rclpy.create_node("tuner")
    clients = [AsyncParameterClient(node, name) for name in NAMES]
    for count in range(10**6):
        for client in clients:
            client.wait_for_services()
            reply = client.set_parameters([Parameter(KNOB, value=3.9 + 0.1 * (count % 2))])
            rclpy.spin_until_future_complete(node, reply)
            print(reply.result().results[0].successful, flush=True)
        time.sleep(0.47)


@contextmanager
def _process(module: str, role: str, *arguments: str) -> Iterator["subprocess.Popen[bytes]"]:
    namespace = ["--ros-args", "-r", f"__ns:=/speed_{os.getpid()}", "--log-level", "error"]
    command = [sys.executable, "-m", module, role, *namespace, *arguments]
    process = subprocess.Popen(command, stdout=subprocess.PIPE)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@dataclass
class Tally:
    latencies: list[float] = field(default_factory=list)
    late: int = 0
    cpu: float = 0.0  # s


class Driver:
    """An arm for one node. Both get the same work; only the controller's answers steer theirs."""

    def __init__(self, node: rclpy.node.Node, name: str, pid: int) -> None:
        self._pid, self._steers, self._plant = pid, name != "echo", make_plant()
        self.cases = tracking.cases(node, self._plant)
        self.sender: tracking.Sender | None = None
        self._inputs, joints = make_inputs(node), self._plant.arm.joints
        self._publisher = node.create_publisher(JointState, f"{name}/states", wire.RELIABLE)
        self._take = self._inputs.subscribe(JointState, f"{name}/command", wire.RELIABLE, True)
        self._write = wire.JointWriter(joints, wire.FIELDS)
        self._read = wire.JointReader(joints, "effort")
        self._command = self._plant.resting_command
        while self.exchange(0.1) is None:
            pass

    def exchange(self, patience: float) -> float | None:
        """Publish the present state, and return the time until its command, if that comes."""
        plant = self._plant
        stamp = plant.step * plant.period_ns
        state = self._write(stamp, plant.measure(), plant.v, self._command)
        started = time.perf_counter()
        self._publisher.publish(state)
        while (left := started + patience - time.perf_counter()) > 0:
            self._inputs.wait(left)
            data, arrived = newest(self._take), time.perf_counter()
            if data and (answer := self._read(data)):
                self._command = answer.values
                if answer.stamp_ns == stamp:
                    return arrived - started
        return None

    def advance(self) -> None:
        self._plant.advance(self._command)
        if self.sender:
            self.sender()
        if not self._steers:
            self._plant.q, self._plant.v = self._plant.arm.upper * 0.5, self._plant.v * 0

    def run_free(self, period: float, tally: Tally) -> None:
        """Run for a second. A command is late if the next state is due before it comes."""
        cpu, due = self._cpu(), time.perf_counter()
        for _ in range(round(1 / period)):
            self.advance()
            due = max(due + period, time.perf_counter())
            time.sleep(max(due - time.perf_counter(), 0))
            latency = self.exchange(period)
            tally.latencies.append(period if latency is None else latency)
            tally.late += latency is None or latency > period
        tally.cpu += self._cpu() - cpu

    def memory_after(self, steps: int) -> float:
        """Resident MB, after so many more steps in lockstep."""
        for _ in range(steps):
            self.advance()
            self.exchange(1.0)
        return (
            int(Path(f"/proc/{self._pid}/statm").read_text().split()[1])
            * os.sysconf("SC_PAGESIZE")
            / 1e6
        )

    def _cpu(self) -> float:
        tasks = Path(f"/proc/{self._pid}/task").glob("*/schedstat")
        return sum(int(path.read_text().split()[0]) for path in tasks) * 1e-9


@contextmanager
def drivers() -> Iterator[dict[str, Driver]]:
    # The controller rests during the other's turn, which must not count as a fault.
    values = CASE | {"state_topic": "~/states", "command_type": "joint_state", "state_timeout": 1e3}
    with ExitStack() as stack:
        file = Path(stack.enter_context(tempfile.TemporaryDirectory()), "case.yaml")
        file.write_text(format_sections({"im_controller": values}))
        processes = [
            stack.enter_context(_process(__spec__.name, "echo")),
            stack.enter_context(
                _process("robot_im_control.nodes.main", "im_controller", "--params-file", str(file))
            ),
        ]
        rclpy.init(args=[])
        stack.callback(rclpy.shutdown)
        node = rclpy.create_node("driver", namespace=f"/speed_{os.getpid()}")
        yield {name: Driver(node, name, p.pid) for name, p in zip(NAMES, processes, strict=True)}


def race(arms: dict[str, Driver], seconds: int, period: float = PERIOD) -> dict[str, Tally]:
    """`seconds` for each node, in turns of one."""
    tallies = {name: Tally() for name in arms}
    for _ in range(seconds):
        for name, driver in arms.items():
            driver.run_free(period, tallies[name])
    return tallies


def race_while_tuning(arms: dict[str, Driver], seconds: int) -> tuple[dict[str, Tally], int]:
    """Also returns how many changes the controller accepted meanwhile."""
    with _process(__spec__.name, "tuner") as process:
        replies = process.stdout
        if replies is None or {replies.readline(), replies.readline()} != {b"True\n"}:
            raise RuntimeError("a parameter was refused")
        tallies = race(arms, seconds)
        process.kill()
        return tallies, replies.read().count(b"True") // 2


if __name__ == "__main__":
    rclpy.init()
    {"echo": echo, "tuner": tuner}[sys.argv[1]]()
