"""`im_watchdog`: holds the arm when the controller no longer does, and gives it back if it can.

A forward controller keeps the last command for ever. `handover` describes the protocol. Of several
watchdogs for one controller, one acts: that which holds the arm, or else the newest.
"""

import contextlib
import math
import threading
import time
from typing import Any

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray, String
from std_srvs.srv import Trigger

from robot_im_control.errors import RobotImError
from robot_im_control.nodes.engagement.braking import SWITCH
from robot_im_control.nodes.engagement.ownership import Claim, Ownership
from robot_im_control.nodes.fallback import Fallback
from robot_im_control.nodes.jobs import Jobs
from robot_im_control.nodes.ros import wire
from robot_im_control.nodes.ros.claims import Claims
from robot_im_control.nodes.ros.diagnostics import ERROR, OK, WARN, Diagnostics
from robot_im_control.nodes.ros.direct import make_inputs, newest
from robot_im_control.nodes.ros.handover import BEAT, Beat, checksum
from robot_im_control.nodes.ros.link import IDLE, Link
from robot_im_control.nodes.ros.parameters import OpenParameters, declare, named_topics, on_change
from robot_im_control.nodes.ros.realtime import freeze_garbage, services_in_background
from robot_im_control.settings.declared import WATCHDOG

_REPORT = 0.2  # s between diagnostics
_LINGER = 2.0  # s that a stopping watchdog gives a stopping controller to finish
_EXPIRY = 0.2  # s of silence from the acting watchdog, after which another takes its place
_NO_BEAT = Beat(0.0, False, False, np.zeros(0), {})


