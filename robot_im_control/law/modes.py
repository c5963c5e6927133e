"""A first-order mode x' = p x + w, advanced exactly over the measured step.

The velocity filter (p = -h) and each oscillator of the internal models (p = i omega) are of this
form. With w constant over a step of length T,

    x+ = exp(p T) x + (exp(p T) - 1) / (p T) * (w T).

Where w is a velocity, w T is the measured increment of position, so no velocity is needed, and the
result is exact for motion that is linear between samples. |exp(i omega T)| = 1 for every T: the
oscillators neither grow nor detune, however uneven the samples.
"""

import numpy as np

from robot_im_control.arrays import Array


def discretise(poles: Array, dt: float) -> tuple[Array, Array]:
    """exp(p T) and (exp(p T) - 1) / (p T), for poles that are not zero."""
    exponent = poles * dt
    change = np.expm1(exponent)
    return change + 1.0, change / exponent
