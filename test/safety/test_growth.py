"""The one test of growth: on signals that are known in closed form, and in closed loop."""

import numpy as np
import pytest

from benchmarks.arms import joint_tones, run
from benchmarks.calibration import PROFILES
from benchmarks.geared import ARMS, DRIVES, GearedArm
from robot_im_control import Controller
from robot_im_control.safety.growth import GrowthTest
from robot_im_control.settings.files import read_sections
from support import POSE, ROOT, SIX_AXIS, advance, simulation

T = np.arange(0, 60, 0.02)


def first_fault(error, tones=(), dt=0.02):
    """The fault's text, and the largest error until then."""
    test = GrowthTest(Controller(SIX_AXIS).arm)
    noisy = np.outer(error + np.random.default_rng(0).normal(0, 3e-5, len(error)), np.eye(6)[4])
    for k, row in enumerate(noisy):
        if fault := test.observe(row, 2 * np.pi * np.array(tones), dt):
            assert fault.joint == "joint5"
            return fault.text, np.abs(error[: k + 1]).max()
    return None


@pytest.mark.parametrize(("hz", "doubling"), [(6.0, 0.1), (12.0, 1.0), (40.0, 0.5)])
def test_a_quick_swing_that_grows_is_a_fault_while_it_is_small(hz, doubling):
    t = np.arange(0, 12 * doubling, 1e-3)
    cause, reached = first_fault(1e-4 * 2 ** (t / doubling) * np.sin(2 * np.pi * hz * t), dt=1e-3)
    assert "growing oscillation" in cause and reached < 0.01


@pytest.mark.parametrize(("hz", "doubling"), [(0.15, 2.0), (0.5, 8.0), (1.0, 1.0), (2.0, 5.0)])
def test_a_slow_swing_that_grows_is_a_fault_while_it_is_small(hz, doubling):
    cause, reached = first_fault(5e-4 * 2 ** (T / doubling) * np.sin(2 * np.pi * hz * T))
    assert "slow oscillation: joint 'joint5'" in cause and reached < 0.15


def test_a_huge_steady_swing_is_a_fault_unless_it_is_a_tone():
    swing = 0.3 * np.sin(np.pi * T)
    assert "at 0.5 Hz" in first_fault(swing)[0]
    assert first_fault(swing, tones=[0.5]) is None


@pytest.mark.parametrize(
    "error",
    [
        0.1 * np.sin(np.pi * T) * (T > 3),
        0.002 * T * np.sin(np.pi * T),
        0.05 * (np.sin(3 * T) - np.sin(3.2 * T)),
        0.4 * np.exp(-T / 3) * np.sin(np.pi * T),
    ],
    ids=["switched on", "ramped", "beating", "dying away"],
)
def test_a_slow_disturbance_is_none(error):
    assert first_fault(error) is None


@pytest.mark.slow
def test_a_geared_wrist_without_its_armature_ends_in_a_fault_and_not_in_wide_swings():
    sim = simulation(
        {"urdf": str(ROOT / "test/robot/light_wrist.urdf"), "tool_frame": "tip", "rate_hz": 250},
        {"armature": 1.0, "initial_velocity": 0.0005, "initial_position": POSE[0]},
    )
    poses = advance(sim, 30)[0]
    assert "slow oscillation" in sim.controller.fault
    assert np.abs(poses - poses[0]).max() < 0.4


@pytest.mark.slow
@pytest.mark.parametrize(("name", "design"), [("ur5", "fast"), ("panda", "passive")])
def test_a_tone_past_a_resonance_that_the_model_lacks_is_a_fault(name, design):
    drive, tones = DRIVES[name], [25.0, 50.0]
    profile = read_sections(PROFILES[name])["im_controller"]
    given = {key: value for key, value in profile.items() if key not in ("joints", "tool_frame")}
    controller = ARMS[name].controller(**given | {"tones.joint_hz": tones, "gains.design": design})
    plant = GearedArm(ARMS[name], controller.joints, drive, adds_gravity=True, substep_hz=2000)
    shake = joint_tones(controller, tones)
    before = run(controller, plant, 7, shake, until=lambda: controller.fault)
    assert "oscillation at a tone" in controller.fault
    assert run(controller, plant, 3, shake).ripple(0.5) < before.ripple(2) / 3


@pytest.mark.slow
def test_a_tone_too_strong_for_a_geared_motor_is_none():
    values = {"tones.joint_hz": [4.0], "gains.design": "fast", "limits.estimate": 6}
    tone = {"frequency_hz": 4, "amplitude": 10, "stop": 5}
    sim = simulation(
        values | {"armature": 0.2, "rate_hz": 500},
        disturbance={f"per_joint.joint1.{name}": value for name, value in tone.items()},
    )
    assert np.ptp(advance(sim, 5)[0][-500:, 0]) > 1e-3, "the tone is not cancelled"
    assert np.abs(advance(sim, 4)[0][-1] - POSE).max() < 1e-4
    assert sim.controller.fault is None


@pytest.mark.slow
def test_the_noise_of_a_coarse_encoder_is_no_growth_once_it_is_declared():
    readings = np.random.default_rng(0).normal(0.0, 4e-4, (1000, 6))
    growing = np.outer(np.geomspace(1e-4, 0.02, 100) * np.sin(np.arange(100)), np.ones(6))

    def trips(noise, rows):
        test = GrowthTest(Controller(SIX_AXIS).arm, noise)
        return any(test.observe(row, np.zeros(0), 0.002) for row in rows)

    assert trips(0.0, readings) and not trips(readings.std(), readings)
    assert trips(readings.std(), growing)
