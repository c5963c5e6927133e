"""The IMU, and the life of the shift that holds the tool still in the world.

    shift = -(the tool's motion that the joint positions do not explain), at each world tone

The joints' internal models have the same tones, so the arm follows that shift without error. Where
the IMU moves with the joints, this is feedback: it ends only once the IMU reads no motion at the
tones, whatever its gain, delay and mounting error. On the base it is feedforward, and they count.

Nothing that is wrong with the IMU is a fault. The shift fades, the tool rides with the base as it
would without an IMU, and `warning` says why.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.contact.shift import SCALE
from robot_im_control.controller.output import Output, Regulator
from robot_im_control.controller.world.reversals import Reversals
from robot_im_control.controller.world.runaway import Runaway
from robot_im_control.controller.world.shift import WorldShift
from robot_im_control.controller.world.tracker import Tracker
from robot_im_control.estimation.imu import ImuReadings
from robot_im_control.estimation.observer import Observer
from robot_im_control.motion.motion import Motion
from robot_im_control.robot.arm import Arm
from robot_im_control.tuning.base import BaseCandidate
from robot_im_control.tuning.world import READINGS, held_tones, imu_link

_TICK = 0.02  # s, between two looks at the estimate
_TILT = 3.4  # m/s^2 by which gravity may be off: a tilt of 20 degrees
_OF_THE_ESTIMATE = "tones.", "imu_", "gains.world"
_RAN_AWAY = (
    "the IMU is not used until a reset, or until tones.world_hz is set again: its shift ran away, "
    "fed by the arm's own motion. Check imu_frame and the IMU's axes and units, or drop the "
    "highest tone"
)


class ImuStatus(NamedTuple):
    """For the diagnostics."""

    used: bool
    rate_hz: float
    age: float  # s, of a reading as it arrives
    unusable: int  # readings so far
    tones_hz: Array
    motion: Array  # m RMS at each tone: the tool's, that the joint positions do not explain


class World:
    """It outlasts resets, as the readings do. The estimate belongs to one reference."""

    def __init__(self, tuned: BaseCandidate[Any]) -> None:
        self._tuned, self._link = tuned, imu_link(tuned.values, tuned.arm)
        self.readings = ImuReadings()
        self.restart()

    @property
    def active(self) -> bool:
        """Whether `advance` has anything to do."""
        return bool(self._hz) or self.shifting

    @property
    def shifting(self) -> bool:
        return self._shift is not None

    def restart(self) -> None:
        """The reference is about to be replaced."""
        self._shift: WorldShift | None = None
        self._tracker: Tracker | None = None
        self._since_tick = 0.0
        self._hz: list[float] = []
        self._problem, self._changed, self._known = "", False, False
        self.configure(["tones.world_hz"])

    def configure(self, names: Sequence[str]) -> None:
        """Take the candidate's values and plan, of which `names` were just set."""
        self._hz, self._left_out = held_tones(self._tuned.values, self._tuned.plan.tones)
        self._changed = self._changed or any(name.startswith(_OF_THE_ESTIMATE) for name in names)
        if not self._hz:
            self._tracker = None
        if "tones.world_hz" in names:
            self._runaway = Runaway()

    def advance(
        self, regulator: Regulator, output: Output, sample: tuple[float, float, Array], wanted: bool
    ) -> None:
        """Once a sample while `active`, before the reference moves. Unless `wanted`, it fades."""
        (now, dt, q), motion = sample, regulator.motion
        if self._hz and (self._changed or not self._tracker or self._tracker.hz != self._hz):
            self._tracker = Tracker(motion, self._link, self._hz, self._tuned.values, self._tracker)
        self._changed = False
        self.readings.arrive(now)
        if self._tracker:
            self._tracker.advance(self.readings, now)
        self._since_tick += dt
        if reversals := self._shift and self._shift.reversals:
            reversals.observe(q, dt, output.effort)
        if self._since_tick >= _TICK:
            if reversals and output.observer and not self._tuned.values["dry_run"]:
                reversals.friction = output.observer.friction
                reversals.learn(motion.reference.time, lambda: regulator.signals.tones_hz)
            self._tick(motion, output.observer, wanted)

    @property
    def warning(self) -> str:
        notes = [self._problem if self._hz else "", self._left_out]
        if self._hz and self._runaway.paused:
            notes.append("the IMU's shift has reached a limit, and pauses to see if it ran away")
        elif self._shift and self._shift.share < 1:
            notes.append(
                f"the IMU's motion is made up for by {self._shift.share:.0%} only: it is at "
                "limits.world_shift, limits.world_acceleration, a speed limit or a joint limit"
            )
        if self._tracker and self.readings.own_clock:
            notes.append(
                "the IMU's stamps are not on the joint states' clock, so its arrivals stand in: "
                "include its latency in imu_delay"
            )
        return "; ".join(filter(None, notes))

    def unseen(self, from_reference: bool) -> Array:
        """What the tool's error in the base's frame lacks of that in the world: m and rad.

        An error `from_reference` lacks the shift as well.
        """
        unseen = np.zeros(6)
        if self._tracker and self._known:
            unseen += self._tracker.at_tool().real.sum(axis=0)
        if self._shift and from_reference:
            unseen += self._shift.at_tool()
        return unseen

    def status(self) -> ImuStatus | None:
        """None without world tones."""
        if not (tracker := self._tracker):
            return None
        readings, size = self.readings, np.linalg.norm(tracker.at_tool()[:, :3], axis=1)
        used = self.shifting and not (self._problem or self._runaway.paused)
        rate, hz = 1 / readings.period, tracker.omega / math.tau
        return ImuStatus(used, rate, readings.age, readings.unusable, hz, size / math.sqrt(2))

    def _tick(self, motion: Motion, observer: Observer | None, wanted: bool) -> None:
        elapsed, self._since_tick, tracker = self._since_tick, 0.0, self._tracker
        reference, values = motion.reference, self._tuned.values
        self._problem = self._judge(tracker, reference.time) if tracker else ""
        hz, omega, estimate = [], np.zeros(0), np.zeros((0, 6), complex)
        self._known = bool(tracker and tracker.force is not None and not self._problem)
        if tracker and self._known and wanted and reference.time >= self._tuned.plan.learn_after:
            unexplained, limited = tracker.at_tool(), bool(self._shift and self._shift.large)
            size = float(np.linalg.norm(unexplained * SCALE))
            self._runaway.observe(size, limited, tracker.settling, elapsed)
            if not (self._runaway.paused or self._runaway.found):
                hz, omega, estimate = tracker.hz, tracker.omega, unexplained
        if hz and not reference.shift:  # force control may still be taking its own back
            reversals = Reversals(values, self._tuned.arm, observer.friction) if observer else None
            self._shift = reference.shift = WorldShift(motion, reversals)
            reference.moving = True
        if shift := self._shift:
            most = values["limits.world_shift"], values["limits.world_acceleration"]
            shift.aim(hz, omega, -estimate, most)
            if shift.gone:
                self._shift = reference.shift = None

    def _judge(self, tracker: Tracker, time: float) -> str:
        """Why the estimate cannot be used."""
        readings, values = self.readings, self._tuned.values
        if self._runaway.found:
            return _RAN_AWAY
        if readings.period * max(tracker.hz) * READINGS > 1.01:
            return (
                f"the IMU is not used: it reads at {1 / readings.period:.3g} Hz, and a tone of "
                f"{max(tracker.hz):g} Hz needs {READINGS * max(tracker.hz):g}"
            )
        if time - tracker.measured > values["imu_timeout"]:
            topic = f" on {values['imu_topic']}" * bool(values["imu_topic"])
            what = "no usable readings for over imu_timeout" if readings.heard else "no readings"
            unusable = f" ({readings.unusable} were not finite)" * bool(readings.unusable)
            return f"the IMU has given {what}{topic}{unusable}, so the tool rides with the base"
        return "" if tracker.force is None else _against_gravity(tracker.force, self._tuned.arm)


def _against_gravity(force: Array, arm: Arm) -> str:
    """What is wrong with a mean specific force, which is in base axes."""
    up, size = -arm.free_fall, float(np.linalg.norm(force))
    if np.linalg.norm(force - up) < _TILT:
        return ""
    if abs(size - (g := float(np.linalg.norm(up)))) > _TILT / 2:
        return (
            f"the IMU is not used: it reads {size:.3g} on average, and gravity is {g:.3g} m/s^2. "
            "Its acceleration must be in m/s^2, with gravity included"
        )
    angle = math.degrees(math.acos(np.clip(force.dot(up) / (size * g), -1.0, 1.0)))
    return (
        f"the IMU is not used: by it, gravity is {angle:.0f} degrees off. Check imu_frame, that "
        "link's axes and the parameter gravity. An axis that points up must read +9.81"
    )
