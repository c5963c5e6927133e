"""The plant's drives, against closed forms and against MuJoCo."""

import re

import numpy as np
import pytest

from benchmarks.arms import ARMS, sines
from benchmarks.geared import DRIVES, UR_RIPPLE, GearedArm
from robot_im_control import RobotImError
from robot_im_control.settings.declared import DISTURBANCE, PLANT
from robot_im_control.settings.files import read_sections
from robot_im_control.settings.wiring import pinned_plant, wire_simulation
from robot_im_control.simulation.offline import Simulation
from robot_im_control.simulation.plant import Plant
from support import POSE, SIX_AXIS, advance, joint, link, simulation, urdf

LINK = 0.5
ROUGH = {"friction": {"coulomb": 2.0, "stiction": 1.5, "viscous": 10.0, "presliding": 1e-4}}


def plant_of(given, disturbance=None):
    return Plant(PLANT.resolve(given), DISTURBANCE.resolve(disturbance or {}))


def turntable(given, dynamics=""):
    turn = joint("j", "base", "tool", axis="0 0 1", extra=dynamics)
    model = {"robot_description": urdf(link("tool", 4, "0 0 0", LINK), turn), "tool_frame": "tool"}
    return plant_of(model | {"armature": 1.0, "delay_samples": 0, "initial_position": 0} | given)


def push(plant, torque, seconds, read=lambda plant: plant.q[0]):
    rows = []
    for _ in range(round(seconds / plant.period)):
        plant.advance(np.array([torque(plant.time)]))
        rows.append(read(plant))
    return np.array(rows)


def windup(plant):
    return (plant.motor - plant.q)[0]


@pytest.mark.parametrize("ratio", [0.0, 0.03])
def test_the_spring_rings_as_two_masses_do(ratio):
    plant = turntable({"spring": {"stiffness": 1e4, "damping_ratio": ratio}, "max_step": 2.5e-4})
    omega, t = np.sqrt(1e4 * (1 + 1 / LINK)), np.arange(1, 201) * 1e-3
    swing = np.cos(omega * t) + ratio * np.sin(omega * t)
    expected = 1e-4 * (1 - np.exp(-ratio * omega * t) * swing)
    assert push(plant, lambda t: 3.0, 0.2, windup) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("stiffness", [1e7, 1e9, 1e12])
def test_a_spring_too_quick_for_the_step_settles_at_its_true_windup(stiffness):
    plant = turntable({"spring": {"stiffness": stiffness, "damping_ratio": 0.0}})
    assert push(plant, lambda t: 3.0, 0.1, windup)[-5:] == pytest.approx(1 / stiffness, rel=0.01)
    assert plant.v == pytest.approx(3.0 / 1.5 * 0.1, rel=1e-6)


@pytest.mark.parametrize("presliding", [0.0, 1e-7, 1e-4])
def test_it_breaks_away_at_the_friction_at_rest_slides_and_stops_again(presliding):
    given = ROUGH | {"friction.presliding": presliding, "spring.stiffness": 1e5}
    plant = turntable(given)
    push(plant, lambda t: 2.9 * min(2 * t, 1), 0.7)
    assert plant.motor == pytest.approx(2.9 / 3.0 * presliding, rel=0.01, abs=2e-9)
    push(plant, lambda t: 3.1, 1.2)
    assert plant.v == pytest.approx((3.1 - 2.0) / 10.0, rel=0.01)
    assert np.ptp(push(plant, lambda t: 0.0, 0.8)[-50:]) < 1e-8


def test_under_vibration_it_gives_and_does_not_creep():
    angles = push(turntable(ROUGH), lambda t: 1 + 0.8 * np.sin(4 * np.pi * t), 1.5)
    assert np.ptp(angles[-500:]) == pytest.approx(1.6 / 3.0 * 1e-4, rel=0.02)
    assert angles[-1] == pytest.approx(angles[-501], abs=1e-10)


@pytest.mark.parametrize("stiffness", [0.0, 1e5])
def test_friction_grows_with_the_torque_in_the_gears(stiffness):
    """A load of 4 N m on the link is driven backwards."""
    friction = {"coulomb": 1.0, "viscous": 30.0, "load_share": 0.2}
    plant = turntable({"friction": friction, "spring.stiffness": stiffness})
    plant.change_disturbance(DISTURBANCE.resolve({"joint.bias": -4.0}))
    push(plant, lambda t: 9.0, 0.5)
    assert plant.v == pytest.approx((9.0 - 4.0 - 1.0 - 0.2 * 4.0) / 30.0, rel=2e-3)


