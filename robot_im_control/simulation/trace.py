"""What the log needs of the controller's status at each step, as one flat array."""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.controller import Controller

# Then: the filtered velocity, the estimated disturbance, each tone's frequency in Hz, and the
# characters of a fault's cause or else of a target's refusal. LETTERS is how many those are.
STAMP, FAULT, TARGET, MASK = 0, 1, slice(2, 9), slice(9, 15)
REFERENCE, ERROR = slice(15, 18), slice(18, 24)
LEARNING, MOVING, REACHABLE, SATURATED, LETTERS, SET_FORCE, STIFFNESS, HEAD = range(24, 32)
_LONGEST_CAUSE = 1000


def trace_of(controller: Controller, stamp_ns: int) -> Array | None:
    if not controller.started:
        return None
    status = controller.status()
    estimates = np.concatenate([status.velocity, status.disturbance_estimate])
    if status.holding:
        estimates[:] = np.nan
    cause = list(map(ord, (status.fault or status.refusal)[:_LONGEST_CAUSE]))
    head = (stamp_ns, status.fault is not None), status.target_pose, controller.task.mask
    moving, force = status.moving, (0.0, math.nan)
    if presses := [press for axis, press in status.pressing.items() if axis in "xyz"]:
        moving, force = False, (math.hypot(*(p.force for p in presses)), presses[0].stiffness)
    state = status.learning, moving, status.reachable, status.saturated_commands, len(cause), *force
    return np.concatenate(
        (*head, status.reference_pose[:3], status.error, state, estimates, status.tones_hz, cause)
    )


def tones_of(trace: Array, joints: int) -> list[float]:
    return trace[HEAD + 2 * joints : len(trace) - _letters(trace)].tolist()


def cause_of(trace: Array) -> str:
    return "".join(chr(int(code)) for code in trace[len(trace) - _letters(trace) :])


def _letters(trace: Array) -> int:
    return int(trace[LETTERS]) if trace[LETTERS] > 0 else 0
