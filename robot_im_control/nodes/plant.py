"""`im_plant`: the simulated arm as a node. It keeps the clock and the log, and ends the run."""

import json
import threading
import time

from geometry_msgs.msg import PoseStamped, WrenchStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Float64MultiArray, String

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.nodes.ros import wire
from robot_im_control.nodes.ros.clock import SharedClock
from robot_im_control.nodes.ros.direct import make_inputs, newest
from robot_im_control.nodes.ros.parameters import OpenParameters, declare, on_change
from robot_im_control.nodes.ros.realtime import freeze_garbage, services_in_background
from robot_im_control.settings.declared import DISTURBANCE, PLANT
from robot_im_control.simulation import trace as layout
from robot_im_control.simulation.plant import Plant
from robot_im_control.simulation.progress import Progress
from robot_im_control.simulation.recorder import Recorder, make_folder
from robot_im_control.simulation.report import finish_run
from robot_im_control.simulation.target import Sighting

_RESEND = 0.25  # s: all is best-effort, and the first states go out before anyone listens
_POLL = 0.05  # s
_READINGS = QoSProfile(depth=wire.READINGS.depth)  # reliable, so that any subscriber matches


class Interrupted(Exception):
    """The user has stopped the run."""


class PlantNode(OpenParameters, Node):
    def __init__(self, stop: threading.Event) -> None:
        super().__init__("im_plant")
        self._stop = stop
        self.values = values = declare(self, PLANT)
        on_change(self, lambda changes: PLANT.change(values, changes))
        self.plant = Plant(values, DISTURBANCE.resolve({}))
        for note in self.plant.notes:
            self.get_logger().info(note)
        joints = self.plant.arm.joints
        self._states = self.create_publisher(JointState, "joint_states", wire.RELIABLE)
        self._shared_clock = SharedClock(self)
        self._targets = self.plant.target and self.create_publisher(
            PoseStamped, "im_controller/target_pose", wire.RELIABLE
        )
        self._wrenches = self.plant.sensor and self.create_publisher(
            WrenchStamped, "~/wrench", wire.RELIABLE
        )
        self._imu = self.plant.imu and self.create_publisher(Imu, "~/imu", _READINGS)
        fields = ["position", "velocity"] if values["publish_velocity"] else ["position"]
        self._write = wire.JointWriter(joints, fields)
        self._read = wire.JointReader(joints, values["command_interface"])
        self._inputs = inputs = make_inputs(self)
        kind = wire.COMMAND_TYPES[values["command_type"]]
        self._stamped = kind is JointState
        self._take_command = inputs.subscribe(
            kind, "im_controller/command", wire.LATEST, wakes=True
        )
        self._take_trace = inputs.subscribe(
            Float64MultiArray, "im_controller/trace", wire.LATEST, wakes=True
        )
        self._take_exosystem = inputs.subscribe(String, "im_disturbance/exosystem", wire.LATCHED)
        self._command, self._commanded = self.plant.resting_command, -1
        self._trace: Array | None = None
        self._traced = False
        self._exosystem: str | None = None
        self._heard = dict.fromkeys(("im_controller", "im_disturbance"), time.monotonic())
        self._polled = 0.0
        self.late = 0

    def simulate(self, recorder: Recorder) -> None:
        plant, values = self.plant, self.values
        while self._exosystem is None:
            self._inputs.wait(_POLL)
            self._check_peers(time.monotonic())
        progress, due = Progress(plant, self.get_logger().info), 0.0
        speed = values["real_time_factor"] if values["lockstep"] else 1.0
        while True:
            measured, stamp = plant.measure(), plant.step * plant.period_ns
            if self._wrenches and plant.sensor and (wrench := plant.sense()) is not None:
                self._wrenches.publish(wire.pack_wrench(stamp, plant.sensor.link, wrench))
            if self._imu and plant.imu:
                for taken, *reading in plant.imu_readings():
                    self._imu.publish(wire.pack_imu(taken, plant.imu.link, *reading))
            samples = plant.deliver(measured)
            for sample in samples:
                state = self._write(*sample)
                self._states.publish(state)
                if values["lockstep"] and sample is not samples[-1]:
                    self._await_answer(state, sample.stamp_ns)
            self._shared_clock.publish(stamp)
            plant.look_ahead()  # while the controller works
            if samples and (values["lockstep"] or not plant.step):
                self._await_answer(state, stamp)
            for sighting in plant.sightings():
                self._send(sighting)
            if speed:  # after a stall, slip: a burst of states would leave no time to answer
                due = max(due + plant.period / speed, time.monotonic() + plant.period / speed / 2)
                self._sleep_until(due)
            if not values["lockstep"]:
                self._inputs.wait(0.0)
                self._collect(stamp)
                self.late += bool(samples) and self._commanded != stamp
            recorder.record(measured, self._command, self._trace)
            if plant.step == plant.steps:
                return
            plant.advance(self._command)
            if (now := time.monotonic()) - self._polled > _POLL:
                self._check_peers(now)
                progress.update()

    def _send(self, sighting: Sighting) -> None:
        message = PoseStamped()
        header, p, o = message.header, message.pose.position, message.pose.orientation
        header.stamp.sec, header.stamp.nanosec = divmod(sighting.stamp_ns, 10**9)
        header.frame_id = sighting.frame
        p.x, p.y, p.z, o.x, o.y, o.z, o.w = sighting.pose
        if self._targets:
            self._targets.publish(message)

    def _sleep_until(self, due: float) -> None:
        while (left := due - time.monotonic()) > 0:
            time.sleep(min(left, _POLL))
            if left > _POLL:
                self._check_peers(time.monotonic())

    def _await_answer(self, state: bytes, stamp: int) -> None:
        sent = time.monotonic()
        while True:
            self._inputs.wait(_POLL)
            self._collect(stamp)
            if self._commanded == stamp:
                # The trace is optional, but a controller that has one must not outrun its log.
                self._traced = self._traced or bool(
                    not stamp and self.count_publishers("im_controller/trace")
                )
                if not self._traced or (
                    self._trace is not None and self._trace[layout.STAMP] == stamp
                ):
                    return
            if (now := time.monotonic()) - sent > _RESEND:
                self._check_peers(now)
                self._states.publish(state)
                sent = now

    def _collect(self, stamp: int) -> None:
        """The trace first: it is sent after its command, so that command is then here too."""
        if (data := newest(self._take_trace)) is not None:
            self._trace = wire.unpack_array(data)
        if (data := newest(self._take_command)) is None:
            return
        read = (
            self._read(data)
            if self._stamped
            else wire.Joints(stamp, wire.unpack_array(data), None, "")
        )
        if read is None or read.problem or len(read.values) != self.plant.arm.n:
            what = "a position" if self.plant.servo else "an effort"
            raise RobotImError(
                f"a command must have {what} for each of {', '.join(self.plant.arm.joints)}"
            )
        self._command, self._commanded = read.values, read.stamp_ns
        self._heard["im_controller"] = time.monotonic()

    def _check_peers(self, now: float) -> None:
        self._polled = now
        self._shared_clock.look()
        if self._stop.is_set():
            raise Interrupted
        if (data := newest(self._take_exosystem)) is not None:
            self._heard["im_disturbance"] = now
            if (text := deserialize_message(data, String).data) != self._exosystem:
                self.plant.change_disturbance(DISTURBANCE.resolve(json.loads(text)))
                self._exosystem = text
        if self._exosystem is None:  # the controller has not been asked anything yet
            self._heard["im_controller"] = now
        timeout = self.values["peer_timeout"]
        for peer, heard in self._heard.items():
            if now - heard > timeout:
                raise RobotImError(f"nothing from {peer} for {timeout:g} s: it is missing or dead")


def run(stop: threading.Event) -> int:
    node = PlantNode(stop)
    recorder = Recorder(
        node.plant, make_folder(node.values["out"], "run"), node.values["log_every"]
    )
    freeze_garbage()
    ended = "completed"
    try:
        with services_in_background(node, {}):
            node.simulate(recorder)
    except Interrupted:
        ended = "interrupted"
    except RobotImError as error:
        ended = str(error)
    line, good = finish_run(recorder, ended)
    if node.late:
        node.get_logger().warning(f"{node.late} of {node.plant.step} commands came late")
    if good:
        node.get_logger().info(line)
    else:
        node.get_logger().error(line)
    return 0 if good else 1
