"""First-order modes x' = p x + w, advanced exactly over the measured step.

The velocity filter (p = -h), each oscillator of the internal models (p = i omega) and the
integrator (p = 0) are all of this form. With w constant over a step of length T,

    x+ = exp(p T) x + (exp(p T) - 1) / (p T) * (w T).

Where w is a velocity, w T is the measured increment of position, so no velocity is needed, and the
result is exact for motion that is linear between samples. |exp(i omega T)| = 1 for every T: the
oscillators neither grow nor detune, however uneven the samples.
"""

import numpy as np

from robot_im_control.arrays import Array

_ONE = np.ones((), dtype=complex)


def discretise(poles: Array, dt: float) -> tuple[Array, Array]:
    """exp(p T) and (exp(p T) - 1) / (p T), for poles that are not zero."""
    exponent = poles * dt
    change = np.expm1(exponent)
    return change + 1.0, change / exponent


class Modes:
    """Modes whose inputs are linear in one real vector, all advanced in one array operation.

    Mode i has the pole `poles[pole_of[i]]`. Pole 0 is the integrator's: its input is a rate, where
    the others take increments.
    """

    def __init__(self, state: Array, poles: Array, pole_of: Array, inputs: int) -> None:
        self.state = state
        self._pole_of = pole_of
        self._input_matrix = np.zeros((2 * len(state), inputs), order="F")
        self._kick = np.zeros(len(state), dtype=complex)
        self._kick_parts = self._kick.view(float)
        self._factors = np.zeros((2, len(state)), dtype=complex)
        self._turn, self._weight = self._factors
        self._distinct = np.ones((2, len(poles)), dtype=complex)
        self._distinct_turn, self._distinct_weight = self._distinct[:, 1:]
        self.set_poles(poles)

    def set_poles(self, poles: Array) -> None:
        self._poles = poles[1:].copy()
        self._dt = -1.0

    def set_inputs(self, matrix: Array) -> None:
        self._input_matrix[0::2], self._input_matrix[1::2] = matrix.real, matrix.imag

    def advance(self, inputs: Array, dt: float) -> None:
        if dt != self._dt:  # `discretise`, in place
            exponent = self._poles * complex(dt)
            change = np.expm1(exponent)
            np.add(change, _ONE, self._distinct_turn)
            np.divide(change, exponent, self._distinct_weight)
            self._distinct[1, 0] = self._dt = dt
            self._distinct.take(self._pole_of, 1, self._factors, "clip")
        state, kick = self.state, self._kick
        self._input_matrix.dot(inputs, self._kick_parts)
        kick *= self._weight
        state *= self._turn
        state += kick