@pytest.mark.parametrize("warming", [0.3, -0.5])
def test_all_friction_changes_as_the_arm_warms(warming):
    friction = {"coulomb": 2.0, "viscous": 3000.0, "warming": warming, "warming_time": 0.2}
    speed = push(turntable({"friction": friction}), lambda t: 5.0, 0.3, lambda p: p.v[0])
    left = 1 - warming * (1 - np.exp(-np.arange(1, 301) * 1e-3 / 0.2))
    assert speed[20:] == pytest.approx(((5.0 / left - 2.0) / 3000.0)[20:], rel=5e-3)


@pytest.mark.parametrize("stiffness", [1e4, 1e9])
@pytest.mark.parametrize("side", [-1, 1])
def test_the_motor_crosses_the_backlash_alone_and_then_drives_the_link(stiffness, side):
    spring = {"stiffness": stiffness, "damping_ratio": 0.7}
    plant = turntable({"spring": spring, "backlash": 0.01})
    motor, links = push(plant, lambda t: 3.0 * side, 0.5, lambda p: (p.motor[0], p.q[0])).T * side
    t = np.arange(1, 501) * 1e-3
    free = 3.0 * t**2 / 2 < 0.005
    assert (
        motor[free] == pytest.approx(3.0 * t[free] ** 2 / 2) and np.abs(links[free]).max() < 1e-15
    )
    assert motor[-1] - links[-1] - 0.005 == pytest.approx(1 / stiffness, rel=0.01)
    assert motor + LINK * links == pytest.approx(3.0 * t**2 / 2)


def test_under_a_servo_a_link_has_the_whole_backlash_to_itself():
    given = {"command_interface": "position", "spring.stiffness": 1e4, "backlash": 0.004}
    plant = turntable(given | {"encoder.side": "motor", "spring.damping_ratio": 0.7})
    for load in (5.0, -5.0):
        plant.change_disturbance(DISTURBANCE.resolve({"joint.bias": load}))
        push(plant, lambda t: 0.0, 0.6)
        assert plant.q - plant.measure() == pytest.approx(np.sign(load) * 0.0025, rel=1e-3)
        assert abs(plant.measure()[0]) < 5e-5


def test_an_arm_with_backlash_starts_at_rest_on_the_flanks_that_carry_it():
    given = {"armature": 0.5, "spring.stiffness": 1e4, "backlash": [0.002] * 5 + [0.0]}
    plant = plant_of(SIX_AXIS | given | {"initial_position": POSE})
    for _ in range(50):
        plant.advance(plant.resting_command)
    assert plant.q == pytest.approx(POSE, abs=1e-12)
    play = np.abs(plant.motor - plant.q - plant.resting_command / 1e4)
    assert play == pytest.approx([0, 0.001, 0.001, 0.001, 0.001, 0], abs=1e-12)


def test_the_torque_comes_after_the_delay_and_the_torque_loop():
    plant = turntable({"torque_loop_hz": 60.0, "delay_samples": 3})
    push(plant, lambda t: 1.5, 0.1)
    assert plant.v == pytest.approx(0.1 - 0.003 - 1 / (2 * np.pi * 60), abs=1e-9)


def test_gear_ripple_has_its_order_and_amplitude():
    plant = turntable({"friction.viscous": 30.0, "ripple": {"amplitude": 0.5, "order": 202}})
    speed = push(plant, lambda t: 15.0, 1.5, lambda plant: plant.v[0])[-995:]
    line = 2 * np.mean((speed - speed.mean()) * np.exp(-0.101j * np.arange(995)))
    assert abs(line) == pytest.approx(0.5 / abs(30 + 1.5 * 101j), rel=0.02)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_stop_holds_the_joint_and_lets_it_go(side):
    plant = turntable({"joint_stops": True, "initial_position": 1.9 * side})
    angles = side * push(plant, lambda t: 20.0 * side, 0.4)
    assert angles.max() < 2.00001 and angles[-100:] == pytest.approx(2.0, abs=1e-6)
    assert side * push(plant, lambda t: -3.0 * side, 0.1)[-1] == pytest.approx(1.99, abs=1e-4)


