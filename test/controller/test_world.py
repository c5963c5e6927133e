"""An IMU holds the tool still in the world. The arm is a linear servo, and its IMU is kinematic."""

import math
from collections import deque

import numpy as np
import pinocchio as pin
import pytest

from robot_im_control import Controller, RobotImError
from robot_im_control.cli.main import main
from robot_im_control.controller import Mode
from servos import ARM, RATE, differences, linear
from support import POSE, SIX_AXIS

HZ = [2.0, 3.5]
WORLD = {"tones.world_hz": HZ}
TWISTS = 1e-3 * np.array([[0.5, 0.3, 0.8, 0.0, -1.0, 0.5], [-0.6, 0.6, 0.5, 1.0, 0.0, 0.5]])
MIDDLE = list(ARM.moving_frames)[2]
HALF_TURN = np.diag([-1.0, -1.0, 1.0])


class Ride:
    """The base moves by `twists`, and the links bend by `bend`, which no encoder sees.

    The IMU's readings are differences of its true poses. `spoil` may change or drop them.
    """

    def __init__(self, link="tool", given=None, twists=TWISTS, bend=0.0, hz=HZ, **plant):
        self.rig = linear(WORLD | {"imu_frame": link} | (given or {}), **plant)
        self.controller, self.link, self.twists, self.bend = self.rig.controller, link, twists, bend
        self.omega, self.poses = math.tau * np.array(hz), deque(maxlen=3)
        self.spoil, self.warnings = lambda *reading: reading, set()
        self.rig.imu = self

    def pose(self, link):
        time = self.rig.plant.time
        waves = np.sin(self.omega * time + [0.0, 1.0])
        q, twist = self.rig.plant.q + self.bend * waves[0], waves @ self.twists
        own = ARM.fixed_frames[link] if link in ARM.fixed_frames else ARM.placement(q, link)
        return pin.SE3(pin.exp3(twist[3:]), twist[:3]) * own

    def readings(self, time):
        self.poses.append(self.pose(self.link))
        self.tool.append(self.pose("tool").translation.copy())
        self.warnings.add(self.controller.warning)
        if len(self.poses) < 3:
            return []
        a, b, c = self.poses
        force = (a.translation - 2 * b.translation + c.translation) * RATE**2 + [0, 0, 9.81]
        turning = pin.log3(a.rotation.T @ c.rotation) * RATE / 2
        reading = self.spoil(force @ b.rotation + 0.2, turning + 0.02, time - 1 / RATE)
        return [reading] if reading else []

    def run(self, seconds):
        """The tool's RMS motion in the world, over the last two seconds."""
        self.tool = []
        self.done = self.rig.run(seconds)
        assert self.controller.fault is None
        return math.sqrt(np.var(self.tool[-int(2 * RATE) :], axis=0).sum())

    def said(self, text):
        return any(text in warning for warning in self.warnings)


@pytest.fixture(scope="module")
def riding():
    return Ride(given={"tones.world_hz": []}).run(2.0)


@pytest.mark.slow
@pytest.mark.parametrize("link", ["tool", ARM.base_frame, MIDDLE])
def test_on_any_link_it_takes_out_a_base_that_shakes_and_rocks(link, riding):
    ride = Ride(link)
    assert riding > 1e-3 and ride.run(7.0) < 0.02 * riding
    status = ride.controller.status()
    assert ride.warnings == {""} and status.imu.used and not status.moving
    assert np.linalg.norm(status.imu.motion) == pytest.approx(riding, rel=0.02)
    assert np.abs(status.error[:3]).max() < 0.05 * riding
    assert np.abs(ride.done.tool[-50:] - status.target_pose[:3]).max() > riding


@pytest.mark.slow
def test_on_the_tool_it_sees_the_links_bend_despite_a_wrong_gain_delay_and_mounting():
    ride, askew = Ride(twists=0 * TWISTS, bend=1e-3), 1.1 * pin.exp3(np.array([0.1, -0.1, 0.1]))
    ride.spoil = lambda force, turning, time: (askew @ force, askew @ turning, time + 0.015)
    alone = Ride(given={"tones.world_hz": []}, twists=0 * TWISTS, bend=1e-3).run(2.0)
    assert ride.run(7.0) < 0.02 * alone


@pytest.mark.slow
@pytest.mark.parametrize("told", [0.0, 0.01])
def test_on_the_base_a_delay_costs_its_phase_unless_it_is_declared(told):
    ride = Ride(ARM.base_frame, {"imu_delay": told}, TWISTS * [[1, 1, 1, 0, 0, 0], [0] * 6])
    ride.spoil = lambda force, turning, time: (force, turning, time + 0.01)
    expected = np.linalg.norm(TWISTS[0, :3]) / math.sqrt(2) * ride.omega[0] * (0.01 - told)
    assert ride.run(7.0) == pytest.approx(expected, abs=1e-5)


