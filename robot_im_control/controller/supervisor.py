"""Chooses each command: the regulator's while all is well, the safe command after a fault."""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.controller.regulator import Regulator
from robot_im_control.robot.arm import Arm
from robot_im_control.safety.hold import Hold
from robot_im_control.safety.limits import Limiter, Limits
from robot_im_control.safety.samples import SampleGate
from robot_im_control.settings.parameter import Values


class Supervisor:
    """Answers joint states. A fault lasts until `reset`.

    On its own it has only ever the safe command, which is the watchdog's case. `Controller` gives
    it a regulator.
    """

    fault: str | None  # the cause, once the command has changed to the safe one

    def __init__(self, values: Values, arm: Arm, limits: Limits) -> None:
        self.values, self.arm, self.limits, self.joints = values, arm, limits, arm.joints
        self.period = 1 / values["rate_hz"]
        self.needs_velocity = False
        self.engaged = True  # whether the command reaches the motors
        self.reset()

    def reset(self) -> None:
        """Clear a fault and all that was learnt. The next step starts from the measured pose."""
        values = self.values
        self._gate = SampleGate(self.arm, self.period, values["state_timeout"], self.limits.jump)
        self._limiter = Limiter(self.limits, values["gravity_compensation"], self.period)
        self._regulator: Regulator | None = None
        self._hold: Hold | None = None
        self._inherited: Array | None = None
        self._unprepared = False
        self._restarting = False
        self.fault = None
        self.commanding = False  # whether there has been a command yet

    def engage(self, on: bool) -> None:
        """Say whether the command reaches the motors.

        While it does not, the command is g(q) or zero, bad states are no fault, and targets are
        dropped. On engaging, the arm stays where it is. A fault outlasts both.
        """
        if bool(on) != self.engaged:
            self.engaged, self._restarting, self._unprepared = bool(on), True, False
            self._gate.fault = "stopped" if self._hold else None
            if self._hold:
                self._hold.let_go()
            self._follow()

    @property
    def command(self) -> Array:
        """The last one."""
        return self._limiter.command

    @property
    def was_cut(self) -> bool:
        """Whether a limit changed the last command."""
        return self._limiter.excess is not None

    @property
    def holding(self) -> bool:
        """Whether the command is the safe one."""
        return self._hold is not None

    @property
    def at_rest(self) -> bool:
        """Whether the safe command has brought the arm to rest."""
        return self._hold is not None and (self._hold.at_rest or not self.engaged)

    @property
    def problem(self) -> str:
        """Why the last state was not used; empty if it was."""
        return self._gate.problem if self._gate.refused else ""

    @property
    def sample(self) -> tuple[float, float, Array]:
        """The last usable state's time, the step before it, and its unwrapped positions."""
        return self._gate.t, self._gate.dt, self._gate.q

    @property
    def load(self) -> Array:
        """The steady torque beyond g(q) that the arm has been found to need."""
        if self._hold:
            return self._hold.load
        if self._regulator is None:
            return np.zeros(self.arm.n)
        steady = self._regulator.protection.leash.steady_torque(self._regulator.law)
        return np.nan_to_num(steady, posinf=0, neginf=0)

    def continue_from(self, command: Array | None) -> None:
        """Before the first command: the last one of whoever has had the arm until now."""
        self._inherited = command

    def answer(self, q: Array, t: float, velocity: Array | None = None) -> Array | None:
        """The command for a state, or None while there has been no usable one. `q` is kept."""
        if self._unprepared:
            self.prepare()
        if not self.needs_velocity or self._hold or not self.engaged:
            velocity = None
        elif velocity is None or not math.isfinite(velocity.dot(velocity)):
            return self.refuse("law full_state needs a finite velocity for every joint")
        gate = self._gate
        if not gate.accept(q, t):
            return self._without_state()
        if not self.commanding:
            self._begin(gate.q)
        if not self.engaged:
            return self._limiter.clamp(np.zeros(self.arm.n), self.arm.gravity(gate.q), gate.dt)
        if self._restarting:
            self._restarting, gate.dt = False, 0.0
            gate.fault = "stopped" if self._hold else None
            self._restart(gate.q)
        if gate.fault:
            self.trip(gate.fault)
        if self._hold is None and self._regulator is not None:
            try:
                return self._regulate(self._regulator, velocity)
            except Exception as error:
                self.trip_on(error)
        return self._safe_command(gate.dt)

    def prepare(self) -> None:
        """Do now what the next `answer` would otherwise do first."""
        if self._unprepared and self._hold is None and self._regulator is not None:
            try:
                cause = self._regulator.prepare()
            except Exception as error:
                self.trip_on(error)
            else:
                if cause:  # the loop is not as modelled, so ask even less of it
                    self.trip(cause)
                    self._safe().bandwidth /= 2
        self._unprepared = False

    def refuse(self, problem: str) -> Array | None:
        """The answer to a state that the caller has found unusable."""
        self._gate.refuse(problem)
        return self._without_state()

    def blind(self) -> Array | None:
        """The safe command without feedback: what holds the arm's weight at its last known pose."""
        if self._hold is None or not self.commanding:
            return None
        return self._limiter.clamp(self._hold.blind(), self.arm.gravity(self._gate.q), self.period)

    def stop(self, load: Array | None = None) -> None:
        """Change to the safe command, with no fault."""
        self._safe(load)

    def trip(self, cause: str) -> None:
        if self._hold is None:
            self.fault = cause
            self.stop()

    def trip_on(self, error: Exception) -> None:
        self.trip(f"exception in the control loop: {type(error).__name__}: {error}")

    def _start(self, q: Array) -> Regulator | None:
        """The regulator for the first usable pose. It may refuse, before any command."""
        return None

    def _regulate(self, regulator: Regulator, velocity: Array | None) -> Array:
        self._unprepared = True
        return regulator.command(self._gate.q, self._gate.dt, velocity)

    def _follow(self) -> None:
        """Give the regulator clean states, and the last pose as its target."""

    def _restart(self, q: Array) -> None:
        """Take up regulation at the first pose after engaging."""

    def _begin(self, q: Array) -> None:
        self._limiter.start(self.arm.gravity(q), self._inherited)
        if self._hold is None:
            try:
                self._regulator = self._start(q)
            except Exception:
                self._gate.started, self._gate.t = False, math.nan
                raise
        self.commanding, self._restarting = True, False

    def _safe(self, load: Array | None = None) -> Hold:
        if self._hold is None:
            load = self.load if load is None else load
            self._hold = Hold(self.arm, load, self.period, self.values["delay_samples"])
            self._gate.fault = self._gate.fault or "stopped"
        return self._hold

    def _without_state(self) -> Array | None:
        """Ride through on the last command; after a fault, drop the feedback from it."""
        if not self.commanding:
            return None
        if not self.engaged:
            rest = self.arm.gravity(self._gate.q)
            return self._limiter.clamp(np.zeros(self.arm.n), rest, self.period)
        if self._gate.fault:
            self.trip(self._gate.fault)
        return self.blind() if self._hold and self._gate.refused > 2 else self.command

    def _safe_command(self, dt: float) -> Array:
        q = self._gate.q
        return self._limiter.clamp(self._safe().feedback(q, dt), self.arm.gravity(q), dt)