@pytest.mark.parametrize("side", ["link", "motor"])
def test_the_encoders_see_the_sag_only_from_the_motors_side(side):
    given = {"armature": 0.5, "spring.stiffness": [1e4, 1e4, 0, 0, 2e3, 0], "encoder.side": side}
    plant = plant_of(SIX_AXIS | given | {"initial_position": POSE})
    for _ in range(50):
        plant.advance(plant.resting_command)
    sag = plant.resting_command * [1e-4, 1e-4, 0, 0, 5e-4, 0]
    assert plant.q == pytest.approx(POSE, abs=1e-12)
    assert plant.measure() - POSE == pytest.approx(sag * (side == "motor"), abs=1e-12)


WORN = {"load_friction": 0.1, "warming": 0.3, "warming_time": 0.2}
LOOSE = {"backlash": 1e-3, "damping_ratio": 0.0}  # MuJoCo's damping would act across the gap


@pytest.mark.parametrize(
    ("name", "wear", "steps"),
    [("ur5", {}, 500), ("panda", {}, 500), ("ur5", WORN, 500), ("ur5", LOOSE, 150)],
)
def test_a_whole_arm_moves_as_in_mujoco(name, wear, steps):
    """Gears that rattle undamped are chaotic, so they are compared briefly, at a fine step."""
    model, drive = ARMS[name], DRIVES[name].but(rate_hz=1000.0, noise=0.0, resolution=0.0)
    drive = drive.but(ripple=UR_RIPPLE if name == "ur5" else 0.0, **wear)
    given = {
        "urdf": str(model.urdf),
        "tool_frame": model.tool,
        "initial_position": model.pose,
        "armature": drive.armature,
        "spring.stiffness": drive.stiffness,
        "friction.coulomb": drive.coulomb,
        "friction.viscous": drive.viscous,
        "friction.stiction": 1.3 if drive.stiction else 1.0,
        "friction.presliding": drive.presliding,
        "friction.load_share": drive.load_friction,
        "friction.warming": drive.warming,
        "friction.warming_time": drive.warming_time,
        "spring.damping_ratio": drive.damping_ratio,
        "backlash": drive.backlash,
        "max_step": 2e-4 if drive.backlash else 1e-3,
        "ripple": {"amplitude": drive.ripple, "order": drive.ripple_order},
        "torque_loop_hz": drive.torque_hz,
        "delay_samples": drive.delay,
    }
    ours = plant_of(given, {"force": {"frequency_hz": 9.0, "amplitude": 4.0}})
    theirs = GearedArm(model, ours.arm.joints, drive, substep_hz=2e4 if drive.backlash else 4e3)
    shake, paths = sines([3.0, 17.0], 0.05 * ours.arm.effort), []
    for _ in range(steps):
        command = ours.resting_command + shake(ours.time)
        ours.advance(command)
        theirs.advance(command, None, lambda t: np.repeat([4 * np.sin(18 * np.pi * t), 0], 3))
        paths.append([ours.q, theirs.q, ours.motor - ours.q, theirs.motor - theirs.q])
    q, q_theirs, wound, wound_theirs = np.swapaxes(paths, 0, 1)
    assert np.ptp(q, axis=0).min() > 1e-3
    assert (np.abs(q - q_theirs).max(axis=0) < 0.02 * np.ptp(q, axis=0)).all()
    assert (np.std(wound - wound_theirs, axis=0) < 0.1 * np.std(wound, axis=0)).all()


@pytest.mark.parametrize("seed", range(12))
def test_whatever_the_figures_an_unpowered_arm_gains_no_energy(seed):
    random = np.random.default_rng(seed)
    given = {
        "armature": 10 ** random.uniform(-4, 1, 6),
        "spring.stiffness": 10 ** random.uniform(3, 12, 6),
        "spring.damping_ratio": random.choice([0, 0.05, 2]),
        "friction.coulomb": 10 ** random.uniform(-3, 1, 6),
        "friction.presliding": random.choice([0, 1e-6, 1e-3]),
        "friction.stiction": 2.0,
        "joint_stops": True,
        "initial_position": [2.95, 2.1, 2.5, 0.2, 1.0, 0.0],
        "initial_velocity": 2.0,
    }
    if seed >= 8:
        given |= {"backlash": 10 ** random.uniform(-5, -2, 6), "friction.load_share": 0.3}
    plant = plant_of(SIX_AXIS | given | {"gravity": [0, 0, 0]})
    rotors, energies = plant.arm.armature, []
    for _ in range(300):
        links = plant.arm.inertia(plant.q) - np.diag(rotors)
        energies.append(plant.v @ links @ plant.v / 2)
        plant.advance(np.zeros(6))
    assert max(energies) <= energies[0] + rotors.sum() * 2.0**2 / 2
    assert (np.abs(plant.motor) < plant.arm.upper + 1e-3).all()


