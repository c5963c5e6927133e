"""One run each of a controller through a MuJoCo servo. Errors are the true tool's, in metres.

The tests use them too.
"""

import functools
import math
import xml.etree.ElementTree as ET
from collections.abc import Sequence
from typing import Any

import numpy as np

from benchmarks.arms import model_of, sines
from benchmarks.rig import Rig, Run, Signal
from benchmarks.servo.plant import Servo, ServoAlone, ServoArm
from benchmarks.tracking.paths import BREATH_HZ, ROOMY, breath, eight, joint_plan, misses, rms
from benchmarks.tracking.trials import LAP, after_camera

TONES = (1.3, 2.9, 4.7)  # Hz: below the bandwidth of every servo here
WINDOW = 4.0  # s
LONGEST = 60.0  # s, for a calibration


def connect(servo: Servo, given: dict[str, Any] | None = None, **plant: Any) -> Rig:
    """A controller that is told the servo's rate, its last set point, and `given`."""
    told = {"command_interface": "position", "rate_hz": servo.rate_hz} | (given or {})
    controller = model_of(servo.arm).controller(**told)
    arm = ServoArm(servo, controller.joints, **plant)
    controller.continue_from(arm.command)
    return Rig(controller, arm)


def calibrate(rig: Rig) -> Run:
    """Run a calibration to its end, good or bad."""
    controller = rig.controller
    controller.calibrate()
    return rig.run(LONGEST, until=lambda: controller.calibration_result or controller.fault)


@functools.cache
def calibration(servo: Servo) -> dict[str, Any]:
    """Do not change the result in place."""
    calibrate(rig := connect(servo))
    if rig.controller.calibration is None:
        raise RuntimeError(rig.controller.fault or "calibration did not end")
    return rig.controller.calibration


def calibrated(servo: Servo, given: dict[str, Any] | None = None, **plant: Any) -> Rig:
    return connect(servo, calibration(servo) | (given or {}), **plant)


def without_inertias(servo: Servo) -> dict[str, Any]:
    """Parameters that give the arm's URDF with no `<inertial>`."""
    robot = ET.parse(model_of(servo.arm).urdf).getroot()
    for link in robot.findall("link"):
        for inertial in link.findall("inertial"):
            link.remove(inertial)
    return {"urdf": None, "robot_description": ET.tostring(robot, encoding="unicode")}


def tones(rig: Rig, hz: Sequence[float] = TONES, drift: float = 0.0) -> Signal:
    """On every link, each at 2 % of its joint's effort limit."""
    return sines(list(hz), 0.02 * rig.arm.effort, drift)


def broadband(rig: Rig) -> Signal:
    """The power of three tones, from 0.5 to 20 Hz."""
    hz = np.arange(0.625, 20, 0.25)
    return sines(hz.tolist(), 0.02 * rig.arm.effort * math.sqrt(3 / len(hz)))


def error(rig: Rig, seconds: float) -> float:
    """RMS distance of the tool from where it was at the start, over the last `WINDOW`."""
    start = rig.tool
    result = rig.run(seconds)
    if fault := getattr(rig.controller, "fault", None):
        raise RuntimeError(fault)
    return rms(np.linalg.norm(result.tool[result.last(WINDOW)] - start, axis=1))


def shaken(rig: Rig, seconds: float, torque: Signal | None, wrench: Signal | None = None) -> float:
    """The `error` under a disturbance, which sets in after a second at rest."""
    rig.run(1.0)
    rig.torque, rig.wrench = torque, wrench
    return error(rig, seconds)


def alone(rig: Rig, **plant: Any) -> Rig:
    """The same arm afresh, with its set point left alone."""
    arm = ServoArm(rig.plant.servo, rig.arm.joints, **plant)
    return Rig(ServoAlone(arm), arm)


def along_plan(rig: Rig, seconds: float = 7.0) -> tuple[float, float]:
    """RMS and peak over the last lap of a figure of eight, with no shift in time."""
    controller, times = rig.controller, np.arange(0, seconds + 0.3, 0.05)
    controller.set_parameters(ROOMY)
    origin, plan = rig.tool, joint_plan(controller, rig.plant.measure(), eight, times)
    rig.run(rig.plant.period)
    controller.follow(times, *plan)
    result = rig.run(seconds)
    if controller.fault:
        raise RuntimeError(controller.fault)
    off = misses(result, eight, origin, seconds - LAP)
    return rms(off), float(off.max())


def after_breath(rig: Rig, seconds: float = 20.0) -> float:
    """RMS from a breathing target, seen at 50 Hz with 40 ms of latency and 20 um of noise."""
    rig.controller.set_parameters({"tones.target_hz": BREATH_HZ})
    return after_camera(rig.controller, rig.plant, breath, seconds, 8.0, latency=0.04, noise=2e-5)


def stale(rig: Rig, seconds: float = 3.0) -> float:
    """The tool's greatest distance from where it was, once no more set points come."""
    rig.controller = ServoAlone(rig.plant)
    return rig.run(seconds).travel
