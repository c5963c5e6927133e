"""Runs the modes: judges each joint state, and passes it to the part that has the arm."""

import math
from collections.abc import Callable

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.calibration.session import Runner
from robot_im_control.controller.effort.output import EffortOutput
from robot_im_control.controller.mode import TRANSITIONS, Event, Mode
from robot_im_control.controller.output import Experiment, Output, Regulator, SafeCommand
from robot_im_control.controller.position.output import PositionOutput
from robot_im_control.controller.regulation import Regulation
from robot_im_control.controller.transfer import Transfer
from robot_im_control.errors import CalibrationError, RobotImError
from robot_im_control.motion.trajectory import STOPPED, no_trajectory
from robot_im_control.robot.arm import Arm
from robot_im_control.safety.fault import Fault, FaultKind
from robot_im_control.safety.limits import Limits, is_near
from robot_im_control.safety.samples import CONFIRMED, SampleGate
from robot_im_control.settings.parameter import Values

OUTPUTS: dict[str, Callable[[Values, Arm, Limits], Output]] = {
    "effort": EffortOutput,
    "position": PositionOutput,
}
_RIDE = 0.05  # s without usable states for which the safe command keeps its feedback


class Supervisor:
    """Without a `Regulation` it has only ever the safe command, which is the watchdog's case."""

    fault: Fault | None  # the cause, once the mode has stopped for one
    _hold: SafeCommand | None  # in the modes that have stopped
    _inherited: Array | None
    _before_gap: Array | None  # the pose, while a gap may yet be ridden out
    experiment: Experiment | None = None  # the last calibration's
    experiment_runner: Runner | None = None  # a node sets it, to fit in another process
    experiment_failure = ""  # why the last calibration ended without a result

    def __init__(
        self, values: Values, arm: Arm, limits: Limits, regulation: Regulation | None = None
    ) -> None:
        self.values, self.arm, self.limits, self.joints = values, arm, limits, arm.joints
        self.period, self._regulation = limits.period, regulation
        self.contact = regulation.contact if regulation else None
        self.world = regulation.world if regulation else None
        self.needs_velocity = regulation is not None and values["law"] == "full_state"
        self._resume_within = math.inf if values["may_pause"] else values["resume_within"]
        self._transfer: Transfer | None = None
        self.mode = Mode.REGULATING
        self._clear()

    # Events

    def engage(self, on: bool) -> None:
        """Say whether our commands reach the arm. On engaging, it stays where it is."""
        why = "the controller was disengaged"
        if self._fire(Event.ENGAGE if on else Event.DISENGAGE, why):
            self._gate.lenient = True  # until a state has been answered while engaged
            self._gate.repeats.forget()
            self._unprepared, self._before_gap, self._transfer = False, None, None
            if self._hold:
                self._hold.let_go()
            self.renew()

    def calibrate(self) -> None:
        self.output.check_calibration(self._gate.q if self.commanding else None)
        if self._fire(Event.CALIBRATE):
            self.experiment, self.experiment_failure = None, ""

    def stop(self) -> None:
        """Brake, and regulate where the arm comes to rest. A calibration ends as on a reset."""
        self.prepare()
        if self.contact:
            self.contact.stop()
        load = self.load if self._experimenting else None
        if self.mode is Mode.CALIBRATING:
            self._fire(Event.RESET, STOPPED)
        if load is not None or not self.regulator:
            self.renew()
        if self.regulator and load is not None:
            self.regulator.carry(load)
        elif self.regulator and self.mode.engaged:
            self.regulator.run(no_trajectory(self.arm.n), 0.0)

    def hold(self, load: Array | None = None, gain: float = 1.0) -> None:
        """Change to the safe command, with no fault. `gain` scales its feedback."""
        self._before_gap, load = None, self.load if load is None else load
        if self._fire(Event.HOLD, self.fault.text if self.fault else "the controller was stopped"):
            self._hold, self._gate.stopped = self.output.safe_command(load, gain), True

    def trip(self, fault: Fault, gain: float = 1.0) -> None:
        """Change to the safe command for a fault. The first one stands."""
        if not self.mode.stopped:
            self.fault = fault
            self.hold(gain=gain)
            if fault.kind is FaultKind.STALE and not self._gate.refused:
                self._before_gap = self._gate.before if self._gate.gap else self._gate.q

    def reset(self) -> None:
        """Clear a fault and all that was learnt. The next step starts from the measured pose.

        If that step follows on from the last one, so does its command.
        """
        if self.commanding:
            # What holds the arm still is its load, whether the spring has it or not.
            load = self.output.effort if self.at_rest else self.load * self.mode.stopped
            load = load * self.mode.engaged
            self._transfer = Transfer(self._gate.t, self._gate.q, self.output, load)
        self._fire(Event.RESET, "the controller was reset")
        self._clear()

    def _fire(self, event: Event, why: str = "") -> bool:
        """The one place where the mode changes. Returns whether it did.

        A calibration or a trajectory that is running ends for the reason `why`, if one is given.
        """
        before, self.mode = self.mode, TRANSITIONS[self.mode].get(event, self.mode)
        if why and before is Mode.CALIBRATING and self.mode is not before:
            self.experiment_failure = why
        if why and self.regulator and (self.mode is not before or event is Event.RESET):
            self.regulator.motion.abandon(why)
        return self.mode is not before

    # States

    def answer(self, q: Array, t: float, velocity: Array | None = None) -> Array | None:
        """The command for a state, or None while there has been no usable one. `q` is kept."""
        if self._unprepared:
            self.prepare()
        gate = self._gate
        if not self.needs_velocity or self.mode.stopped or not self.mode.engaged:
            velocity = None
        elif velocity is None or not math.isfinite(velocity.dot(velocity)):
            return self.refuse("law full_state needs a finite velocity for every joint")
        if not gate.accept(q, t):
            return self._without_state()
        if gate.lenient or not self.commanding:
            self.output.align(gate.q - q)
        if not self.commanding:
            self._begin(gate.q)
        if gate.lenient:
            if not self.mode.engaged:
                return self.output.idle(gate.q, gate.dt)
            self._take_up()
        if gate.fault and not self._hold:
            self.trip(gate.fault)
        if self._before_gap is not None:
            self._resume_after_gap(self._before_gap)
        self._unprepared = True
        if self._hold is None:
            try:
                return self._regulate(velocity)
            except CalibrationError as error:
                fault = Fault(FaultKind.CALIBRATION, f"calibration stopped: {error}")
                self.trip(fault, gain=0.0 if error.miswired else 1.0)
            except Exception as error:
                self.trip(Fault.of(error))
        return self._hold.command(gate.q, gate.dt, gate.stuck) if self._hold else None

    def prepare(self) -> None:
        """Do now what the next `answer` would otherwise do first."""
        if not self._unprepared:
            return
        self._unprepared, gate = False, self._gate
        regulator = None if self._hold or self._experimenting else self.regulator
        if self._experimenting and isinstance(self.output, PositionOutput):
            gate.repeats.forget()  # a joint that sticks after a sweep looks like one gone silent
        try:
            repeats = gate.repeats if regulator and gate.closed_loop else None
            if fault := self.output.observe(gate.q, gate.dt, repeats) or self._shift(regulator):
                self.trip(fault)
            elif regulator and (fault := regulator.prepare()):
                self.trip(fault, gain=0.5)  # the loop is not as modelled, so ask less of it
        except Exception as error:
            if self._hold:
                raise
            self.trip(Fault.of(error))

    def refuse(self, problem: str) -> Array | None:
        """The answer to a state that the caller has found unusable."""
        self._gate.refuse(Fault(FaultKind.UNUSABLE, problem))
        return self._without_state()

    def blind(self) -> Array | None:
        """The safe command without feedback, for one period."""
        return self._hold.blind(self._gate.q) if self._hold and self.commanding else None

    def continue_from(self, command: Array | None) -> None:
        """Before the first command, or while disengaged: that of whoever has the arm."""
        self._inherited = command
        if not self.mode.engaged:
            self.output.expect(command)

    def renew(self) -> None:
        """Give the regulator clean states, and the last pose as its target."""
        if self._regulation:
            self._regulation.renew(self.output, self._gate.q)

    def configure(self, values: Values) -> None:
        """Take live values."""
        self.values = values
        self.output.configure(values)

    def hand_over(self, added: Array) -> None:
        """The model's g(q) has grown by `added`, which the arm may be carrying already."""
        if self._hold:
            self._hold.load = self._hold.load - added
        elif self.regulator:
            self.regulator.hand_over(added)

    # What the nodes read

    @property
    def regulator(self) -> Regulator | None:
        return self._regulation.regulator if self._regulation else None

    @property
    def command(self) -> Array:
        """The last one."""
        return self.output.command

    @property
    def at_rest(self) -> bool:
        """Whether the safe command has brought the arm to rest."""
        return self._hold is not None and (self._hold.at_rest or not self.mode.engaged)

    @property
    def problem(self) -> Fault | None:
        """Why the last state was not used, or not for all joints."""
        return self._gate.problem

    @property
    def sample(self) -> tuple[float, float, Array]:
        """The last usable state's time, the step before it, and its unwrapped positions."""
        return self._gate.t, self._gate.dt, self._gate.q

    @property
    def lost_samples(self) -> int:
        return self._gate.lost

    @property
    def load(self) -> Array:
        """The steady part of the command that the arm has been found to need."""
        if self._hold:
            return self._hold.load
        if self.experiment and self._experimenting and self.experiment.load is not None:
            return self.experiment.load
        return self.regulator.load if self.regulator else np.zeros(self.arm.n)

    @property
    def _experimenting(self) -> bool:
        """Whether a calibration's own commands have the arm."""
        running = self.mode is Mode.CALIBRATING and self.experiment
        return bool(running and running.load is not None)

    def _clear(self) -> None:
        self.output = OUTPUTS[self.values["command_interface"]](self.values, self.arm, self.limits)
        self._gate = SampleGate(self.values, self.arm, self.limits)
        self._gate.lenient = not self.mode.engaged
        if self._regulation:
            self._regulation.end()
        self._hold = None
        self._inherited = None
        self._before_gap = None
        self._unprepared = False
        self.fault = None
        self.commanding = False  # whether there has been a command yet

    def _begin(self, q: Array) -> None:
        gate, last = self._gate, self._transfer
        # A node starts its clock anew, and says so by `continue_from`.
        within = self.values["state_timeout"] if self._inherited is None else math.inf
        if last and not last.leads_to(self.arm, self.limits, q, gate.t, within):
            last = None
        command = last.output.command if last and self._inherited is None else self._inherited
        self.output.start(q, command, last and last.output)
        if self._regulation and not self._hold:
            try:
                self._regulation.start(self.output, q)
            except Exception:
                self._clear()
                raise
            if last and self.regulator:
                self.regulator.carry(last.load_to_carry(self.limits))
        self.commanding, self._transfer, gate.lenient = True, None, not self.mode.engaged

    def _take_up(self) -> None:
        """At the first state after engaging."""
        self._gate.lenient, self._gate.dt = False, 0.0
        if self._regulation and not self._hold:
            try:
                self._regulation.take_up(self.output, self._gate.q)
            except RobotImError as error:
                self.trip(Fault(FaultKind.UNSTABLE, str(error)))

    def _regulate(self, velocity: Array | None) -> Array:
        gate, regulator = self._gate, self.regulator
        if regulator is None:
            raise RobotImError("there is no regulator")
        if self.mode is Mode.CALIBRATING:
            if self.experiment is None and not regulator.motion.reference.moving:
                self.experiment = self.output.experiment(gate.q, self.experiment_runner)
            if experiment := self.experiment:
                command = experiment.command(gate.q, gate.dt)
                if experiment.result:  # regulate again from here, with the parameters as they were
                    self._fire(Event.CALIBRATED)
                    self.renew()
                    self._unprepared, regulator = False, self.regulator or regulator
                    if experiment.load is not None:
                        regulator.carry(experiment.load)
                if command is not None:
                    return command
        return regulator.command(gate.q, gate.dt, velocity)

    def _shift(self, regulator: Regulator | None) -> Fault | None:
        """Let the IMU or force control displace the reference. One has it at a time."""
        world, contact, observer = self.world, self.contact, self.output.observer
        if regulator and world and world.active:
            world.advance(regulator, self.output, self.sample, self.mode is Mode.REGULATING)
        if regulator and contact and contact.active and not (world and world.shifting):
            return contact.advance(regulator.motion, self.sample, observer)
        return None

    def _resume_after_gap(self, before: Array) -> None:
        """Go on from where the arm now is, with all that was learnt and the tones in phase."""
        gate, regulator, self._before_gap = self._gate, self.regulator, None
        gap, near = gate.gap or gate.dt, is_near(self.arm, self.limits, before, gate.q)
        if regulator and near and 0 < gap <= self._resume_within and self._fire(Event.RESUME):
            self.fault = self._hold = None
            gate.resume()
            regulator.resume(gate.q, gap)

    def _without_state(self) -> Array | None:
        """Ride through on the last command; after a fault, drop the feedback from it."""
        if not self.commanding:
            return None
        gate = self._gate
        if self.mode.engaged and gate.refused >= CONFIRMED and gate.lenient:
            self._take_up()
        if gate.lenient:
            return self.output.idle(gate.q, self.period)
        if gate.fault and not self._hold:
            self.trip(gate.fault)
        if self._hold and gate.refused >= CONFIRMED:
            lasting = gate.refused * self.period > min(_RIDE, self.values["state_timeout"])
            if lasting or not self._hold.anchored:
                return self.blind()
        return self.output.coast() if gate.refused else self.command
