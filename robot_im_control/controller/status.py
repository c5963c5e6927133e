"""The one record of the controller's state that telemetry, diagnostics and the log all read."""

from dataclasses import dataclass

from robot_im_control.arrays import Array


@dataclass(frozen=True)
class Status:
    """The controller's view at its last step. Poses are [x, y, z, qx, qy, qz, qw] in base axes.

    The fields up to `reachable` are public. The others serve the nodes and may change.
    """

    tool_pose: Array
    target_pose: Array
    error: Array  # tool minus target: x, y, z, rx, ry, rz, zero on free axes
    velocity: Array  # the filter's output
    disturbance_estimate: Array  # d1 + J^T d2, as joint torques
    tones_hz: Array  # joint tones, then task tones
    target_hz: list[float]  # of a periodic target
    refusal: str  # why the arm stays away from its target, if it does
    reachable: bool

    command: Array
    fault: str | None
    holding: bool  # the command is the safe one
    moving: bool  # the reference moves, or follows a stream
    held: bool  # something keeps the tool from its reference
    tracking_error: float  # m, from the reference
    reference_pose: Array  # where the tool should be at the last step
    learning: bool  # some internal model is running
    jacobian: Array  # of the regulated axes, at the reference
    lost_samples: int
    saturated_commands: int
