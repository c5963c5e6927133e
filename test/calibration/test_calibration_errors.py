"""What stops a calibration, and what is refused before it starts."""

from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.any_arm import named
from benchmarks.arms import run
from benchmarks.calibration_stops import names_wiring, outcome, wirings, with_gravity
from benchmarks.geared import ARMS, DRIVES, GearedArm, seeded
from robot_im_control import Controller, RobotImError
from robot_im_control.controller import Mode
from support import POSE, SIX_AXIS, advance, simulation

UR5 = ARMS["ur5"]


def stopped(sends_gravity=False, adds_gravity=True, wiring=None, torque=None, down=None):
    """The fault, once the arm has had a second to come to rest. No joint may have gone far."""
    controller = UR5.controller(rate_hz=500, gravity_compensation=sends_gravity)
    plant = GearedArm(UR5, controller.joints, DRIVES["ur5"], adds_gravity=adds_gravity)
    if down:
        plant.model.opt.gravity[:] = down
    wiring = np.eye(6) if wiring is None else wiring
    driver = SimpleNamespace(step=lambda q, t: wiring @ controller.step(q, t))
    controller.calibrate()
    during = run(driver, plant, 30, torque, until=lambda: controller.mode is not Mode.CALIBRATING)
    after = run(driver, plant, 1)
    assert np.abs(np.vstack([during.q, after.q]) - UR5.pose).max() < 0.2
    assert controller.calibration is None and controller.fault.startswith("calibration stopped")
    return controller.fault


@pytest.mark.parametrize("seed", [11, 35, 36])
def test_a_neighbour_that_a_breakaway_test_dragged_along_is_not_taken_for_miswired(seed):
    controller, drive = ARMS["panda"].controller(), seeded("panda", seed)
    plant = GearedArm(ARMS["panda"], controller.joints, drive, substep_hz=2000)
    controller.calibrate()
    run(controller, plant, 10)
    assert controller.fault is None and controller.mode is Mode.CALIBRATING


def test_a_wrong_gravity_compensation_is_named():
    assert "set gravity_compensation: false" in stopped(sends_gravity=True)
    assert "set gravity_compensation: true" in stopped(adds_gravity=False)


def test_a_ceiling_mount_that_is_not_declared_is_named():
    assert "ceiling, set gravity" in stopped(True, False, down=(0, 0, 9.81))


@pytest.mark.parametrize(
    ("wiring", "cause"),
    [
        (np.eye(6)[[0, 1, 2, 4, 3, 5]], "'wrist_2_joint' answers another's torque"),
        (np.eye(6)[[1, 0, 2, 3, 4, 5]], "answers another's torque"),
        (np.eye(6)[[0, 3, 2, 1, 4, 5]], "answers another's torque"),
        (np.eye(6)[[5, 1, 2, 3, 4, 0]], "answers another's torque"),
        (np.diag([1, 1, 1, 1, -1, 1]), "'wrist_2_joint' moves against its torque"),
        (np.diag([1, 1, 1, 1, 1, 0]), "'wrist_3_joint' does not move"),
    ],
)
def test_a_miswired_joint_is_named(wiring, cause):
    assert cause in stopped(wiring=wiring)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "wrong"), [("piper", {1}), ("piper", {1, 3}), ("kinova", {1}), ("kinova", {2, 4})]
)
def test_miswiring_does_not_throw_an_arm_even_without_friction(name, wrong):
    case = with_gravity(named(name, rate_hz=200, delay=1), sent=False, added=True)
    found = outcome(case, next(wiring for wiring, joints in wirings(6) if joints == wrong))
    assert names_wiring(found, wrong) and found.travel < 0.25


@pytest.mark.slow
@pytest.mark.parametrize("name", ["so101", "kinova"])  # their rotors outweigh their links
def test_a_small_arm_that_falls_upwards_is_caught_and_the_ceiling_is_named(name):
    found = outcome(named(name, rate_hz=200, delay=1), down=(0.0, 0.0, 9.81))
    assert "ceiling" in found.controller.fault and found.travel < 0.2


