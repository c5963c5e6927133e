"""The IMU's means and the filter, against closed forms."""

import math

import numpy as np
import pytest

from robot_im_control.estimation.imu import ImuReadings
from robot_im_control.estimation.vibration import Vibration, settling_rates
from robot_im_control.tuning.world import noise_floor

STEP, FALL, STILL = 0.02, np.array([0.0, 0.0, -9.81]), np.zeros(3)


def filter_at(hz):
    omega = math.tau * np.array([hz])
    return Vibration(omega, settling_rates(omega, 1.0), STEP, FALL)


@pytest.mark.parametrize("rate", [47.0, 1000.0])
def test_the_means_have_the_gain_that_is_stated_and_no_delay(rate):
    readings, omega, middles = ImuReadings(), math.tau * 5, STEP * np.arange(5, 105)
    for time in np.arange(0, 2.3, 1 / rate):
        readings.take(*np.full((2, 3), math.cos(omega * time)), time)
    means = np.array([readings.mean(middle, STEP) for middle in middles])
    phasors = 2 * np.exp(-1j * omega * middles) @ means / len(middles)
    assert phasors == pytest.approx(readings.response(np.array([omega]), STEP)[0], abs=4e-3)


def test_a_gap_has_no_mean_and_old_or_repeated_stamps_are_no_news():
    readings = ImuReadings()
    for time in [*np.arange(0, 0.2, 0.005), *np.arange(0.26, 0.4, 0.005)]:
        for late, value in ((0.0, 1.0), (0.0, 9.0), (0.02, 9.0)):
            readings.take(np.full(3, value), None, time - late)
    assert readings.mean(0.1, STEP) == pytest.approx([1, 1, 1, 0, 0, 0])
    assert readings.mean(0.21, STEP) is None and readings.mean(0.39, STEP) is None


def test_a_tilt_is_not_taken_for_a_displacement():
    """An IMU that pitches by theta where it is reads -g sin(theta) on x."""
    vibration, omega, size = filter_at(1.0), math.tau, 2e-3
    for time in STEP * np.arange(1, 501):
        theta, rate = size * math.cos(omega * time), -size * omega * math.sin(omega * time)
        vibration.advance(np.array([-9.81 * math.sin(theta), 0, 0.3, 0, rate, 0.01]), STILL)
    found = vibration.displacement(vibration.smooth, STILL)[0]
    assert found == pytest.approx([0, 0, 0, 0, size, 0], abs=2e-6)


@pytest.mark.slow
def test_the_noise_is_what_check_says():
    vibration, random, density, sizes = filter_at(2.0), np.random.default_rng(0), 2e-3, []
    for noise in random.normal(0, density / math.sqrt(2 * STEP), (6000, 3)):
        vibration.advance(np.append(noise, STILL), STILL)
        sizes.append(np.sum(vibration.displacement(vibration.smooth, STILL).real ** 2))
    expected = noise_floor(np.array([2.0]), 1.0, density)[0]
    assert math.sqrt(np.mean(sizes[200:])) == pytest.approx(expected, rel=0.15)
