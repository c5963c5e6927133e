"""The two topics to the arm, and the timing that the controller and the watchdog share."""

import time

from rclpy.node import Node
from sensor_msgs.msg import JointState

from robot_im_control.arrays import Array
from robot_im_control.controller import Supervisor
from robot_im_control.nodes.engagement import guard
from robot_im_control.nodes.ros import commands, wire
from robot_im_control.nodes.ros.direct import Inputs, raw_sender
from robot_im_control.safety.fault import Fault, FaultKind
from robot_im_control.settings.parameter import Values

IDLE = 0.01  # s: the longest that a control loop sleeps
_BRAKING = 1.5  # s: the longest that a node stays to bring the arm to rest
_SILENCE = 0.2  # s without states after which it does not wait for that
_PAUSED = 10  # identical states in a row, after which a simulator is taken to be paused


class Topics:
    """Raw joint states in, commands out. A dry run has no publisher at all."""

    def __init__(self, node: Node, inputs: Inputs, values: Values) -> None:
        self.state_topic = node.resolve_topic_name(values["state_topic"])
        self.command_topic = node.resolve_topic_name(values["command_topic"])
        if values["guard"]:
            self.command_topic = guard.topic(self.command_topic)
        self.take = inputs.subscribe(JointState, values["state_topic"], wire.STATES, wakes=True)
        self.kind = commands.message_type(values)
        self.publisher = None
        if not values["dry_run"]:
            self.publisher = node.create_publisher(self.kind, self.command_topic, wire.RELIABLE)


class Link:
    """Feeds one supervisor with the newest states, and sends what it answers."""

    def __init__(self, topics: Topics, supervisor: Supervisor) -> None:
        self._take, self._supervisor, joints = topics.take, supervisor, supervisor.joints
        self._timeout = supervisor.values["state_timeout"]
        self._may_pause = supervisor.values["may_pause"]
        velocity = "velocity" if supervisor.needs_velocity or supervisor.values["guard"] else None
        self._read = wire.JointReader(joints, "position", velocity)
        self._write = commands.format_for(supervisor.values, joints).write
        self._usable: wire.Joints | None = None  # the last such state
        self._publish = raw_sender(topics.publisher) if topics.publisher else None
        self._origin: int | None = None
        self._first_stamp: int | None = None
        self._leave_by: float | None = None
        self.stamp_ns = 0
        self.heard = self.sent = time.monotonic()  # the last usable state, the last command
        self.only_others = False  # states have come, but none had any of our joints
        self.skipped = 0
        self.muted = False  # the commands are computed but not sent
        self.silent = False  # no usable state has come for `state_timeout`
        self.interrupted = False  # it has been silent at some time
        self._last: wire.Joints | None = None
        self._repeats = 0

    def receive(self, slept: float = 0.0) -> wire.Joints | None:
        """The newest waiting state of our joints. Those before it are dropped.

        A state that is on time, and for which the loop has `slept` some seconds, has none behind
        it. Not looking saves a few percent of the time to its command.
        """
        period = self._supervisor.period
        alone = slept > 0.1 * period and time.monotonic() - self.heard < 1.5 * period
        state = None
        while (data := self._take()) is not None:
            if (read := self._read(data)) is not None:
                self.skipped += state is not None
                state = read
                if alone:
                    break
            elif self._origin is None:
                self.only_others = True
        return None if self._may_pause and state and self._paused(state) else state

    def answer(self, state: wire.Joints) -> Array | None:
        """Compute the command for a state, without sending it."""
        self.stamp_ns = stamp = state.stamp_ns
        supervisor = self._supervisor
        if state.problem:
            return supervisor.refuse(state.problem)
        if self._origin is None:  # times since 1970 have too few digits left as floats
            self._origin, self._first_stamp = stamp - stamp % 1_000_000_000, stamp
        command = supervisor.answer(state.values, (stamp - self._origin) * 1e-9, state.second)
        if not supervisor.problem:
            self._usable = state
        return command

    def send(self, command: Array) -> None:
        if self._publish and not self.muted:
            self._publish(self._write(command, self.stamp_ns, self._usable))
        self.sent = time.monotonic()

    def note_arrival(self, now: float) -> None:
        """Call after `answer`. A simulator may repeat its first state until it hears from us."""
        if not self._supervisor.problem or self.stamp_ns == self._first_stamp:
            self.heard, self.silent = now, False

    def watch_silence(self, now: float) -> None:
        """Fault once usable states have stopped, and keep the safe command going without them."""
        supervisor = self._supervisor
        if now - self.heard > self._timeout and supervisor.commanding:
            self.silent = self.interrupted = True
            if not supervisor.mode.engaged or (self._may_pause and not supervisor.mode.stopped):
                return  # a simulator's bad states are judged by their number
            cause = supervisor.problem or Fault(FaultKind.STALE, "stale joint states")
            text = f"{cause.text}: no usable state for {self._timeout:g} s"
            supervisor.trip(Fault(cause.kind, text, cause.joint))
            if now - self.sent >= IDLE:
                self.send_blind()

    def may_resume(self, now: float) -> bool:
        """Whether the states have only stopped, and `resume_within` may yet undo that fault."""
        supervisor = self._supervisor
        recent = now - self.heard <= supervisor.values["resume_within"]
        return self.silent and recent and not supervisor.problem

    def send_blind(self) -> bool:
        """Step towards the safe command without feedback. Returns whether there is more to go."""
        before, command = self._supervisor.command, self._supervisor.blind()
        if command is None:
            return False
        self._usable = self._usable and self._usable._replace(second=None)
        self.send(command)
        return self._supervisor.output.was_cut and bool((command != before).any())

    def leave(self, now: float) -> bool:
        """Brake, then leave a command that may stay on for ever. Call until it returns True."""
        supervisor = self._supervisor
        supervisor.hold()
        self._leave_by = self._leave_by or now + _BRAKING
        silent = now - self.heard > min(self._timeout, _SILENCE)
        if supervisor.commanding and not (supervisor.at_rest or silent or now > self._leave_by):
            return False
        while self.send_blind():
            time.sleep(supervisor.period)
        return True

    def _paused(self, state: wire.Joints) -> bool:
        """Some simulators go on publishing their last state. Stamps of zero are another matter."""
        last, self._last = self._last, state
        same = last is not None and last.stamp_ns == state.stamp_ns not in (0, self._first_stamp)
        same = same and last is not None and bool((last.values == state.values).all())
        self._repeats = self._repeats + 1 if same else 0
        return self._repeats > _PAUSED
