"""The regulator's life: its checked parameters, its start, and its replacement by a fresh one."""

from typing import Any

from robot_im_control.arrays import Array
from robot_im_control.contact.contact import Contact
from robot_im_control.controller.output import Output, Regulator
from robot_im_control.controller.world.world import World
from robot_im_control.robot.task import Goal
from robot_im_control.tuning.base import BaseCandidate


class Regulation:
    """`regulator` is None until the first state of an activation."""

    def __init__(self, tuned: BaseCandidate[Any]) -> None:
        self.tuned, self.contact, self.world = tuned, Contact(tuned), World(tuned)
        self.regulator: Regulator | None = None
        self.stays = False  # the arm has been disengaged since the parameters gave their target
        self._own_target: Goal | None = None  # which a fresh regulator gave itself

    def start(self, output: Output, q: Array) -> None:
        """At the first state. It raises if the loop is unstable there."""
        self.tuned.check_start(q)
        self.regulator = regulator = output.regulator(self.tuned, q)
        if not self.stays:
            regulator.begin(self.tuned.target(q) if self.tuned.aimed else None)

    def end(self) -> None:
        """The next activation starts as the parameters ask."""
        self.regulator = None
        self.world.restart()
        self.contact.restart(None if self.stays else self.tuned.values["target_wrench"])

    def renew(self, output: Output, q: Array, wrench: Array | None = None) -> None:
        """Drop the target, the set wrench and all that was learnt: the arm is to stay at q."""
        self.stays = True
        self.contact.restart(wrench)
        self.world.restart()
        if self.regulator:
            self.regulator = output.regulator(self.tuned, q)
            self._own_target = self.regulator.motion.target

    def take_up(self, output: Output, q: Array) -> None:
        """At the first state after engaging. It raises if the loop is unstable there."""
        if regulator := self.regulator:
            self.tuned.check_start(q)
            motion = regulator.motion
            if motion.target is self._own_target and not motion.reference.moving:
                self.renew(output, q, self.contact.wrench)
            else:  # it has been given a target since engaging
                regulator.resume(q, 0.0)
