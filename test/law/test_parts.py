"""The filter, an internal model, the notch and the friction term, each alone."""

import numpy as np
import pytest

from robot_im_control.law.filter import VelocityFilter
from robot_im_control.law.friction import FrictionTerm
from robot_im_control.law.internal_model import InternalModel
from robot_im_control.law.notch import Notch
from robot_im_control.law.swing import Swing
from robot_im_control.law.tones import Tone, ToneSet
from robot_im_control.robot.friction import Friction

STEPS = np.random.default_rng(0).uniform(3e-4, 3e-3, 300)
TIME = STEPS.sum()


def test_the_filter_follows_a_steady_speed_as_a_first_order_lag_at_uneven_steps():
    velocity = VelocityFilter(2, h=5.0)
    for dt in STEPS:
        velocity.advance(np.array([2.0, -1.0]) * dt, dt)
    np.testing.assert_allclose(velocity.output, np.array([2.0, -1.0]) * (1 - np.exp(-5 * TIME)))


def test_a_model_answers_a_steady_speed_with_its_sine_at_uneven_steps():
    """z' = i w z - G v from rest gives Re z = -G v sin(w t) / w."""
    model, omega = InternalModel(np.array([0, 1, 1]), 2), np.array([7.0, 3.0, 11.0])
    model.set_omega(omega)
    model.drive = 4.0 * np.eye(2, dtype=complex)[[0, 1, 1]]
    for dt in STEPS:
        model.advance(np.array([1.0, 0.5]) * dt, dt)
    each = -4.0 * np.array([1.0, 0.5, 0.5]) * np.sin(omega * TIME) / omega
    np.testing.assert_allclose(model.output, [each[0], each[1] + each[2]])


@pytest.mark.parametrize("hz", [3.0, 20.0, 60.0])
def test_the_notch_is_its_transfer_function(hz):
    velocity, dt, w, s = VelocityFilter(1, h=400.0), 5e-4, 2 * np.pi * 20, 2j * np.pi * hz
    velocity.notch = Notch(w, 0.4, 0.8)
    times, rows = dt * np.arange(6001), []
    for moved in np.diff(np.sin(s.imag * times)):
        velocity.advance(np.array([moved]), dt)
        rows.append((velocity.velocity[0], velocity.output[0]))
    before, after = np.exp(-s * times[-2000:]) @ np.array(rows[-2000:])
    expected = 1 - 0.8 * 0.8 * w * s / (s * s + 0.8 * w * s + w * w)
    assert after / before == pytest.approx(expected, abs=5e-3)
    assert velocity.notch.response(np.exp(s * dt), dt) == pytest.approx(after / before, abs=1e-6)


def term():
    return FrictionTerm(Friction(np.array([2.0]), np.array([3.0]), width=np.array([3e-3])))


def torques(lags, speed=0.0, estimate=0.0):
    friction, found = term(), []
    for lag in lags:
        friction.advance((np.array([lag]),) * 2, np.array([speed]), np.array([estimate]), 1e-3)
        found.append(friction.torque(np.array([lag]), np.array([speed]))[0])
    return np.array(found)


def test_friction_has_the_references_direction_while_that_moves():
    assert torques([1e-3] * 200, speed=0.1) == pytest.approx(2.0 + 0.3)
    assert torques([1e-3] * 200, speed=-0.1) == pytest.approx(-2.0 - 0.3)


def test_a_stuck_joint_is_pushed_ever_harder_but_never_beyond_its_friction():
    pushed = torques([1.5e-4] * 1500)
    assert pushed[0] == pytest.approx(-2.0 * 1.5e-4 / 3e-3, rel=0.1)
    assert (np.diff(pushed) <= 0).all() and pushed[-1] == -2.0
    wild = np.random.default_rng(1).normal(0, 1, 500).cumsum()
    assert np.abs(torques(wild)).max() <= 2.0


def test_a_motor_that_the_models_shake_loose_gets_no_extra_push():
    assert torques([1.5e-4] * 4000, estimate=2.0)[-1] == pytest.approx(-0.1, abs=0.01)


def test_a_real_encoders_noise_makes_no_chatter():
    noisy = torques(np.random.default_rng(2).normal(0, 20e-6, 3000))
    assert np.abs(np.diff(noisy)).max() < 0.05 * 2.0


def test_a_motor_that_swings_meets_friction_after_its_presliding_travel():
    friction = FrictionTerm(Friction(np.array([3.0]), np.zeros(1), presliding=2.0))
    still, found = np.zeros(1), []
    for angle in (5.0, 6.0, 9.0, 7.0, 5.0, 0.0):  # the first is taken over, and is no motion
        friction.swing_to(np.array([angle]))
        found.append(friction.torque(still, still)[0])
    assert found == pytest.approx(0.85 * 3.0 * np.array([0, 0.5, 1, 0, -1, -1]))
    assert friction.torque(still, np.array([0.1])) == 3.0  # a sliding joint has no reversals


def test_a_motor_swings_as_its_armature_on_the_spring_does():
    stiffness, armature, jacobian = np.array([2e4, 4e3]), np.array([1.0, 0.1]), np.eye(6, 2) + 0.5
    tones = ToneSet([Tone(8.0, "joint", (1,)), Tone(70.0, "task", (2,))])
    found = Swing(tones, stiffness, armature).angles(np.array([2 + 1j]), np.array([3.0]), jacobian)
    torques, omega = np.array([[0.0, 2.0], 3 * jacobian[0]]), tones.omega[:, None]
    assert found == pytest.approx((torques / (stiffness - armature * omega**2)).sum(0), rel=0.02)
