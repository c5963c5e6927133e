"""A base that shakes: where it is in the world, and the loads that its motion puts on the joints.

The world is where the base frame rests at time 0. The base's coordinates are x, y and z of its
origin, and roll, pitch and yaw about that origin. Each is a sum of sines that fades in. The motion
is prescribed: the arm does not push the base about.
"""

import math

import numpy as np
import pinocchio as pin

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.task import AXES
from robot_im_control.settings.parameter import Values
from robot_im_control.simulation.exosystem import Tone, per_tone

# Six joints without mass carry the arm. In this order, their angles are yaw, pitch and roll.
_JOINTS = "PX", "PY", "PZ", "RZ", "RY", "RX"
_ORDER = [0, 1, 2, 5, 4, 3]


class Base:
    """Without `base.frequency_hz` it stands still."""

    def __init__(self, values: Values, arm: Arm) -> None:
        self._arm, self._ramp = arm, values["base.ramp"]
        self._omega = math.tau * np.array(values["base.frequency_hz"])
        self._amplitudes = np.array([per_tone(values, "base", f"amplitude_{a}") for a in AXES]).T
        self._phase = per_tone(values, "base", "phase")
        self._slope = self._omega * per_tone(values, "base", "drift")
        self.moves = bool(self._amplitudes.any())
        if not self.moves and any(any(values[f"base.amplitude_{axis}"]) for axis in AXES):
            raise RobotImError("the base has an amplitude, but no tones: set base.frequency_hz")
        self._mount()

    def tones(self) -> list[Tone]:
        """The distinct tones of its motion, lowest first."""
        rows = np.column_stack([self._omega, self._slope])[self._amplitudes.any(axis=1)]
        return sorted({Tone(w, slope, math.inf, 0.0, math.inf) for w, slope in rows.tolist()})

    def motion(self, time: float) -> Array:
        """Three rows: [x, y, z, roll, pitch, yaw] in m and rad, their rates, and accelerations."""
        omega = self._omega + self._slope * time
        angle = (self._omega + omega) / 2 * time + self._phase
        sine, cosine = np.sin(angle), np.cos(angle)
        waves = np.array([sine, omega * cosine, self._slope * cosine - omega**2 * sine])
        if (u := time / self._ramp) < 1:  # the product rule, with a fade of 10u^3 - 15u^4 + 6u^5
            fade = u**3 * (10 - 15 * u + 6 * u * u)
            rate = 30 * (u * (1 - u)) ** 2 / self._ramp
            bend = 60 * u * (1 - u) * (1 - 2 * u) / self._ramp**2
            waves = np.dot([[fade, 0, 0], [rate, fade, 0], [bend, 2 * rate, fade]], waves)
        return waves.dot(self._amplitudes)

    def pose(self, time: float) -> pin.SE3:
        """Of the base frame in the world."""
        place = self.motion(time)[0]
        return pin.SE3(pin.rpy.rpyToMatrix(place[3:]), place[:3])

    def load(self, time: float, q: Array, v: Array) -> Array:
        """The joint torques that would do to an arm on a still base what the base's motion does.

        They are its inertial forces, and the change in the weight as it tilts.
        """
        if self._payload is not self._arm.payload:
            self._mount()
        moving = pin.rnea(self._model, self._data, *self._coordinates(time, q, v))[6:]
        return self._arm.inverse_dynamics(q, v, 0 * v) - moving.dot(self._spread)

    def link(self, name: str, time: float, q: Array, v: Array) -> tuple[pin.SE3, pin.Motion]:
        """Any link's pose in the world, and its velocity in the world's axes, at its origin."""
        pin.forwardKinematics(self._model, self._data, *self._coordinates(time, q, v)[:2])
        joint, placement = self._links[name]
        pose = self._data.oMi[joint] * placement
        turn = pin.SE3(pose.rotation, np.zeros(3))
        return pose, turn.act(placement.actInv(self._data.v[joint]))

    def _coordinates(self, time: float, q: Array, v: Array) -> Array:
        """The whole model's positions, velocities, and accelerations with none at the joints."""
        rows = np.zeros((3, self._model.nv))
        rows[:, :6] = self.motion(time)[:, _ORDER]
        rows[0, 6:], rows[1, 6:] = self._spread.dot(q) + self._offset, self._spread.dot(v)
        return rows

    def _mount(self) -> None:
        """A copy of the arm's model, with its present payload, on the base's six joints."""
        arm, model = self._arm, pin.Model()
        fixed, self._spread, self._offset = arm.bodies()
        for parent, kind in enumerate(_JOINTS):
            model.addJoint(parent, getattr(pin, f"JointModel{kind}")(), pin.SE3.Identity(), kind)
        for k in range(1, fixed.njoints):
            model.addJoint(fixed.parents[k] + 6, fixed.joints[k], fixed.jointPlacements[k], str(k))
            model.inertias[k + 6] = fixed.inertias[k]
        model.gravity = fixed.gravity
        self._model, self._data, self._payload = model, model.createData(), arm.payload
        self._links = {name: (6, placement) for name, placement in arm.fixed_frames.items()}
        for name, index in arm.moving_frames.items():
            frame = fixed.frames[index]  # Pinocchio 2 has the older name
            joint = frame.parentJoint if hasattr(frame, "parentJoint") else frame.parent
            self._links[name] = joint + 6, frame.placement.copy()
