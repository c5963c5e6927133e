"""A linear servo whose response is known in closed form, and controllers that are told it."""

from collections import deque

import numpy as np

from benchmarks.rig import Rig
from robot_im_control import Controller
from robot_im_control.robot.task import pose_vector
from support import POSE, SIX_AXIS

RATE = 100.0
BY_POSITION = SIX_AXIS | {"command_interface": "position", "rate_hz": RATE}
ARM = Controller(BY_POSITION).arm
HZ = np.arange(0.5, 20.1, 0.5)


class LinearServo:
    """q+ = A q + (I - A) (r - sag + d), where r is the set point of `delay` samples ago.

    A disturbance d is in rad: the rig's `torque` over the servo's stiffness. Joints end at `stop`.
    """

    def __init__(self, arm, delay=2, sag=0.0, noise=0.0, pose=POSE):
        self.arm, self.period, self.time, self.delay = arm, 1 / RATE, 0.0, delay
        coupling = np.eye(arm.n, k=1) + np.eye(arm.n, k=-1)
        self.kept = 0.6 * np.eye(arm.n) + 0.1 * coupling
        self.q, self.v, self.sag = np.array(pose, float), np.zeros(arm.n), sag
        self.command, self.stop, self.noise = self.q + sag, np.inf, noise
        self.queue, self._random = deque([self.command] * delay), np.random.default_rng(0)

    def response(self, hz):
        z, eye = (
            np.exp(2j * np.pi * np.asarray(hz) * self.period)[:, None, None],
            np.eye(self.arm.n),
        )
        return np.linalg.inv(z * eye - self.kept) @ (eye - self.kept) / z**self.delay

    def lag(self):
        return -np.angle(self.response([1e-3])[0].diagonal()) / (2e-3 * np.pi)

    def parameters(self):
        table = self.response(HZ)
        parts = np.stack([table.real, table.imag], axis=-1)
        columns = {
            f"servo.response.{n}": parts[:, :, j].ravel() for j, n in enumerate(self.arm.joints)
        }
        return {"servo.lag": self.lag(), "servo.hz": HZ, "servo.noise": self.noise} | columns

    def measure(self):
        return self.q + self.noise * self._random.normal(size=self.arm.n)

    def states(self):
        return [(self.measure(), self.time)]

    def tool(self):
        pose = pose_vector(self.arm.tool(self.q)[0])
        return pose[:3], pose[3:]

    def advance(self, command, torque=None, wrench=None):
        self.command = command
        self.queue.append(command)
        aim = self.queue.popleft() - self.sag + (torque(self.time) if torque else 0.0)
        q = np.minimum(aim + self.kept.dot(self.q - aim), self.stop)
        self.q, self.v, self.time = q, (q - self.q) / self.period, self.time + self.period


def linear(given=None, told=True, **plant):
    """A rig that has had its first step. If `told`, the controller knows the servo exactly."""
    servo = LinearServo(ARM, **plant)
    controller = Controller(BY_POSITION | (servo.parameters() if told else {}) | (given or {}))
    controller.continue_from(servo.command)
    rig = Rig(controller, servo)
    rig.run(servo.period)
    return rig


def shake(*hz, size=5e-4):
    phases = np.random.default_rng(1).uniform(0, 6, (len(hz), 6))
    return lambda t: size * np.sin(2 * np.pi * np.array(hz)[:, None] * t + phases).sum(axis=0)


def ripple_alone(torque, seconds=4.0):
    rig = linear(told=False)
    rig.torque = torque
    return rig.run(seconds + 1).ripple(seconds)


def differences(commands, order):
    """The largest, for each second to that power."""
    return np.abs(np.diff(commands, order, axis=0)).max() * RATE**order
