"""The rivals do what their theory says, and the comparison measures what it claims to."""

import json
import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from benchmarks.calibrated import calibration
from benchmarks.compare import __main__ as compare
from benchmarks.compare.entrants import OURS, PERIODIC, PID, Ours, calibrated_knobs
from benchmarks.compare.filters import Timing
from benchmarks.compare.linear import Margins, Predictor
from benchmarks.compare.report import Point, rival
from benchmarks.compare.rivals import DelayLine, LowPass, Observer, Pid, families
from benchmarks.compare.search import Search
from benchmarks.compare.trial import CASES, Trial
from robot_im_control.law.notch import Notch

PERIOD, DELAY, HZ = 4e-3, 1, 3.0
TIMING = Timing(PERIOD, DELAY, torque_lag=3e-3)
NOTCH = Notch(math.tau * 25, 0.5, 0.8)
UNRELATED = CASES["unrelated"]
pd = partial(Pid, TIMING, HZ, 0.8, 10.0, notch=NOTCH)
pid = partial(pd, integral=0.3)


def observer(drag=0.0):
    return Observer(pd(), [LowPass(TIMING, 10.0, 1.0, replace(NOTCH, depth=0.0))], drag, 0.0)


def notched_observer():
    return Observer(pid(), [LowPass(TIMING, 5.0, 2.0, NOTCH)], 0.3, 0.0)


def periodic(tones, drag=0.0, hold=0.0):
    lines = [DelayLine(TIMING, own, 0.7, 5.0, 0.4, 0.2) for own in families(tones)]
    return Observer(pd(), lines, drag, hold)


def on_unit_mass(law, push, seconds=6.0, spring=0.0, damper=0.0):
    """Times and positions over the last second, behind TIMING's delay and torque loop."""
    time = np.arange(round(seconds / PERIOD)) * PERIOD
    share = PERIOD / (PERIOD + TIMING.torque_lag)
    y = v = waiting = torque = np.zeros(1)
    positions = []
    for force in push(time):
        positions.append(y[0])
        torque, waiting = torque + share * (waiting - torque), law.step(y)
        acceleration = torque + force - spring * y - damper * v
        y, v = y + PERIOD * (v + PERIOD / 2 * acceleration), v + PERIOD * acceleration
    return time[-250:], np.array(positions[-250:])


def left_of(law, tones, **load):
    def push(time):
        return np.sin(math.tau * np.outer(tones, time)).sum(axis=0)

    return on_unit_mass(law, push, **load)[1].std()


@pytest.mark.parametrize("make", [pid, notched_observer, partial(periodic, UNRELATED, 0.3, 0.2)])
def test_the_response_that_is_tuned_is_that_of_the_law_that_runs(make):
    k = np.searchsorted(TIMING.omega, math.tau * 7.7)
    omega, back, (above, below) = TIMING.omega[k], TIMING.back[k], make().response()
    time, y = on_unit_mass(make(), lambda t: np.cos(omega * t))
    mass = PERIOD**2 / 2 * back * (1 + back) / (1 - back) ** 2
    late = back**DELAY / (1 + TIMING.torque_lag / PERIOD * (1 - back))
    expected = mass / (1 + mass * late * above[k] / below[k])
    assert y == pytest.approx((expected * np.exp(1j * omega * time)).real, abs=0.02 * abs(expected))


def test_a_constant_load_bends_pd_by_its_stiffness_and_the_others_not_at_all():
    sag = 1 / (math.tau * HZ) ** 2
    assert on_unit_mass(pd(), np.ones_like, 3.0)[1] == pytest.approx(sag)
    for law in (pid(), observer()):
        assert np.abs(on_unit_mass(law, np.ones_like, 3.0)[1]).max() < 1e-3 * sag


def test_the_observer_leaves_of_a_slow_tone_what_its_lag_lets_through():
    lag = 2 / (math.tau * 10.0) + (DELAY + 0.5) * PERIOD + TIMING.torque_lag
    share = left_of(observer(), [1.0], seconds=3.0) / left_of(pd(), [1.0], seconds=3.0)
    assert share == pytest.approx(math.tau * lag, rel=0.05)


@pytest.mark.parametrize("tones", [CASES["harmonic"], UNRELATED])
def test_the_periodic_observer_removes_its_tones_and_no_others(tones):
    assert left_of(periodic(tones), tones) < 1e-2 * left_of(pd(), tones)
    assert left_of(periodic(tones), [7.0]) > 0.5 * left_of(pd(), [7.0])


