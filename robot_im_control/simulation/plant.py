"""The simulated arm: H(q) q'' + C q' + g(q) = u + d, by classical Runge-Kutta.

A `Base` that shakes adds its loads to d. With friction, springs, a torque loop, gear ripple or
stops, `Drives` steps the arm instead. So it does under `command_interface: position`, where a
command is the set point of a `Servo`.

A command is held for one period, starting `delay_samples` periods after it is given. Until the
first one acts, the arm is held against gravity, as a real one is by its previous controller.
"""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.build import build_arm
from robot_im_control.robot.rotors import TYPICAL
from robot_im_control.settings.parameter import Values
from robot_im_control.simulation.base import Base
from robot_im_control.simulation.drives import Drives, DriveState
from robot_im_control.simulation.exosystem import Exosystem
from robot_im_control.simulation.friction import friction_notes
from robot_im_control.simulation.imu import Imu, Reading
from robot_im_control.simulation.sensors import Delivery, Encoders, Sample
from robot_im_control.simulation.servo import Servo
from robot_im_control.simulation.surface import Surface, WristSensor
from robot_im_control.simulation.target import Camera, Sighting, Target

_BLOCK = 64  # periods of disturbance that are worked out at once
_State = tuple[Array, Array, DriveState | None]


def _runge_kutta(h: float) -> list[tuple[int, Array]]:
    """For each stage: its time in half steps, and the next (q, v) from (q, v, a1, a2, a3, a4)."""
    q, v, *a = np.eye(6)
    v2, v3, v4 = v + h / 2 * a[0], v + h / 2 * a[1], v + h * a[2]
    end = q + h / 6 * (v + 2 * v2 + 2 * v3 + v4), v + h / 6 * (a[0] + 2 * a[1] + 2 * a[2] + a[3])
    states = (q + h / 2 * v, v2), (q + h / 2 * v2, v3), (q + h * v3, v4), end
    return list(zip((0, 1, 1, 2), map(np.array, states), strict=True))


