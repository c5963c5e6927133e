"""The controller's control thread. It alone touches the `Controller` while that is active.

Each turn answers the newest state first. Then, before the next one is due, it prepares the next
step and does one other small thing: a job from the services, or a piece of telemetry.
"""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future

import numpy as np
from rclpy.node import Node
from std_msgs.msg import Float64MultiArray

from robot_im_control.controller import Controller
from robot_im_control.errors import RobotImError
from robot_im_control.identify.learning import Listener
from robot_im_control.nodes.controller.health import HealthReport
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


class ControlLoop:
    def __init__(self, node: Node, values: Values, redesign: Callable[[float], bool]) -> None:
        self._values, self._inputs = values, make_inputs(node)
        self._trace = None
        if values["trace"]:
            self._trace = node.create_publisher(Float64MultiArray, "~/trace", wire.RELIABLE)
        self.topics = Topics(node, self._inputs, values)
        self.handover = Handover(node, self._inputs)
        self.engagement = Engagement(node, self._inputs, values, self.topics.command_topic)
        self.setpoints = Setpoints(node, self._inputs, values, redesign)
        self._telemetry = Telemetry(node)
        self.health = HealthReport(self.topics, self.handover, self.engagement)
        self._pieces: Iterator[None] | None = None
        self._next_round = self._last_turn = 0.0
        self._jobs = Jobs("the controller")
        self.call, self.result = self._jobs.call, self._jobs.result  # all that other threads use
        self.controller: Controller | None = None
        self._link: Link | None = None
        self._leaving: Future[None] | None = None
        self._braking: Braking | None = None
        self._listening: tuple[Listener, Future[None]] | None = None
        self.idle_note = "not configured"
        self.refusal: RobotImError | None = None  # why the last activation never began
        self.ever_commanded = False  # and so had the arm
        self._ever_began = False

    @property
    def active(self) -> bool:
        return self._link is not None and not self._leaving

    def require_active(self) -> None:
        if not self.active:
            raise RobotImError("the controller is not active")

    def start(self, replacement: Controller | None = None) -> None:
        """Activate, or reset: start again from the next measured pose with clean states."""
        controller, old = self.controller, self._link
        if controller is None:
            raise RobotImError("the controller is not configured")
        self._stop_listening("the controller was reset")
        recent = old and controller.supervisor.commanding and time.monotonic() - old.sent < 5 * BEAT
        last = controller.supervisor.command if recent else None
        self.controller = controller = replacement or controller
        self._pieces = None
        controller.reset()
        controller.supervisor.continue_from(last)
        self._link, self.refusal = Link(self.topics, controller.supervisor), None
        self.setpoints.drop_target()
        self.handover.new_epoch()

    def reset(self, replacement: Controller | None = None) -> None:
        self.require_active()
        self.start(replacement)

    def follow(self) -> None:
        """Take in the engagement, and have the arm given back if we must not keep it."""
        link, controller, engagement = self._link, self.controller, self.engagement
        if controller is None or engagement.mode == "always":
            return
        engagement.follow(controller.supervisor, link)
        if engagement.replaced and link and link.interrupted and self.active:
            self.start()  # the driver has been restarted
            engagement.follow(controller.supervisor, self._link)
        parting = self._braking is not None and self._braking.finished
        lost = link is not None and bool(controller.fault) and not link.may_resume(time.monotonic())
        engagement.refuse(lost or (link is not None and parting))

    def obstacle(self) -> str:
        """Why the arm must not be switched to us yet. Raises if waiting cannot help."""
        if self.refusal:
            raise self.refusal
        self.require_active()
        link, controller = self._link, self.controller
        if link is None or controller is None or controller.fault:
            raise RobotImError(f"not engaging: {controller and controller.fault}")
        if why := self.health.obstacle(controller, link, time.monotonic()):
            return why
        if not controller.mode.engaged:
            controller.check_start(controller.supervisor.sample[2])
        return ""

    def leave(self) -> "Future[None]":
        """Give the arm back, or else leave the safe command. The future tells when that is done."""
        self._leaving = self._leaving or Future()
        return self._leaving

    def listen(self, listener: Listener) -> "Future[None]":
        controller = self.controller
        if self._link is None or not (
            controller and controller.started and controller.mode.engaged
        ):
            raise RobotImError("the controller is not regulating")
        if self._listening:
            raise RobotImError("the controller is listening already")
        self._listening = listener, Future()
        return self._listening[1]

    def run(self, stop: Callable[[], bool]) -> None:
        try:
            while self._link or not stop():
                if stop():
                    self.leave()
                try:
                    self._turn()
                except Exception as error:
                    if (
                        self._link is None
                        or self.controller is None
                        or self.controller.mode.stopped
                    ):
                        raise  # not even the safe command works: it is the watchdog's turn
                    self.controller.supervisor.trip(Fault.of(error))
        finally:
            self._jobs.ended = True
            self.setpoints.trajectories.close()

    def _turn(self) -> None:
        slept_at = time.monotonic()
        self._inputs.wait(IDLE)
        self.follow()
        link, controller, now = self._link, self.controller, time.monotonic()
        if now - self._last_turn > 2 * BEAT:  # we were frozen, so the watchdog may have the arm
            self.handover.listen(now)
        self._last_turn = now
        if link is None or controller is None:
            while self.topics.take() is not None:
                pass
            self.handover.listen(now)
        else:
            self._serve(link, controller, now, now - slept_at)
        stamp_ns = link.stamp_ns if link else 0
        self.setpoints.trajectories.poll(controller if self.active else None, stamp_ns, now)
        if self._leaving and self._has_left():
            self._stop_listening("the controller was deactivated")
            leaving, self._leaving, self._link = self._leaving, None, None
            self._braking = None
            leaving.set_result(None)
        self._do_one_chore(now)

    def _serve(self, link: Link, controller: Controller, now: float, slept: float) -> None:
        handover = self.handover
        state = link.receive(slept)
        if state is not None and not controller.supervisor.commanding:
            state = self._begin(link, controller, state)
            now = time.monotonic()
        overruled = handover.overruled(now)
        if overruled:
            controller.supervisor.trip(
                Fault(FaultKind.TAKEOVER, "the controller froze, and im_watchdog took over")
            )
        if state is not None and (command := link.answer(state)) is not None:
            if not overruled:
                link.send(command)
            if self._trace and (trace := trace_of(controller, state.stamp_ns)) is not None:
                self._trace.publish(wire.pack_array(trace))
            link.note_arrival(now)
            self.health.note(now, controller.supervisor.sample[1], link.sent - now)
            controller.supervisor.prepare()
            if self._listening:
                self._record(controller)
        handover.listen(now)
        if controller.supervisor.commanding:
            self.ever_commanded |= controller.mode.engaged
            if not overruled:
                link.watch_silence(now)
            if handover.due(now):
                handover.beat(now, controller.supervisor)
            if not controller.mode.stopped:
                self.setpoints.poll(controller, now, link.stamp_ns)
            else:
                self._stop_listening("the controller has a fault")
        elif self._ever_began and not controller.mode.engaged and handover.due(now):
            handover.beat(now, controller.supervisor)  # there is nothing for the watchdog to hold

    def _begin(self, link: Link, controller: Controller, state: wire.Joints) -> wire.Joints | None:
        """Check stability at the measured pose. That takes time, so go on with a newer state."""
        now = time.monotonic()
        if self._values["wait_for_watchdog"] and not self.handover.watched(now):
            return None
        if state.problem or not np.isfinite(state.values).all():
            return state
        try:
            controller.check_start(state.values)
        except RobotImError as error:
            self.refusal, self._link = error, None
            return None
        command = self.handover.watchdog_command(now)
        if command is not None and len(command) == len(controller.joints):
            controller.supervisor.continue_from(command)
        self._ever_began = True
        self.handover.new_epoch()  # the check may have outlasted the watchdog's patience
        self.handover.beat(time.monotonic(), controller.supervisor)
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

    def _record(self, controller: Controller) -> None:
        status, (t, _, q) = controller.status(), controller.supervisor.sample
        if not controller.mode.engaged:
            self._stop_listening("the arm was disengaged")
        elif status.moving and not status.blocked:
            self._stop_listening("the target is moving")
        elif self._listening and not controller.supervisor.problem and self._listening[0].add(t, q):
            self._listening[1].set_result(None)
            self._listening = None

    def _stop_listening(self, why: str) -> None:
        if self._listening:
            self._listening[1].set_exception(RobotImError(f"stopped listening: {why}"))
            self._listening = None

    def _do_one_chore(self, now: float) -> None:
        if self._jobs.waiting:
            self._jobs.do_one()
        elif self._pieces:
            if next(self._pieces, True):
                self._pieces = None
        elif now >= self._next_round:
            self._next_round = now + 1 / self._values["telemetry_hz"]
            self._pieces = self._telemetry.round(self._report, self.controller, self._link)

    def _report(self) -> Health:
        now = time.monotonic()
        if self.refusal:
            return ERROR, f"refused to start: {self.refusal} Deactivate, then try again.", {}
        if self._link is None or self.controller is None:
            return WARN if self.idle_note.startswith("waiting") else OK, self.idle_note, {}
        return self.health.of(self.controller, self._link, now, self.setpoints.complaint(now))
