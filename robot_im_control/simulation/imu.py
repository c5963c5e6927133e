"""An IMU on any link: an accelerometer and a gyro, with the faults of real ones.

A reading is the mean since the one before, as from a sensor that integrates between its outputs.
It is stamped in the middle of that time, so that the mean shifts no phase.
"""

from collections import deque
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.motion.frames import find_link
from robot_im_control.robot.arm import Arm
from robot_im_control.settings.parameter import Values
from robot_im_control.simulation.base import Base


class Reading(NamedTuple):
    """In the sensor's axes, as in `sensor_msgs/Imu`."""

    stamp_ns: int
    acceleration: Array  # m/s^2; at rest it points up
    angular_velocity: Array  # rad/s


class Imu:
    """It sits at its link's origin, and is read at the plant's steps."""

    def __init__(self, values: Values, arm: Arm, base: Base) -> None:
        self.link = find_link(arm, values["imu_frame"] or arm.tool_frame, values["prefix"])
        self._base, self._free_fall = base, arm.free_fall
        rate = values["imu.rate_hz"] or values["rate_hz"]
        if rate > values["rate_hz"]:
            raise RobotImError(f"imu.rate_hz must be at most rate_hz, {values['rate_hz']:g}")
        self._interval = 1 / rate
        self._delay_ns = round(1e9 * values["imu.delay"])
        self._latency_ns = round(1e9 * values["imu.latency"])
        self._tilt = pin.exp3(np.array(values["imu.tilt"]))
        self._bias = np.array([values["imu.bias"], values["imu.gyro_bias"]])
        self._noise = np.array([[values["imu.noise"]], [values["imu.gyro_noise"]]])
        self._silent, self._every = values["imu.dropout"], values["imu.dropout_every"]
        self._random = np.random.default_rng([values["encoder.seed"], 13])
        self._due = 0.0
        self._last: tuple[int, Array, Array] | None = None  # the time, rotation and velocity
        self._waiting: deque[tuple[int, Reading]] = deque()  # each with when it is sent

    def read(self, now_ns: int, q: Array, v: Array) -> list[Reading]:
        """Call once a step. Returns the readings that are sent now."""
        now, arrived = now_ns * 1e-9, []
        if now >= self._due - 1e-9:
            self._due = max(self._due + self._interval, now)
            pose, velocity = self._base.link(self.link, now, q, v)
            last, self._last = self._last, (now_ns, pose.rotation.copy(), velocity.linear.copy())
            if last and now % self._every < self._every - self._silent:
                sent = now_ns + self._delay_ns + self._latency_ns
                self._waiting.append((sent, self._mean(*last, *self._last)))
        while self._waiting and self._waiting[0][0] <= now_ns:
            arrived.append(self._waiting.popleft()[1])
        return arrived

    def _mean(self, t0: int, r0: Array, v0: Array, t1: int, r1: Array, v1: Array) -> Reading:
        span, turn = (t1 - t0) * 1e-9, pin.log3(r0.T @ r1)
        felt = ((v1 - v0) / span - self._free_fall) @ r0 @ pin.exp3(turn / 2)
        true = np.array([felt, turn / span]) @ self._tilt
        read = true + self._bias + self._noise * self._random.standard_normal((2, 3))
        return Reading((t0 + t1) // 2 + self._delay_ns, *read)
