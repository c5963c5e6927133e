"""The friction that is learnt, against the friction that made the torques."""

import numpy as np
import pytest

from benchmarks.worn import CASES, WARM, along_path
from robot_im_control.estimation.friction import FrictionEstimate
from robot_im_control.robot.friction import Friction

GIVEN = Friction(np.array([8.0, 0.05]), np.array([20.0, 0.1]), width=np.full(2, 3e-3))
DT = 0.02


def learnt(residual, seconds=30.0, speed=lambda t: 0.4 * np.sin(1.6 * t), wanted=None):
    """`residual(t, v)` is what the joints take beyond the model."""
    estimate, random = FrictionEstimate(GIVEN, 0.5, 0.02), np.random.default_rng(0)
    for t in np.arange(0, seconds, DT):
        v = np.full(2, speed(t))
        noisy = residual(t, v) + random.normal(0, 0.05 * GIVEN.coulomb)
        estimate.update(noisy, np.zeros(2), v, v if wanted is None else wanted, DT)
    return estimate.present


def friction(v, dry=1.0, viscous=1.0):
    return dry * GIVEN.coulomb * np.sign(v) + viscous * GIVEN.viscous * v


@pytest.mark.parametrize(("dry", "viscous"), [(0.7, 0.7), (1.3, 1.0), (1.0, 0.6)])
def test_each_part_is_found_beside_a_load_that_changes_with_the_pose(dry, viscous):
    found = learnt(
        lambda t, v: friction(v, dry, viscous) + GIVEN.coulomb * (3 + np.cos(1.6 * t) / 4)
    )
    np.testing.assert_allclose(found.coulomb, dry * GIVEN.coulomb, rtol=0.06)
    np.testing.assert_allclose(found.viscous, viscous * GIVEN.viscous, rtol=0.15)
    np.testing.assert_allclose(found.coulomb / found.width, GIVEN.coulomb / GIVEN.width)


@pytest.mark.parametrize(("factor", "bound"), [(0.0, 0.5), (1.9, 1.5)])
def test_it_stays_within_its_band(factor, bound):
    found = learnt(lambda t, v: factor * friction(v))
    np.testing.assert_allclose(found.coulomb, bound * GIVEN.coulomb, rtol=0.01)


def test_a_collision_is_not_taken_for_friction():
    found = learnt(lambda t, v: friction(v) + 5 * GIVEN.coulomb * (t > 8.6), 9.5)
    np.testing.assert_allclose(found.coulomb, GIVEN.coulomb, rtol=0.03)


@pytest.mark.parametrize("case", [{"wanted": np.zeros(2)}, {"speed": lambda t: 0.003 * np.sin(t)}])
def test_a_joint_that_is_pushed_or_only_creeps_teaches_nothing(case):
    found = learnt(lambda t, v: 1.4 * friction(v), 5.0, **case)
    np.testing.assert_array_equal(found.coulomb, GIVEN.coulomb)


@pytest.mark.slow
def test_a_warm_arm_is_back_on_its_path_and_only_new_friction_values_start_afresh():
    rig = CASES["warm"].rig(mass_scale=1.05)
    laps, controller = along_path(rig, seconds=12.0), rig.controller
    assert laps[0] > 400e-6 and max(laps[1:]) < 300e-6
    np.testing.assert_allclose(controller.status().friction, WARM, atol=0.05)

    rig.run(1.0)
    before = controller.status().command
    controller.set_parameters({"tones.joint_hz": [3.0]})
    np.testing.assert_allclose(controller.status().friction, WARM, atol=0.05)
    controller.set_parameters({"friction.band": 0.3})
    assert np.abs(rig.run(0.002).command[0] - before).max() < 1.5  # the noise of one sample
    assert (controller.status().friction == 1).all()


@pytest.mark.slow
def test_a_band_of_zero_keeps_the_given_friction():
    rig = CASES["warm"].rig({"friction.band": 0.0})
    assert along_path(rig, seconds=4.0)[0] > 1e-3
    assert (rig.controller.status().friction == 1).all()
