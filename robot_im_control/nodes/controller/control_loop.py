"""The controller's control thread. It alone touches the `Controller` while that is active.

Each turn answers the newest state first. Then, before the next one is due, it prepares the next
step and does one other small thing: a job from the services, or a piece of telemetry.

What the arm gets is the controller's `Mode`. The node adds only whether it is active, which it is
while it has a `_link`, and whether it is `_leaving`.
"""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray

from robot_im_control.controller import Controller, Mode
from robot_im_control.errors import RobotImError
from robot_im_control.identify.learning import Listener
from robot_im_control.nodes.controller.claim import ArmClaim
from robot_im_control.nodes.controller.health import HealthReport
from robot_im_control.nodes.controller.listening import Listening
from robot_im_control.nodes.controller.setpoints import Setpoints
from robot_im_control.nodes.controller.telemetry import Telemetry
from robot_im_control.nodes.engagement.braking import Braking
from robot_im_control.nodes.engagement.source import Engagement
from robot_im_control.nodes.jobs import Jobs
from robot_im_control.nodes.ros import wire
from robot_im_control.nodes.ros.diagnostics import ERROR, OK, WARN, Health
from robot_im_control.nodes.ros.direct import make_inputs
from robot_im_control.nodes.ros.handover import BEAT, Handover
from robot_im_control.nodes.ros.link import IDLE, Link, Topics
from robot_im_control.safety.fault import Fault, FaultKind
from robot_im_control.settings.parameter import Values
from robot_im_control.simulation.trace import trace_of

_TAKEOVER = Fault(FaultKind.TAKEOVER, "the controller froze, and im_watchdog took over")


