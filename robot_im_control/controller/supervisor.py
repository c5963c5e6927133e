"""Chooses each command: the regulator's while all is well, the safe command after a fault."""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.controller.regulator import Regulator
from robot_im_control.robot.arm import Arm
from robot_im_control.safety.hold import Hold
from robot_im_control.safety.limits import Limiter, Limits
from robot_im_control.safety.parting import Parting, is_near
from robot_im_control.safety.samples import SampleGate
from robot_im_control.safety.stuck import StuckReadings
from robot_im_control.settings.parameter import Values

_RIDE = 0.05  # s without usable states for which the safe command keeps its feedback
_NEGLIGIBLE = 1e-3  # of the effort limit: a load that a reset forgets
_WARNING = 10.0  # s for which a warning stands


class Supervisor:
    """Answers joint states. A fault lasts until `reset`.

    On its own it has only ever the safe command, which is the watchdog's case. `Controller` gives
    it a regulator.
    """

    fault: str | None  # the cause, once the command has changed to the safe one
    _inherited: Array | None
    _undo: Array | None  # the feedback from before a reading stuck
    _lapse: Array | None  # the pose before a gap that may yet be ridden out

    def __init__(self, values: Values, arm: Arm, limits: Limits) -> None:
        self.values, self.arm, self.limits, self.joints = values, arm, limits, arm.joints
        self.period = 1 / values["rate_hz"]
        self.needs_velocity = False
        self.engaged = True  # whether the command reaches the motors
        self._resume_within = math.inf if values.get("may_pause") else values["resume_within"]
        self._closed_loop = limits.enabled and not values["dry_run"]
        self._parting: Parting | None = None
        self._clear()

    def reset(self) -> None:
        """Clear a fault and all that was learnt. The next step starts from the measured pose.

        If that step follows on from the last one, so does its command.
        """
        if self.commanding:
            # What holds the arm still is its load, whether the spring has it or not.
            load = self._limiter.feedback if self.at_rest else self.load * self.holding
            load = load * self.engaged * (np.abs(load) > _NEGLIGIBLE * self.limits.effort).any()
            self._parting = Parting(self._gate.t, self._gate.q, self.command, load)
        self._clear()

    def engage(self, on: bool) -> None:
        """Say whether the command reaches the motors.

        While it does not, the command is g(q) or zero, bad states are no fault, and targets are
        dropped. On engaging, the arm stays where it is. A fault outlasts both.
        """
        if bool(on) != self.engaged:
            self.engaged, self._restarting, self._unprepared = bool(on), True, False
            self._gate.following, self._lapse = True, None
            self._undo = self._parting = None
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
    def warning(self) -> str:
        """What is wrong with the states, short of a fault or beside one."""
        if self._readings.stuck:
            return self._readings.problem
        if 0 <= self._gate.t - self._deaf_at < _WARNING:
            return "the arm did not answer to torque, so its target is now where it stood"
        return ""

    @property
    def calibrating(self) -> bool:
        return False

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
        regulator, misled = self._regulator, bool(self._readings.stuck)
        steady = regulator.protection.leash.steady_torque(regulator.law, misled)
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
        self._readings.sticking = self.calibrating
        if not gate.accept(q, t):
            return self._without_state()
        if not self.commanding:
            self._begin(gate.q)
        if not self.engaged:
            return self._limiter.clamp(np.zeros(self.arm.n), self.arm.gravity(gate.q), gate.dt)
        if self._restarting:
            self._restarting, gate.following, gate.dt = False, False, 0.0
            self._restart(gate.q)
        if gate.fault and self._hold is None:
            self.trip(gate.fault)
            self._lapse = gate.before if gate.gap else None
        if self._lapse is not None:
            self._resume_after_gap(self._lapse)
        if self._undo is not None and not self._readings.stuck:
            self._undo = None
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
                elif self._regulator.protection.leash.deaf:
                    load, self._deaf_at = self.load, self._gate.t
                    self._follow()
                    self._carry(load)
        self._unprepared = False

    def refuse(self, problem: str) -> Array | None:
        """The answer to a state that the caller has found unusable."""
        self._gate.refuse(problem)
        return self._without_state()

    def blind(self) -> Array | None:
        """The safe command without feedback: what holds the arm's weight at its last known pose."""
        if self._hold is None or not self.commanding:
            return None
        return self._send(self._hold.blind(), self.period)

    def stop(self, load: Array | None = None) -> None:
        """Change to the safe command, with no fault."""
        self._lapse = None
        self._safe(load)

    def silence(self, cause: str) -> None:
        """Trip because states have stopped coming. `resume_within` may undo it."""
        if self._hold is None:
            self.trip(cause)
            self._lapse = None if self._gate.refused else self._gate.q

    def trip(self, cause: str) -> None:
        self._lapse = None
        if self._hold is None:
            self.fault = cause
            self.stop()

    def trip_on(self, error: Exception) -> None:
        self.trip(f"exception in the control loop: {type(error).__name__}: {error}")

    def _clear(self) -> None:
        values, arm, period = self.values, self.arm, self.period
        self._limiter = Limiter(self.limits, values["gravity_compensation"], period)
        self._readings = StuckReadings(
            arm, self._limiter, period, values["delay_samples"], values["encoder_resolution"]
        )
        self._gate = SampleGate(
            arm, period, values["state_timeout"], self.limits.jump, self._readings
        )
        self._gate.listening, self._gate.following = self._closed_loop, not self.engaged
        self._allow_for_friction()
        self._regulator: Regulator | None = None
        self._hold: Hold | None = None
        self._inherited = self._undo = self._lapse = None
        self._deaf_at = math.nan
        self._unprepared = self._restarting = False
        self.fault = None
        self.commanding = False  # whether there has been a command yet

    def _allow_for_friction(self) -> None:
        coulomb = self.arm.per_joint("friction.coulomb", self.values["friction.coulomb"])
        self._readings.allow_for(self.limits.most_friction(coulomb))

    def _start(self, q: Array) -> Regulator | None:
        """The regulator for the first usable pose. It may refuse, before any command."""
        return None

    def _regulate(self, regulator: Regulator, velocity: Array | None) -> Array:
        self._unprepared = True
        return regulator.command(self._gate.q, self._gate.dt, velocity, self._readings.challenges)

    def _follow(self) -> None:
        """Give the regulator clean states, and the last pose as its target."""

    def _restart(self, q: Array) -> None:
        """Take up regulation at the first pose after engaging."""

    def _begin(self, q: Array) -> None:
        gate, parting = self._gate, self._parting
        if parting:  # a node starts its clock anew, and says so by `continue_from`
            soon = 0 < gate.t - parting.time <= self.values["state_timeout"]
            near = is_near(self.arm, self.limits, parting.q, q)
            parting = parting if near and (soon or self._inherited is not None) else None
        last = parting.command if parting and self._inherited is None else self._inherited
        self._limiter.start(self.arm.gravity(q), last)
        if self._hold is None:
            try:
                self._regulator = self._start(q)
            except Exception:
                self._clear()
                raise
            if parting:
                self._carry(parting.load)
        self.commanding, self._restarting, self._parting = True, False, None
        gate.following = not self.engaged

    def _carry(self, load: Array) -> None:
        regulator, most = self._regulator, self.limits.integral
        if regulator and regulator.law.gains.ki.any():
            regulator.protection.leash.carry(regulator.law, np.clip(load, -most, most))

    def _resume_after_gap(self, before: Array) -> None:
        """Go on from where the arm now is, with all that was learnt and the tones in phase."""
        gate, regulator, self._lapse = self._gate, self._regulator, None
        gap = gate.gap or gate.dt
        near = is_near(self.arm, self.limits, before, gate.q)
        if regulator and near and 0 < gap <= self._resume_within:
            self.fault = gate.fault = self._hold = None
            gate.dt = 0.0
            self._readings.forget()
            regulator.resume(gate.q, gap)

    def _safe(self, load: Array | None = None) -> Hold:
        if self._hold is None:
            load = self.load if load is None else load
            friction, delay = self._readings.friction, self.values["delay_samples"]
            self._hold = Hold(self.arm, self.limits, friction, load, delay)
            self._gate.fault = self._gate.fault or "stopped"
        return self._hold

    def _without_state(self) -> Array | None:
        """Ride through on the last command; after a fault, drop the feedback from it."""
        if not self.commanding:
            return None
        gate, limiter = self._gate, self._limiter
        if self.engaged and gate.refused > 2:
            gate.following = False
        if gate.following:
            return limiter.clamp(np.zeros(self.arm.n), self.arm.gravity(gate.q), self.period)
        if gate.fault and self._hold is None:
            self.trip(gate.fault)
        if self._hold and gate.refused:
            lasting = gate.refused * self.period > min(_RIDE, self.values["state_timeout"])
            if gate.refused > 2 and (lasting or not self._hold.anchored):
                return self.blind()
        elif self._readings.stuck:
            if self._undo is None:
                self._undo = limiter.feedback + self._readings.undo()
            return self._send(self._undo, self.period)
        return self.command

    def _safe_command(self, dt: float) -> Array:
        return self._send(self._safe().feedback(self._gate.q, dt, self._gate.deaf), dt)

    def _send(self, feedback: Array, dt: float) -> Array:
        if self._readings.stuck:
            feedback = feedback + self._readings.refund(dt)
        return self._limiter.clamp(feedback, self.arm.gravity(self._gate.q), dt)
