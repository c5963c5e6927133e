"""The design and the probe, against closed forms."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from robot_im_control.contact.design import Path, for_spring, for_surface, grid
from robot_im_control.contact.probe import Probe
from robot_im_control.contact.response import Response

S, SMOOTHING = Polynomial([0, 1]), 80.0


def servo(lag, hz):
    """Three equal lags."""
    omega = grid(hz)
    follows = (1 + 1j * omega * lag / 3) ** -3
    return Path(Response(omega, follows, 0 * omega, 0 * omega), SMOOTHING, 0.0, 0.0)


def poles(gains, tones, lag, stiffness):
    """The roots of the characteristic polynomial."""
    above, below = gains.admittance * (S + gains.slope), S
    for gain, omega in zip(np.atleast_1d(gains.tones), tones, strict=False):
        own = S**2 + omega**2
        above, below = above * own + below * (gain.real * S - gain.imag * omega), below * own
    arm = S * (1 + S * lag / 3) ** 3 * (1 + S / SMOOTHING) * (1 + gains.lag * S)
    return (below * arm + stiffness * above).roots()


@pytest.mark.parametrize("lag", [0.01, 0.04, 0.12])
@pytest.mark.parametrize("stiffness", [500.0, 2e3, 2e5])
@pytest.mark.parametrize("hz", [[0.25, 0.5, 0.75], [3.0, 6.0]])
def test_the_gains_are_stable_over_their_range_and_the_tones_settle_as_designed(lag, stiffness, hz):
    tones = 2 * np.pi * np.array(hz)
    gains = for_surface(servo(lag, hz), stiffness, tones)
    if not np.any(gains.rates):  # they are left out, behind a lag that is too long for them
        assert lag * hz[0] > 0.3
        tones = []
    for factor in (0.25, 0.7, 1.4, 2.0):
        assert poles(gains, tones, lag, factor * stiffness).real.max() < 0
    nominal = poles(gains, tones, lag, stiffness)
    for omega, rate in zip(tones, np.atleast_1d(gains.rates), strict=False):
        assert -nominal[np.argmin(np.abs(nominal - 1j * omega))].real > 0.3 * rate


def test_a_heavy_tool_beyond_the_sensor_gets_more_damping():
    light = servo(0.04, [])
    heavy = Path(light.response, SMOOTHING, 0.0, 20.0)
    assert for_spring(heavy, 1e3, 0.0).admittance < 0.5 * for_spring(light, 1e3, 0.0).admittance


@pytest.mark.parametrize("stiffness", [500.0, 5e3, 1e5])
def test_the_probe_finds_the_stiffness_of_a_surface_that_moves_under_a_heavy_tool(stiffness):
    random, probe, dt, mass = np.random.default_rng(1), Probe(1.0, np.array([19.0]), 1.0), 0.01, 1.0
    sine = speed = time = 0.0
    while not probe.done:
        before = speed, probe.velocity(dt)
        speed, time, before = before[1], time + dt, before[0]
        surface = 5e-3 * np.sin(1.5 * time) + 2e-5 * np.sin(19 * time)
        force = 10 + stiffness * (sine + 1e-5 * np.sin(19 * time)) + mass * (speed - before) / dt
        probe.add(sine - surface + 1e-6 * random.normal(), force + 0.02 * random.normal(), dt)
        sine += speed * dt
    assert 1 / probe.compliance == pytest.approx(stiffness, rel=0.15)
