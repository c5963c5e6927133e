"""A sample of `python -m benchmarks.tracking`, in MuJoCo."""

import numpy as np
import pytest

from benchmarks.arms import ARMS, TONES, decibels, joint_tones
from benchmarks.geared import UR_RIPPLE
from benchmarks.tracking import rivals, trials
from benchmarks.tracking.__main__ import LINES, ORDER, QUICK, SEEN_LATE, geared
from benchmarks.tracking.paths import BREATH_HZ, ROOMY, breath, ideal

pytestmark = pytest.mark.slow


def test_a_trajectory_on_an_ideal_arm():
    assert trials.along_trajectory(*ideal("panda", **ROOMY), seconds=4.5) < 10e-6


def test_a_trajectory_and_what_three_tones_add():
    alone = trials.along_trajectory(*geared("ur5"))
    controller, plant = geared("ur5", {"tones.joint_hz": TONES})
    shaken = trials.along_trajectory(controller, plant, 19.0, joint_tones(controller, TONES))
    assert alone < 150e-6 and shaken < 1.5 * alone


def test_poses_without_stamps():
    assert trials.after_camera(*geared("ur5"), stamped=False) < 400e-6


def test_a_line():
    way = 0.4 * np.array(LINES["ur5"]) / np.linalg.norm(LINES["ur5"])
    assert trials.off_line(*geared("ur5", {"path": "line"}), way) < 500e-6


def test_a_breathing_target():
    pair = geared("ur5", {"tones.target_hz": BREATH_HZ})
    assert trials.after_camera(*pair, breath, 10.0, **SEEN_LATE) < 250e-6


def test_a_camera_on_the_tool_makes_up_for_wrong_links():
    text = trials.with_longer_links(ARMS["ur5"].urdf.read_text(encoding="utf-8"), 1e-3)
    controller, plant = geared("ur5", {"urdf": None, "robot_description": text})
    assert np.linalg.norm(controller.arm.tool(plant.q)[0].translation - plant.tool()[0]) > 1e-3
    seen = SEEN_LATE | {"on_tool": True}
    assert trials.after_camera(controller, plant, trials.aside, 6.0, 1.0, **seen) < 100e-6


def test_gear_ripple_falls():
    before, after = (
        trials.ripple_left(*geared("ur5", given, ripple=UR_RIPPLE), 0.3, ORDER, 5.0)
        for given in (QUICK, QUICK | {"tones.gear_orders": [ORDER]})
    )
    assert decibels(before, after) > 20


def test_ripple_above_a_resonance_that_the_model_lacks_is_given_up():
    blind = QUICK | {"drive.stiffness": 0, "drive.damping": 0}
    alone, told = (
        trials.ripple_left(*geared("ur5", given, ripple=UR_RIPPLE), 0.6, ORDER, 7.0)
        for given in (blind, blind | {"tones.gear_orders": [ORDER]})
    )
    assert told < 1.2 * alone


def test_the_rivals_search_finds_a_minimum():
    def cost(knobs):
        return 1e-3 + np.log(knobs["a"] / 5) ** 2 + np.log(knobs["b"] / 0.3) ** 2

    best = rivals.search(cost, {"a": 1.0, "b": 1.0})[-1]
    assert best == pytest.approx({"a": 5.0, "b": 0.3}, rel=0.1)
