"""What stamps, slow motion, repeated values and the arm itself add is no tone, and hides none."""

import numpy as np
import pytest
from scipy import integrate, ndimage

from robot_im_control.identify.spectrum.plot import plot_spectrum
from robot_im_control.identify.spectrum.tones import analyse, find_tones

K = np.arange(3000)
T = K / 100


def sine(t, hz, size):
    return size * np.sin(2 * np.pi * hz * t + hz)


def noise(t, size, seed=0):
    return size * np.random.default_rng(seed).standard_normal(len(t))


def bump(t, at, width):
    return np.exp(-(((t - at) / width) ** 2))


def frequencies(times, values, **options):
    return [tone.hz for tone in find_tones(times, values, **options)]


MOTIONS = {
    "slow": (lambda t: 0.05 * bump(t, 12, 4) - 0.03 * bump(t, 21, 3), []),
    "slow and a tone": (lambda t: 0.05 * bump(t, 14, 5) + sine(t, 3.1, 1e-3), [3.1]),
    "two tones": (lambda t: sine(t, 3.1, 1e-3) + sine(t, 12.7, 5e-4), [3.1, 12.7]),
}
PATTERN = sine(T, 29.6, 1.5e-3) + noise(T, 2e-4)
KEPT = np.random.default_rng(1).random(len(T)) > 0.02
SENT = np.arange(7400) / 250
POLLED = np.arange(2200) / 73.7

