"""A geared MuJoCo arm behind its own position servo. It shares no code with our plant.

Every figure of a servo here is assumed. docs/servos.md lists them.
"""

import math
from collections import deque
from dataclasses import dataclass, replace
from typing import Any

import mujoco
import numpy as np

from benchmarks.arms import Model, Signal, model_of
from benchmarks.drives import DRIVES, Drive, seeded
from benchmarks.geared import GearedArm
from robot_im_control.arrays import Array

_SERVO_HZ = 1000.0
_MOST_DAMPING = 300.0  # 1/s, of a motor alone: what its torque loop allows
RATES = (50.0, 100.0, 125.0, 250.0, 500.0, 1000.0)


@dataclass(frozen=True)
class Servo:
    """A PID on each motor at 1 kHz, behind a delay and a smoothing filter."""

    arm: str  # a key of `ARMS` or `OTHER_ARMS`
    drive: Drive  # its rate and delay are not used
    rate_hz: float = 500.0  # of states and set points
    delay: float = 0.008  # s
    smoothing: float = 0.025  # s of lag, in two equal stages
    hz: float = 11.0  # natural frequency of each joint alone, were it rigid
    damping: float = 0.7
    integral: float = 8.0  # 1/s
    dual_loop: bool = False  # the integral acts on the link's angle
    feedforward: float = 1.0  # share of the set point's velocity that the damping allows for
    adds_gravity: bool = False

    def but(self, **changes: Any) -> "Servo":
        """The same, but for some fields of its own or of its drive."""
        own = {name: changes.pop(name) for name in set(changes) & set(self.__dataclass_fields__)}
        servo = replace(self, **own)
        return replace(servo, drive=servo.drive.but(**changes))

    @property
    def lag(self) -> float:
        """In s, about. Sampling takes half a step off the hold and off each stage."""
        dragging = 2 * self.damping / (math.tau * self.hz) * (1 - self.feedforward)
        waiting = self.delay + self.smoothing + 0.5 / self.rate_hz - 1.5 / _SERVO_HZ
        return waiting + dragging * (not self.integral)


SERVOS = {
    "ur5": Servo("ur5", DRIVES["ur5"]),
    "ur5_raw": Servo("ur5", DRIVES["ur5_raw"], 125.0, 0.016, 0.03, dual_loop=True),
    "ur5_slow": Servo("ur5", DRIVES["ur5"], 50.0, 0.04, 0.03, 8.0, integral=0.0, feedforward=0.0),
    "panda": Servo("panda", DRIVES["panda"], 1000.0, 0.002, 0.003, 12.0, adds_gravity=True),
    "panda_soft": Servo("panda", DRIVES["panda"], 100.0, 0.01, 0.02, 7.0, integral=0.0),
}


def seeded_servo(seed: int) -> Servo:
    """Any of the named drives, varied, with 50 to 1000 Hz and about 5 to 100 ms of lag."""
    random = np.random.default_rng([seed, 1])
    name = str(random.choice(list(DRIVES)))
    drive = seeded(name, seed).but(
        encoder=str(random.choice(["link", "link", "motor"])),
        lugre=bool(random.random() < 0.5),
        resolution=math.tau / 2 ** int(random.integers(16, 23)),
    )
    rate, lag = float(random.choice(RATES)), 0.005 * 18 ** random.random()
    share = random.uniform(0.15, 0.85)
    return Servo(
        name.partition("_")[0],
        drive.rigid() if random.random() < 0.2 else drive,
        rate,
        delay=share * lag,
        smoothing=(1 - share) * lag,
        hz=random.uniform(6.0, 14.0),
        damping=random.uniform(0.6, 1.0),
        integral=random.uniform(2.0, 10.0) * bool(random.random() < 0.6),
        dual_loop=drive.encoder == "link" and bool(random.random() < 0.5),
        feedforward=float(random.choice([0.0, 1.0])),
        adds_gravity=bool(random.random() < 0.5),
    )


class ServoArm:
    """Takes set points, as `GearedArm` takes efforts. It starts at rest on its first one.

    `command` is the last set point, and differs from the position where the servo sags.
    `settings` go to `GearedArm`.
    """

    def __init__(
        self, servo: Servo, joints: tuple[str, ...], model: Model | None = None, **settings: Any
    ) -> None:
        self.servo, self.period, self.time, self._steps = servo, 1 / servo.rate_hz, 0.0, 0
        self.geared = geared = GearedArm(
            model or model_of(servo.arm),
            joints,
            servo.drive.but(rate_hz=_SERVO_HZ, delay=0, late=0.0, lost=0.0),
            adds_gravity=servo.adds_gravity,
            substep_hz=2000.0,
            **settings,
        )
        self.tool, self.measure = geared.tool, geared.measure
        m, omega = geared.model, math.tau * servo.hz
        self._motors = np.array([m.joint(name).dofadr[0] for name in joints])
        inertia = np.array([self._inertia(dof) for dof in self._motors])
        rotors = m.dof_armature[self._motors]
        self._kd = np.minimum(2 * servo.damping * omega * inertia, _MOST_DAMPING * rotors)
        self.stiffness = np.minimum(omega**2 * inertia, self._kd * omega / servo.damping)
        self._ki = self.stiffness * servo.integral / _SERVO_HZ
        self._share = -math.expm1(-2 / _SERVO_HZ / max(servo.smoothing, 1e-9))

        load, motor = geared.command, geared.motor
        self._integral = load * bool(servo.integral)
        self._on_link = bool(servo.dual_loop and servo.integral)
        self.command = (
            geared.q if self._on_link else motor + (load - self._integral) / self.stiffness
        )
        if self._on_link:
            self._integral = load - self.stiffness * (self.command - motor)
        self._first, self._second = self.command.copy(), self.command.copy()
        self._queue = deque([self.command] * round(servo.delay * _SERVO_HZ))
        self.torque = load

    @property
    def q(self) -> Array:
        return self.geared.q

    @property
    def v(self) -> Array:
        return self.geared.v

    def states(self) -> list[tuple[Array, float]]:
        return [(self.measure(), self.time)]

    def advance(
        self, command: Array, torque: Signal | None = None, wrench: Signal | None = None
    ) -> None:
        geared, share, kd = self.geared, self._share, self._kd
        angles, speeds, motors = geared.data.qpos, geared.data.qvel, self._motors
        allowed = self.servo.feedforward * _SERVO_HZ
        self.command = command
        for _ in range(round(_SERVO_HZ * self.period)):
            self._queue.append(command)
            self._first += share * (self._queue.popleft() - self._first)
            moved = share * (self._first - self._second)
            self._second += moved
            error = self._second - angles[motors]
            self._integral += self._ki * (self._second - geared.q if self._on_link else error)
            self.torque = (
                self.stiffness * error + kd * (allowed * moved - speeds[motors]) + self._integral
            )
            geared.advance(self.torque, torque, wrench)
        self._steps += 1
        self.time = self._steps * self.period

    def _inertia(self, dof: int) -> float:
        m = self.geared.model
        product = np.empty(m.nv)
        mujoco.mj_mulM(m, self.geared.data, product, np.eye(m.nv)[dof])
        return float(product[dof])


class ServoAlone:
    """The rival: the set point stays where it is."""

    def __init__(self, plant: ServoArm) -> None:
        self._set_point = plant.command

    def step(self, position: Array, time: float) -> Array:
        return self._set_point
