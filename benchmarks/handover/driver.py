"""A driver for the geared UR5, in real time. Like a forward controller, it keeps the last command.

On SIGINT it saves a row for each period: the time, whether a command came, and the tool's position.
"""

import signal
import sys
import threading
import time

import numpy as np
import rclpy
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from benchmarks.geared import ARMS, DRIVES, GearedArm
from robot_im_control.nodes.ros import wire
from robot_im_control.nodes.ros.direct import make_inputs, newest
from robot_im_control.nodes.ros.realtime import freeze_garbage
from robot_im_control.settings.files import read_sections

TONE_HZ = 4.0
_SHAKE = np.array([6.0, 6.0, 6.0, 0.0, 0.0, 0.0])  # N m


def main(out: str, reliable: bool) -> None:
    stop = threading.Event()
    signal.signal(signal.SIGINT, lambda *_: stop.set())
    profile = read_sections("ur")["im_controller"]
    joints = tuple(profile["joints"])
    # The real transport adds the last sample of the drive's delay.
    drive = DRIVES["ur5"].but(delay=DRIVES["ur5"].delay - 1)
    arm = GearedArm(ARMS["ur5"], joints, drive, adds_gravity=True, substep_hz=2000)
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("driver")
    states, inputs = node.create_publisher(JointState, "joint_states", 10), make_inputs(node)
    qos = wire.RELIABLE if reliable else wire.LATEST
    take = inputs.subscribe(Float64MultiArray, profile["command_topic"], qos)
    write, command, rows = wire.JointWriter(joints, ["position"]), None, []
    freeze_garbage()
    due = time.monotonic()
    while not stop.is_set():
        if (data := newest(take)) is not None:
            command = wire.unpack_array(data)
        rows.append((time.monotonic(), data is not None, *arm.tool()[0]))
        if command is not None:
            arm.advance(command, lambda t: _SHAKE * np.sin(2 * np.pi * TONE_HZ * t))
        states.publish(write(time.monotonic_ns(), arm.measure()))
        due = max(due + arm.period, time.monotonic() + arm.period / 2)
        time.sleep(max(due - time.monotonic(), 0.0))
    np.save(out, np.array(rows))
    rclpy.shutdown()


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2] == "reliable")
