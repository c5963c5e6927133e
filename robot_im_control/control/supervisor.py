"""Chooses each command: the regulator's while all is well, the safe command after a fault."""

import math
from collections.abc import Callable

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.control.hold import Hold
from robot_im_control.control.limits import Limiter, Limits
from robot_im_control.control.regulator import Regulator
from robot_im_control.control.samples import SampleGate
from robot_im_control.robot.arm import Arm


class Supervisor:
    """One activation. A fault lasts for as long as this object does.

    `start` makes the regulator at the first usable pose; it may refuse, before any command. Without
    it there is only ever the safe command, which is the watchdog's case.
    """

    def __init__(
        self,
        arm: Arm,
        limits: Limits,
        start: Callable[[Array, Limiter], Regulator] | None,
        *,
        period: float,
        delay: int,
        timeout: float,
        send_gravity: bool,
    ) -> None:
        self._arm, self._start, self.period, self._delay = arm, start, period, delay
        self.gate = SampleGate(arm, period, timeout, limits.jump)
        self.limiter = Limiter(limits, send_gravity, period)
        self.regulator: Regulator | None = None
        self.hold: Hold | None = None
        self.fault: str | None = None
        self.commanding = False  # whether there has been a command yet
        self.needs_velocity = False
        self.last_command: Array | None = None  # of whoever is commanding the arm until we do
        self._unprepared = False

    @property
    def load(self) -> Array:
        """The steady torque beyond g(q) that the arm has been found to need."""
        if self.hold:
            return self.hold.load
        if self.regulator is None:
            return np.zeros(self._arm.n)
        return np.nan_to_num(
            self.regulator.leash.steady_torque(self.regulator.law), posinf=0, neginf=0
        )

    def command(self, q: Array, t: float, velocity: Array | None = None) -> Array | None:
        """The answer to a state, or None while there has been no usable one. `q` is kept."""
        if self._unprepared:
            self.prepare()
        if not self.needs_velocity or self.hold:
            velocity = None
        elif velocity is None or not math.isfinite(velocity.dot(velocity)):
            return self.refuse("law full_state needs a finite velocity for every joint")
        gate = self.gate
        if not gate.accept(q, t):
            return self._without_state()
        if not self.commanding:
            self._begin(gate.q)
        if gate.fault:
            self.trip(gate.fault)
        if self.hold is None and self.regulator is not None:
            try:
                self._unprepared = True
                return self.regulator.command(gate.q, gate.dt, velocity)
            except Exception as error:
                self.trip_on(error)
        return self._safe_command(gate.dt)

    def prepare(self) -> None:
        """Do now what the next `command` would otherwise do first."""
        if self._unprepared and self.hold is None and self.regulator is not None:
            try:
                cause = self.regulator.prepare()
            except Exception as error:
                self.trip_on(error)
            else:
                if cause:  # the loop is not as modelled, so ask even less of it
                    self.trip(cause)
                    self.stop().bandwidth /= 2
        self._unprepared = False

    def refuse(self, problem: str) -> Array | None:
        """The answer to a state that the caller has found unusable."""
        self.gate.refuse(problem)
        return self._without_state()

    def blind(self) -> Array | None:
        """The safe command without feedback: what holds the arm's weight at its last known pose."""
        if self.hold is None or not self.commanding:
            return None
        return self.limiter.clamp(self.hold.blind(), self._arm.gravity(self.gate.q), self.period)

    def stop(self, load: Array | None = None) -> Hold:
        """Change to the safe command, with no fault."""
        if self.hold is None:
            load = self.load if load is None else load
            self.hold = Hold(self._arm, load, self.period, self._delay)
            self.gate.fault = self.gate.fault or "stopped"
        return self.hold

    def trip(self, cause: str) -> None:
        if self.hold is None:
            self.fault = cause
            self.stop()

    def trip_on(self, error: Exception) -> None:
        self.trip(f"exception in the control loop: {type(error).__name__}: {error}")

    def _begin(self, q: Array) -> None:
        self.limiter.start(self._arm.gravity(q), self.last_command)
        if self._start and self.hold is None:
            try:
                self.regulator = self._start(q, self.limiter)
            except Exception:
                self.gate.started, self.gate.t = False, math.nan
                raise
        self.commanding = True

    def _without_state(self) -> Array | None:
        """Ride through on the last command; after a fault, drop the feedback from it."""
        if not self.commanding:
            return None
        if self.gate.fault:
            self.trip(self.gate.fault)
        return self.blind() if self.hold and self.gate.refused > 2 else self.limiter.command

    def _safe_command(self, dt: float) -> Array:
        q = self.gate.q
        return self.limiter.clamp(self.stop().feedback(q, dt), self._arm.gravity(q), dt)
