"""What the log needs of the controller's status at each step, as one flat array."""

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.controller import Controller

# Then: the filtered velocity, the estimated disturbance and each tone's frequency in Hz.
STAMP, FAULT, TARGET, MASK, HEAD = 0, 1, slice(2, 9), slice(9, 15), 15


def trace_of(controller: Controller, stamp_ns: int) -> Array | None:
    if not controller.started:
        return None
    status = controller.status()
    estimates = np.concatenate([status.velocity, status.disturbance_estimate])
    if status.holding:
        estimates[:] = np.nan
    head = (stamp_ns, status.fault is not None), status.target_pose, controller.task.mask
    return np.concatenate((*head, estimates, status.tones_hz))
