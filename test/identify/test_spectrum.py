"""Tone finding, on signals built from known frequencies and amplitudes."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

from robot_im_control.errors import RobotImError
from robot_im_control.identify.spectrum.tones import find_tones

STEP = 2 * np.pi / 2**17
HZ = (1.53, 4.07, 11.21)
SIZES = (2e-3, 6e-4, 2e-4)
T = np.arange(10_000) / 500


def waves(times, hz=HZ, sizes=SIZES, seed=0):
    phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, len(hz))
    return np.sin(2 * np.pi * np.outer(times, hz) + phases) @ np.asarray(sizes)


def encoder(angles):
    return np.round(angles / STEP) * STEP


def frequencies(times, signals, **options):
    return [tone.hz for tone in find_tones(times, signals, **options)]


@pytest.mark.parametrize("seconds", [4, 8, 20])
def test_three_tones_in_quantised_joints_without_their_weak_products(seconds):
    times = np.arange(1000 * seconds) / 1000
    joints = np.column_stack([0.5**seed * waves(times, seed=seed) for seed in (2, 0, 1)])
    tones = find_tones(times, encoder(joints + 2 * joints**2 + [0.3, -1.2, 2.0]))
    assert [tone.hz for tone in tones] == pytest.approx(HZ, rel=5e-4)
    assert [tone.amplitude for tone in tones] == pytest.approx(SIZES, rel=0.02)
    assert [tone.channel for tone in tones] == [1, 1, 1]


def test_the_papers_tones_three_bins_apart():
    hz = np.array([1, 2, 3, 4]) / (2 * np.pi)
    angles = encoder(waves(T, hz, (1e-2, 3e-3, 5e-3, 1e-3)))
    assert frequencies(T, angles) == pytest.approx(hz, rel=1e-3)


def test_two_steady_neighbours_are_not_taken_for_one_that_drifts():
    angles = encoder(waves(T, (24.5, 25.0), (1e-3, 3e-4)))
    assert frequencies(T, angles) == pytest.approx([24.5, 25.0], abs=1e-3)


@pytest.mark.parametrize(
    "extra",
    [
        pytest.param(0.002 * T + 0.05 * np.sin(0.3 * T), id="slow drift"),
        pytest.param(0.3 * np.exp(-3 * T) * np.cos(14 * T), id="start-up"),
        pytest.param(0.05 * np.exp(-T / 2) * np.cos(41 * T), id="ringing"),
        pytest.param(0.2 * np.tanh(3 * (T - 9)), id="move"),
        pytest.param(np.where(np.arange(len(T)) == 4321, 1.0, 0), id="glitch"),
        pytest.param(np.where(np.arange(len(T)) % 7, 0, np.nan), id="NaN"),
        pytest.param(np.where(np.arange(len(T)) % 900, 0, 1e308), id="sentinel"),
    ],
)
def test_other_motion_does_not_matter(extra):
    assert frequencies(T, encoder(waves(T)) + extra) == pytest.approx(HZ, rel=1e-3)


@pytest.mark.parametrize("turn", [2 * np.pi, 360])
@pytest.mark.parametrize("speed", [0, 1])
def test_wrapped_angles(turn, speed):
    angles = (encoder(waves(T) + speed * T) % (2 * np.pi) - np.pi) * turn / (2 * np.pi)
    tones = find_tones(T, angles)
    assert [tone.hz for tone in tones] == pytest.approx(HZ, rel=1e-4)
    assert tones[0].amplitude == pytest.approx(SIZES[0] * turn / (2 * np.pi), rel=0.01)


JITTERED = T + np.random.default_rng(1).uniform(-9e-4, 9e-4, len(T))
SHUFFLED = np.random.default_rng(2).permutation(T)
SAMPLINGS = {
    "jitter": (JITTERED, JITTERED + 1.7e9),
    "shuffled": (SHUFFLED, SHUFFLED),
    "newest first": (T[::-1], T[::-1]),
    "two fifths lost": (np.sort(SHUFFLED[:6000]),) * 2,
    "short gap": (T[(T < 8) | (T > 9.5)],) * 2,
    "long gap": (T[(T < 8) | (T > 12)],) * 2,
    "regular gaps": (T[T % 1 > 0.2],) * 2,
    "repeated": (np.repeat(T, 2),) * 2,
    "rounded": (T, T.round(2)),
    "bursts": (T, np.arange(len(T)) // 5 * 0.01 + np.arange(len(T)) % 5 * 1e-5),
    "clock restart": (T, T % 11),
    "stray stamp": (T, np.where(np.arange(len(T)) == 5000, 0, T + 1.7e9)),
}


@pytest.mark.parametrize("name", SAMPLINGS)
def test_awkward_stamps(name):
    true, stamps = SAMPLINGS[name]
    tones = find_tones(stamps, encoder(waves(true)))
    assert [tone.hz for tone in tones] == pytest.approx(HZ, rel=1e-3)
    assert [tone.amplitude for tone in tones] == pytest.approx(SIZES, rel=0.05)


def closed_loop(white, hz, damping):
    omega = 2 * np.pi * hz
    loop = signal.bilinear([omega**2], [1, 2 * damping * omega, omega**2], fs=500)
    return signal.lfilter(*loop, white, axis=0)


NOISES = {
    "white": lambda white: white,
    "closed loop": lambda white: closed_loop(white, 3, 0.7),
    "slow closed loop": lambda white: closed_loop(white, 0.5, 0.5),
    "random walk": lambda white: white.cumsum(axis=0),
    "random speed": lambda white: white.cumsum(axis=0).cumsum(axis=0),
    "flicker": lambda white: encoder(STEP * (0.4 + closed_loop(white, 3, 0.7))),
    "quantised creep": lambda white: encoder(np.outer(T, white[0]) * 1e-3),
    "ringing": lambda white: encoder(np.outer(np.exp(-T / 2) * np.cos(41 * T), white[0] / 20)),
    "constant": lambda white: np.ones_like(white),
}


@pytest.mark.parametrize("name", NOISES)
@pytest.mark.parametrize("count", [2000, 10_000])
def test_noise_alone_gives_no_tones(name, count):
    noise = NOISES[name](np.random.default_rng(3).normal(size=(len(T), 7)))
    assert find_tones(T[-count:], noise[-count:]) == []


def test_the_uncertainty_matches_the_scatter_of_repeated_trials():
    rng = np.random.default_rng(4)
    times = T[:2000]
    scores = []
    for seed in range(80):
        (tone,) = find_tones(times, waves(times, [31.3], [1], seed) + rng.normal(size=len(times)))
        scores.append((tone.hz - 31.3) / tone.hz_uncertainty)
    assert 0.7 < np.sqrt(np.mean(np.square(scores))) < 1.3


@pytest.mark.parametrize(
    ("seconds", "speed"),
    [
        pytest.param(20, lambda t: 1 + 1e-3 * t, id="fast sweep"),
        pytest.param(600, lambda t: 1 + 0.01 * t / 600, id="slow sweep"),
        pytest.param(300, lambda t: 1 + 0.005 * np.sin(0.3 * t), id="hunting"),
    ],
)
def test_a_drifting_tone_is_reported_once_with_its_spread(seconds, speed):
    times = np.arange(100 * seconds) / 100
    ratio = speed(times)
    tones = find_tones(times, encoder(waves(np.cumsum(ratio) / 100)))
    assert [tone.hz for tone in tones] == pytest.approx(np.multiply(HZ, ratio.mean()), rel=1e-3)
    spreads = [tone.hz_uncertainty for tone in tones]
    assert spreads == pytest.approx(np.multiply(HZ, ratio.std()), rel=0.3)


@pytest.mark.parametrize("seed", range(3))
def test_a_wandering_tone_grows_no_side_lines(seed):
    wander = signal.lfilter([1], [1, -0.995], np.random.default_rng(seed).normal(size=30_000))
    ratio = 1 + 0.005 * (wander - wander.mean()) / wander.std()
    (tone,) = find_tones(np.arange(30_000) / 50, waves(np.cumsum(ratio) / 50, [1.5], [1]))
    assert tone.hz == pytest.approx(1.5, rel=1e-3)
    assert tone.hz_uncertainty == pytest.approx(1.5 * 0.005, rel=0.3)


def test_ringing_that_hides_under_a_tone_widens_its_uncertainty():
    times = T[:2000]
    ringing = 3e-3 * np.exp(-2 * times) * np.cos(9 * times)
    tone = find_tones(times, encoder(waves(times) + ringing))[0]
    assert abs(tone.hz - HZ[0]) < 3 * tone.hz_uncertainty < 0.1


def test_a_tone_that_runs_for_part_of_a_long_recording():
    times = np.arange(30_000) / 100
    (tone,) = find_tones(times, encoder(waves(times, [4.07], [1e-3]) * (times > 180)))
    assert (tone.hz, tone.share) == pytest.approx((4.07, 0.4), rel=1e-3)


def test_lines_40_db_down_are_left_out_unless_the_band_excludes_the_strongest():
    angles = waves(T, HZ, (1, 0.02, 0.005))
    assert frequencies(T, angles) == pytest.approx(HZ[:2])
    assert frequencies(T, angles, min_hz=2) == pytest.approx(HZ[1:])
    assert frequencies(T, angles, max_hz=2) == pytest.approx(HZ[:1])


def test_max_tones_keeps_the_largest_in_order_of_frequency():
    angles = waves(T, HZ, (2, 1, 3))
    assert frequencies(T, angles, max_tones=2) == pytest.approx([HZ[0], HZ[2]])


@pytest.mark.parametrize("count", [0, 1, 2, 31, 32, 40])
def test_a_few_samples_give_no_tones(count):
    assert find_tones(T[:count], np.random.default_rng(5).normal(size=(count, 2))) == []


def test_bad_arguments():
    with pytest.raises(RobotImError, match="one row for each time"):
        find_tones(T, np.zeros((2, len(T))))
    with pytest.raises(RobotImError, match="from 5 to 2 Hz"):
        find_tones(T, T, min_hz=5, max_hz=2)
    with pytest.raises(RobotImError, match="max_tones"):
        find_tones(T, T, max_tones=0)


@pytest.mark.slow
def test_the_controller_can_import_it_without_matplotlib_or_rosbags():
    code = (
        "import sys, robot_im_control.identify.spectrum.tones;"
        "sys.exit('matplotlib' in sys.modules or 'rosbags' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