# When the samples were taken, and their stamps.
TIMINGS = {
    "patterned stamps": (T, T + PATTERN),
    "patterned sampling": (T + PATTERN, T + PATTERN),
    "some of each": (T + PATTERN / 2, T + PATTERN),
    "patterned stamps and losses": (T[KEPT], (T + PATTERN)[KEPT]),
    "every seventh late": (T, T + 0.008 * (K % 7 == 0)),
    "every seventh lost": (T[K % 7 > 0], T[K % 7 > 0]),
    "a coarse clock": (T, np.floor(T / 0.0364) * 0.0364),
    "whole seconds": (T, np.floor(T)),
    "a rate that is no multiple of the source's": (np.floor(SENT * 100 + 1e-9) / 100, SENT),
    "a slower logger that polls": (np.floor(POLLED * 100) / 100, POLLED),
}


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize("motion", MOTIONS)
def test_errors_of_timing(timing, motion):
    (taken, stamps), (position, hz) = TIMINGS[timing], MOTIONS[motion]
    values = position(taken) + np.interp(taken, T, noise(T, 1e-6))
    assert frequencies(stamps, values) == pytest.approx(hz, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_creep_under_patterned_stamps_and_a_true_tone_at_the_patterns_frequency(seed):
    creep = noise(T, 1, seed).cumsum().cumsum()
    creep = 0.01 * creep / creep.std() + noise(T, 1e-7)
    stamps = T + sine(T, 29.6, 4e-4) + noise(T, 2e-4, 9)
    assert frequencies(stamps, creep) == []
    (tone,) = find_tones(stamps, creep + sine(T, 29.6, 1e-4))
    assert (tone.hz, tone.amplitude) == pytest.approx((29.6, 1e-4), rel=0.01)


def smooth_move(t, at, seconds):
    s = np.clip((t - at) / seconds, 0, 1)
    return s**3 * (10 - 15 * s + 6 * s**2)


WANDERS = {
    "two bumps": 3e-3 * bump(T, 12, 3) - 2e-3 * bump(T, 21, 2),
    "three narrow bumps": 0.02 * (bump(T, 8, 1.5) - bump(T, 14, 1) + bump(T, 19, 2)),
    "there and back": 0.1 * (smooth_move(T, 3, 9) - smooth_move(T, 16, 7)),
    **{
        f"smooth noise {width}": ndimage.gaussian_filter1d(noise(T, 0.3, width), width)
        for width in (30, 60, 120)
    },
}


@pytest.mark.parametrize("name", WANDERS)
def test_wandering(name):
    values = WANDERS[name] + sine(T, 3, 1e-3) + noise(T, 2e-5)
    assert frequencies(T, values) == pytest.approx([3], rel=1e-3)


@pytest.mark.parametrize("hz", [0.11, 0.159, 0.4])
def test_a_slow_tone_is_no_wandering(hz):
    values = sine(T, hz, 1e-3) + 2e-4 * T + noise(T, 2e-5)
    assert frequencies(T, values) == pytest.approx([hz], rel=0.01)


@pytest.mark.parametrize("times", [2, 4, 7])
@pytest.mark.parametrize("step", [1e-9, 2e-4])
def test_repeated_values(times, step):
    values = np.round((sine(T, 3.1, 1e-3) + noise(T, 2e-5)) / step) * step
    found = analyse([(np.arange(times * len(T)) / (100 * times), np.repeat(values, times))])
    assert [(t.hz, t.amplitude) for t in found.tones] == [pytest.approx((3.1, 1e-3), rel=0.02)]
    assert found.spectra[0].repeats == pytest.approx(times)


@pytest.mark.parametrize("dither", [0, 0.5, 3, 30])
def test_what_an_encoder_repeats_by_chance_is_kept(dither):
    times = np.arange(20_000) / 1000
    counts = np.round(sine(times, 1.5, 40) + noise(times, dither))
    assert analyse([(times, 5e-5 * counts)]).spectra[0].repeats == 1


def lines(sizes):
    return sum(sine(T, hz, size) for hz, size in sizes.items()) + noise(T, 1e-7)


@pytest.mark.parametrize("min_hz", [None, 2])
@pytest.mark.parametrize(("square", "cube"), [(15, 0), (0, 4e3)])
def test_sums_and_differences(square, cube, min_hz):
    q = lines({1.5: 5e-3, 4: 3e-3, 9: 1e-3})
    found = frequencies(T, q + square * q**2 + cube * q**3, min_hz=min_hz)
    assert found == pytest.approx([4, 9] if min_hz else [1.5, 4, 9], rel=1e-3)


@pytest.mark.slow
def test_what_friction_makes_of_three_tones():
    def motion(t, state):
        force = sine(t, 1.5, 1.0) + sine(t, 4, 1.5) + sine(t, 9, 2.0)
        return state[1], force - 100 * state[0] - 14 * state[1] - 0.7 * np.tanh(state[1] / 0.003)

    position = integrate.odeint(motion, [0, 0], T[:2200], tfirst=True, rtol=1e-6)[200:, 0]
    found = analyse([(T[:2000], position)])
    assert sorted(tone.hz for tone in found.tones) == pytest.approx([1.5, 4, 9], rel=1e-3)
    assert len(found.products) > 3


@pytest.mark.parametrize(
    "sizes",
    [
        pytest.param({3: 2e-3, 7: 6e-4, 10: 1e-4}, id="a sum"),
        pytest.param({3: 2e-3, 4: 2e-4, 7: 1e-3}, id="a difference"),
        pytest.param({2 * n: 2e-3 / n**2 for n in range(1, 8)}, id="a press"),
        pytest.param({2: 1e-3, 3: 1e-3, 5: 1e-4, 7: 5e-5, 11: 3e-5}, id="round numbers"),
        pytest.param({2.3: 2e-3, 3.7: 1e-3, 4.6: 2e-4, 6.9: 5e-5, 7.4: 1e-4}, id="two machines"),
    ],
)
def test_true_tones_at_such_frequencies_are_kept(sizes):
    assert frequencies(T, lines(sizes)) == pytest.approx(list(sizes), rel=1e-3)


def test_a_true_tone_among_far_weaker_products_is_kept():
    q = lines({1.5: 5e-3, 4: 3e-3})
    values = q + 5 * q**2 + sine(T, 5.5, 6e-4)
    assert pytest.approx(5.5, rel=1e-3) in frequencies(T, values)


def test_each_tone_is_a_peak_of_a_curve_in_the_plot():
    channels = [(T, 3 * bump(T, 15, 6) + noise(T, 1e-6, seed)) for seed in range(11)]
    found = analyse([*channels, (T, sine(T, 20, 2e-6) + noise(T, 1e-7))])
    (tone,) = found.tones
    axes = plot_spectrum("", list("abcdefghijkl"), found.spectra, found.tones).axes[0]
    curves = [line.get_data() for line in axes.lines if len(line.get_xdata()) > 100]
    peaks = [(hz[np.argmax(size)], size.max()) for hz, size in curves]
    assert pytest.approx((tone.hz, tone.amplitude), rel=0.2) in peaks
    assert axes.get_ylim()[0] < tone.amplitude / 10


@pytest.mark.parametrize("hz", [[], [5.3], [5.3, 12.7]])
@pytest.mark.parametrize(("logged", "missed"), [(11, 8), (4, 1), (2, 2), (50, 3), (7.5, 4)])
def test_samples_that_were_missed_with_or_without_a_trace_in_the_times(logged, missed, hz):
    taken = np.flatnonzero(np.arange(18000) % (logged + missed) < logged) / 1000
    values = 0.2 * np.sin(0.6 * taken) + sum(sine(taken, f, 3e-4) for f in hz) + noise(taken, 2e-6)
    even = np.linspace(0, 18, len(taken), endpoint=False)
    analysis = analyse([(even, values)])
    assert sorted(tone.hz for tone in analysis.tones) == pytest.approx(hz, rel=1e-3)
    assert frequencies(taken, values) == pytest.approx(hz, rel=1e-3)
    skips = analysis.spectra[0].skips
    assert (skips.period, skips.size) == (pytest.approx(logged, rel=1e-3), missed + 1)


@pytest.mark.parametrize("step", [0, 5e-5, 1e-3])
def test_strokes_and_coarse_encoders_are_no_missed_samples(step):
    t = np.arange(10000) / 500
    values = 0.2 * np.sin(0.6 * t) + 2e-3 * np.exp(-(t % 0.25) * 30) + noise(t, 2e-6)
    analysis = analyse([(t, np.round(values / step) * step if step else values)])
    assert analysis.spectra[0].skips is None