@pytest.mark.parametrize("kind", ["late", "lost"])
def test_gaps_come_as_often_as_asked(kind):
    plant = turntable({"rate_hz": 500, "gaps": {kind: 0.1, "longest": 0.008}})
    arrivals, stamps = [], []
    for plant.step in range(5000):
        for sample in plant.deliver(plant.measure()):
            arrivals.append(plant.time)
            stamps.append(sample.time)
    intervals = np.diff(np.unique(arrivals))
    assert stamps[0] == arrivals[0] == 0
    assert np.mean(intervals > 0.003) == pytest.approx(0.1, abs=0.015)
    assert intervals.max() == pytest.approx(0.008)
    assert np.diff(stamps).max() == pytest.approx(0.002 if kind == "late" else 0.008)


@pytest.mark.parametrize(
    ("given", "speed", "note"),
    [
        ({"friction.viscous": 5.0}, 4.0 / 5, "does not use"),
        ({"friction.from_urdf": True}, (4.0 - 0.8) / 20, "<dynamics>$"),
        ({"friction": {"from_urdf": True, "coulomb": 2.0}}, (4.0 - 2.0) / 20, "except where"),
    ],
)
def test_friction_comes_from_the_urdf_if_asked_and_the_plant_says_so(given, speed, note):
    plant = turntable(
        given | {"rate_hz": 100, "max_step": 0.01}, '<dynamics damping="20" friction="0.8"/>'
    )
    push(plant, lambda t: 4.0, 3)
    assert plant.v == pytest.approx(speed, rel=1e-3)
    assert re.search(note, plant.notes[0])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"spring.stiffness": 1e4, "armature": 0}, "armature for joint 'j'"),
        ({"joint_stops": True, "initial_position": 2.5}, "past a stop of joint 'j'"),
        ({"backlash": 0.001}, "needs im_plant's spring.stiffness: there is none at joint 'j'"),
        ({"friction.load_share": 0.1}, "adds to friction.coulomb: set that for joint 'j'"),
        ({"gaps": {"lost": 0.1, "longest": 0.001}}, "at least two periods"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(RobotImError, match=message):
        turntable(given)


def test_the_controllers_guess_is_not_the_plants_truth():
    sim = simulation({"rotors": "geared"})
    assert (sim.plant.arm.armature > 2 * sim.controller.arm.armature).all()
    assert "guessed" in sim.plant.notes[0]
    assert not simulation({"rotors": "geared"}, {"rotors": "none"}).plant.arm.armature.any()


def test_the_plant_inherits_no_friction():
    sections = read_sections("six_axis")
    sections["im_controller"] |= {"friction.coulomb": [3.0], "friction.viscous": [3.0]}
    assert not [name for name in wire_simulation(sections).sections["im_plant"] if "frict" in name]


@pytest.mark.parametrize("name", ["geared", "six_axis"])
def test_a_pinned_plant_stays_as_it_was_under_calibrated_values(name):
    sections = read_sections(name)
    before = wire_simulation(sections).values("im_plant")
    sections["im_plant"] = pinned_plant(sections)
    sections["im_controller"] |= {"armature": [0.3], "payload.mass": 1.0, "delay_samples": 7}
    assert wire_simulation(sections).values("im_plant") == before


@pytest.mark.slow
def test_the_geared_scenario_goes_still():
    sim = Simulation(read_sections("geared"))
    tool = advance(sim, sim.values["duration"])[2]
    shaking, still = (np.linalg.norm(part.std(axis=0)) for part in (tool[1000:3000], tool[-2000:]))
    assert sim.controller.fault is None and not sim.controller.arm.warnings
    assert still < min(50e-6, shaking / 10)
