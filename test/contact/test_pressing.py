"""Force control in closed loop, on MuJoCo's arms. `benchmarks/contact` has the full figures."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.arms import ARMS
from benchmarks.contact import trials
from benchmarks.contact.plant import Surface
from benchmarks.contact.trials import DOWN, Bench
from benchmarks.geared import Drive, GearedArm
from benchmarks.rig import Rig
from robot_im_control import RobotImError
from robot_im_control.safety.fault import FaultKind

pytestmark = pytest.mark.slow
SERVO, IDEAL = "position panda_soft", "ideal"
BOTH = pytest.mark.parametrize("arm", [IDEAL, SERVO])


def bench_of(arm, surface=None, given=None, noise=0.2):
    """The ideal arm is rigid and slow, and so cheap to run."""
    if arm == IDEAL:
        controller = ARMS["ur5"].controller(rate_hz=125, delay_samples=0, **(given or {}))
        drive = Drive(rate_hz=125, delay=0)
        rig = Rig(controller, GearedArm(ARMS["ur5"], controller.joints, drive, substep_hz=500))
    else:
        rig = trials.rig_of(arm, given)
    return Bench(rig, surface or Surface(1.0, gap=9.0), noise)


def pressing(arm, surface, given=None, noise=0.2):
    bench = bench_of(arm, surface, {"contact.axes": ["z"]} | (given or {}), noise)
    bench.controller.set_wrench(DOWN)
    return bench


def speeds(record):
    return np.linalg.norm(np.diff(record.tool, axis=0), axis=1) / np.diff(record.time)


@BOTH
def test_it_measures_the_surface_ignores_the_target_on_that_axis_and_goes_back_to_it(arm):
    bench = pressing(arm, Surface(5e3, gap=0.001))
    controller = bench.controller
    first = bench.run(3.0)
    assert first.force.max() < 20 and first.errors(0.3)[1] < 1
    assert controller.status().pressing["z"].stiffness == pytest.approx(5e3, rel=0.25)
    assert controller.status().wrench[2] == pytest.approx(10, abs=1.5)
    controller.set_parameters({"limits.speed": 0.03})
    controller.set_target(bench.origin + np.array([0.01, 0, 0.02]))
    moved = bench.run(2.0)
    assert moved.errors(2.0)[1] < 3 and moved.tool[-1, 0] == pytest.approx(0.01, abs=3e-4)
    controller.set_parameters({"contact.axes": []})
    back = bench.run(4.0, until=lambda: not controller.status().moving)
    assert speeds(back).max() < 0.04 and not controller.status().moving
    assert back.tool[-1] == pytest.approx([0.01, 0, 0.02], abs=5e-4)


@BOTH
def test_once_the_surface_is_gone_it_creeps_on_for_the_distance_and_stops(arm):
    bench = pressing(arm, Surface(2e3, gap=-0.003), {"contact.approach_distance": 0.008})
    there = bench.run(2.5).tool[-1, 2]
    bench.touch.surface.gap = 1.0
    gone = bench.run(3.0)
    assert there - gone.tool[-1, 2] == pytest.approx(0.008, abs=1e-3)
    assert np.median(speeds(gone)[: len(gone.time) // 3]) < 0.008 and speeds(gone)[-1] < 1e-3
    assert "approach_distance" in bench.controller.warning and not bench.controller.fault


@BOTH
def test_it_stays_stable_when_the_surface_turns_twenty_times_stiffer(arm):
    bench = pressing(arm, Surface(lambda t, _: 2e3 * 20 ** np.clip(t / 2 - 1.2, 0, 1), gap=-0.003))
    record = bench.run(8.0)
    assert record.force.max() < 30 and record.errors(1.0)[1] < 1.5 and not bench.controller.fault


@BOTH
def test_a_spring_has_its_stiffness_and_a_change_of_it_makes_no_jump(arm):
    bench = bench_of(arm, given={"contact.stiffness": [500, 2000, 1000, 30, 30, 30]})
    bench.rig.wrench = lambda t: min(2 * t, 1) * np.array([10.0, -10, 0, 0, 0, 1.5])
    turned = Rotation.from_quat(bench.plant.tool()[1])
    record = bench.run(3.0)
    assert record.tool[-1] == pytest.approx([0.02, -0.005, 0], rel=0.1, abs=4e-4)
    turn = (Rotation.from_quat(bench.plant.tool()[1]) * turned.inv()).as_rotvec()
    assert turn == pytest.approx([0, 0, 0.05], abs=0.005)
    bench.controller.set_parameters({"contact.stiffness": [5000, 2000, 1000, 30, 30, 30]})
    after = bench.run(2.0)
    assert np.abs(np.diff(speeds(after))).max() < 2.5 * bench.plant.period  # m/s^2
    assert after.tool[-1, 0] == pytest.approx(0.002, abs=3e-4)


@BOTH
def test_a_hand_guides_the_tool_which_then_stays_even_on_a_stiff_table(arm):
    bench = bench_of(arm, Surface(3e4, gap=0.02), {"contact.stiffness": [0] * 6})
    bench.rig.wrench = lambda t: np.array([4.0 * (t < 1), 0, -5, 0, 0, 0])
    pushed = bench.run(5.0)
    assert pushed.tool[-1, 0] > 0.01 and np.ptp(pushed.force[pushed.time > 4.5]) < 2
    bench.rig.wrench = None
    assert bench.run(1.0).tool[-1] == pytest.approx(pushed.tool[-1], abs=3e-3)


def test_a_tool_that_was_guided_away_goes_back_to_a_stiff_spring_without_overshoot():
    bench = bench_of(IDEAL, given={"contact.stiffness": [0] * 6})
    bench.rig.wrench = lambda t: np.array([8.0 * (t < 1), 0, 0, 0, 0, 0])
    assert bench.run(1.5).tool[-1, 0] > 0.05
    bench.controller.set_parameters({"contact.stiffness": [1e5] * 6})
    back = bench.run(1.5).tool[:, 0]
    assert back.min() > -2e-3 and abs(back[-1]) < 5e-4


def test_without_a_sensor_it_is_stable_on_a_stiff_surface():
    bench = trials.pressing("effort ur5", Surface(1e5, gap=5e-4), noise=None)
    record = bench.run(4.0)
    assert record.force.max() < 25 and record.errors(1.0)[1] < 8 and not bench.controller.fault


def test_the_axes_can_be_the_tools_and_stop_leaves_it_where_it_is():
    bench = pressing(IDEAL, Surface(1.0, gap=9.0), {"contact.frame": "tool0"})
    along = Rotation.from_quat(bench.plant.tool()[1]).apply([0, 0, -1])
    assert bench.run(1.0).tool[-1] == pytest.approx(0.005 * along, abs=2e-4)
    bench.controller.stop()
    assert bench.run(1.0).tool[-1] == pytest.approx(0.005 * along, abs=2e-4)
    assert not bench.controller.status().pressing


def test_without_a_sensor_efforts_use_the_estimate_and_set_points_refuse():
    bench = pressing(IDEAL, Surface(2e3, gap=0.0), {"limits.force": 30.0}, noise=None)
    assert bench.run(3.0).errors(0.5)[1] < 0.5
    servo = pressing(SERVO, Surface(2e3), noise=None)
    assert np.abs(servo.run(0.3).tool).max() < 1e-4
    assert "needs a wrench sensor" in servo.controller.fault
    servo = bench_of(SERVO, given={"contact.axes": ["z"]}, noise=None)
    servo.run(0.1)
    with pytest.raises(RobotImError, match="needs a wrench sensor"):
        servo.controller.set_wrench(DOWN)


def test_a_sensor_with_the_wrong_sign_is_at_odds_with_the_estimate():
    bench = pressing(IDEAL, Surface(2e4, gap=0.0))
    bench.lie = lambda reading: -reading
    record = bench.run(3.0, until=lambda: bench.controller.fault)
    assert bench.controller.supervisor.fault.kind is FaultKind.WRENCH_AT_ODDS
    assert record.force.max() < 15


def test_disengaging_drops_the_set_wrench():
    bench = pressing(IDEAL, Surface(1.0, gap=9.0))
    bench.run(0.3)
    bench.controller.engage(False)
    bench.controller.engage(True)
    assert np.ptp(bench.run(0.7).tool[:, 2]) < 3e-4 and not bench.controller.status().pressing


def test_a_breathing_surface_is_pressed_within_the_figures_through_a_servo():
    bench = trials.pressing(
        "position ur5", trials.breathing(), {"tones.force_hz": trials.BREATH_HZ}
    )
    rms, peak = bench.run(16.0).errors(4.0)
    assert rms < 0.2 and peak < 0.6


def test_a_part_is_polished_within_the_figures_through_a_servo():
    bench = trials.pressing("position ur5", trials.turning_part(), {"tones.force_hz": [3.0]})
    record, _, most = trials.polish(bench, seconds=5.0)
    assert record.errors(3.0)[0] < 0.6 and most < 200e-6
