"""The plant, the exosystem and the digest, against closed forms."""

import numpy as np
import pytest

from robot_im_control import RobotImError
from robot_im_control.settings.declared import DISTURBANCE, PLANT
from robot_im_control.simulation.digest import Digest
from robot_im_control.simulation.exosystem import Exosystem
from robot_im_control.simulation.plant import Plant
from robot_im_control.simulation.rows import format_rows
from support import joint, link, urdf

SLIDER = urdf(link("tool", 2.0), joint("slide", "base", "tool", "prismatic", axis="1 0 0"))


def slider(disturbance=None, **values):
    """A free mass of 2 kg."""
    given = {
        "robot_description": SLIDER,
        "tool_frame": "tool",
        "initial_position": 0,
        "delay_samples": 0,
    }
    return Plant(PLANT.resolve(given | values), DISTURBANCE.resolve(disturbance or {}))


def push(plant, force, steps):
    for _ in range(steps):
        plant.advance(np.array([float(force)]))
    return plant.q[0]


def exosystem(values):
    return Exosystem(DISTURBANCE.resolve(values), ["a", "b"])


@pytest.mark.parametrize("group", ["joint", "force"])
def test_the_plant_sees_the_signal_vary_within_a_step(group):
    w, t = 2 * np.pi * 50, 0.013
    plant = slider({group: {"frequency_hz": 50, "amplitude": 3, "phase": 1.0, "bias": 0.5}})
    exact = 0.5 * t * t / 4 + 1.5 * (t * np.cos(1) / w - (np.sin(w * t + 1) - np.sin(1)) / w**2)
    assert push(plant, 0, 13) == pytest.approx(exact, rel=1e-4)  # a staircase is 20 % off


@pytest.mark.parametrize(
    ("values", "force", "travel"),
    [
        ({}, 4, 0.01),
        ({"delay_samples": 50}, 4, 0.0025),
        ({"mass_scale": 2}, 4, 0.005),
        ({"payload": {"mass": 6}}, 4, 0.0025),
        ({"effort_limits": True}, 1000, 0.2),
        ({"friction": {"coulomb": 3}}, 4, 0.0025),
        ({"friction": {"coulomb": 5}}, 4, 0.0),
        ({"friction": {"coulomb": 3, "stiction": 1.5}}, 4, 0.0),
        ({"friction": {"viscous": 20}}, 4, 0.2 * 0.1 * np.exp(-1)),
        ({"gravity": [-9, 0, 0], "gravity_compensation": False}, 4, 0.01),
    ],
)
def test_plant_options(values, force, travel):
    """A stuck joint gives by about a nanometre, which is the least pre-sliding travel."""
    assert push(slider(**values), force, 100) == pytest.approx(travel, rel=5e-3, abs=2e-9)


def test_encoders_round_and_are_noisy_by_seed():
    assert slider(initial_position=0.26, encoder={"resolution": 0.1}).measure() == pytest.approx(
        0.3
    )
    first, second = (slider(encoder={"noise": 0.01, "seed": 3}) for _ in range(2))
    readings = [first.measure()[0] for _ in range(2000)]
    assert np.std(readings) == pytest.approx(0.01, rel=0.05)
    assert second.measure()[0] == readings[0]


def test_one_channels_fields_replace_the_groups():
    signal = exosystem(
        {
            "joint": {"frequency_hz": [1, 2], "amplitude": [1, 3]},
            "per_joint.b.amplitude": 2,
            "per_axis.rz.bias": 4,
        }
    )
    t = np.array([0.1, 0.2])
    one, two = np.sin(2 * np.pi * t), np.sin(4 * np.pi * t)
    np.testing.assert_allclose(
        signal.at(t).T[[0, 1, 2, 7]], [one + 3 * two, 2 * (one + two), 0 * t, 4 + 0 * t]
    )


@pytest.mark.parametrize(
    ("fields", "hz"),
    [
        ({"drift": 0.1}, lambda t: 2 + 0.2 * t),
        (
            {"sweep_to_hz": 5, "sweep_time": 3, "start": 1, "stop": 5},
            lambda t: 2 + np.clip(t - 1, 0, 3),
        ),
    ],
)
def test_a_moving_frequency_is_integrated_into_the_angle(fields, hz):
    signal, t = exosystem({"joint": {"frequency_hz": 2} | fields}), np.arange(6000) / 1000
    angle = 2 * np.pi * np.concatenate([[0], np.cumsum(hz(t[:-1] + 5e-4)) / 1000])
    sounding = (fields.get("start", 0) <= t) & (t < fields.get("stop", 9))
    np.testing.assert_allclose(signal.at(t)[:, 0], np.sin(angle) * sounding, atol=1e-9)
    assert signal.frequencies_hz(2.5) == [pytest.approx(hz(2.5))]


def test_a_live_change_of_frequency_keeps_the_angle():
    new = exosystem({"joint.frequency_hz": 1}).changed(
        DISTURBANCE.resolve({"joint.frequency_hz": 3}), 10.3
    )
    assert new.at(np.array([10.4]))[0, 0] == pytest.approx(np.sin(2 * np.pi * (10.3 + 0.3)))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"per_joint.c.bias": 1}, "unknown joint"),
        ({"joint": {"frequency_hz": [1, 2, 3], "phase": [1, 2]}}, "joint.phase has 2 values for 3"),
        ({"force": {"frequency_hz": 1, "sweep_to_hz": 2}}, "go together"),
    ],
)
def test_a_bad_disturbance_is_refused(values, message):
    with pytest.raises(RobotImError, match=message):
        exosystem(values)


def test_the_digest_is_bounded_and_loses_no_peak():
    rows, digest = np.random.default_rng(0).normal(size=(200_003, 2)), Digest(2)
    for chunk in np.array_split(rows, 197):
        digest.add(chunk)
    size = digest.rows_per_bucket
    assert len(digest.high) <= 1500 and len(digest.tail) == 1000
    np.testing.assert_array_equal(
        digest.high, np.maximum.reduceat(rows, np.arange(0, len(rows), size))
    )
    np.testing.assert_array_equal(digest.first, rows[::size])


def test_rows_are_formatted_to_twelve_digits():
    random = np.random.default_rng(0)
    rows = random.normal(size=(200, 6)) * 10.0 ** random.integers(-30, 30, (200, 6))
    rows[0], rows[1] = [0, 1, -10, 0.001, 1e-200, 1 - 1e-15], [1 - 3e-13, 1 - 6e-13, 9.5, 1e5, 0, 0]
    for block in (rows, np.vstack([rows, np.full(6, np.nan)])):
        lines = format_rows(block).decode().splitlines()
        read = [[float(word) for word in line.split(",")] for line in lines]
        np.testing.assert_allclose(read, block, rtol=6e-12, atol=1e-99)
        assert lines[0].startswith("0.00000000000e+00,1.00000000000e+00,-1.00000000000e+01,")
