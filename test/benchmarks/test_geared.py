"""The MuJoCo plant of a geared arm, against closed forms."""

import numpy as np
import pytest

from benchmarks.arms import ARMS, Model, model_of, run
from benchmarks.drives import OTHER_DRIVES
from benchmarks.geared import DRIVES, GAPS, Drive, GearedArm, arm_of, plausible, seeded

LINK = 0.5
TURNTABLE = f"""<robot name="turntable"><link name="base"/>
<link name="tip"><inertial><mass value="4"/>
<inertia ixx="0.3" iyy="0.3" izz="{LINK}" ixy="0" ixz="0" iyz="0"/></inertial></link>
<joint name="turn" type="revolute"><parent link="base"/><child link="tip"/><axis xyz="0 0 1"/>
<limit lower="-2" upper="2" effort="50" velocity="3"/></joint></robot>"""
ROUGH = Drive(armature=1.0, coulomb=2.0, stiction=3.0, viscous=10.0, delay=0)


@pytest.fixture
def turntable(tmp_path):
    path = tmp_path / "turntable.urdf"
    path.write_text(TURNTABLE)
    return lambda drive, **more: GearedArm(Model(path, "tip", (0.0,)), ("turn",), drive, **more)


def push(plant, torque, seconds):
    """The link's angle after each period."""
    angles = []
    for _ in range(round(seconds / plant.period)):
        plant.advance(np.array([torque(plant.time)]))
        angles.append(plant.q[0])
    return np.array(angles)


def test_the_spring_rings_as_two_masses_do(turntable):
    plant = turntable(Drive(armature=1.0, stiffness=1e4, damping_ratio=0.02, delay=0))
    twist = []
    for _ in range(200):
        plant.advance(np.array([3.0]))
        twist.append((plant.motor - plant.q)[0])
    omega, t = np.sqrt(1e4 * (1 + 1 / LINK)), np.arange(1, 201) * 1e-3
    expected = 1e-4 * (1 - np.exp(-0.02 * omega * t) * np.cos(omega * t))
    assert twist == pytest.approx(expected, abs=6e-6)


@pytest.mark.parametrize("lugre", [False, True])
def test_it_breaks_away_at_the_friction_at_rest_and_slides_at_the_coulomb(turntable, lugre):
    drive = ROUGH.but(lugre=lugre)
    assert push(turntable(drive), lambda t: 2.85 * min(t, 1), 1.5)[-1] < 4e-4
    plant = turntable(drive)
    push(plant, lambda t: 3.1 * min(t, 1), 2.5)
    assert plant.v[0] == pytest.approx((3.1 - 2.0) / 10.0, rel=0.01)


def test_the_motor_crosses_the_backlash_alone(turntable):
    plant = turntable(Drive(armature=1.0, stiffness=1e4, damping_ratio=0, backlash=4e-3, delay=0))
    angles = push(plant, lambda t: 1.0, 0.1)
    assert np.argmax(angles > 1e-9) * plant.period == pytest.approx(np.sqrt(4e-3), abs=1.5e-3)


@pytest.mark.parametrize("lugre", [False, True])
def test_friction_grows_with_the_load_and_falls_with_warmth(turntable, lugre):
    drive = ROUGH.but(stiffness=1e4, load_friction=0.2, warming=0.3, warming_time=0.1, lugre=lugre)
    plant = turntable(drive, stops=False)
    for scale in (1.0, 0.5):
        plant.friction_scale = scale
        for _ in range(2500):
            plant.advance(np.array([14.0]), lambda t: np.array([-10.0]))
        assert plant.v[0] == pytest.approx((4 / (0.7 * scale) - 2 - 0.2 * 10) / 10, rel=0.01)


@pytest.mark.parametrize("name", OTHER_DRIVES)
def test_the_other_arms_start_at_rest_with_backlash(name):
    model, drive = model_of(name), OTHER_DRIVES[name].but(backlash=1e-3)
    plant = GearedArm(model, model.controller().joints, drive)
    for _ in range(20):
        plant.advance(plant.command)
    assert plant.q == pytest.approx(model.pose, abs=1e-5)


def test_before_sliding_it_gives_and_springs_back(turntable):
    angles = push(turntable(ROUGH), lambda t: 1.5 * np.sin(np.pi * min(t, 1)) ** 2, 1.2)
    assert angles.max() == pytest.approx(0.5e-4, rel=0.01)
    assert abs(angles[-1]) < 1e-9