@pytest.mark.slow
def test_a_light_wrist_is_caught_under_a_payload_that_nobody_declared():
    load = {"payload": 0.9, "payload_com": (0.03, 0.0, 0.08)}
    found = outcome(with_gravity(named("piper"), sent=True, added=False, **load))
    assert found.controller.calibration["payload.mass"] == pytest.approx(0.9, rel=0.05)
    assert found.travel < 0.25


@pytest.mark.slow
def test_a_collision_stops_the_swings():
    fault = stopped(torque=lambda t: 40.0 * np.eye(6)[0] * (t > 16))
    assert "'shoulder_pan_joint'" in fault and "something pushes or blocks it" in fault


@pytest.mark.slow
@pytest.mark.parametrize("name", ["so101", "kinova"])  # friction that sticks, and none at all
@pytest.mark.parametrize(
    ("seconds", "end"), [(1.6, "hold"), (5.0, "hold"), (21, "hold"), (21, "stop")]
)
def test_wherever_it_is_stopped_the_arm_stays_near(name, seconds, end):
    controller, plant = named(name, rate_hz=125, delay=1).build()
    start = plant.q
    controller.calibrate()
    run(controller, plant, seconds)
    assert controller.mode is Mode.CALIBRATING
    getattr(controller.supervisor, end)()
    after = run(controller, plant, 5)
    assert np.abs(after.q - start).max() < 0.2


@pytest.mark.slow
def test_a_joint_that_is_pushed_from_outside_is_not_taken_for_miswired():
    controller, plant = named("piper").build()
    start = plant.q
    controller.calibrate()
    push = np.eye(6)[0] * 0.4  # a little more than the base's friction
    during = run(controller, plant, 8, lambda t: push * (t > 1.0), until=lambda: controller.fault)
    assert "torque" not in (controller.fault or "") and np.abs(during.q - start).max() < 0.2


@pytest.mark.slow
def test_a_hard_push_on_a_joint_that_has_no_feedback_yet_is_met_by_the_safe_command():
    controller, plant = named("piper").build()
    start, push = plant.q, np.eye(6)[1] * 3.0  # ten times the shoulder's friction
    controller.calibrate()
    during = run(controller, plant, 4, lambda t: push * (t > 1.2))
    assert "nothing pushes it" in controller.fault and np.abs(during.q - start).max() < 0.3


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"dry_run": True}, "dry_run"),
        ({"rate_hz": 50}, "rate_hz"),
        ({"limits.enabled": False}, "limits"),
    ],
)
def test_what_cannot_work_is_refused(given, message):
    with pytest.raises(RobotImError, match=message):
        Controller(SIX_AXIS | given).calibrate()


def test_a_joint_at_its_limit_is_refused_with_no_fault():
    controller = Controller(SIX_AXIS)
    controller.step([*POSE[:5], 2.99], 0.0)
    with pytest.raises(RobotImError, match="'joint6' is too near its limit"):
        controller.calibrate()
    assert controller.fault is None and controller.mode is not Mode.CALIBRATING


@pytest.mark.parametrize("end", [lambda c: c.reset(), lambda c: c.engage(False)])
def test_it_takes_no_orders_but_to_end(end):
    sim = simulation({"rate_hz": 250})
    controller = sim.controller
    controller.calibrate()
    advance(sim, 1.2)
    for order in (
        controller.calibrate,
        lambda: controller.set_target([0.4, 0.1, 0.5]),
        lambda: controller.set_parameters({"gains.bandwidth_hz": 2.0}),
    ):
        with pytest.raises(RobotImError, match="calibrat"):
            order()
    end(controller)
    controller.engage(True)
    assert np.abs(advance(sim, 1.5)[1][-1]).max() < 1e-3
    assert (controller.mode is Mode.CALIBRATING, controller.calibration, controller.fault) == (
        False,
        None,
        None,
    )