class ControlLoop:
    def __init__(self, node: Node, values: Values, redesign: Callable[[float], bool]) -> None:
        self._values, self._inputs = values, make_inputs(node)
        self._trace = None
        if values["trace"]:
            self._trace = node.create_publisher(Float64MultiArray, "~/trace", wire.RELIABLE)
        self.topics = Topics(node, self._inputs, values)
        self.handover = Handover(node, self._inputs)
        self.engagement = Engagement(node, self._inputs, values, self.topics.command_topic)
        self._claim = ArmClaim(node, self._inputs, self.engagement)
        self.ownership = self._claim.ownership
        self.setpoints = Setpoints(node, self._inputs, values, redesign)
        self._telemetry, self._listening = Telemetry(node), Listening()
        self.health = HealthReport(self.topics, self.handover, self.engagement)
        self._pieces: Iterator[None] | None = None
        self._next_round = self._last_turn = 0.0
        self._jobs = Jobs("the controller")
        self.call, self.result = self._jobs.call, self._jobs.result  # all that other threads use
        self.controller: Controller | None = None
        self._link: Link | None = None
        self._leaving: Future[None] | None = None
        self._braking: Braking | None = None
        self.idle_note = "not configured"
        self.refusal: RobotImError | None = None  # why the last activation never began, or ended
        self.ever_commanded = False  # and so had the arm

    @property
    def active(self) -> bool:
        return self._link is not None and not self._leaving

    def require_active(self) -> None:
        if not self.active:
            raise self.refusal or RobotImError("the controller is not active")

    def require_owner(self) -> None:
        if self._claim.refusal:
            raise self._claim.refusal

    def start(self, replacement: Controller | None = None) -> None:
        """Activate, or reset: start again from the next measured pose with clean states."""
        old, link = self.controller, self._link
        if old is None:
            raise RobotImError("the controller is not configured")
        self._listening.stop("the controller was reset")
        recent = link and old.supervisor.commanding and time.monotonic() - link.sent < 5 * BEAT
        last = old.supervisor.command if recent and old.mode.engaged else None
        self.controller = controller = replacement or old
        self._pieces = None
        controller.reset()
        controller.supervisor.continue_from(last)
        self._link, self.refusal = Link(self.topics, controller.supervisor), None
        self.setpoints.drop_target()
        self.handover.new_epoch()
        self._renew_claim(time.monotonic())

    def reset(self, replacement: Controller | None = None) -> None:
        self.require_active()
        self.start(replacement)

    def follow(self) -> None:
        """Take in the engagement, and have the arm given back if we must not keep it."""
        link, controller, engagement = self._link, self.controller, self.engagement
        if controller is None or engagement.mode == "always":
            return
        restarted = engagement.follow(controller.supervisor, link)
        if restarted and link and link.interrupted and self.active:
            self.start()
            engagement.follow(controller.supervisor, link := self._link)
        braked = self._braking is not None and self._braking.finished
        lost = link is not None and bool(controller.fault) and not link.may_resume(time.monotonic())
        engagement.direct(link is not None and self.ownership.settled, unwanted=lost or braked)

    def obstacle(self) -> str:
        """Why the arm must not be switched to us yet. Raises if waiting cannot help."""
        self.require_active()
        link, controller = self._link, self.controller
        if link is None or controller is None or controller.fault:
            raise RobotImError(f"not engaging: {controller and controller.fault}")
        if why := self.health.obstacle(controller, link, time.monotonic()):
            return why
        if controller.mode is Mode.DISENGAGED:
            controller.check_start(controller.supervisor.sample[2])
        return ""

    def leave(self) -> "Future[None]":
        """Give the arm back, or else leave the safe command. The future tells when that is done."""
        self._leaving = self._leaving or Future()
        return self._leaving

    def listen(self, listener: Listener) -> "Future[None]":
        controller = self.controller
        if not (self._link and controller and controller.started and controller.mode.engaged):
            raise RobotImError("the controller is not regulating")
        return self._listening.start(listener)

    def run(self, stop: Callable[[], bool]) -> None:
        try:
            while self._link or not stop():
                if stop():
                    self.leave()
                try:
                    self._turn()
                except Exception as error:
                    controller = self.controller
                    if self._link is None or controller is None or controller.mode.stopped:
                        raise  # not even the safe command works: it is the watchdog's turn
                    controller.supervisor.trip(Fault.of(error))
        finally:
            self._jobs.ended = True
            self.setpoints.trajectories.close()

    def _turn(self) -> None:
        slept_at = time.monotonic()
        self._inputs.wait(IDLE)
        now = time.monotonic()
        if now - self._last_turn > 2 * BEAT:  # we were frozen, so another may have the arm
            self.handover.listen(now)
            self._renew_claim(now)
        self._last_turn = now
        self.follow()
        link, controller = self._link, self.controller
        if link is None or controller is None:
            while self.topics.take() is not None:
                pass
            self.handover.listen(now)
        else:
            self._serve(link, controller, now, now - slept_at)
        stamp_ns = link.stamp_ns if link else 0
        self.setpoints.trajectories.poll(controller if self.active else None, stamp_ns, now)
        if self._leaving and self._has_left():
            self._end("the controller was deactivated")
        self._do_one_chore(now)

    def _serve(self, link: Link, controller: Controller, now: float, slept: float) -> None:
        handover, supervisor = self.handover, controller.supervisor
        state = link.receive(slept)
        if state is not None and not supervisor.commanding:
            state = self._begin(link, controller, state)
            now = time.monotonic()
        if silent := handover.overruled(now):
            supervisor.trip(_TAKEOVER)
        elif not self.ownership.settled:  # after a long freeze, the watchdog may serve another
            silent = self._values["wait_for_watchdog"]
        if state is not None and (command := link.answer(state)) is not None:
            if not silent:
                link.send(command)
            if self._trace and (trace := trace_of(controller, state.stamp_ns)) is not None:
                self._trace.publish(wire.pack_array(trace))
            link.note_arrival(now)
            self.health.note(now, supervisor.sample[1], link.sent - now)
            self.setpoints.wrenches.sense(controller, state.stamp_ns)
            self.setpoints.imu.sense(controller, state.stamp_ns)
            supervisor.prepare()
            self._listening.record(controller)
        handover.listen(now)
        # While disengaged, a heartbeat without commands says that there is nothing to hold.
        alive = supervisor.commanding or (handover.begun and not supervisor.mode.engaged)
        if alive and handover.due(now) and self.ownership.settled:
            handover.beat(now, supervisor)
        if supervisor.commanding:
            self.ever_commanded = self.ever_commanded or supervisor.mode.engaged
            if not silent:
                link.watch_silence(now)
            if supervisor.mode.stopped:
                self._listening.stop("the controller has a fault")
            else:
                self.setpoints.poll(controller, now, link.stamp_ns)

    def _begin(self, link: Link, controller: Controller, state: wire.Joints) -> wire.Joints | None:
        """Check stability at the measured pose. That takes time, so go on with a newer state."""
        now, handover = time.monotonic(), self.handover
        unwatched = self._values["wait_for_watchdog"] and not handover.watched(now)
        if unwatched or not self.ownership.settled:
            return None
        if state.problem or not np.isfinite(state.values).all():
            return state
        try:
            controller.check_start(state.values)
        except RobotImError as error:
            self.refusal, self._link = error, None
            return None
        command = handover.watchdog_command(now)
        if command is not None and len(command) == len(state.values) and controller.mode.engaged:
            controller.supervisor.continue_from(command)
        self.ownership.excuse(time.monotonic())
        handover.new_epoch()  # the check may have outlasted the watchdog's patience
        handover.beat(time.monotonic(), controller.supervisor)
        return link.receive() or state

    def _has_left(self) -> bool:
        link, controller, now = self._link, self.controller, time.monotonic()
        if link is None or controller is None:
            return True
        if self.engagement.can_give_back:
            self._braking = self._braking or Braking(controller.supervisor)
            if not (self._braking.done(now) and self._braking.overdue(now)):
                return False
        if not (self.handover.overruled(now) or link.leave(now)):
            return False
        if controller.supervisor.commanding:
            self.handover.beat(now, controller.supervisor, commanding=False)
        return True

    def _end(self, why: str) -> None:
        self._listening.stop(why)
        leaving, self._leaving, self._link, self._braking = self._leaving, None, None, None
        self.engagement.direct(may_switch=False, unwanted=False)
        if leaving:
            leaving.set_result(None)

    def _renew_claim(self, now: float) -> None:
        """A controller that finds another in charge falls silent, without a last command."""
        active = self.controller.supervisor if self._link and self.controller else None
        self._claim.renew(now, active)
        if active and self._claim.refusal:
            self.refusal = self._claim.refusal
            active.reset()
            self._end(str(self.refusal))
        elif active and self.ownership.settled:
            self.handover.tell_setup()

    def _do_one_chore(self, now: float) -> None:
        if now >= self._claim.due:
            self._renew_claim(time.monotonic())
        if self._jobs.waiting:
            self._jobs.do_one()
            self.ownership.excuse(time.monotonic())
        elif self._pieces:
            if next(self._pieces, True):
                self._pieces = None
        elif now >= self._next_round:
            self._next_round = now + 1 / self._values["telemetry_hz"]
            self._pieces = self._telemetry.round(self._report, self.controller, self._link)

    def _report(self) -> Health:
        now = time.monotonic()
        if self.refusal:
            why = str(self.refusal).rstrip(".")
            return ERROR, f"refused to start: {why}. Deactivate, then try again.", {}
        if self._link is None or self.controller is None:
            return WARN if self.idle_note.startswith("waiting") else OK, self.idle_note, {}
        return self.health.of(self.controller, self._link, now, self.setpoints.complaint(now))
