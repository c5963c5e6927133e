"""The one record of the controller's state that telemetry, diagnostics and the log all read."""

import math
from dataclasses import dataclass

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.contact.contact import Press
from robot_im_control.controller.supervisor import Supervisor
from robot_im_control.controller.world.world import ImuStatus
from robot_im_control.errors import RobotImError
from robot_im_control.robot.task import Task, pose_vector


@dataclass(frozen=True)
class Status:
    """The controller's view at its last step. Poses are [x, y, z, qx, qy, qz, qw] in base axes.

    The fields up to `reachable` are public. The others serve the nodes and may change.
    """

    tool_pose: Array
    target_pose: Array
    error: Array  # tool minus target: x, y, z, rx, ry, rz, zero on free axes; by the IMU too
    velocity: Array  # the filter's output
    disturbance_estimate: Array  # d1 + J^T d2, as joint torques
    tones_hz: Array  # joint tones, then task tones
    wrench: Array  # what the surroundings put on the tool: N and N m, in base axes
    target_hz: list[float]  # of a periodic target
    refusal: str  # why the arm stays away from its target, if it does
    reachable: bool

    command: Array
    fault: str | None
    holding: bool  # the command is the safe one
    moving: bool  # the reference moves, or follows a stream; the IMU's shift does not count
    blocked: bool  # something keeps the tool from its reference
    contact: bool  # more acts on the arm than friction and the declared tones
    tracking_error: float  # m, from the reference
    reference_pose: Array  # where the tool should be at the last step
    learning: bool  # some internal model is running
    jacobian: Array  # of the regulated axes, at the reference
    pressing: dict[str, Press]  # by the name of each axis that has a set force
    imu: ImuStatus | None  # None without world tones
    friction: Array | None  # each joint's sliding friction now, over `friction.coulomb`
    lost_samples: int
    saturated_commands: int


def status_of(supervisor: Supervisor, task: Task) -> Status:
    if (regulator := supervisor.regulator) is None:
        raise RobotImError("there is no status before the first step")
    q, motion, signals = supervisor.sample[2], regulator.motion, regulator.signals
    target, stopped = motion.present_target(signals.goal), supervisor.mode.stopped
    contact, world = supervisor.contact, supervisor.world
    sensed = contact.sensed(q, supervisor.sample[0]) if contact else None
    estimated = supervisor.output.wrench(q) if supervisor.mode.engaged else np.full(6, np.nan)
    unseen = world.unseen(target is signals.goal) * task.mask if world and not stopped else 0.0
    return Status(
        tool_pose=pose_vector(task.arm.tool(q)[0]),
        target_pose=pose_vector(target.pose),
        error=task.error(q, target)[0] + unseen,
        velocity=signals.velocity,
        disturbance_estimate=signals.disturbance * (not stopped),
        tones_hz=signals.tones_hz,
        wrench=estimated if sensed is None else sensed,
        target_hz=motion.target_hz,
        refusal=motion.refusal,
        reachable=motion.reachable,
        command=supervisor.command,
        fault=supervisor.fault.text if supervisor.fault else None,
        holding=stopped,
        moving=motion.travelling if world and world.shifting else motion.reference.moving,
        blocked=signals.blocked,
        contact=signals.contact and not stopped,
        tracking_error=math.hypot(*task.error(q, signals.goal)[0].tolist()[:3]),
        reference_pose=pose_vector(signals.goal.pose),
        learning=signals.learning,
        jacobian=motion.reference.jacobian[task.mask],
        pressing=contact.presses if contact else {},
        imu=world.status() if world else None,
        friction=signals.friction,
        lost_samples=supervisor.lost_samples,
        saturated_commands=signals.saturated,
    )
