"""The matrices of the law at one pose, and the interface of whatever supplies them."""

from dataclasses import dataclass
from typing import Protocol

from robot_im_control.arrays import Array
from robot_im_control.law.notch import Notch


@dataclass(frozen=True)
class Gains:
    kp: Array  # 6 x 6, on the task error
    kd: Array  # n x n, on the filtered velocity
    h: float  # pole of the velocity filter, rad/s
    posture: Array  # n x n, on q - q_ref
    ki: Array  # n x n, on the integral of q - q_ref
    drive: Array  # oscillators x (n + 6), complex: G, which is B B^T in the paper
    notch: Notch | None = None  # on the filtered velocity
    shares: Array | None = None  # kinds of companion x oscillators, complex: their G over `drive`


class Schedule(Protocol):
    """Gains as a function of the pose."""

    @property
    def designed(self) -> bool:
        """False for the paper's scalars, which are the same everywhere."""

    def at(self, inertia: Array, jacobian: Array, laden: Array | None = None) -> Gains:
        """`inertia` scales the gains. `laden` is the arm's own, where a payload makes that more."""
