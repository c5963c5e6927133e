"""The report's figures and words, on errors whose answers are known in closed form."""

import math
import re
import tracemalloc

import numpy as np
import pytest

from robot_im_control.settings.declared import DISTURBANCE
from robot_im_control.simulation import trace as layout
from robot_im_control.simulation.report import findings, replay
from robot_im_control.simulation.report.log import Log
from runs import faulting, judge, scripted, sine

FOUR = {"frequency_hz": [4.0]}
MINUS = "\N{MINUS SIGN}"


def falling(t):
    """1 mm at 4 Hz, and from 2 s a hundredth of that."""
    return np.where(t <= 2, 1e-3, 1e-5) * sine(4, t)


def test_ripple_decibels_and_spectrum_of_two_tones(tmp_path):
    def error(t):
        first, second = np.where(t <= 2, [[3e-3], [4e-3]], [[3e-6], [4e-5]])
        return first * sine(4, t) + second * sine(11, t) + 2e-4

    found, said = judge(scripted(tmp_path, error, 10, {"frequency_hz": [4, 11]}))
    before, after = found.compared
    assert (before.start, before.end, after.start, after.end) == (1, 2, 8, 10)
    assert before.ripple == pytest.approx(5e-3, rel=3e-3) and before.rest < 1e-9
    assert after.ripple == pytest.approx(math.hypot(3e-6, 4e-5), rel=3e-3)
    assert [r.change for r in found.tone_results] == pytest.approx([-60, -40], abs=1e-4)
    hz, sizes = before.spectrum()
    assert np.interp([4, 11], hz, sizes) == pytest.approx([3e-3, 4e-3], rel=0.01)
    assert sizes[hz > 30].max() < 1e-6
    assert re.match(r"The ripple fell from 5(\.01)? mm to 40\.1 µm", said)
    assert f"{MINUS}60.0 dB at 4 Hz, {MINUS}40.0 dB at 11 Hz" in said
    assert "A mean error of 200 µm remained" in said


@pytest.mark.parametrize("seconds", [6, 60])  # one row in each bucket of the digest, or eight
def test_the_settling_time_is_exact_to_a_row(tmp_path, seconds):
    def error(t):
        return 1e-3 * np.exp(-np.maximum(t - 2, 0) / 0.5)

    found, said = judge(scripted(tmp_path, error, seconds, FOUR))
    assert 0 <= found.summary()["settling_time_s"] - 0.5 * math.log(10) < 0.005
    assert "settled 1.16 s after the models started: it then stayed under 100 µm" in said


def test_an_error_that_is_only_passing_through_zero_has_not_settled(tmp_path):
    run = scripted(tmp_path, lambda t: 1e-3 * np.sin(np.pi * t), 10, {"frequency_hz": 0.5}, start=4)
    found, said = judge(run)
    assert found.summary()["settling_time_s"] is None
    assert said.startswith("The ripple hardly changed") and "had not settled" in said


def test_a_rise_is_called_one(tmp_path):
    said = judge(scripted(tmp_path, lambda t: 1e-6 * np.exp(t / 2) * sine(4, t), 10, FOUR))[1]
    assert said.startswith("The ripple rose") and "was growing" in said and "dB at 4 Hz" in said


@pytest.mark.parametrize(
    ("start", "words"),
    [
        (0.0, "on from the start, so there is no before"),
        (0.1, "The time before is too short"),
        (99.0, "had not started yet"),
        (None, "no tones to cancel"),
    ],
)
def test_without_a_before_nothing_is_compared(tmp_path, start, words):
    found, said = judge(scripted(tmp_path, falling, 8, FOUR, start))
    assert re.match(r"At the end, the RMS error was (10|9\.9\d) µm", said) and words in said
    assert "dB" not in said and found.summary()["before"] is None


def test_models_that_have_only_just_started_get_no_credit(tmp_path):
    found, said = judge(scripted(tmp_path, falling, 2.1, FOUR), "interrupted")
    assert said.startswith("The run ended too soon to judge") and "interrupted at 2.1 s" in said
    assert "dB" not in said and "settled" not in said and found.summary()["after"] is None


