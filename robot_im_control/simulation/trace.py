"""What the controller tells the log about each step, as one flat array."""

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.controller import Controller
from robot_im_control.robot.task import Goal, pose_vector

# Then: the filtered velocity, the models' torque and each tone's frequency in rad/s.
STAMP, FAULT, TARGET, MASK, HEAD = 0, 1, slice(2, 9), slice(9, 15), 15


class Tracer:
    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._head = np.zeros(HEAD)
        self._head[MASK] = controller.setup.task.mask
        self._target: Goal | None = None

    def __call__(self, stamp_ns: int) -> Array | None:
        supervisor = self._controller.supervisor
        regulator, head = supervisor.regulator, self._head
        if regulator is None:
            return None
        reference, law = regulator.reference, regulator.law
        if reference.target is not self._target:
            self._target = reference.target
            head[TARGET] = pose_vector(reference.target.pose)
        head[STAMP], head[FAULT] = stamp_ns, supervisor.fault is not None
        velocity = law.velocity
        if reference.moving and regulator.plan.schedule.designed:
            velocity = velocity + reference.velocity
        estimate = supervisor.limiter.estimate
        if supervisor.hold:
            velocity = estimate = np.full(len(velocity), np.nan)
        return np.concatenate((head, velocity, estimate, law.omega))
