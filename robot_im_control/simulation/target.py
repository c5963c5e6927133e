"""A target that moves as a sum of sines, and the camera that sees it: late, noisily, and with gaps.

The target starts at the tool's first pose, at rest, and keeps its orientation.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
import pinocchio as pin

from robot_im_control.arrays import Array
from robot_im_control.motion.frames import find_link
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.task import pose_vector
from robot_im_control.settings.parameter import Values
from robot_im_control.simulation.base import Base
from robot_im_control.simulation.exosystem import Tone, per_tone


class Sighting(NamedTuple):
    stamp_ns: int
    frame: str
    pose: list[float]  # [x, y, z, qx, qy, qz, qw] in the frame


class Target:
    def __init__(self, values: Values, start: pin.SE3) -> None:
        self._hz = np.array(values["target.frequency_hz"])
        self._amplitudes = np.array([per_tone(values, "target", f"amplitude_{a}") for a in "xyz"]).T
        self._phase, self._drift = (per_tone(values, "target", n) for n in ("phase", "drift"))
        self._ramp = values["target.ramp"]
        self.start = start.copy()

    def position(self, time: Array | float) -> Array:
        """In the world; a row for each of several times."""
        t = np.asarray(time)[..., None]
        u = np.minimum(t / self._ramp, 1.0)  # the pace rises as 10 u^3 - 15 u^4 + 6 u^5
        t = self._ramp * u**4 * (2.5 - 3 * u + u * u) + np.maximum(t - self._ramp, 0.0)
        angle = math.tau * self._hz * (t + self._drift * t * t / 2) + self._phase
        return self.start.translation + (np.sin(angle) - np.sin(self._phase)) @ self._amplitudes

    def frequencies_hz(self, time: float) -> list[float]:
        return list((self._hz * (1 + self._drift * max(time - self._ramp / 2, 0.0))).tolist())

    def tones(self) -> dict[Tone, Array]:
        """Each distinct tone once the target has gathered its pace, with its RMS on each axis."""
        sums: dict[Tone, Array] = {}
        for hz, drift, phase, amplitude in zip(
            self._hz.tolist(), self._drift.tolist(), self._phase, self._amplitudes, strict=True
        ):
            tone = Tone(math.tau * hz, math.tau * hz * drift, math.inf, self._ramp / 2, math.inf)
            sums[tone] = sums.get(tone, 0) + amplitude * np.exp(1j * phase)
        return {
            t: np.abs(sums[t]) / math.sqrt(2) for t in sorted(sums) if t.omega and sums[t].any()
        }


class Camera:
    """It takes its pictures at the plant's steps."""

    def __init__(self, values: Values, arm: Arm, target: Target, base: Base) -> None:
        self._arm, self._target, self._base = arm, target, base
        self._frame = find_link(arm, values["camera.frame"], values["prefix"])
        self._interval, self._latency = 1 / values["camera.rate_hz"], values["camera.latency"]
        self._noise = values["camera.noise"]
        self._blind, self._every = values["camera.occlusion"], values["camera.occlusion_every"]
        self._random = np.random.default_rng([values["encoder.seed"], 7])
        self._due = self._interval
        self._pictures: deque[Sighting] = deque()

    def look(self, stamp_ns: int, q: Array) -> list[Sighting]:
        """Call once a step. Returns the sightings that arrive now."""
        now, pictures, arrived = stamp_ns * 1e-9, self._pictures, []
        if now >= self._due - 1e-9:
            self._due = max(self._due + self._interval, now)
            if now % self._every < self._every - self._blind:
                pictures.append(Sighting(stamp_ns, self._frame, self._picture(now, q)))
        while pictures and pictures[0].stamp_ns * 1e-9 + self._latency <= now + 1e-9:
            arrived.append(pictures.popleft())
        return arrived

    def _picture(self, now: float, q: Array) -> list[float]:
        arm, link, pose = self._arm, self._frame, self._target.start.copy()
        pose.translation = self._target.position(now) + self._random.normal(0, self._noise, 3)
        origin = arm.fixed_frames[link] if link in arm.fixed_frames else arm.placement(q, link)
        if self._base.moves:
            origin = self._base.pose(now) * origin
        return list(pose_vector(origin.actInv(pose)).tolist())