def test_a_sweeping_tone_is_measured_along_its_sweep(tmp_path):
    def error(t):
        return np.where(t <= 2, 1e-3, 1e-4) * sine(4 + 0.4 * t / 2, t)

    found, said = judge(scripted(tmp_path, error, 10, FOUR | {"drift": 0.1}))
    (result,) = found.tone_results
    assert (result.before, result.after) == pytest.approx((1e-3, 1e-4), rel=1e-6)
    assert "4 to 8 Hz" in said and "not the models' doing alone: a tone's frequency" in said


def test_a_tone_that_stops_is_measured_while_it_sounds(tmp_path):
    def error(t):
        return falling(t) + np.where(t <= 2, 2e-3, 1e-3) * sine(7, t) * (t <= 6)

    tones = {"frequency_hz": [4, 7], "stop": [99, 6]}
    found, said = judge(scripted(tmp_path, error, 10, tones))
    assert [r.change for r in found.tone_results] == pytest.approx([-40, -6.0206], abs=1e-3)
    assert found.after.start > 6 and "fell" not in said and "a tone was switched" in said
    assert [(s.start, s.took) for s in found.settlings] == [(2, None), (6, pytest.approx(0.005))]


def test_tones_too_close_to_tell_apart_get_no_figure(tmp_path):
    found, said = judge(scripted(tmp_path, falling, 6, {"frequency_hz": [4, 4.05, 9]}))
    assert [r.before for r in found.tone_results][:2] == ["not separable"] * 2
    assert found.tone_results[2].before < 1e-9 and "dB at 4" not in said


def test_a_log_that_meets_a_tone_always_at_one_phase_does_not_call_it_still(tmp_path):
    found, said = judge(scripted(tmp_path, falling, 40, FOUR, start=20, every=50))
    assert found.after.ripple < 1e-9 and found.summary()["after"] is None
    assert said.startswith("A tone is too fast") and "lower im_plant.log_every" in said


def test_a_tone_slower_than_the_rows_that_are_read_is_named_as_the_cause(tmp_path, monkeypatch):

    monkeypatch.setattr(findings, "MOST_ROWS", 100)
    said = judge(scripted(tmp_path, falling, 20, {"frequency_hz": 1.0}))[1]
    assert said.startswith("A tone is too slow") and "raise im_plant.log_every" in said


def test_many_tones_are_summed_up_and_too_many_are_counted(tmp_path):
    hz = np.arange(4.0, 24, 2)

    def error(t):
        return sum(1e-3 * np.where(t <= 2, 1, 1 / f) * sine(f, t) for f in hz)

    said = judge(scripted(tmp_path, error, 6, {"frequency_hz": hz.tolist()}))[1]
    assert f"10 tones changed by between {MINUS}26.8 dB at 22 Hz and {MINUS}12.0 dB at 4 Hz" in said
    many = {"frequency_hz": np.linspace(4, 40, 201).tolist()}
    assert "has 201 tones; a report measures 200" in judge(scripted(tmp_path, falling, 4, many))[1]


def test_a_disturbance_changed_by_hand_is_not_credited_to_the_models(tmp_path):
    def script(t, trace, plant):
        if t == 3:
            plant.change_disturbance(DISTURBANCE.resolve({"joint": FOUR | {"amplitude": 0.01}}))
        return trace

    found, said = judge(scripted(tmp_path, falling, 8, FOUR, script=script))
    assert "fell" not in said and "alone: the disturbance was changed" in said
    assert found.tone_results[0].change is None


def test_a_fault_leads_with_its_cause_and_ends_what_is_judged(tmp_path):
    cause = "joint '<é>' jumped"
    run = scripted(tmp_path, lambda t: falling(t) + (t > 6), 8, FOUR, script=faulting(6, cause))
    found, said = judge(run)
    assert said.startswith(f"The controller faulted at 6 s The cause: {cause}.")
    assert found.after.end == 6 and found.after.peak < 2e-5 and "ended 1 m from" in said
    assert (tmp_path / "tones.csv").read_text().count("controller") == 81


