"""Designed gains, with MuJoCo as the plant. `benchmarks.rejection` has the whole table."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.arms import ARMS, TONES, joint_tones, run
from benchmarks.geared import ideal_arm
from benchmarks.rejection import RATES, attenuation, move_error, settling
from robot_im_control.tuning.candidate import Candidate
from robot_im_control.tuning.response import delay_margin, inertia_margins

each_arm = pytest.mark.parametrize("model", ARMS.values(), ids=list(ARMS))
each_rate = pytest.mark.parametrize("rate", RATES)


@pytest.mark.slow
@each_arm
@each_rate
@pytest.mark.parametrize("kind", ["joint", "task"])
def test_three_tones_fall_by_60_db_within_15_s(model, rate, kind):
    assert attenuation(model, rate, "passive", kind, TONES, by=15) >= 60


@pytest.mark.slow
@each_arm
@each_rate
def test_fast_takes_a_very_low_and_a_high_tone_down_60_db_within_25_s(model, rate):
    assert attenuation(model, rate, "fast", "joint", [0.2, 40.0], by=25) >= 60


def test_delay_compensation_lets_passive_hold_40_hz():
    assert attenuation(ARMS["ur5"], 1000, "passive", "joint", [40.0], by=5) >= 60


@pytest.mark.slow
@each_arm
@each_rate
@pytest.mark.parametrize("seed", [0, 1])
def test_moves_end_within_10_um_with_the_masses_10_percent_off(model, rate, seed):
    position, orientation = move_error(model, rate, seed)
    assert position < 1e-5
    assert orientation < 1e-4


def test_a_move_that_ends_with_a_joint_at_its_margin_settles_as_fast():
    assert move_error(ARMS["panda"], 500, seed=49)[0] < 1e-6


@pytest.mark.slow
@each_arm
@pytest.mark.parametrize(
    ("rate", "design", "tone"), [(500, "passive", 0), (500, "passive", 2), (1000, "fast", 1)]
)
def test_predicted_settling_is_within_25_percent(model, rate, design, tone):
    predicted, simulated = settling(model, rate, tone, gains={"design": design})
    assert predicted == pytest.approx(simulated, rel=0.25)


def grows(model, rate, delay=1, scale=1.0):
    """Whether a tiny push dies away or grows, with gravity left out of the mass error."""
    controller = model.controller(
        rate_hz=rate, tones={"joint_hz": TONES}, limits={"enabled": False}, gravity=[0, 0, 0]
    )
    plant = ideal_arm(
        model, controller.joints, rate_hz=rate, delay=delay, mass_scale=scale, gravity=False
    )
    shake = joint_tones(controller, [7.0])
    first = run(controller, plant, 0.5, lambda t: 1e-5 * shake(t) * (t < 0.05)).ripple(0.5)
    return any(run(controller, plant, 0.25).ripple(0.25) > 3 * first for _ in range(16))


@pytest.mark.slow
@each_arm
@each_rate
def test_the_verdict_agrees_with_simulation_on_both_sides_of_the_boundary(model, rate):
    controller = model.controller(rate_hz=rate, tones={"joint_hz": TONES})
    loop = Candidate(controller.values).loop(np.array(model.pose))
    last_stable, lightest = int(1 + delay_margin(loop)), inertia_margins(loop)[0]
    for delay in (last_stable - 1, last_stable + 2):
        assert (
            replace(loop, delay=delay).stable()
            == (delay < last_stable)
            != grows(model, rate, delay)
        )
    for scale in (1.05 * lightest, 0.95 * lightest):
        assert (
            replace(loop, mass_scale=scale).stable()
            == (scale > lightest)
            != grows(model, rate, scale=scale)
        )


def test_the_elbow_of_a_redundant_arm_does_not_sink():
    model = ARMS["panda"]
    controller = model.controller(task_axes=["x", "y", "z"])
    plant = ideal_arm(model, controller.joints, mass_scale=1.1)
    run(controller, plant, 4)
    np.testing.assert_allclose(plant.q, model.pose, atol=1e-4)
