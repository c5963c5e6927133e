"""Predicts any smooth motion: a polynomial of degree 0 to 3, whose highest rate wanders."""

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.motion.envelope import Envelope
from robot_im_control.motion.prediction.bank import Bank, halves

# Each filter has a degree and a bandwidth in rad/s. Of equals, the first is believed.
_DEGREES = np.repeat([2, 3, 1, 0], 13)[:, None]
_BANDWIDTHS = np.tile(300.0 / 1.6 ** np.arange(13), 4)[:, None]
_ORDERS = np.arange(4)
_FACTORIALS = np.array([1.0, 1.0, 2.0, 6.0])
_LAG = np.maximum(_ORDERS - _ORDERS[:, None], 0)
_TAYLOR = np.triu(1 / _FACTORIALS[_LAG])
# White noise on the highest rate adds _WANDER dt^_SPAN to the covariance.
_USED, _BELOW = _ORDERS <= _DEGREES, np.maximum(_DEGREES - _ORDERS, 0)
_SPAN = _BELOW[:, :, None] + _BELOW[:, None, :] + 1
_WANDER = np.einsum("fi,fj->fij", *[_USED / _FACTORIALS[_BELOW]] * 2) / _SPAN
_DOUBT = _USED * np.array([1, 300, 3, 1])  # at first the speed is unknown
_SEEN = np.eye(4)[0]
_AXES = np.arange(6)
_AVERAGING = int(_DEGREES.argmin())  # the first filter of degree 0
_FIRST_SCATTER = (5e-4, 2e-3)  # m and rad


class Trend(Bank):
    def __init__(self, envelope: Envelope) -> None:
        super().__init__(len(_BANDWIDTHS))
        self._envelope = envelope
        self._scatter = np.array(_FIRST_SCATTER)
        self.count = 0
        self.miss = np.zeros(6)  # of the last sighting, by the filter that was believed

    def average(self) -> Array:
        """The best of the filters that only average: it never leaves the range of the sightings."""
        best = _AVERAGING + self.scores[_AVERAGING:].argmin(axis=0).repeat(3)
        return self.state[best, 0, _AXES]

    def readout(self, horizon: float) -> Array:
        return (_TAYLOR * horizon**_LAG)[None, :3]

    def see(self, time: float, sighting: Array, latency: float) -> None:
        """Set `count` to zero to start afresh. A jump does so too."""
        if self.count:
            dt = time - self.time
            flow = (_TAYLOR * dt**_LAG)[None]
            miss = sighting - (flow[:, :1] @ self.state)[:, 0]
            self.miss = miss[self.best, _AXES]
            if not self._jumps(np.sqrt(halves(miss).min(axis=0)), dt):
                bandwidth = np.minimum(_BANDWIDTHS, 4 / dt)
                if self.count == 1:
                    spread = _DOUBT * np.maximum(bandwidth, 3.0) ** _ORDERS
                    self._start(self.time, self.state[0, 0], spread**2)
                else:
                    self._score(time, sighting, latency)
                density = dt * bandwidth ** (2 * _DEGREES + 2)
                powers = dt ** np.arange(8)
                self._correct(time, miss, flow, density[..., None] * _WANDER * powers[_SPAN], _SEEN)
                return
        self._start(time, sighting, np.ones((len(_BANDWIDTHS), 4)))

    def _jumps(self, miss: Array, dt: float) -> bool:
        """Whether neither the noise so far nor a motion near the limits explains a miss."""
        bounds = self._envelope.bounds
        allowed = 6 * self._scatter + np.multiply(bounds.acceleration, 3 * dt * dt)
        jumps = bool((miss > allowed + np.multiply(bounds.speed, 2 * dt * (self.count == 1))).any())
        if self.count > 1 or jumps:
            self._scatter += 0.05 * (np.minimum(miss, allowed) - self._scatter)
        return jumps
