"""Predicts any smooth motion: a cubic in time, whose jerk wanders."""

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.motion.envelope import Bounds
from robot_im_control.motion.prediction.bank import Bank, halves

_BANDWIDTHS = 300.0 / 1.6 ** np.arange(13)  # rad/s
_ORDERS = np.arange(4)
_FACTORIALS = np.array([1.0, 1.0, 2.0, 6.0])
_LAG = np.maximum(_ORDERS - _ORDERS[:, None], 0)
_TAYLOR = np.triu(1 / _FACTORIALS[_LAG])
_SPAN = 7 - _ORDERS - _ORDERS[:, None]
_WANDER = 1 / (_SPAN * np.outer(_FACTORIALS[::-1], _FACTORIALS[::-1]))
_SEEN = np.eye(4)[0]
_FIRST_SCATTER = (5e-4, 2e-3)  # m and rad


class Trend(Bank):
    def __init__(self, bounds: Bounds) -> None:
        super().__init__(len(_BANDWIDTHS))
        self._speed, self._acceleration = np.array(bounds.speed), np.array(bounds.acceleration)
        self._scatter = np.array(_FIRST_SCATTER)
        self.count = 0

    def readout(self, horizon: float) -> Array:
        return (_TAYLOR * horizon**_LAG)[None, :3]

    def see(self, time: float, sighting: Array, latency: float) -> None:
        """Set `count` to zero to start afresh. A jump does so too."""
        if self.count:
            dt = time - self.time
            flow = (_TAYLOR * dt**_LAG)[None]
            miss = sighting - (flow[:, :1] @ self.state)[:, 0]
            if not self._jumps(np.sqrt(halves(miss).min(axis=0)), dt):
                bandwidth = np.minimum(_BANDWIDTHS, 4 / dt)[:, None, None]
                if self.count == 1:  # the speed is unknown; the calm filters expect little else
                    spread = np.maximum(bandwidth[:, 0], 3.0) ** _ORDERS * np.array([1, 300, 3, 1])
                    self._start(self.time, self.state[0, 0], spread**2)
                else:
                    self._score(time, sighting, latency)
                self._correct(time, miss, flow, bandwidth**8 * dt * _WANDER * dt**_SPAN, _SEEN)
                return
        self._start(time, sighting, np.ones((len(_BANDWIDTHS), 4)))

    def _jumps(self, miss: Array, dt: float) -> bool:
        """Whether neither the noise so far nor a motion near the limits explains a miss."""
        allowed = 6 * self._scatter + 3 * self._acceleration * dt * dt
        jumps = bool((miss > allowed + 2 * self._speed * dt * (self.count == 1)).any())
        if self.count > 1 or jumps:
            self._scatter += 0.05 * (np.minimum(miss, allowed) - self._scatter)
        return jumps
