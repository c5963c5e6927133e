"""What the log needs of the controller's status at each step, as one flat array."""

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.controller import Controller

# Then: the filtered velocity, the estimated disturbance, each tone's frequency in Hz, and the
# characters of a fault's cause. FAULT is how many of those there are.
STAMP, FAULT, TARGET, MASK = 0, 1, slice(2, 9), slice(9, 15)
REFERENCE = slice(15, 18)
LEARNING, MOVING, REACHABLE, SATURATED, HEAD = range(18, 23)
_LONGEST_CAUSE = 1000


def trace_of(controller: Controller, stamp_ns: int) -> Array | None:
    if not controller.started:
        return None
    status = controller.status()
    estimates = np.concatenate([status.velocity, status.disturbance_estimate])
    if status.holding:
        estimates[:] = np.nan
    cause = [] if status.fault is None else list(map(ord, status.fault[:_LONGEST_CAUSE] or "?"))
    head = (stamp_ns, len(cause)), status.target_pose, controller.task.mask
    state = status.learning, status.moving, status.reachable, status.saturated_commands
    return np.concatenate(
        (*head, status.reference_pose[:3], state, estimates, status.tones_hz, cause)
    )


def tones_of(trace: Array, joints: int) -> list[float]:
    return trace[HEAD + 2 * joints : len(trace) - _cause_length(trace)].tolist()


def fault_of(trace: Array) -> str:
    return "".join(chr(int(code)) for code in trace[len(trace) - _cause_length(trace) :])


def _cause_length(trace: Array) -> int:
    return int(trace[FAULT]) if trace[FAULT] > 0 else 0
