"""Programs that a user of a release could have written, run in closed loop.

They use what docs/python.md listed then, and nothing else of the package, so that `record.py` can
run them on the release itself. Each yields (name, figure), and the kind of figure says how far it
may be from the recorded one. Timing and the way between two poses are free to improve. Where the
arm ends, how fast it goes, and what the controller says are not.
"""

import math
from collections import deque
from pathlib import Path

import numpy as np
import pinocchio as pin
import pytest

from robot_im_control import Controller, RobotImError

URDF = str(Path(__file__).parents[2] / "urdf" / "six_axis.urdf")
POSE = np.array([0.3, 0.4, 1.3, 0.2, 1.0, 0.0])
MOVE = np.array([0.06, -0.08, 0.05])
TURN = np.array([0.15, -0.1, 0.1, 0.2, -0.15, 0.2])
RATE = 500
RELEASES = "9c8b47f", "332390b", "b36af6a"
PROGRAMS = {}  # name: (the first release that could run it, the function)


class Same:
    def __init__(self, value):
        self.value = value

    def matches(self, recorded):
        return self.value == recorded


class Near:
    def __init__(self, value, within):
        self.value, self._within = np.asarray(value, float).tolist(), within

    def matches(self, recorded):
        return bool(np.abs(np.subtract(self.value, recorded)).max() <= self._within)


class NoWorse:
    """Lower is better."""

    def __init__(self, value, slack, factor=1.25):
        self.value, self._slack, self._factor = float(value), slack, factor

    def matches(self, recorded):
        return self.value <= self._factor * recorded + self._slack


def since(release):
    def add(program):
        PROGRAMS[program.__name__] = release, program
        return program

    return add


class Arm:
    """The six-axis arm, rigid and without friction, with one sample of delay."""

    def __init__(self, **parameters):
        given = {"urdf": URDF, "tool_frame": "tool", "rate_hz": RATE}
        self.controller = Controller(given | parameters)
        self._model = pin.buildModelFromUrdf(URDF)
        self._model.armature[:] = parameters.get("armature", 0.0)
        self._data, self._frame = self._model.createData(), self._model.getFrameId("tool")
        self.q, self.v, self.time = POSE.copy(), np.zeros(6), 100.0
        self.commands = [self.gravity()]
        self.torque = self.force = None  # functions of time
        self.obeys = self.reports = True
        self.home = self.tool
        self.run(0.05)

    def pose(self, q):
        pin.framesForwardKinematics(self._model, self._data, q)
        return self._data.oMf[self._frame].copy()

    @property
    def tool(self):
        return self.pose(self.q).translation.copy()

    def gravity(self):
        return pin.computeGeneralizedGravity(self._model, self._data, self.q).copy()

    def carry(self, mass):
        load = pin.Inertia(mass, np.zeros(3), np.zeros((3, 3)))
        self._model.inertias[6] += self._model.frames[self._frame].placement.act(load)

    def run(self, seconds, each=None, every=1):
        """The tool's positions. `each` gets the time into the run, once in `every` samples."""
        model, data, path = self._model, self._data, []
        for k in range(round(seconds * RATE)):
            torque, self.time = self.commands[-1], self.time + 1 / RATE
            reading = self.q if self.reports else self.q * math.nan
            self.commands.append(self.controller.step(reading, self.time, self.v))
            path.append(self.tool)
            if each and k % every == 0:
                each(k / RATE)
            if self.torque:
                torque = torque + self.torque(self.time)
            if self.force:
                axes = pin.LOCAL_WORLD_ALIGNED
                jacobian = pin.computeFrameJacobian(model, data, self.q, self._frame, axes)
                torque = torque + self.force(self.time) @ jacobian[:3]
            if self.obeys:
                self.v = self.v + pin.aba(model, data, self.q, self.v, torque) / RATE
                self.q = self.q + self.v / RATE
        return np.array(path)

    def jump(self, change):
        """The step in the command across a change, in N m."""
        change()
        self.run(1 / RATE)
        return np.abs(self.commands[-1] - self.commands[-2]).max()

    def settled(self, path, within=2e-4):
        """Where a motion ended, how soon, how fast it was, and that the arm is left at rest."""
        away = np.flatnonzero(distances(path, path[-1]) > 1e-3)
        yield "end, m", Near(path[-1], within)
        yield "arrival, s", NoWorse(away.max(initial=0) / RATE, 0.15)
        yield "top speed, m/s", NoWorse(top_speed(path), 0.02, 1.15)
        yield "last speed, m/s", NoWorse(top_speed(path[-50:]), 1e-3)
        yield "fault", Same(self.controller.fault)


def distances(path, point):
    return np.linalg.norm(path - point, axis=1)


