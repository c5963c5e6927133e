"""The one closed loop of the benchmarks and the tests: a controller, a driver and a plant.

A plant is `benchmarks.geared.GearedArm`, our own simulator in an `OwnPlant`, or anything with their
members. A controller is anything with `step(position, time)`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.task import pose_vector
from robot_im_control.simulation.plant import Plant

Signal = Callable[[float], Array]  # of the plant's time
State = tuple[Array, float]
Lie = Callable[[Array, float], list[State]]  # from a true state to those that are sent


@dataclass(frozen=True)
class Run:
    """A row for each period. Positions are the links' true ones."""

    time: Array
    tool: Array
    orientation: Array  # of the tool: [x, y, z, w]
    q: Array
    v: Array
    command: Array
    feedback: Array  # the command, less g(q) if that is sent
    period: float

    @property
    def travel(self) -> float:
        """The tool's greatest distance from where it began."""
        return float(np.linalg.norm(self.tool - self.tool[0], axis=1).max())

    @property
    def speed(self) -> float:
        """The tool's greatest."""
        return float(np.linalg.norm(np.diff(self.tool, axis=0), axis=1).max() / self.period)

    def last(self, seconds: float) -> Array:
        return self.time > self.time[-1] - seconds

    def ripple(self, seconds: float) -> float:
        """RMS motion of the tool about its mean, at the end of the run."""
        return float(np.sqrt(self.tool[self.last(seconds)].var(axis=0).sum()))


class Rig:
    """`lie`, `torque`, `wrench` and `servo` act for as long as they are set."""

    def __init__(self, controller: Any, plant: Any) -> None:
        self.controller, self.plant = controller, plant
        self.arm = getattr(controller, "arm", None)
        self.lie: Lie | None = None
        self.torque: Signal | None = None
        self.wrench: Signal | None = None
        self.servo: Signal | None = None  # the arm follows these positions, and not our torque
        self.imu: Any = None  # its `readings(time)` go to the controller's `sense_imu`
        self.warnings: set[str] = set()  # that stood at the end of a run
        values = getattr(controller, "values", {})
        self._sends = self.arm and values.get("gravity_compensation")
        self._needs_velocity = values.get("law") == "full_state"
        self._command = plant.command

    @property
    def tool(self) -> Array:
        return np.array(self.plant.tool()[0])

    def run(self, seconds: float, until: Callable[[], Any] | None = None) -> Run:
        """While no state arrives, the last command stays on.

        `until` is called after each period, and ends the run by returning something true.
        """
        plant, rows = self.plant, []
        for _ in range(round(seconds / plant.period)):
            for reading in self.imu.readings(plant.time) if self.imu else ():
                self.controller.sense_imu(*reading)
            for state in plant.states():
                for position, stamp in self.lie(*state) if self.lie else [state]:
                    self._command = self._step(position, stamp)
            q, v, command = plant.q, plant.v, self._command
            rest = self.arm.gravity(q) if self._sends else 0.0
            rows.append((plant.time, *plant.tool(), q, v, command, command - rest))
            if self.servo:
                pull = 200 * (self.servo(plant.time) - q) - 20 * v
                command = rest + self.arm.inertia(q).dot(pull)
            plant.advance(command, self.torque, self.wrench)
            if until and until():
                break
        self.warnings |= {getattr(self.controller, "warning", "")} - {""}
        return Run(*(np.array(column) for column in zip(*rows, strict=True)), plant.period)

    def jog(self, by: Array, seconds: float) -> None:
        """Let the arm's own position control make a smooth move, and hold its end."""
        start, since = self.plant.q, self.plant.time

        def servo(t: float) -> Array:
            return start + by * (1 - np.cos(np.pi * min(1.0, (t - since) / seconds))) / 2

        self.servo = servo

    def grab(self, by: Array, seconds: float, stiffness: float = 2e4) -> None:
        """Let a hand take the tool and move it steadily. `wrench = None` lets go."""
        start, since, plant = self.tool, self.plant.time, self.plant
        jacobian = self.arm.tool(plant.q)[1][:3]
        mobility = jacobian @ np.linalg.solve(self.arm.inertia(plant.q), jacobian.T)
        damping = min(0.015 * stiffness, 0.5 / np.linalg.eigvalsh(mobility)[-1] / plant.period)

        def hand(t: float) -> Array:
            pulled = start + by * min(1.0, (t - since) / seconds)
            velocity = self.arm.tool(plant.q)[1][:3].dot(plant.v)
            return np.append(stiffness * (pulled - self.tool) - damping * velocity, np.zeros(3))

        self.wrench = hand

    def _step(self, position: Array, stamp: float) -> Array:
        if self._needs_velocity:
            return self.controller.step(position, stamp, self.plant.v)
        return self.controller.step(position, stamp)


def run(
    controller: Any,
    plant: Any,
    seconds: float,
    torque: Signal | None = None,
    wrench: Signal | None = None,
    until: Callable[[], Any] | None = None,
) -> Run:
    """One run of a `Rig` with an honest driver."""
    rig = Rig(controller, plant)
    rig.torque, rig.wrench = torque, wrench
    return rig.run(seconds, until)


class OwnPlant:
    """Our simulator as a rig's plant. It adds disturbances to the command, so that is an effort."""

    def __init__(self, plant: Plant) -> None:
        self._plant, self.command = plant, plant.resting_command

    def __getattr__(self, name: str) -> Any:
        return getattr(self._plant, name)

    def states(self) -> list[State]:
        return [(self._plant.measure().copy(), self._plant.time)]

    def tool(self) -> tuple[Array, Array]:
        pose = pose_vector(self._plant.arm.tool(self._plant.q)[0])
        return pose[:3], pose[3:]

    def advance(self, command: Array, torque: Signal | None, wrench: Signal | None) -> None:
        plant, self.command = self._plant, command
        if wrench:
            command = command + wrench(plant.time) @ plant.arm.tool(plant.q)[1]
        plant.advance(command + torque(plant.time) if torque else command)