def test_the_way_to_a_target_is_no_ripple(tmp_path):
    def script(t, trace, plant):
        trace[layout.MOVING] = t < 1
        return trace

    def error(t):
        return falling(t) + 0.3 * np.maximum(1 - t, 0)

    found, said = judge(scripted(tmp_path, error, 6, FOUR, script=script))
    assert found.before.start == 1.5 and said.startswith("The ripple fell")
    assert found.before.ripple == pytest.approx(1e-3, rel=0.01)
    said = judge(scripted(tmp_path, error, 6, FOUR, start=0.5, script=script))[1]
    assert "during a move" in said and "after the reference arrived" in said and "dB" not in said
    found, said = judge(scripted(tmp_path, error, 0.9, FOUR, script=script))
    assert said.startswith("The run ended on the way") and found.summary()["after"] is None


def test_a_moving_target_is_judged_by_the_tracking_error(tmp_path):
    def script(t, trace, plant):
        trace[layout.TARGET.start], trace[layout.MOVING] = 0.2 * math.sin(t), True
        return trace

    said = judge(scripted(tmp_path, falling, 6, FOUR, script=script))[1]
    assert said.startswith("The tracking error fell from 1 mm to 10 µm")


def test_each_tone_of_a_simulated_target_is_set_against_its_error(tmp_path):
    """Two sines of one frequency, a quarter turn apart, make one of 5 mm RMS."""
    sizes = [3e-3 * math.sqrt(2), 4e-3 * math.sqrt(2)]
    motion = {"frequency_hz": [0.5, 0.5], "amplitude_x": sizes, "phase": [0, math.pi / 2]}
    run = scripted(tmp_path, lambda t: 5e-5 * sine(0.5, t), 12, start=None, target=motion)
    found, said = judge(run)
    assert said.startswith("At the end, the RMS tracking error was 50 µm")
    assert f"0.5 Hz 5 mm 50 µm {MINUS}40.0 dB" in said and found.after.length == 4
    assert found.reference_errors(found.after) == pytest.approx((0, 5e-5), rel=0.01, abs=1e-9)


def test_a_refused_move_is_given_with_its_cause(tmp_path):
    def script(t, trace, plant):
        trace[layout.REACHABLE], trace[layout.LETTERS] = False, 6
        return np.append(trace, list(map(ord, "a wall")))

    found, said = judge(scripted(tmp_path, lambda t: 0.1 + falling(t), 6, FOUR, script=script))
    assert said.startswith("The move was refused") and "get to the target: a wall." in said
    assert found.events.fault is None and found.controller_hz == [4.0]


def test_an_arm_that_nothing_shakes_gets_no_decibels(tmp_path):
    said = judge(scripted(tmp_path, lambda t: 1e-15 * sine(4, t) / (1 + t), 6))[1]
    assert "was under 1 nm" in said and "had no tones" in said
    assert "dB" not in said and "settled" not in said


def test_any_stretch_of_the_log_is_read_back_exactly(tmp_path):
    run = scripted(tmp_path, falling, 20.005, FOUR, every=2)
    run.finish("completed")
    log, whole = (
        Log(run, turning=False),
        np.loadtxt(tmp_path / "log.csv", delimiter=",", skiprows=1),
    )
    column = log.error_columns[0]
    ends = np.sort(np.random.default_rng(0).integers(0, 2001, (30, 2)) / 100)
    for start, end in [(0, 0), (-1, 99), (20.005, 21), (30, 40), *ends]:
        rows = whole[(whole[:, 0] >= start) & (whole[:, 0] <= end)]
        np.testing.assert_array_equal(log.read(start, end, [column], 3), rows[::3, [0, column]])
        assert log.peak(start, end) == pytest.approx(np.abs(rows[:, column]).max(initial=0))


@pytest.mark.slow
def test_a_longer_run_takes_no_more_memory_and_no_larger_page(tmp_path, monkeypatch):
    monkeypatch.setattr(findings, "MOST_ROWS", 2000)
    monkeypatch.setattr(replay, "_MOST_FRAMES", 300)
    costs = []
    for seconds in (50, 400):
        run = scripted(tmp_path / str(seconds), falling, seconds, FOUR)
        run.finish("completed")
        tracemalloc.start()
        page = "".join(replay.player(findings.Findings(run)))
        costs.append((tracemalloc.get_traced_memory()[1], len(page)))
        tracemalloc.stop()
        assert "too long to hold whole" in page
    assert costs[1] == pytest.approx(costs[0], rel=0.2)