def top_speed(path):
    return np.linalg.norm(np.diff(path, axis=0), axis=1).max() * RATE


def rms(errors):
    return math.sqrt((errors**2).sum(axis=1).mean())


def shaking(hz, amplitude=(1.0, 1.0, 0.6, 0.05, 0.05, 0.01)):
    return lambda t: np.multiply(amplitude, sum(math.sin(math.tau * f * t) for f in hz))


def circle(t):
    """40 mm across, from rest, once in about 2 s."""
    angle = math.pi * (t - 0.3 * (1 - np.exp(-t / 0.3)))
    return 0.02 * np.stack([np.cos(angle) - 1, np.sin(angle), 0 * angle], axis=-1)


def clock(path):
    return np.arange(len(path)) / RATE


def stilled(arm, seconds=4.0):
    path = arm.run(seconds)
    yield "error left, m", NoWorse(rms(path[-RATE // 2 :] - arm.home), 2e-6, 2.0)
    yield "largest error, m", NoWorse(distances(path, arm.home).max(), 1e-4)
    yield "fault", Same(arm.controller.fault)


@since("9c8b47f")
def joint_tones():
    arm = Arm(tones={"joint_hz": [1.5, 4.0]})
    arm.torque = shaking([1.5, 4.0])
    yield from stilled(arm)
    status = arm.controller.status()
    yield "tones, Hz", Near(status.tones_hz, 1e-9)
    yield "estimate, N m", Near(status.disturbance_estimate, 0.05)
    yield "tool pose", Near(status.tool_pose, 1e-4)


@since("9c8b47f")
def a_tone_at_the_tool_with_free_rotation():
    arm = Arm(tones={"task_hz": [3.0]}, task_axes=["x", "y", "z"], gains={"design": "fast"})
    arm.force = shaking([3.0], (3.0, -2.0, 3.0))
    yield from stilled(arm, 3.0)


@since("9c8b47f")
def a_tone_that_is_off_and_adapts():
    arm = Arm(tones={"joint_hz": [4.0], "adapt": True})
    arm.torque = shaking([4.12])
    yield from stilled(arm, 6.0)
    yield "tones, Hz", Near(arm.controller.status().tones_hz, 5e-3)


@since("9c8b47f")
def measured_velocities():
    arm = Arm(law="full_state", tones={"joint_hz": [4.0]})
    arm.torque = shaking([4.0])
    yield from stilled(arm, 3.0)


@since("9c8b47f")
def live_tones_and_gains():
    arm = Arm()
    arm.torque, change = shaking([4.0]), arm.controller.set_parameters
    arm.run(0.5)
    yield "jump at new tones, N m", NoWorse(arm.jump(lambda: change({"tones.joint_hz": [4]})), 0.05)
    arm.run(1.0)
    yield "jump at gains, N m", NoWorse(arm.jump(lambda: change({"gains.bandwidth_hz": 3})), 0.05)
    for refused in ({"gains.bandwidth_hz": 60.0}, {"rate_hz": 250}, {"tones.joint_hz": [-1.0]}):
        with pytest.raises(RobotImError):
            change(refused)
    yield from stilled(arm, 2.5)


@since("9c8b47f")
def an_undeclared_load():
    arm = Arm()
    arm.carry(1.0)
    path = arm.run(3.0)
    yield "sag, m", NoWorse(distances(path, arm.home).max(), 1e-4)
    yield from arm.settled(path)


@since("9c8b47f")
def one_target():
    arm = Arm()
    goal = arm.pose(POSE + TURN)
    arm.controller.set_target(goal.translation, pin.Quaternion(goal.rotation).coeffs())
    path = arm.run(2.5)
    yield from arm.settled(path)
    yield "joints, rad", Near(arm.q, 1e-3)
    yield "length of the way, m", NoWorse(distances(path[1:], path[:-1]).sum(), 1e-3, 1.05)
    yield "target", Near(arm.controller.status().target_pose, 1e-9)


@since("9c8b47f")
def targets_as_parameters():
    arm = Arm(target_position=[0.5, 0.2, 0.4])
    yield "first end, m", Near(arm.run(2.5)[-1], 2e-4)
    arm.controller.set_parameters({"target_position": [0.45, 0.15, 0.45]})
    yield from arm.settled(arm.run(2.0))


@since("9c8b47f")
def a_target_that_replaces_another():
    arm = Arm()
    arm.controller.set_target(arm.home + 2 * MOVE)
    first = arm.run(0.4)
    arm.controller.set_target(arm.home - MOVE / 2)
    path = np.vstack([first, arm.run(2.2)])
    yield from arm.settled(path)
    yield "farthest, m", NoWorse(distances(path, arm.home).max(), 5e-3, 1.1)


@since("9c8b47f")
def one_target_sent_again_and_again():
    arm = Arm()
    path = arm.run(2.0, lambda t: arm.controller.set_target(arm.home + MOVE), every=10)
    yield from arm.settled(path)
    yield "farthest, m", NoWorse(distances(path, arm.home).max(), 1e-3, 1.0)


@since("9c8b47f")
def a_target_out_of_reach():
    arm = Arm(task_axes=["x", "y", "z"], limits={"speed": 0.5, "acceleration": 2.0})
    goal = 2 * arm.home
    arm.controller.set_target(goal)
    path = arm.run(4.5)
    yield "distance left, m", NoWorse(np.linalg.norm(path[-1] - goal), 2e-3, 1.0)
    yield "last speed, m/s", NoWorse(top_speed(path[-50:]), 1e-3)
    yield "reachable", Same(arm.controller.status().reachable)
    yield "fault", Same(arm.controller.fault)


@since("9c8b47f")
def waypoints_twice_a_second():
    arm = Arm()
    aim = arm.controller.set_target
    path = arm.run(2.0, lambda t: aim(arm.home + MOVE * (t + 0.5) / 4), every=RATE // 2)
    path = np.vstack([path, arm.run(1.0)])
    yield from arm.settled(path)
    yield "farthest, m", NoWorse(distances(path, arm.home).max(), 1e-3, 1.0)


@since("9c8b47f")
def a_stream_of_poses():
    arm = Arm()
    path = arm.run(3.0, lambda t: arm.controller.set_target(arm.home + circle(t)), every=10)
    yield "error, m", NoWorse(rms((path - arm.home - circle(clock(path)))[RATE:]), 1e-4)
    after = arm.run(1.5)
    yield "end, m", Near(after[-1], 2e-4)
    yield "from the last pose, m", NoWorse(distances(after, after[-1]).max(), 5e-3, 1.0)
    yield "fault", Same(arm.controller.fault)


@since("9c8b47f")
def steps_from_where_the_tool_is():
    """Twenty of 2 mm. The measure is what was asked for, which 332390b went ten times past."""
    arm = Arm()
    aim, status = arm.controller.set_target, arm.controller.status
    step = np.array([0.0, 0.002, 0.0])
    path = arm.run(2.0, lambda t: aim(status().tool_pose[:3] + step), every=RATE // 10)
    path = np.vstack([path, arm.run(2.0, lambda t: aim(status().tool_pose[:3]), every=RATE // 10)])
    yield "goes 15 to 44 mm", Same(bool(0.015 < distances(path, arm.home).max() < 0.044))
    yield "comes to rest", Same(bool(top_speed(path[-RATE // 5 :]) < 1e-3))
    yield "fault", Same(arm.controller.fault)


@since("9c8b47f")
def a_fault_and_a_reset():
    arm = Arm()
    arm.controller.set_target(arm.home + MOVE / 4)
    arm.run(1.5)
    arm.reports = False
    arm.run(0.01)
    arm.reports = True
    arm.run(0.05)
    yield "fault after five bad states", Same(arm.controller.fault)
    arm.reports = False
    blind = arm.run(0.4)
    arm.reports = True
    held = np.vstack([blind, arm.run(0.5)])
    yield "the fault is a text", Same(isinstance(arm.controller.fault, str))
    yield "drift, m", NoWorse(distances(held, held[0]).max(), 5e-4)
    yield "jump at the reset, N m", NoWorse(arm.jump(arm.controller.reset), 0.05)
    yield "after the reset, m", Near(arm.run(0.5)[-1], 5e-4)
    arm.controller.set_target(arm.home)
    yield from arm.settled(arm.run(1.5))


@since("332390b")
def disengaged_and_engaged_elsewhere():
    arm = Arm(tones={"joint_hz": [4.0]})
    arm.controller.engage(False)
    arm.obeys = False
    arm.controller.set_target(arm.home + MOVE)
    arm.run(1.0, lambda t: setattr(arm, "q", POSE + TURN * math.sin(math.pi * t / 2) ** 2))
    arm.run(0.2)
    yield "command less weight, N m", Near(arm.commands[-1] - arm.gravity(), 1e-6)
    arm.obeys = True
    yield "jump, N m", NoWorse(arm.jump(lambda: arm.controller.engage(True)), 0.01)
    path = arm.run(1.0)
    yield "drift, m", NoWorse(distances(path, path[0]).max(), 1e-4)
    arm.controller.set_target(arm.home)
    yield from arm.settled(arm.run(2.0))


@since("332390b")
def a_declared_payload():
    arm = Arm(armature=[1.2, 1.2, 0.7, 0.2, 0.15, 0.15], tones={"joint_hz": [4.0]})
    arm.carry(2.0)
    arm.torque = shaking([4.0])
    arm.run(2.5)
    declare = arm.controller.set_parameters
    yield "jump, N m", NoWorse(arm.jump(lambda: declare({"payload.mass": 2.0})), 0.05)
    yield from stilled(arm, 2.0)
    arm.controller.set_target(arm.home + MOVE)
    path = arm.run(2.0)
    yield from arm.settled(path)


def followed(arm, times, *points):
    """How a trajectory along TURN went. `points` are multiples of it."""
    run = arm.controller.follow(times, POSE + np.outer(points[0], TURN), *points[1:])
    joints = []
    path = arm.run(times[-1] + 1.0, lambda t: joints.append(arm.q), every=RATE // 4)
    yield "joints each quarter second, rad", Near(joints, 3e-3)
    yield "state", Same(run.state)
    yield from arm.settled(path)


@since("332390b")
def a_trajectory_of_positions():
    yield from followed(Arm(), [1.0, 2.0], [0.5, 0.0])


@since("332390b")
def a_cubic_trajectory():
    yield from followed(Arm(), [1.25, 2.5], [1.0, 0.2], np.zeros((2, 6)))


@since("332390b")
def a_quintic_trajectory_under_a_tone():
    arm = Arm(tones={"joint_hz": [4.0]})
    arm.torque = shaking([4.0])
    arm.run(1.5)
    yield from followed(arm, [0.0, 1.5], [0.0, 1.0], np.zeros((2, 6)), np.zeros((2, 6)))


@since("332390b")
def trajectories_that_are_refused_or_aborted():
    arm = Arm()
    follow = arm.controller.follow
    first = follow([2.0], [POSE + TURN], np.zeros((1, 6)))
    arm.run(0.5)
    for times, points in (([1.0, 0.5], [POSE, POSE]), ([60.0], [POSE + 9]), ([1.0], [POSE[:3]])):
        with pytest.raises(RobotImError):
            follow(times, points)
    arm.run(0.2)
    yield "after refusals", Same(first.state)
    second = follow([1.5], [POSE - TURN / 2], np.zeros((1, 6)))
    arm.run(0.7)
    yield "after another", Same([first.state, bool(first.cause), second.state])
    arm.controller.set_target(arm.home + MOVE / 2)
    yield from arm.settled(arm.run(2.0))
    yield "after a target", Same([second.state, bool(second.cause)])
    third = follow([3.0], [POSE], np.zeros((1, 6)))
    arm.run(0.1)
    arm.controller.reset()
    yield "after a reset", Same(third.state)


@since("332390b")
def a_straight_line():
    arm = Arm(path="line")
    arm.controller.set_target(arm.home - MOVE)
    path = arm.run(2.5)
    aside = np.linalg.norm(np.cross(path - arm.home, MOVE), axis=1) / np.linalg.norm(MOVE)
    yield "off the line, m", NoWorse(aside.max(), 5e-5)
    yield from arm.settled(path)
    arm.controller.set_target(3 * arm.home)
    yield "after a line out of reach, m", Near(arm.run(1.0)[-1], 2e-4)
    yield "it says why", Same(bool(arm.controller.status().refusal))


def watched(arm, target, seconds, late, frame=None):
    """A camera at 25 Hz, whose poses are `late` frames old. The RMS error of the last second."""
    seen = deque(maxlen=late + 1)

    def look(t):
        point = arm.home + target(t)
        seen.append((arm.pose(arm.q).actInv(point) if frame else point, arm.time))
        if len(seen) > late:
            arm.controller.set_target(seen[0][0], time=seen[0][1], frame=frame)

    path = arm.run(seconds, look, every=20)
    yield "error, m", NoWorse(rms((path - arm.home - target(clock(path)))[-RATE:]), 5e-5)
    # The tool lags until the stream has shown that it is independent, and then catches up.
    yield "top speed, m/s", NoWorse(top_speed(path), 0.02, 2.0)
    yield "fault", Same(arm.controller.fault)


@since("332390b")
def a_stream_that_is_stamped_and_late():
    yield from watched(Arm(), circle, 3.0, late=2)


@since("332390b")
def a_camera_on_the_tool():
    yield from watched(Arm(), circle, 3.0, late=1, frame="tool")


@since("332390b")
def a_periodic_target():
    arm = Arm(tones={"target_hz": [1.0]})
    swing = np.array([0.004, 0.0, 0.003])
    yield from watched(arm, lambda t: np.multiply.outer(1 - np.cos(math.tau * t), swing), 5.0, 3)
    yield "frequencies, Hz", Near(arm.controller.status().target_hz, 1e-9)
