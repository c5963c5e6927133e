"""More of programs.py: set points for a servo, force control, stopping and the speed scale."""

import math

import numpy as np
import pytest

from programs import (
    MOVE,
    POSE,
    RATE,
    TURN,
    Arm,
    Near,
    NoWorse,
    Same,
    circle,
    distances,
    rms,
    shaking,
    since,
    top_speed,
)
from robot_im_control import RobotImError

ROTORS = [1.2, 1.2, 0.7, 0.2, 0.15, 0.15]
SERVO_RATE = 100


class Servo(Arm):
    """Each joint lags its set point by 30 ms. `offset`, a function of time, disturbs it, in rad."""

    def __init__(self, **parameters):
        self.offset, self._lagged = None, POSE.copy()
        super().__init__(command_interface="position", rate_hz=SERVO_RATE, **parameters)

    def gravity(self):
        return POSE.copy()

    def run(self, seconds):
        path = []
        for _ in range(round(seconds * SERVO_RATE)):
            set_point, self.time = self.commands[-1], self.time + 1 / SERVO_RATE
            self.commands.append(self.controller.step(self.q, self.time))
            path.append(self.tool)
            self._lagged = set_point + (self._lagged - set_point) * math.exp(-1 / SERVO_RATE / 0.03)
            self.q = self._lagged + (self.offset(self.time) if self.offset else 0.0)
        return np.array(path)


@since("b36af6a")
def set_points_before_calibration():
    arm = Servo()
    arm.controller.set_target(arm.home + MOVE)
    path = arm.run(2.5)
    yield "end, m", Near(path[-1], 1e-4)
    yield "largest step, rad", NoWorse(np.abs(np.diff(arm.commands, axis=0)).max(), 1e-4, 1.15)
    run = arm.controller.follow([1.5], [POSE + TURN], np.zeros((1, 6)))
    arm.run(2.5)
    yield "set point, rad", Near(arm.commands[-1], 1e-4)
    yield "state", Same([run.state, arm.controller.fault])


@since("b36af6a")
def a_servo_is_calibrated_and_cancels_a_tone():
    arm = Servo()
    arm.controller.calibrate()
    for _ in range(90):
        if arm.controller.calibration is None:
            arm.run(1.0)
    found = arm.controller.calibration
    yield "lag, s", Near(found["servo.lag"], 2e-3)
    yield "farthest, rad", NoWorse(np.abs(np.array(arm.commands) - POSE).max(), 2e-3)
    arm.controller.set_parameters(found | {"tones.joint_hz": [2.0]})
    arm.offset = shaking([2.0], [5e-4] * 6)
    path = arm.run(8.0)
    yield "error left, m", NoWorse(rms(path[-SERVO_RATE:] - arm.home), 2e-6, 2.0)
    yield "fault", Same(arm.controller.fault)


def table(arm, gap, stiffness=5e3):
    """A level surface under the tool. Returns its force, as a function of time."""

    def force(time):
        return np.array([0.0, 0.0, stiffness * max(arm.home[2] - gap - arm.tool[2], 0.0)])

    arm.force = force
    return force


@since("b36af6a")
def a_set_force_with_a_sensor():
    arm = Arm(armature=ROTORS, contact={"axes": ["z"]})
    force, controller, forces = table(arm, 0.001), arm.controller, []

    def sense(t):
        forces.append(force(t)[2])
        seen = arm.pose(arm.q).rotation.T @ force(t)
        controller.sense_wrench([*(seen + 3.0), 0.0, 0.0, 0.0], arm.time)

    arm.run(0.3, sense)
    controller.zero_wrench()
    controller.set_wrench([0.0, 0.0, -10.0])
    path = arm.run(3.5, sense)
    yield "force, N", Near(np.mean(forces[-100:]), 0.2)
    yield "largest force, N", NoWorse(max(forces), 0.5, 1.1)
    yield "wrench, N", Near(controller.status().wrench[:3], 0.3)
    yield "aside, m", NoWorse(np.abs(path - arm.home)[:, :2].max(), 1e-4)
    with pytest.raises(RobotImError):
        controller.set_wrench([0.0, math.nan, 0.0])
    yield "fault", Same(controller.fault)


@since("b36af6a")
def a_spring_to_the_target():
    arm = Arm(armature=ROTORS, contact={"stiffness": [1e3] * 3 + [100.0] * 3})

    def sense(t):
        seen = arm.pose(arm.q).rotation.T @ arm.force(t)
        arm.controller.sense_wrench([*seen, 0.0, 0.0, 0.0], arm.time)

    arm.force = lambda t: np.array([5.0, 0.0, 0.0])
    yield "gives, m", Near(arm.run(2.5, sense)[-1] - arm.home, 3e-4)
    yield "fault", Same(arm.controller.fault)


@since("b36af6a")
def a_move_into_a_table_under_a_force_limit():
    arm = Arm(armature=ROTORS, limits={"force": 25.0, "speed": 0.03})
    force = table(arm, 0.005)
    arm.controller.set_target(arm.home - [0.0, 0.0, 0.05])
    arm.run(2.5)
    yield "presses with under 25 N", Same(bool(5.0 < force(0)[2] < 25.0))
    yield "estimate less force, N", Near(arm.controller.status().wrench[:3] - force(0), 2.0)
    yield "fault", Same(arm.controller.fault)


@since("b36af6a")
def a_stop():
    arm = Arm()
    run = arm.controller.follow([2.0], [POSE + TURN], np.zeros((1, 6)))
    arm.run(0.9)
    arm.controller.stop()
    path = arm.run(0.8)
    yield "braking distance, m", NoWorse(distances(path, path[0]).max(), 5e-4)
    yield "last speed, m/s", NoWorse(top_speed(path[-50:]), 1e-3)
    yield "state", Same(run.state)
    arm.controller.set_target(arm.home)
    yield from arm.settled(arm.run(1.3))


@since("b36af6a")
def a_speed_scale_that_slows_and_pauses():
    arm = Arm(speed_scale=0.5)
    run = arm.controller.follow([1.0], [POSE + TURN / 2], np.zeros((1, 6)))
    arm.run(1.0)
    yield "half way, rad", Near(arm.q, 3e-3)
    arm.controller.set_parameters({"speed_scale": 0.0})
    yield "speed when paused, m/s", NoWorse(top_speed(arm.run(0.8)[-50:]), 1e-3)
    yield "state when paused", Same(run.state)
    arm.controller.set_parameters({"speed_scale": 1.0})
    yield from arm.settled(arm.run(1.3))
    yield "state", Same(run.state)


@since("b36af6a")
def a_stream_without_prediction():
    arm = Arm(prediction=False)
    path = arm.run(1.5, lambda t: arm.controller.set_target(arm.home + circle(t)), every=RATE // 25)
    path = np.vstack([path, arm.run(0.8)])
    radius = distances(path, arm.home - [0.02, 0.0, 0.0])
    yield "off the circle, m", NoWorse(np.abs(radius - 0.02).max(), 2e-4)
    yield "end, m", Near(path[-1], 2e-4)
    yield "fault", Same(arm.controller.fault)
