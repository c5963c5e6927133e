"""A reading that stays the same while our torque on its joint changes by more than friction holds.

A stuck encoder, a brake and a driver that ignores us all look like this, and get one reaction: a
fault. If the joint is in truth free, it has turned that torque into momentum, which the safe
command then takes back.
"""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.estimation.observer import Observer
from robot_im_control.robot.arm import Arm
from robot_im_control.safety.fault import Fault
from robot_im_control.safety.limits import Limits
from robot_im_control.safety.repeats import Repeats
from robot_im_control.settings.parameter import Values

_UNKNOWN = 0.2  # of the motor's rating: what friction may hold, unless it is declared
_KNOWN = 4.0  # times `friction.coulomb`; a UR's wrist sticks at 2.5
_STIFFEST = 1000.0  # motor ratings for each rad: a joint that is clamped gives way no less
_MEMORY = 0.3  # s; friction has had the older part of the momentum
_AT_STOP = 0.01  # rad or m


class Response:
    def __init__(self, values: Values, arm: Arm, limits: Limits, observer: Observer) -> None:
        self._arm, self._observer = arm, observer
        self._rating = np.maximum(limits.effort, np.nan_to_num(arm.effort, posinf=0.0)).tolist()
        self._step = max(values["encoder_resolution"], math.sqrt(12) * max(values["drive.noise"]))
        self.forget()

    def forget(self) -> None:
        """Count from the next sample: a new payload has changed the g(q) that is left out."""
        self._before = [math.nan] * self._arm.n  # the torque when each reading last changed
        self._momentum = [0.0] * self._arm.n

    def momentum(self, repeats: Repeats) -> Array:
        """That of the joints whose readings repeat, if some are not believed."""
        return np.array(self._momentum) * (np.array(repeats.counts) > 1) * bool(repeats.stuck)

    def observe(self, q: Array, torque: Array, repeats: Repeats, dt: float) -> Fault | None:
        """`torque` is the last command, without g(q) and the tones' part."""
        if not any(repeats.counts):
            return None
        pushes, torques, fault = self._observer.push.tolist(), torque.tolist(), None
        for j, count in enumerate(repeats.counts):
            if count == 1 or math.isnan(self._before[j]):
                self._before[j], self._momentum[j] = pushes[j], 0.0
            elif count:
                change = torques[j] - self._before[j]
                self._momentum[j] += (change - self._momentum[j] / max(_MEMORY, dt)) * dt
                push = min(abs(pushes[j] - self._before[j]), abs(pushes[j]))
                if push > self._holds(j, repeats) and not self._at_stop(j, q, pushes[j]):
                    fault = repeats.reject(j, "does not answer to torque")
        return fault

    def _holds(self, j: int, repeats: Repeats) -> float:
        """The most torque that may go unseen: friction, and what it takes to move by one step."""
        friction, most = _KNOWN * self._observer.most_friction[j], _UNKNOWN * self._rating[j]
        unseen = _STIFFEST * self._rating[j] * min(repeats.step[j], self._step or math.inf)
        return float(max(friction, min(friction + unseen, most)) if friction else most)

    def _at_stop(self, j: int, q: Array, push: float) -> bool:
        room = self._arm.upper[j] - q[j] if push > 0 else q[j] - self._arm.lower[j]
        return bool(room < _AT_STOP)