@pytest.mark.slow
def test_it_rides_out_gaps_and_knocks_and_gives_way_smoothly_to_a_long_silence(riding):
    ride = Ride()
    ride.run(5.0)
    steady = differences(ride.done.command, 1)
    ride.spoil = lambda f, w, t: (f + 150 * (round(t * RATE) == 510), w, t) if t < 5.3 else None
    ride.run(0.6)
    ride.spoil = lambda f, w, t: (f * (np.nan if round(t * RATE) % 20 == 0 else 1), w, t)
    assert ride.run(2.0) < 0.05 * riding and ride.warnings == {""}
    ride.spoil = lambda f, w, t: (f, w * np.inf, t)
    assert ride.run(4.0) == pytest.approx(riding, rel=0.02)
    assert "not finite" in ride.controller.warning and not ride.controller.status().imu.used
    assert differences(ride.done.command, 1) < 2 * steady
    ride.spoil = lambda f, w, t: (f, w, t + 1e6)  # and it comes back with a clock of its own
    assert ride.run(6.0) < 0.03 * riding and "arrivals stand in" in ride.controller.warning


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda f, w, t: (f / 9.81, w, t), "must be in m/s^2"),
        (lambda f, w, t: (0 * f, w, t), "with gravity included"),
        (lambda f, w, t: (-f, w, t), "degrees off"),
        (lambda f, w, t: (f, w, t) if round(t * RATE) % 10 == 0 else None, "needs 14"),
        (lambda f, w, t: None, "no readings"),
    ],
)
def test_an_imu_that_cannot_be_right_is_named_and_moves_nothing(spoil, cause):
    ride = Ride()
    ride.spoil = spoil
    ride.run(0.7)
    assert cause in ride.controller.warning and ride.done.travel < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("mistake", ["turned", "on the base"])
def test_a_wrong_frame_that_gravity_cannot_show_stays_bounded_and_is_given_up(mistake, riding):
    ride, axes = Ride(), ARM.tool(np.array(POSE))[0].rotation.copy()
    turn = axes.T @ HALF_TURN @ axes
    if mistake == "on the base":
        ride.link, turn = ARM.base_frame, axes.T
    ride.spoil = lambda force, turning, time: (turn @ force, turn @ turning, time)
    assert ride.run(16.0) == pytest.approx(riding, rel=0.05)
    assert "ran away" in ride.controller.warning and 1e-3 < ride.done.travel < 5e-3
    ride.controller.set_parameters(WORLD)
    ride.run(0.1)
    assert "ran away" not in ride.controller.warning


@pytest.mark.slow
def test_a_base_beyond_the_limit_is_made_up_for_in_part(riding):
    ride = Ride(given={"limits.world_shift": 1.5e-3})
    assert 0.2 * riding < ride.run(10.0) < 0.6 * riding
    assert "made up for by" in ride.controller.warning and ride.done.travel < 1.6e-3


@pytest.mark.slow
def test_the_shift_keeps_within_the_joint_limits():
    pose = np.array(POSE)
    pose[1] = linear().controller.limits.motion.upper[1] - 5e-4
    ride, asked = Ride(pose=pose), []
    ride.run(0.1)
    reference = ride.controller.supervisor.regulator.motion.reference
    ride.rig.run(3.0, until=lambda: asked.append(reference.q[1] - pose[1]))
    assert 3e-4 < max(asked) < 5.01e-4
    assert "or a joint limit" in ride.controller.warning and not ride.said("ran away")


@pytest.mark.slow
def test_tones_that_are_off_are_followed(riding):
    ride = Ride(given={"tones.adapt": True}, hz=[2.06, 3.43])
    assert ride.run(12.0) < 0.05 * riding
    assert ride.controller.status().imu.tones_hz == pytest.approx([2.06, 3.43], rel=2e-3)


@pytest.mark.slow
def test_tones_come_and_go_live_and_a_move_and_a_calibration_go_ahead(riding):
    ride = Ride(given={"tones.world_hz": HZ[:1]})
    controller, start = ride.controller, ride.rig.tool
    assert ride.run(4.0) > 0.4 * riding
    controller.set_parameters(WORLD)
    move = controller.follow([0.0, 2.0], [POSE, np.add(POSE, 0.2)])
    assert ride.run(9.0) < 0.03 * riding and move.state == "done"
    controller.set_parameters({"tones.world_hz": []})
    controller.set_target(start)
    ride.run(4.0)
    assert ride.rig.tool == pytest.approx(start, abs=5e-5) and controller.status().imu is None
    controller.set_parameters(WORLD)
    ride.run(1.0)
    controller.calibrate()
    ride.run(1.5)
    assert controller.mode is Mode.CALIBRATING and controller.supervisor.experiment


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"imu_frame": "imu_link"}, "imu_frame: unknown frame"),
        (WORLD | {"contact.axes": ["z"]}, "force control"),
        (WORLD | {"limits.enabled": False}, "limits.enabled"),
        (WORLD | {"gains.kp": 100.0, "gains.kd": 1.0}, "designed gains"),
        ({"tones.world_hz": [2.0, 2.0]}, "world_hz: tones must be distinct"),
        ({"tones.world_hz": list(range(1, 14))}, "the limit is 12"),
    ],
)
def test_what_cannot_work_is_refused(given, cause):
    with pytest.raises(RobotImError, match=cause):
        Controller(SIX_AXIS | given)


def test_a_world_tone_is_a_joint_tone_once_and_a_reading_has_its_shape():
    controller = linear(WORLD | {"tones.joint_hz": [2.0, 7.0]}).controller
    assert controller.status().tones_hz == pytest.approx([2.0, 3.5, 7.0])
    controller.sense_imu([0, 0, 9.81], None, 0.0)
    for reading in (([0, 0], [0, 0, 0], 0.0), ([0, 0, 0], "up", 0.0), ([0] * 3, None, math.nan)):
        with pytest.raises(RobotImError):
            controller.sense_imu(*reading)
    assert "not held in the world at 2, 3.5 Hz" in linear(WORLD, told=False).controller.warning


@pytest.mark.slow
def test_check_describes_the_imu_and_warns_of_a_tone_that_its_noise_forbids(tmp_path, capsys):
    tones = ["-p", "im_controller.tones.world_hz:=0.4,2"]
    assert main(["check", "six_axis", *tones, "--plot", str(tmp_path / "s.png")]) == 0
    said = capsys.readouterr().out
    assert "IMU on 'tool' (feedback)" in said
    assert "at 0.4 Hz such an IMU's noise" in said and "at 2 Hz such" not in said