@pytest.mark.parametrize("lugre", [False, True])
def test_only_lugre_creeps_under_vibration(turntable, lugre):
    angles = push(turntable(ROUGH.but(lugre=lugre)), lambda t: 1 + 0.8 * np.sin(10 * np.pi * t), 2)
    creep = angles[-1] - angles[-1001]
    assert creep > 1e-4 if lugre else abs(creep) < 1e-9


def test_the_torque_comes_after_the_delay_and_the_torque_loop(turntable):
    plant = turntable(Drive(armature=1.0, torque_hz=60.0, delay=3))
    push(plant, lambda t: 1.5, 0.1)
    assert plant.v[0] == pytest.approx(0.1 - 0.003 - 1 / (2 * np.pi * 60), abs=1.5e-4)


def test_gear_ripple_has_its_order_and_amplitude(turntable):
    plant = turntable(Drive(armature=1.0, viscous=30.0, ripple=0.5, delay=0))
    speed = np.diff(push(plant, lambda t: 15.0, 2.0))[-995:] / plant.period
    line = 2 * np.mean((speed - speed.mean()) * np.exp(-101j * np.arange(995) * plant.period))
    assert abs(line) == pytest.approx(0.5 / abs(30 + 1.5 * 101j), rel=0.03)


def test_a_stop_holds_the_joint(turntable):
    angles = push(turntable(ROUGH.but(stiffness=1e4), pose=[1.9]), lambda t: 20.0, 1)
    assert angles.max() < 2.02 and angles[-1] == pytest.approx(2.0, abs=2e-3)


@pytest.mark.parametrize("kind", ["late", "lost"])
def test_gaps_come_as_often_as_asked(turntable, kind):
    plant = turntable(Drive(rate_hz=500.0, **{kind: 0.1}, longest_gap=0.008))
    arrivals, stamps = [], []
    for _ in range(4000):
        for _, stamp in plant.states():
            arrivals.append(plant.time)
            stamps.append(stamp)
        plant.advance(np.zeros(1))
    intervals = np.diff(np.unique(arrivals))
    assert np.mean(intervals > 0.003) == pytest.approx(0.1, abs=0.015)
    assert intervals.max() == pytest.approx(0.008)
    assert np.diff(stamps).max() == pytest.approx(0.002 if kind == "late" else 0.008)


@pytest.mark.parametrize("name", DRIVES)
def test_an_arm_starts_at_rest_under_its_weight(name):
    model = ARMS[arm_of(name)]
    load = {"payload.mass": 2.0, "payload.com": [0.0, 0.05, 0.1]}
    bare, laden, pose = model.controller().arm, model.controller(**load).arm, np.array(model.pose)
    drive = DRIVES[name].frictionless().but(encoder="motor", noise=0.0, resolution=0.0)
    plant = GearedArm(
        model, bare.joints, drive, adds_gravity=True, payload=2.0, payload_com=load["payload.com"]
    )
    for _ in range(100):
        plant.advance(laden.gravity(pose) - bare.gravity(pose))
    assert plant.q == pytest.approx(pose, abs=1e-9)
    assert plant.measure() - pose == pytest.approx(laden.gravity(pose) / drive.stiffness, abs=1e-9)
    assert plant.tool()[0] == pytest.approx(bare.tool(pose)[0].translation, abs=1e-9)


def test_a_run_rides_through_gaps_and_can_be_ended():
    model = ARMS["panda"]
    controller = model.controller()
    drive = plausible(controller.arm.effort).but(**GAPS["panda"])
    plant = GearedArm(model, controller.joints, drive)
    result = run(controller, plant, 10, until=lambda: plant.time > 0.2995)
    assert len(result.time) == 300 and result.ripple(0.3) < 1e-4


def test_seeded_drives_span_half_to_twice():
    drives = [seeded("ur5", seed) for seed in range(50)]
    for figure in ("armature", "stiffness", "coulomb", "viscous"):
        ratios = np.array([getattr(d, figure) for d in drives]) / getattr(DRIVES["ur5"], figure)
        assert 0.5 <= ratios.min() < 0.55 and 1.8 < ratios.max() <= 2
    assert {drive.delay for drive in drives} == {1, 2, 3, 4}
    assert seeded("ur5", 7) == drives[7]
