"""Frequency adaptation. `benchmarks.adaptation` has every corner and the ten-minute runs."""

import numpy as np
import pytest

from benchmarks.adaptation import QUIET_CASES, detuned, drifting, learnt, quiet
from benchmarks.arms import ARMS
from robot_im_control.identify.learning import Listener
from robot_im_control.settings.declared import CONTROLLER
from support import advance, simulation

each_arm = pytest.mark.parametrize("model", ARMS.values(), ids=list(ARMS))
ADAPT = {"tones.adapt": True, "gains.design": "fast", "rate_hz": 500}
COARSE = {"max_step": 0.002}


def shake(*hz, amplitude=0.2):
    return {"joint.frequency_hz": list(hz), "joint.amplitude": amplitude}


@pytest.mark.slow
@each_arm
@pytest.mark.parametrize(("design", "signs"), [("passive", (-1, 1, -1)), ("fast", (1, -1, 1))])
def test_tones_5_percent_off_fall_by_60_db_within_20_s(model, design, signs):
    assert detuned(model, design, signs) >= 60


@pytest.mark.slow
@each_arm
def test_drifting_tones_stay_30_db_down(model):
    assert drifting(model, "passive", 1e-3, 25) >= 30


@pytest.mark.slow
@each_arm
def test_learning_then_adaptation_reach_30_db_within_30_s(model):
    assert learnt(model, "passive") >= 30


@pytest.mark.slow
@pytest.mark.parametrize("case", QUIET_CASES)
def test_adaptation_does_no_harm_without_a_tone(case):
    ratio, moved = quiet(ARMS["ur5"], case, 40)
    assert ratio == pytest.approx(1, abs=0.1)
    assert moved.max() <= 0.1 + 1e-12


def test_harmonics_adapt_as_one_family_even_if_one_is_silent():
    sim = simulation(
        ADAPT | {"tones.fundamental_hz": 3, "tones.harmonics": 3}, COARSE, shake(3.12, 9.36)
    )
    advance(sim, 15)
    np.testing.assert_allclose(sim.controller.status().tones_hz, [3.12, 6.24, 9.36], rtol=1e-4)


def test_a_tone_stops_at_the_edge_of_its_band():
    sim = simulation(ADAPT | {"tones.joint_hz": 5, "tones.band": 0.03}, COARSE, shake(5.2))
    advance(sim, 5)
    assert sim.controller.status().tones_hz == pytest.approx(5.15)


@pytest.mark.slow
def test_two_tones_never_collapse_onto_one_disturbance():
    sim, gaps = simulation(ADAPT | {"tones.joint_hz": [4.8, 5.2]}, COARSE, shake(5.0)), []
    for _ in range(150):
        advance(sim, 0.1)
        gaps.append(np.diff(sim.controller.status().tones_hz)[0])
    assert 0.095 < min(gaps) < 0.3


@pytest.mark.parametrize(
    ("values", "amplitude"),
    [
        ({}, 1e-5),
        ({"target_position": [0.3, -0.4, 0.5], "limits.acceleration": 0.01}, 0.2),
        ({"limits.estimate": 0.01}, 0.2),
    ],
    ids=["too weak", "at the acceleration limit", "saturated"],
)
def test_adaptation_pauses(values, amplitude):
    sim = simulation(
        ADAPT | {"tones.joint_hz": 5} | values, COARSE, shake(5.2, amplitude=amplitude)
    )
    advance(sim, 3)
    assert sim.controller.status().tones_hz == pytest.approx(5.0, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("design", ["passive", "fast"])
@pytest.mark.parametrize("model", ["joint", "task"])
def test_encoder_noise_moves_no_tone(design, model):
    values = ADAPT | {"gains.design": design, f"tones.{model}_hz": [1.5, 4.0]}
    sim = simulation(values, COARSE | {"encoder.noise": 5e-5})
    advance(sim, 8)
    assert sim.controller.status().tones_hz == pytest.approx([1.5, 4.0], abs=1e-12)


def test_an_adapted_frequency_survives_a_change_of_gains():
    sim = simulation(ADAPT | {"tones.joint_hz": 5}, COARSE, shake(5.2))
    advance(sim, 8)
    sim.controller.set_parameters({"gains.bandwidth_hz": 3})
    assert sim.controller.status().tones_hz == pytest.approx(5.2, rel=2e-3)


def test_heard_tones_replace_near_ones_and_leave_the_rest():
    values = CONTROLLER.resolve({"tones.joint_hz": [2.0, 7.0], "tones.learn_duration": 4})
    listener = Listener(values, 1)
    for t in np.arange(4000) / 1000:
        listener.add(t, 1e-3 * np.sin(2 * np.pi * t * np.array([7.3, 15.0, 30.0])).sum())
    assert listener.joint_tones(values, [2.0, 7.0, 30.1])[1] == pytest.approx(
        [2.0, 7.3, 15.0], rel=1e-4
    )