class Plant:
    def __init__(self, values: Values, disturbance: Values) -> None:
        # Where the controller must guess rotors it is cautious. The plant's are typical ones.
        arm = self.arm = build_arm(
            values, rotor_guess=TYPICAL, sends_gravity=False, needs_inertia=True
        )
        # Stamps are whole nanoseconds, so the period is too.
        self.period_ns = round(1e9 / values["rate_hz"])
        self.period = self.period_ns * 1e-9
        self.steps = max(1, round(values["duration"] / self.period))
        self.step = 0
        start = values["initial_position"]
        q = arm.nominal_pose() if start is None else arm.per_joint("initial_position", start)
        arm.check_inertia(q)
        self.q, self.v = q, arm.per_joint("initial_velocity", values["initial_velocity"])
        self.exosystem = Exosystem(disturbance, arm.joints)
        self._substeps = math.ceil(self.period / values["max_step"] - 1e-9)
        self._h = self.period / self._substeps
        self._stages, self._known = _runge_kutta(self._h), np.zeros((6, arm.n))
        self._next: _State | None = None
        self._effort = arm.effort if values["effort_limits"] else None
        positions = values["command_interface"] == "position"
        self.servo = servo = Servo(values, arm, q, self._h) if positions else None
        self.base = base = Base(values, arm)
        self.imu = None if values["imu.noise"] is None else Imu(values, arm, base)
        self.surface = Surface(values, arm, q, base) if values["surface.stiffness"] else None
        sensed = values["sensor.noise"] is not None
        self.sensor = WristSensor(values, arm, self.period, base) if sensed else None
        wanted = servo or self.surface or Drives.wanted(values, arm)
        self._drives = Drives(values, arm, q, self._h, servo) if wanted else None
        self._inner = self._drives.at_rest(q, self.v) if self._drives else None
        self.notes = [f"in the plant, {note}" for note in arm.rotor_notes]
        self.notes += friction_notes(values, arm)
        # An arm that adds gravity itself does so from its own model, without the mass error.
        self._own_model = None
        if servo or not values["gravity_compensation"]:
            self._own_model = Arm(replace(arm.spec, mass_scale=1.0))
        self.resting_command = arm.gravity(q) * values["gravity_compensation"]
        if servo:
            self.resting_command = servo.start(self.motor, arm.gravity(q), self._own_gravity())
        self._queue = deque([self.resting_command] * values["delay_samples"])
        self._encoders, self._delivery = Encoders(values), Delivery(values)
        self.reads_motors = values["encoder.side"] == "motor"
        self._block_start = -_BLOCK
        self.target = Target(values, arm.tool(q)[0]) if values["target.frequency_hz"] else None
        self._camera = Camera(values, arm, self.target, base) if self.target else None

    @property
    def time(self) -> float:
        return self.step * self.period_ns * 1e-9

    @property
    def motor(self) -> Array:
        """The motors' positions, on the joint side of the gears. `q` is the links'."""
        if self._drives and self._inner:
            return self._drives.motor(self._drives.placed(self._inner, self.q, self.v))
        return self.q

    @property
    def servo_effort(self) -> Array:
        """What a servo's motors put out at the end of the last period, N m or N."""
        torque = self._inner.torque if self._inner else None
        return self.arm.gravity(self.q) if torque is None else torque

    def change_disturbance(self, values: Values) -> None:
        self.exosystem = self.exosystem.changed(values, self.time)
        self._block_start = -_BLOCK

    def measure(self) -> Array:
        """What the encoders read. Call it once a step."""
        return self._encoders.read(self.motor if self.reads_motors else self.q)

    def deliver(self, measured: Array) -> list[Sample]:
        """Send that reading, and return those that arrive now. Call it once a step."""
        return self._delivery.send(Sample(self.step * self.period_ns, measured, self.v))

    def sightings(self) -> list[Sighting]:
        """What the camera sends at this step. Call it once a step."""
        return self._camera.look(self.step * self.period_ns, self.q) if self._camera else []

    def imu_readings(self) -> list[Reading]:
        """What the IMU sends at this step. Call it once a step."""
        return self.imu.read(self.step * self.period_ns, self.q, self.v) if self.imu else []

    def contact(self) -> Array:
        """The surface's wrench on the tool now, in base axes."""
        return self.surface.wrench(self.time, self.q, self.v) if self.surface else np.zeros(6)

    def sense(self) -> Array | None:
        """What the wrist sensor reads, if there is one. Call it once a step."""
        if self.sensor is None:
            return None
        on_tool = self.contact() + self.disturbance()[-6:]
        return self.sensor.read(on_tool, self.time, self.q, self.v)

    def disturbance(self) -> Array:
        """The exosystem's channels now."""
        return self._signals()[0]

    def look_ahead(self) -> None:
        """Integrate now, if the command for this period is in the queue already."""
        if self._queue and self._next is None:
            self._next = self._integrate(self._queue[0])

    def advance(self, command: Array) -> None:
        """Take the answer to the present state and move on one period."""
        self._queue.append(command)
        command = self._queue.popleft()
        (q, v, inner), self._next = self._next or self._integrate(command), None
        if not v.dot(v) < 1e12:
            raise RobotImError(f"the simulation diverged at t = {self.time:.3f} s")
        self.q, self.v, self._inner = q, v, inner
        self.step += 1

    def _own_gravity(self) -> Array:
        return self._own_model.gravity(self.q) if self._own_model else np.zeros(self.arm.n)

    def _integrate(self, command: Array) -> _State:
        weight = self._own_gravity()
        torque = command + weight  # unless the command is a set point
        if self._effort is not None:
            torque = np.clip(torque, -self._effort, self._effort)
        if not (self._drives and self._inner):
            return *self._rigidly(torque), None
        inner, n = self._drives.placed(self._inner, self.q, self.v), self.arm.n
        for step, signal in enumerate(self._signals()[1::2]):
            time, v = self.time + (step + 0.5) * self._h, inner.rate[:n]
            load, wrench = signal[:n], signal[n:] if self.exosystem.on_tool else None
            if self.surface:
                wrench = signal[n:] + self.surface.wrench(time, inner.x[:n] + self._h / 2 * v, v)
            if self.base.moves:
                load = load + self.base.load(time, inner.x[:n] + self._h / 2 * v, v)
            if self.servo:
                torque = self.servo.demand(command, self._drives.motor(inner), weight)
            inner = self._drives.step(inner, time, torque, load, wrench)
        return inner.x[:n], inner.rate[:n], inner

    def _rigidly(self, torque: Array) -> tuple[Array, Array]:
        arm, signals, on_tool = self.arm, self._signals(), self.exosystem.on_tool
        torques, wrenches = signals[:, :-6] + torque, signals[:, -6:]
        q, v, known = self.q, self.v, self._known
        for first in range(0, 2 * self._substeps, 2):
            known[0], known[1] = q, v
            for row, (half, weights) in enumerate(self._stages, 2):
                total = torques[first + half]
                if on_tool:
                    total = total + wrenches[first + half].dot(arm.tool(q)[1])
                if self.base.moves:
                    total = total + self.base.load(self.time + (first + half) * self._h / 2, q, v)
                known[row] = arm.acceleration(q, v, total)
                state = weights.dot(known)
                q, v = state[0], state[1]
        return q, v

    def _signals(self) -> Array:
        """The exosystem at each half step of the present period, both ends included."""
        points = 2 * self._substeps
        if self.step >= self._block_start + _BLOCK:
            self._block_start = self.step
            grid = self.step + np.arange(_BLOCK * points + 1) / points
            self._block = self.exosystem.at(grid * self.period)
        first = (self.step - self._block_start) * points
        return self._block[first : first + points + 1]
