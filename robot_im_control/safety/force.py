"""`limits.force`: the reference waits rather than press harder.

It waits where the tool was when the force neared the limit, and may go anywhere but farther in.
It never backs away, so a load is not dropped. A force that pushes a resting tool off its place is
a load, not our doing, and does not count against the limit.
"""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.estimation.observer import Observer, to_wrench
from robot_im_control.law.law import Law
from robot_im_control.motion.reference import Reference
from robot_im_control.robot.arm import Arm
from robot_im_control.safety.governor import Governor

_WAIT, _RELEASE = 0.85, 0.4  # of the limit: the reference waits, and goes on
_IN_PLACE = 3e-4  # m


class ForceLimit:
    """Forces are those on the tool, in N and base axes."""

    def __init__(
        self, arm: Arm, reference: Reference, observer: Observer, governor: Governor
    ) -> None:
        self._governor = governor
        self._arm, self._reference, self._observer = arm, reference, observer
        self.limit = math.inf
        self.waiting = False

    def set_limit(self, limit: float | None) -> None:
        """What acts on a resting tool when the limit is first set is taken for a load."""
        if math.isinf(self.limit):
            self._load = np.zeros(3)
            self._below = self._reference.q  # the pose at which the force was last below the limit
            self._place = self._reference.goal.pose.translation.copy()  # where the reference rests
            # The tool has been there, and has been pushed off since.
            self._arrived = self._loading = not self._governor.blocked
        if (limit or math.inf) != self.limit:
            self.limit, self.waiting = limit or math.inf, False
            self.watch()

    def watch(self) -> None:
        """Call about every 20 ms."""
        if math.isfinite(self.limit):
            self._to_force = to_wrench(self._reference.jacobian)[:3]

    def restrain(self, law: Law, q: Array) -> bool:
        """Call after each move of the reference. Returns whether that has been taken back."""
        reference, force = self._reference, self._to_force.dot(self._observer.torque)
        if self._is_load():
            self._load = force
        pressing = force - self._carried(force)
        size = math.hypot(*pressing.tolist())
        self.waiting = size > self.limit * (_RELEASE if self.waiting else _WAIT)
        if not self.waiting:  # without an integral, the spring must stay as long as it is
            self._below = self._observer.q if law.gains.ki.any() else reference.q
            return False
        if reference.jacobian[:3].dot(reference.ahead.q - self._below).dot(pressing) >= 0:
            self._below = reference.q
            return False
        shortened = reference.q - self._below
        self._governor.hold_back(law, q, self._below)
        if law.gains.ki.any():  # it takes over from the spring
            law.integral = law.integral + law.stiffness.dot(shortened)
        return True

    def _is_load(self) -> bool:
        position = self._reference.goal.pose.translation
        if self.waiting or math.dist(position, self._place) > _IN_PLACE:
            self._place, self._arrived, self._loading = position.copy(), False, False
        error = math.dist(position, self._arm.tool(self._observer.q)[0].translation)
        self._arrived = self._arrived or error < _IN_PLACE
        self._loading = self._loading or (self._arrived and error > 2 * _IN_PLACE)
        return self._loading

    def _carried(self, force: Array) -> Array:
        """The part of a force that the load accounts for. A load that has gone is forgotten."""
        weight = math.hypot(*self._load.tolist())
        if not weight:
            return self._load
        share = max(float(force.dot(self._load)) / weight**2, 0.0)
        self._load = self._load * min(1.0, share + _RELEASE * self.limit / weight)
        return self._load * min(share, 1.0)
