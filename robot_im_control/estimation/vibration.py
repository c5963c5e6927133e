"""Estimates the motion that an IMU has and that the joint positions do not explain.

That is the base's shaking and, between the encoders and the IMU, the springs and the backlash. With
a small displacement d and turn theta, in base axes, the residuals of the two sensors are

    R f + g - p'' = d'' + theta x g + 2 theta' x p' + bias        R w - w_link = theta' + bias

f and w are the readings. R, p and w_link are the IMU's orientation, position and angular velocity
by the joint positions, and g is the free fall. One Kalman filter fits a sinusoid at each tone to
all six residuals, beside a bias and its slope. These also take up whatever else is slow: a mounting
error, a slope in the road, a turn of the vehicle.
"""

from collections import deque

import numpy as np
import pinocchio as pin

from robot_im_control.arrays import Array

_FASTEST = 2.0  # 1/s, at which a tone's estimate settles
_OF_FREQUENCY = 0.15  # and its rate over its frequency, at most
_BIAS = 0.3  # of the lowest tone: the bandwidth of the bias
_UNKNOWN = 5.0  # the variance of a new tone, over that of one that has settled
_OUTLIER, _RECENT = 4.0, 9  # an innovation counts up to so many times the median of so many
_LEAST = np.array([1e-2, 1e-3])  # m/s^2, rad/s
_SMOOTHING = 0.08  # s; the encoders' noise, differenced twice, is mostly faster
_LOCKING = 0.25  # of a tone's rate: the gain of its frequency lock, which damps that critically


def settling_rates(omega: Array, gain: float) -> Array:
    """At which the error of each tone's estimate decays, 1/s. `omega` is in rad/s."""
    return gain * np.minimum(_FASTEST, _OF_FREQUENCY * omega)


def unexplained(mean: Array, poses: list[pin.SE3], step: float, free_fall: Array) -> Array:
    """The six residuals, from the IMU's `mean` and its poses a `step` before, at and after that."""
    before, now, after = poses
    moved = (after.translation - 2 * now.translation + before.translation) / step**2
    turned = pin.log3(after.rotation.dot(before.rotation.T)) / (2 * step)
    rotation = now.rotation
    return np.append(rotation.dot(mean[:3]) + free_fall - moved, rotation.dot(mean[3:]) - turned)


class Vibration:
    """`advance` once a `step`. Phasors have a row for each tone; the signal is their real part.

    The filter's states are the bias, its slope, and the phasors' real and then imaginary parts,
    with a column for each residual. The residuals' noise is the unit, so all share one covariance.
    """

    def __init__(self, omega: Array, rates: Array, step: float, free_fall: Array) -> None:
        self.omega, self._nominal, self._rates, self._step = omega, omega, rates, step
        self._free_fall, count = free_fall, len(omega)
        self._real, self._imaginary = 2 + np.arange(count), 2 + count + np.arange(count)
        self._states = np.zeros((2 + 2 * count, 6))
        self._seen = np.concatenate([[1.0, 0.0], np.ones(count), np.zeros(count)])
        slow, settled = _BIAS * omega.min() * step, np.tile(2 * rates * step, 2)
        self._wander = np.diag(np.concatenate([[0.0, slow**4], settled**2 / 2]))
        self._covariance = np.diag(np.concatenate([[1e6, slow**3], _UNKNOWN * settled]))
        self._recent: deque[Array] = deque(maxlen=_RECENT)  # the innovations' size, by sensor
        self.gains = np.ones((count, 6))  # of the IMU's means at each tone
        self.smooth = np.zeros((count, 6), complex)  # the phasors, through a low-pass
        self._change = self.smooth  # of the phasors, by the last residual
        self._set_omega(omega)

    @property
    def phasors(self) -> Array:
        """Of the residuals."""
        return self._states[self._real] + 1j * self._states[self._imaginary]

    def displacement(self, phasors: Array, velocity: Array) -> Array:
        """Those of d and theta, in m and rad, for an IMU that moves at `velocity` in the base."""
        omega, phasors = self.omega[:, None], phasors / self.gains
        turning = phasors[:, 3:]
        theta = turning / (1j * omega)
        apparent = theta @ pin.skew(self._free_fall) + 2 * turning @ pin.skew(velocity)
        return np.hstack([(apparent - phasors[:, :3]) / omega**2, theta])

    def advance(self, residual: Array | None, moved: Array) -> None:
        """Go on by a step, with its residual if there is one. The IMU has `moved` in the base."""
        states, covariance = self._turn @ self._states, self._covariance
        lever = self.omega[:, None] * (states[2:, 3:] @ pin.skew(moved)).reshape(2, -1, 3)
        states[self._real, :3] -= lever[1]  # d'' gains theta'' x moved
        states[self._imaginary, :3] += lever[0]
        self._states, self._covariance = states, self._turn @ covariance @ self._turn.T
        if residual is not None:
            self._correct(residual)
        smooth = self.smooth * np.exp(1j * self._step * self.omega)[:, None]
        self.smooth = smooth - (self.phasors - smooth) * np.expm1(-self._step / _SMOOTHING)

    def _correct(self, residual: Array) -> None:
        states, covariance = self._states, self._covariance + self._wander
        shared = covariance @ self._seen
        gain = shared / (1 + shared @ self._seen)
        change = np.outer(gain, self._bounded(residual - self._seen @ states))
        self._states, self._covariance = states + change, covariance - np.outer(gain, shared)
        self._change = change[self._real] + 1j * change[self._imaginary]

    def lock(self, band: float, floor: float) -> None:
        """Move each frequency by the turn of its phasor, within `band` of where it began.

        A tone of less than `floor`, in m and rad, is hardly followed.
        """
        still = np.zeros(3)
        now, change = (self.displacement(each, still) for each in (self.phasors, self._change))
        turn = (now.conj() * change).imag.sum(axis=1) / ((np.abs(now) ** 2).sum(axis=1) + floor**2)
        omega = self.omega + _LOCKING * self._rates * turn
        self._set_omega(np.clip(omega, (1 - band) * self._nominal, (1 + band) * self._nominal))

    def take_over(self, old: "Vibration") -> None:
        """Keep the tones that both have."""
        omega, phasors = self.omega.copy(), old.phasors
        for new, known in zip(*np.nonzero(self._nominal[:, None] == old._nominal), strict=True):
            self._states[self._real[new]] = phasors[known].real
            self._states[self._imaginary[new]] = phasors[known].imag
            self.smooth[new], omega[new] = old.smooth[known], old.omega[known]
            self.gains[new] = old.gains[known]
        self._set_omega(omega)

    def _set_omega(self, omega: Array) -> None:
        self.omega, real, imaginary = omega, self._real, self._imaginary
        self._turn = turn = np.eye(len(self._states))
        turn[0, 1] = 1.0
        turn[real, real] = turn[imaginary, imaginary] = np.cos(omega * self._step)
        turn[imaginary, real] = np.sin(omega * self._step)
        turn[real, imaginary] = -turn[imaginary, real]

    def _bounded(self, innovation: Array) -> Array:
        """A knock would read as a large tone. Motion that lasts raises the bound at once."""
        halves = innovation.reshape(2, 3)
        size = np.sqrt((halves * halves).sum(axis=1)) + _LEAST
        self._recent.append(size)
        most = _OUTLIER * np.sort(self._recent, axis=0)[len(self._recent) // 2]
        return (halves * np.minimum(1.0, most / size)[:, None]).ravel()
