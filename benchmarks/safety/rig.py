"""A controller and a geared arm, with a driver between them that can misbehave."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.arms import Signal
from benchmarks.calibrated import calibration
from benchmarks.geared import ARMS, DRIVES, Drive, GearedArm, arm_of
from robot_im_control.arrays import Array

State = tuple[Array, float]
Lie = Callable[[Array, float], list[State]]  # from a true state to those that are sent


@dataclass(frozen=True)
class Track:
    """A row for each period."""

    tool: Array
    q: Array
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


class Rig:
    """`lie`, `torque`, `wrench` and `servo` act for as long as they are set."""

    def __init__(self, controller: Any, plant: Any) -> None:
        self.controller, self.plant = controller, plant
        self.arm = controller.arm
        self.lie: Lie | None = None
        self.torque: Signal | None = None
        self.wrench: Signal | None = None
        self.servo: Signal | None = None  # the arm follows these positions, and not our torque
        self.warnings: set[str] = set()  # that stood at the end of a run
        self._sends = controller.values["gravity_compensation"]
        self._command = plant.command

    @property
    def tool(self) -> Array:
        return np.array(self.plant.tool()[0])

    def run(self, seconds: float) -> Track:
        plant, rows = self.plant, []
        for _ in range(round(seconds / plant.period)):
            for state in plant.states():
                for position, stamp in self.lie(*state) if self.lie else [state]:
                    self._command = self.controller.step(position, stamp)
            q, command = plant.q, self._command
            rest = self.arm.gravity(q) * self._sends
            rows.append((plant.tool()[0], q, command, command - rest))
            if self.servo:
                pull = 200 * (self.servo(plant.time) - q) - 20 * plant.v
                command = rest + self.arm.inertia(q).dot(pull)
            plant.advance(command, self.torque, self.wrench)
        self.warnings |= {self.controller.warning} - {""}
        tool, q, command, feedback = (np.array(column) for column in zip(*rows, strict=True))
        return Track(tool, q, command, feedback, plant.period)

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


def geared(
    name: str,
    send_gravity: bool = True,
    given: dict[str, Any] | None = None,
    drive: Drive | None = None,
    bare: bool = False,
    **plant: Any,
) -> Rig:
    """A named arm, calibrated on its named drive unless `bare`."""
    drive, model = drive or DRIVES[name], ARMS[arm_of(name)]
    known = {"rate_hz": drive.rate_hz} if bare else calibration(name)
    controller = model.controller(**known | {"gravity_compensation": send_gravity} | (given or {}))
    arm = GearedArm(model, controller.joints, drive, adds_gravity=not send_gravity, **plant)
    return Rig(controller, arm)
