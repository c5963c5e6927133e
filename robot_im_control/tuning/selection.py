"""Leaves out the tones whose cancelling would do more harm than good, on an arm with springs."""

import math
from collections.abc import Callable
from itertools import compress

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.law.plan import Plan
from robot_im_control.law.tones import ToneSet
from robot_im_control.tuning.design import MOST_TUNED
from robot_im_control.tuning.loop import Loop
from robot_im_control.tuning.response import command_response
from robot_im_control.tuning.verdict import Setup

_POSES = 8


def select(
    tones: ToneSet, setup: Setup, design: Callable[[ToneSet], Plan], q: Array
) -> tuple[ToneSet, str]:
    """The tones to cancel, and a warning about the others."""
    feedback, omega = design(ToneSet([])), tones.omega
    loops = [setup.loop(feedback, pose) for pose in (q, *setup.task.arm.sample_poses(_POSES))]
    harmful = np.zeros(len(tones), bool)
    if setup.drive.on_motor:
        harmful = np.max([_locked_over_free(loop, omega) for loop in loops], axis=0) > 1

    def up_to(highest: float) -> ToneSet:
        return ToneSet(list(compress(tones.tones, ~harmful & (omega <= highest))))

    # A high tone needs a large gain, which uses up the margin that all tones share.
    ladder, highest = np.unique(omega[~harmful]).tolist(), math.inf
    resonance = setup.drive.resonances(loops[0].inertia)[0]
    while len(ladder) > MOST_TUNED and (
        ladder[-1] > resonance or not setup.is_stable(design(up_to(highest)), q)
    ):
        ladder.pop()
        highest = ladder[-1]
    reasons = {
        "with encoders on the motors, holding them still would shake the links more": harmful,
        "among so many tones, they are too high for the joints' springs": ~harmful
        & (omega > highest),
    }
    said = [f"{_listed(omega[out])}: {why}" for why, out in reasons.items() if out.any()]
    return up_to(highest), f"left out {'; and '.join(said)} (tones.leave_out)" if said else ""


def _locked_over_free(loop: Loop, omega: Array) -> Array:
    """The tool's motion under torques on the links: motors locked, over feedback alone.

    Cancelling a tone at the motors' encoders locks the motors, on whose springs the links resonate.
    """
    drive, s = loop.drive, 1j * omega[:, None, None]
    assert drive
    spring = np.diag(drive.stiffness) + np.diag(drive.damping) * s
    links = (loop.inertia - np.diag(drive.armature)) * s * s + spring
    lag = np.exp(-s * loop.period * (loop.delay + 0.5)) / (1 + s * drive.torque_lag)
    motors = np.diag(drive.armature) * s * s + np.diag(drive.viscous) * s + spring
    motors = motors + lag * command_response(loop, omega)
    free = links - spring @ np.linalg.solve(motors, spring)
    # Each joint's torque is taken to be in proportion to its spring, as its size is.
    locked, unlocked = (
        np.linalg.norm(loop.jacobian[:3] @ np.linalg.inv(each) * drive.stiffness, axis=(1, 2))
        for each in (links, free)
    )
    return locked / np.maximum(unlocked, 1e-300)


def _listed(omega: Array) -> str:
    hz = [f"{value / (2 * np.pi):.4g}" for value in np.unique(omega)]
    return f"{', '.join(hz)} Hz" if len(hz) <= 4 else f"{len(hz)} tones from {hz[0]} to {hz[-1]} Hz"
