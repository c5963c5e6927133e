import numpy as np
import pytest

from robot_im_control import Controller
from robot_im_control.safety.sway import SwayMonitor
from support import POSE, ROOT, SIX_AXIS, advance, simulation

T = np.arange(0, 60, 0.02)


def first_fault(lag, tones=()):
    monitor = SwayMonitor(Controller(SIX_AXIS).arm)
    noisy = lag + np.random.default_rng(0).normal(0, 3e-5, len(lag))
    for k, value in enumerate(noisy):
        if cause := monitor.observe(value * np.eye(6)[4], 2 * np.pi * np.array(tones), 0.02):
            return cause, np.abs(lag[: k + 1]).max()
    return None


@pytest.mark.parametrize(("hz", "doubling"), [(0.15, 2.0), (0.5, 8.0), (1.0, 1.0), (2.0, 5.0)])
def test_a_slow_swing_that_grows_is_a_fault_while_it_is_small(hz, doubling):
    cause, reached = first_fault(5e-4 * 2 ** (T / doubling) * np.sin(2 * np.pi * hz * T))
    assert "slow oscillation: joint 'joint5'" in cause and reached < 0.15


def test_a_huge_steady_swing_is_a_fault_unless_it_is_a_tone():
    swing = 0.3 * np.sin(np.pi * T)
    assert "at 0.5 Hz" in first_fault(swing)[0]
    assert first_fault(swing, tones=[0.5]) is None


@pytest.mark.parametrize(
    "lag",
    [
        0.1 * np.sin(np.pi * T) * (T > 3),
        0.002 * T * np.sin(np.pi * T),
        0.05 * (np.sin(3 * T) - np.sin(3.2 * T)),
        0.4 * np.exp(-T / 3) * np.sin(np.pi * T),
    ],
    ids=["switched on", "ramped", "beating", "dying away"],
)
def test_a_slow_disturbance_is_none(lag):
    assert first_fault(lag) is None


@pytest.mark.slow
def test_a_geared_wrist_without_its_armature_ends_in_a_fault_and_not_in_wide_swings():
    sim = simulation(
        {"urdf": str(ROOT / "test/robot/light_wrist.urdf"), "tool_frame": "tip", "rate_hz": 250},
        {"armature": 1.0, "initial_velocity": 0.0005, "initial_position": POSE[0]},
    )
    poses = advance(sim, 30)[0]
    assert "slow oscillation" in sim.controller.fault
    assert np.abs(poses - poses[0]).max() < 0.4
