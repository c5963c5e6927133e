"""The rivals do what their theory says, and the comparison measures what it claims to."""

import json
import math
from functools import partial

import numpy as np
import pytest

from benchmarks.compare import __main__ as compare
from benchmarks.compare import rivals
from benchmarks.compare.entrants import FAST, OBSERVER, PD, PERIODIC, PID
from benchmarks.compare.report import Point, matches
from benchmarks.compare.rivals import CURVATURE, HZ, LATE, PERIOD, Pid
from benchmarks.compare.search import PEAK_SENSITIVITY, Predictor, tune
from benchmarks.compare.trial import TONE_SETS, Rig

UNRELATED = TONE_SETS["unrelated"]
FEEDBACK = {"hz": 4.0, "damping": 1.0, "h": 10.0}
pd = partial(Pid, **FEEDBACK)
pid = partial(Pid, **FEEDBACK, integral=0.3)
observer = partial(rivals.disturbance_observer, **FEEDBACK, cutoff_hz=20.0, lead=1.0)
periodic = partial(rivals.periodic_observer, **FEEDBACK, gain=0.7, cutoff_hz=15.0, memory=0.2)


def on_unit_mass(law, push, seconds=5.0):
    """Times and positions over the last second, with one sample of delay."""
    time = np.arange(round(seconds / PERIOD)) * PERIOD
    y = v = waiting = np.zeros(1)
    positions = []
    for force in push(time):
        positions.append(y[0])
        acceleration, waiting = waiting + force, law.step(y)
        y, v = y + PERIOD * (v + PERIOD / 2 * acceleration), v + PERIOD * acceleration
    return time[-1000:], np.array(positions[-1000:])


def left_of(law, tones):
    return on_unit_mass(law, lambda t: np.sin(math.tau * np.outer(tones, t)).sum(axis=0))[1].std()


@pytest.fixture(scope="module")
def rig():
    return Rig("ur5", seconds=3.0, window=1.0)


@pytest.mark.parametrize("make", [pd, pid, observer, partial(periodic, UNRELATED)])
def test_the_response_that_is_tuned_is_that_of_the_law_that_runs(make):
    k = np.searchsorted(HZ, 7.7)
    time, y = on_unit_mass(make(), lambda t: np.cos(math.tau * HZ[k] * t))
    expected = LATE[k] / rivals.BACK[k] / (CURVATURE[k] + LATE[k] * make().response()[k])
    wave = expected * np.exp(1j * math.tau * HZ[k] * time)
    assert y == pytest.approx(wave.real, abs=0.02 * abs(expected))


def test_a_constant_load_bends_pd_by_its_stiffness_and_the_others_not_at_all():
    sag = 1 / (math.tau * FEEDBACK["hz"]) ** 2
    assert on_unit_mass(pd(), np.ones_like)[1] == pytest.approx(sag)
    for law in (pid(), observer(), periodic([2.0])):
        assert np.abs(on_unit_mass(law, np.ones_like)[1]).max() < 1e-3 * sag


def test_the_observer_leaves_of_a_slow_tone_what_its_lag_lets_through():
    lag = 2 / (math.tau * 20.0) + 1.5 * PERIOD
    share = left_of(observer(), [1.0]) / left_of(pd(), [1.0])
    assert share == pytest.approx(math.tau * lag, rel=0.05)


@pytest.mark.parametrize("tones", TONE_SETS.values())
def test_the_periodic_observer_removes_its_tones_and_no_others(tones):
    assert left_of(periodic(tones), tones) < 1e-2 * left_of(pd(), tones)
    assert left_of(periodic(tones), [5.0]) > 0.5 * left_of(pd(), [5.0])


@pytest.mark.parametrize(("hz", "integral"), [(4, 1.5), (4, 3.0), (40, 0), (90, 0)])
def test_the_stability_verdict_agrees_with_simulation(hz, integral):
    law = Pid(hz, 1.0, 10.0, integral)
    assert law.stable() == (np.abs(on_unit_mass(law, np.ones_like, 3.0)[1]).max() < 1e-3)


def test_ours_has_a_tenth_of_the_error_of_the_best_tuned_rival_at_less_noise(rig):
    predict, torque = Predictor(rig, UNRELATED), rig.tones(UNRELATED)

    def tuned(entrant, budget, passes):
        knobs = tune(entrant, predict, [budget], steps=10, passes=passes)[budget]
        expected = predict(entrant.law(UNRELATED, knobs))
        assert expected.peak <= PEAK_SENSITIVITY
        return expected, partial(entrant.controller, rig.model, UNRELATED, knobs)

    field = [tuned(entrant, 1.0, 2) for entrant in (PD, PID, OBSERVER)]
    expected, best = min(field, key=lambda pair: pair[0].error)
    rival, ours = rig.figures(best, torque), rig.figures(tuned(FAST, 0.7, 1)[1], torque)
    assert rival.error == pytest.approx(expected.error, rel=0.03)
    assert rival.noise == pytest.approx(expected.noise, rel=0.1)
    assert ours.noise <= rival.noise
    assert 10 * ours.error <= rival.error < 1e-3


def test_a_rival_is_never_matched_with_a_noisier_point_of_ours():
    quiet, loud = (Point("", "", "ours", 1.0, {}, *pair) for pair in [(5.0, 1.0), (1.0, 3.0)])
    theirs = [Point("", "", "periodic", 1.0, {}, *pair) for pair in [(9, 0.5), (8, 2), (9, 4)]]
    assert matches([quiet, loud, *theirs], "periodic") == [(theirs[0], None), (theirs[1], quiet)]


def test_the_command_writes_its_plot_and_tables(tmp_path, monkeypatch):
    monkeypatch.setattr(compare, "ENTRANTS", (PD, PERIODIC, FAST))
    compare.main(["--quick", "--out", str(tmp_path)])
    assert (tmp_path / "comparison.png").read_bytes().startswith(b"\x89PNG")
    assert "Broadband" in (tmp_path / "comparison.md").read_text(encoding="utf-8")
    points = json.loads((tmp_path / "points.json").read_text())["points"]
    assert {point["case"] for point in points} == set(TONE_SETS)
    assert all(0 < point["error"] < math.inf for point in points)
