"""From the IMU's readings and the joints' history to the tool's unexplained motion."""

import math

import numpy as np
import pinocchio as pin

from robot_im_control.arrays import Array
from robot_im_control.contact.sensor import placement
from robot_im_control.estimation.imu import ImuReadings
from robot_im_control.estimation.vibration import Vibration, settling_rates, unexplained
from robot_im_control.motion.motion import Motion
from robot_im_control.settings.parameter import Values

_STEP = 0.02  # s, of the filter
_STEPS = 5  # of the filter in a tone's period, at least
_AVERAGING = 1.0  # s, for gravity
_SETTLED = 3.0  # time constants
_BREAK = 0.05  # s without a joint state, over which the joints' motion is not known


class Tracker:
    """The estimate for one set of tones. Its times are on the reference's clock."""

    def __init__(
        self, motion: Motion, link: str, hz: list[float], values: Values, old: "Tracker | None"
    ) -> None:
        self._motion, self._link, self._arm = motion, link, motion.envelope.task.arm
        self._delay, self._timeout = values["imu_delay"], values["imu_timeout"]
        self._band = values["tones.band"] * values["tones.adapt"]
        self._floor, omega = values["tones.adapt_floor"], math.tau * np.array(hz)
        self.hz, self.step = hz, min(_STEP, 1 / (_STEPS * max(hz)))
        rates = settling_rates(omega, values["gains.world"])
        self.settling = _SETTLED / float(rates.min())  # s
        self._filter = Vibration(omega, rates, self.step, self._arm.free_fall)
        self._time = self._known_from = self._last = motion.reference.time  # of the filter's step
        self.measured = self._time  # when the filter last had a residual, or began
        self.force: Array | None = None  # the specific force in base axes, on average
        if old:
            self._time, self._known_from, self.measured = old._time, old._known_from, old.measured
            self.force = old.force
            self._filter.take_over(old._filter)
        self._poses = [self._pose(self._time + k * self.step) for k in (-1, 0, 1)]

    @property
    def omega(self) -> Array:
        """The tones' present frequencies, rad/s."""
        return self._filter.omega

    def advance(self, readings: ImuReadings, now: float) -> None:
        """Take the steps for which the readings have come, or are overdue. `now` is `step`'s."""
        reference, step = self._motion.reference, self.step
        time, skew = reference.time, now - reference.time + self._delay
        if time - self._last > max(_BREAK, 3 * reference.period):
            self._known_from = time
        recorded, self._last = self._last, time
        if time - self._time > 2 * self._timeout + 1.0:  # the history does not go back so far
            self._time = time - self._timeout
        until = min(recorded, max(readings.newest - skew, time - self._timeout - abs(self._delay)))
        for _ in range(math.ceil(2 * reference.period / step)):  # a backlog is spread out
            if self._time + 2 * step > until:
                break
            self._time += step
            self._poses = [*self._poses[1:], self._pose(self._time + step)]
            known = self._time - step >= self._known_from
            self._take(readings, readings.mean(self._time + skew, step) if known else None)

    def at_tool(self) -> Array:
        """The tool's unexplained motion at the last sample: phasors of m and rad, in base axes."""
        reference, (before, here, after) = self._motion.reference, self._poses
        velocity = (after.translation - before.translation) / (2 * self.step)
        turn = np.exp(1j * self.omega * (reference.time - self._time))[:, None]
        motion = self._filter.displacement(self._filter.smooth * turn, velocity)
        motion[:, :3] += motion[:, 3:] @ pin.skew(reference.goal.position - here.translation)
        return motion

    def _pose(self, time: float) -> pin.SE3:
        return placement(self._arm, self._link, self._motion.history.joints_at(time)).copy()

    def _take(self, readings: ImuReadings, mean: Array | None) -> None:
        fall, step, residual, poses = self._arm.free_fall, self.step, None, self._poses
        if mean is not None:
            residual = unexplained(mean, poses, step, fall)
            residual[3:] *= readings.has_gyro
            force, share = poses[1].rotation.dot(mean[:3]), -math.expm1(-step / _AVERAGING)
            self.force = force if self.force is None else self.force + share * (force - self.force)
            self._filter.gains = readings.response(self.omega, step)
            self.measured = self._motion.reference.time
        self._filter.advance(residual, poses[1].translation - poses[0].translation)
        if self._band and mean is not None:
            self._filter.lock(self._band, self._floor)
