"""The plant's position servo, against closed forms, and a run through it."""

import json

import numpy as np
import pytest

from robot_im_control.cli.main import main
from robot_im_control.settings.declared import DISTURBANCE, PLANT
from robot_im_control.simulation.plant import Plant
from support import POSE, SIX_AXIS, joint, link, urdf

LINK, ROTOR = 0.5, 1.0
OMEGA = 2 * np.pi * 12
KP, KD = (LINK + ROTOR) * OMEGA**2, 2 * 0.9 * (LINK + ROTOR) * OMEGA


def servo_of(given, disturbance=None):
    values = PLANT.resolve({"command_interface": "position"} | given)
    return Plant(values, DISTURBANCE.resolve(disturbance or {}))


def turntable(given, disturbance=None):
    turn = joint("j", "base", "tool", axis="0 0 1")
    model = {"robot_description": urdf(link("tool", 4, "0 0 0", LINK), turn), "tool_frame": "tool"}
    return servo_of(model | {"armature": ROTOR, "initial_position": 0} | given, disturbance)


def readings(plant, set_point, seconds):
    rows = []
    for _ in range(round(seconds / plant.period)):
        rows.append(plant.measure())
        plant.advance(set_point(plant.time) + np.zeros(plant.arm.n))
    return np.array(rows)


def response(values, s):
    """From a set point that is held for a period, to the encoder."""

    def average(length):
        return (1 - np.exp(-s * length)) / (s * length) if length else 1.0

    period = 1 / values["rate_hz"]
    filtered = np.exp(-s * period * values["delay_samples"]) * average(period)
    filtered *= average(values["servo.smoothing"]) / (1 + s * values["servo.time_constant"])
    loop = 1 / (1 + s / (2 * np.pi * values["torque_loop_hz"])) if values["torque_loop_hz"] else 1
    stiffness = KP * (1 + 2 * np.pi * values["servo.integral_hz"] / s)
    follows = 1.0  # the link over the motor
    if spring := values["spring.stiffness"][0]:
        spring += 2 * 0.05 * np.sqrt(spring * LINK * ROTOR / (LINK + ROTOR)) * s
        follows = spring / (LINK * s**2 + spring)
    motor = loop * (stiffness + values["servo.feedforward"] * KD * s)
    motor /= (ROTOR + LINK * follows) * s**2 + loop * (stiffness + KD * s)
    return filtered * motor * (follows if values["encoder.side"] == "link" else 1)


@pytest.mark.parametrize(
    "given",
    [
        {"rate_hz": 1000, "servo.time_constant": 0.0, "delay_samples": 0, "max_step": 2.5e-4},
        {"rate_hz": 500, "servo.time_constant": 0.03, "delay_samples": 3, "torque_loop_hz": 100},
        {"rate_hz": 125, "servo": {"time_constant": 0.1, "integral_hz": 0, "feedforward": 0}},
        {"rate_hz": 50, "servo": {"time_constant": 0.005, "smoothing": 0.04, "feedforward": 0.5}},
        {"rate_hz": 250, "spring.stiffness": 2e3, "encoder.side": "link"},
        {"rate_hz": 250, "spring.stiffness": 2e3, "encoder.side": "motor"},
    ],
)
def test_a_sine_comes_through_as_the_transfer_function_says(given):
    plant, s = turntable(given), 2j * np.pi * 5
    seen = readings(plant, lambda t: 1e-3 * np.cos(s.imag * t), 1.4)[:, 0]
    last = slice(-round(0.4 / plant.period), None)
    found = 2e3 * np.mean((seen * np.exp(-s * plant.period * np.arange(len(seen))))[last])
    # Sampling folds the staircase's images back onto the sine.
    images = s + 2j * np.pi / plant.period * np.arange(-20, 21)
    assert found == pytest.approx(response(PLANT.resolve(given), images).sum(), rel=0.01)


@pytest.mark.parametrize(("integral_hz", "offset"), [(0, 6 / KP), (2, 0)])
def test_a_stale_set_point_holds_against_a_load(integral_hz, offset):
    given = {"servo.integral_hz": integral_hz, "spring.stiffness": 1e4}
    plant = turntable(given, {"joint.bias": 6.0})
    readings(plant, lambda t: 0.0, 1.0)
    assert plant.motor == pytest.approx(offset, abs=1e-8)
    assert plant.q == pytest.approx(offset + 6 / 1e4, abs=1e-8)


def test_a_far_set_point_gets_the_motors_whole_effort_and_no_more():
    plant = turntable({"effort_limits": True, "delay_samples": 0, "servo.time_constant": 0})
    readings(plant, lambda t: 1.5, 0.1)
    assert plant.v == pytest.approx(80 / (LINK + ROTOR) * 0.1, rel=1e-9)


def test_a_servo_too_quick_for_the_step_stays_stable():
    plant = turntable({"servo.bandwidth_hz": 3000, "servo.time_constant": 0.01})
    assert readings(plant, lambda t: 0.01, 0.2)[-20:] == pytest.approx(0.01, rel=1e-3)


@pytest.mark.parametrize("side", ["link", "motor"])
@pytest.mark.parametrize(("integral_hz", "mass_scale"), [(0, 1.0), (1, 1.0), (0, 1.1), (1, 1.1)])
def test_an_arm_starts_at_rest_under_its_weight(side, integral_hz, mass_scale):
    given = {"initial_position": POSE, "armature": 0.5, "spring.stiffness": 1e4}
    given |= {"encoder.side": side, "servo.integral_hz": integral_hz, "mass_scale": mass_scale}
    plant = servo_of(SIX_AXIS | given)
    seen = readings(plant, lambda t: plant.resting_command, 0.05)
    assert np.ptp(seen, axis=0).max() < 1e-10
    # Only the weight that the arm does not know of can part a reading from its set point.
    exact = mass_scale == 1 or (integral_hz > 0 and side == "motor")
    assert (np.abs(seen[0] - plant.resting_command).max() < 1e-10) == exact


@pytest.mark.slow
def test_the_shipped_scenario_goes_still_and_its_log_tells_set_points_from_efforts(tmp_path):
    assert main(["sim", "servo", "--offline", "--duration", "10", "--out", str(tmp_path)]) == 0
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["command_interface"] == "position" and summary["format_version"] == 1
    assert summary["after"]["ripple_m"] < summary["before"]["ripple_m"] / 10
    log = np.genfromtxt(tmp_path / "log.csv", delimiter=",", names=True, deletechars="")[-500:]
    assert np.abs(log["u.joint2"] - POSE[1]).max() < 0.01
    # Nothing weighs on the first joint, so to stay still its motor must oppose the disturbance.
    assert np.corrcoef(log["effort.joint1"], log["d.joint1"])[0, 1] < -0.9
    assert np.abs(log["effort.joint2"]).max() == pytest.approx(summary["peak_effort"][1], rel=0.1)
    report = (tmp_path / "report.html").read_text()
    assert "The set points" in report and "estimated disturbance" not in report
