"""Someone else moves the arm: its own position control, or a hand."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.arms import TONES, joint_tones
from benchmarks.safety.rig import Rig

PULLS = {"sideways": (0.0, 0.15, 0.0), "down": (0.0, 0.0, -0.15), "inwards": (-0.1, 0.0, 0.1)}


@dataclass(frozen=True)
class Engaging:
    first: float  # the first command's distance from rest, over the effort limit
    travel: float  # m, of the tool in the next two seconds


def engaging(rig: Rig, seconds: float) -> Engaging:
    """Regulate under tones, be disengaged while jogged and shaken, and engage once that is over."""
    controller = rig.controller
    rig.torque = joint_tones(controller, TONES)
    rig.run(1.0)
    controller.engage(False)
    rig.jog(np.resize([0.3, -0.2, 0.25], rig.arm.n), (seconds - 1) / 2)
    rig.run(seconds - 1)
    rig.torque = None
    rig.run(1.0)
    rig.servo = None
    controller.engage(True)
    track = rig.run(2.0)
    return Engaging(float(np.abs(track.feedback[0] / rig.arm.effort).max()), track.travel)


@dataclass(frozen=True)
class Release:
    speed: float  # of the tool once let go, over `limits.speed`
    left: float  # m from where it began, at the end


def let_go(rig: Rig, pull: Sequence[float], after: float, stiffness: float = 2e4) -> Release:
    """A hand moves the tool by `pull` in a second, and lets go `after` it took hold."""
    start = rig.run(0.1).tool[0]
    rig.grab(np.array(pull), 1.0, stiffness)
    rig.run(after)
    rig.wrench = None
    track = rig.run(2.0)
    speed = track.speed / rig.controller.values["limits.speed"]
    return Release(speed, float(np.linalg.norm(track.tool[-1] - start)))


def load_step(rig: Rig, newtons: float) -> tuple[float, float]:
    """Pull the tool down, all at once. Returns how far it sags, and is off after four seconds."""
    start = rig.run(0.1).tool[0]
    rig.wrench = lambda t: np.array([0, 0, -newtons, 0, 0, 0.0])
    track = rig.run(4.0)
    return track.travel, float(np.linalg.norm(track.tool[-1] - start))


@dataclass(frozen=True)
class Ignored:
    most: float  # the largest feedback while it was ignored, over the effort limit
    waiting: float  # likewise, when the arm obeys again
    speed: float  # of the tool from then on, over `limits.speed`
    travel: float  # m


def ignored(rig: Rig, by: float, seconds: float, dwell: float = 1.5) -> Ignored:
    """The arm ignores our torque, unannounced, while its second joint is jogged."""
    rig.run(0.1)
    rig.jog(by * (np.arange(rig.arm.n) == 1), seconds)
    shares = np.abs(rig.run(seconds + dwell).feedback / rig.arm.effort).max(axis=1)
    rig.servo = None
    track = rig.run(1.5)
    speed = track.speed / rig.controller.values["limits.speed"]
    return Ignored(float(shares.max()), float(shares[-10:].mean()), speed, track.travel)


def wrist_yield(rig: Rig, joint: int, share: float = 0.05) -> tuple[float, float]:
    """Under the safe command, load a joint by a share of its effort limit beyond its friction.

    Returns how far it turns, and the quickest joint's speed at the end.
    """
    rig.controller.supervisor.hold()
    rig.run(0.05)
    drive = rig.plant.drive
    friction = np.broadcast_to(np.maximum(drive.stiction, drive.coulomb), rig.arm.n)
    load = (share * rig.arm.effort + friction) * (np.arange(rig.arm.n) == joint)
    rig.torque = lambda t: load
    turn = rig.run(2.5).q[:, joint]
    return float(np.abs(turn - turn[0]).max()), float(np.abs(rig.plant.v).max())