def test_the_periodic_observer_needs_its_friction_model_on_a_joint_that_is_held():
    w = math.tau * HZ
    left = partial(left_of, tones=[6.0], spring=12 * w * w, damper=2 * w)
    assert left(periodic([6.0], drag=2.0, hold=12.0)) < 1e-2 * left(pd())
    assert left(periodic([6.0])) > left(pd())


def test_we_are_matched_with_the_best_rival_that_is_no_noisier():
    def point(kind, budget, error, noise):
        return Point("", "", kind, budget, {}, [], error, noise, error)

    theirs = [point("periodic", *own) for own in [(0.3, 9, 0.3), (1, 8, 1.3), (5, 2, 4), (5, 7, 1)]]
    assert rival(theirs, "periodic", point("ours", 1, 5, 0.5)) == 8
    assert rival(theirs, "periodic", point("ours", None, 5, 1.0)) == 7


@pytest.fixture(scope="module")
def trial():
    return Trial("ur5", calibration("ur5"), window=2.0)


@pytest.fixture(scope="module")
def margins(trial):
    return Margins(trial)


@pytest.mark.slow
@pytest.mark.parametrize(("hz", "stable"), [(2.0, True), (3.3, True), (9.0, False), (14.0, False)])
def test_the_stability_verdict_agrees_with_the_poles_of_the_whole_arm(trial, margins, hz, stable):
    knobs = calibrated_knobs(trial) | {"hz": hz, "fast": 0, "more": 0}
    loop = trial.known.loop(trial.pose)
    schedule = Ours(trial, (), knobs).gains
    loop = replace(loop, gains=schedule.at(loop.inertia, loop.jacobian))
    assert loop.stable() == stable
    assert (margins(*PID.law(trial, (), knobs).response(), ()) is not None) == stable


@pytest.mark.slow
def test_a_rival_with_our_gains_does_as_well_as_we_do_without_tones(trial):
    torque, knobs = trial.disturbance(()), calibrated_knobs(trial) | {"fast": 0, "more": 0}
    ours, pid = (
        trial.error(partial(e.controller, trial, (), knobs), torque, 3.0) for e in (OURS, PID)
    )
    assert pid == pytest.approx(ours, rel=0.02)


@pytest.mark.slow
def test_ours_has_a_tenth_of_the_error_of_a_tuned_pid_at_the_same_noise(trial, margins):
    torque, start = trial.disturbance(UNRELATED), calibrated_knobs(trial)
    predict = Predictor(trial, margins, torque, partial(PID.controller, trial, (), start), 4.0)
    shipped = predict(Ours(trial, UNRELATED, {}), UNRELATED)
    asked, budget = margins.asked(shipped.margins), shipped.noise
    knobs = Search(PID, trial, (), [predict], asked).tune([start], [budget], 10, 1)[budget]
    expected = predict(PID.law(trial, (), knobs))
    assert (expected.margins >= asked).all()
    assert expected.error < predict(PID.law(trial, (), start)).error
    theirs = trial.figures(partial(PID.controller, trial, (), knobs), torque, 4.0)
    ours = trial.figures(partial(OURS.controller, trial, UNRELATED, {}), torque, 12.0)
    assert theirs.error == pytest.approx(expected.error, rel=0.15)
    assert theirs.noise == pytest.approx(expected.noise, rel=0.15)
    assert ours.noise < 1.15 * theirs.noise
    assert 10 * ours.error < theirs.error < 1e-3


@pytest.mark.slow
def test_the_command_writes_its_plot_and_tables(tmp_path, monkeypatch, margins):
    monkeypatch.setattr(compare, "calibration", lambda name, drive: calibration(name))
    monkeypatch.setattr(compare, "Margins", lambda trial: margins)
    monkeypatch.setattr(compare, "ENTRANTS", (PID, PERIODIC))
    compare.main(["--quick", "--arm", "ur5", "--out", str(tmp_path)])
    assert (tmp_path / "comparison.png").read_bytes().startswith(b"\x89PNG")
    assert "Broadband" in (tmp_path / "ur5.md").read_text(encoding="utf-8")
    points = json.loads((tmp_path / "ur5.json").read_text())["points"]
    assert {point["case"] for point in points} == set(CASES)
    assert all(0 < point["error"] < math.inf for point in points)
