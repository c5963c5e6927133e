"""What a ripple model keeps when it is built again, as on every live change."""

import numpy as np
import pytest

from robot_im_control.law.ripple import Ripple
from robot_im_control.tuning.drive import Drive

PERIOD, ORDER, EFFORT = 1e-3, 200.0, np.array([20.0])


def run(ripple, speed, seconds, sign, changes=None):
    """A free unit mass under ripple. With `sign` -1 it answers as one does above a resonance."""
    amplitudes, omega = [], ORDER * speed
    for k in range(round(seconds / PERIOD)):
        if changes and k % changes == 0:
            ripple = Ripple([ORDER, 50.0 + k % 7], Drive.rigid(1), EFFORT, ripple)
        if k % 20 == 0:
            ripple.tune(np.array([speed]), np.eye(1), 1e4 * np.eye(1), (0.0, PERIOD, 20 * PERIOD))
        angle = np.array([speed * k * PERIOD])
        left = (ripple.amplitudes[:, -1] + 0.05) * np.exp(1j * ORDER * angle)
        ripple.learn(-sign * left.real / omega**2, np.zeros(1))
        ripple.torque(angle, np.zeros(1))
        amplitudes.append(ripple.amplitudes[0, -1])
    return ripple, np.array(amplitudes)


@pytest.mark.parametrize("changes", [None, 7, 500])
def test_a_model_that_diverges_is_dropped_and_kept_to_lower_speeds(changes):
    ripple, amplitudes = run(Ripple([ORDER], Drive.rigid(1), EFFORT, None), 0.5, 2.5, -1, changes)
    assert np.abs(amplitudes).max() > 0.5 and amplitudes[-1] == 0
    ripple = Ripple([ORDER], Drive.rigid(1), EFFORT, ripple)
    assert not run(ripple, 0.5, 0.3, -1, changes)[1].any()
    assert run(ripple, 0.3, 2.0, 1, changes)[1][-1] == pytest.approx(-0.05, abs=0.003)