class WatchdogNode(OpenParameters, Node):
    """It holds the arm while it has a `_link`."""

    def __init__(self) -> None:
        super().__init__("im_watchdog")
        self.values = declare(self, WATCHDOG)
        on_change(self, lambda changes: WATCHDOG.change(self.values, changes))
        name = self.values["controller"]
        self._inputs, self._diagnostics = make_inputs(self), Diagnostics(self)
        with named_topics():
            self._take_beat = self._inputs.subscribe(
                Float64MultiArray, f"{name}/heartbeat", wire.LATEST, wakes=True
            )
            self._notice = self.create_publisher(Float64MultiArray, f"{name}/takeover", wire.LATEST)
            self.create_subscription(String, f"{name}/safe_setup", self._on_setup, wire.LATCHED)
            self._controller = self.resolve_topic_name(name)
        self._ownership = Ownership(
            self.get_fully_qualified_name(), time.monotonic(), _EXPIRY, newest=True
        )
        self._claims = Claims(self, self._inputs, self._ownership)
        self._successor: Claim | None = None  # a controller that has taken the arm from ours
        self._newest: Fallback | None = None
        self._fallback: Fallback | None = None
        self._link: Link | None = None
        self._beat = _NO_BEAT
        self._heard = self._noticed = self._reported = 0.0
        self._give_up = math.inf  # once it is asked to stop
        self._giving_back = False
        self._jobs = Jobs("the watchdog")
        self._swapping = threading.Lock()
        self.create_service(Trigger, "~/reset", self._on_reset)

    def _on_setup(self, message: String) -> None:
        if self._newest is None or self._newest.checksum != checksum(message.data):
            try:
                fallback = Fallback(self, message.data)
            except (RobotImError, ValueError) as error:
                self.get_logger().error(f"cannot use the controller's setup: {error}")
                return
            with self._swapping:
                passed_over, self._newest = self._newest, fallback
                if passed_over and passed_over is not self._fallback:
                    passed_over.engagement.close(wait=False)

    def _on_reset(self, request: Any, response: Any) -> Any:
        response.message, response.success = self._jobs.call(self._reset), True
        return response

    def close(self) -> None:
        self._jobs.ended = True
        for fallback in filter(None, (self._fallback, self._newest)):
            fallback.engagement.close()

    def watch(self, stop: threading.Event) -> None:
        while True:
            now = self._turn()
            if not stop.is_set():
                continue
            self._give_up, self._giving_back = min(self._give_up, now + _LINGER), True
            if not (self._link and self._fallback):
                if self._beat is _NO_BEAT or self._ownership.rival or now > self._give_up:
                    return
            elif self._fallback.engagement.can_give_back and now < self._give_up + SWITCH:
                continue
            elif self._link.leave(now):
                return

    def _turn(self) -> float:
        if self._link and self._fallback:
            self._fallback.inputs.wait(IDLE)
        self._inputs.wait(0.0 if self._link else IDLE)
        now = time.monotonic()
        self._listen(now)
        self._defer(now)
        if self._link is None:
            self._stand_by(now)
        self._follow()
        if link := self._link:
            if (state := link.receive()) and (command := link.answer(state)) is not None:
                link.send(command)
                link.note_arrival(now)
            link.watch_silence(now)
        self._tell(now)
        if self._jobs.waiting:
            self._jobs.do_one()
        return now

    def _follow(self) -> None:
        if fallback := self._fallback:
            engagement = fallback.engagement
            restarted = engagement.follow(fallback.supervisor, self._link)
            if restarted and self._link and self._link.interrupted:
                self._link = fallback.hold()
            holding = self._link is not None
            engagement.direct(may_switch=holding, unwanted=holding and self._giving_back)

    def _reset(self) -> str:
        """Forget the pose and the load, and accept the arm if it is switched to us."""
        if not (self._link and self._fallback):
            return "standing by"
        self._link, self._giving_back = self._fallback.hold(), False
        return "holding from the measured pose"

    def _listen(self, now: float) -> None:
        data = newest(self._take_beat)
        if data is not None and (beat := Beat.unpack(data)):
            if self._link and beat.epoch != self._beat.epoch:
                self._link, self._noticed = None, 0.0
            self._beat, self._heard = beat, now

    def _defer(self, now: float) -> None:
        """Let go for another watchdog, or for a controller that is not ours."""
        ownership, fallback = self._ownership, self._fallback
        ready = (fallback is not None) + (self._beat is not _NO_BEAT)
        rank = 3 if self._link else ready if self._give_up == math.inf else 0
        self._claims.exchange(now, rank, (f"{self._controller}/takeover",))
        owner = ownership.holder_of(fallback.engagement.resources) if fallback else None
        foreign = owner and owner.rank and self._controller not in owner.resources
        self._successor = owner if foreign else None
        if self._successor:  # whose own watchdog follows it
            self._beat = _NO_BEAT
        if self._successor or ownership.rival:
            self._link = None

    def _stand_by(self, now: float) -> None:
        old, new = self._fallback, self._newest
        if new and new is not old and (old is None or new.engagement.informed):
            with self._swapping:
                self._fallback = self._newest
            if old:
                old.engagement.close(wait=False)
        if (fallback := self._fallback) is None:
            return
        fallback.remember_state()
        beat = self._beat
        if len(beat.load) != fallback.arm.n:
            return
        fallback.engagement.hearsay = beat.engaged
        alive = beat.commanding and now - self._heard <= self.values["heartbeat_timeout"]
        if not (alive or self._ownership.rival):
            self._notice.publish(wire.pack_array(np.array([fallback.checksum, beat.epoch])))
            fallback.adopt(beat.live)
            self._link, self._reported, self._giving_back = fallback.hold(beat.load), 0.0, True

    def _tell(self, now: float) -> None:
        link, holder, fallback = self._link, self._fallback, self._newest
        if fallback and now - self._noticed >= BEAT and not self._ownership.rival:
            self._noticed = now
            state = [self._beat.epoch, *holder.supervisor.command] if link and holder else [0.0]
            ready = fallback.checksum * fallback.engagement.informed
            self._notice.publish(wire.pack_array(np.array([ready, *state])))
        elif now - self._reported >= _REPORT:
            self._reported = now
            self._diagnostics.publish(*self._status(), {})

    def _status(self) -> tuple[bytes, str]:
        if self._successor:
            return WARN, f"idle: {self._successor.holder} has the arm"
        if rival := self._ownership.rival:
            return WARN, f"idle: {rival.holder} watches {self._controller}"
        if not (self._link and self._fallback):
            return OK, "standing by" if self._newest else "waiting for the controller"
        level, cause = WARN, "the controller has stopped"
        if self._beat.commanding:
            level, cause = ERROR, "the controller died or froze: its heartbeat stopped"
        if self._fallback.supervisor.mode.engaged:
            return level, f"holding the arm: {cause}"
        return level, f"{cause}; disengaged: {self._fallback.engagement.why_not}"


def run(stop: threading.Event) -> int:
    node = WatchdogNode()
    freeze_garbage()
    with services_in_background(node, node.values), contextlib.closing(node):
        node.watch(stop)
    return 0
