"""Choosing, checking and switching controllers, against a table that keeps ros2_control's rules."""

import logging
import queue
from dataclasses import replace

import numpy as np
import pytest

from robot_im_control import Controller, RobotImError
from robot_im_control.nodes.engagement.braking import Braking
from robot_im_control.nodes.engagement.controllers import Listed, Wanted, locate, mismatch
from robot_im_control.nodes.engagement.switch_thread import SwitchThread
from robot_im_control.nodes.engagement.switching import NoAnswer, Switching
from support import POSE, SIX_AXIS

JOINTS = ("a", "b", "c")
WANTED = Wanted("effort", JOINTS, 500.0, carries_itself=True)
TRAJECTORIES = "ur_controllers/ScaledJointTrajectoryController"
KEEPS = "set_last_command_interface_value_as_state_on_activation"
STATES = Listed("states", "active", "joint_state_broadcaster/JointStateBroadcaster", (), 500.0)


def listed(name, state, kind, joints=JOINTS, rate=500.0):
    return Listed(name, state, "", tuple(f"{joint}/{kind}" for joint in joints), rate)


EFFORT, POSITION = listed("effort", "inactive", "effort"), listed("position", "active", "position")


class Table:
    """A switch is strict: it fails whole if a side is in the wrong state, or a joint has two."""

    name = "/controller_manager"

    def __init__(self, *controllers, defined=EFFORT):
        self.loaded = {each.name: each for each in (STATES, *controllers)}
        self.defined, self.instance, self.answers = defined, 0, True
        self.switches, self.broken, self.direct = [], set(), False
        self.parameters, self.set_points = {("position", KEEPS): True}, {}
        self.keeps_at_switch = []
        self._turns, self._done = queue.Queue(), queue.Queue()

    @property
    def active(self):
        return {name for name, each in self.loaded.items() if each.active} - {"states"}

    def put(self, **states):
        for name, state in states.items():
            self.loaded[name] = replace(self.loaded[name], state=state)

    def controllers(self):
        if not self.answers:
            raise NoAnswer("no answer")
        return list(self.loaded.values())

    def listeners(self):
        return {self.instance} if "effort" in self.loaded else set()

    def absent(self):
        return self.direct

    def load(self):
        if self.defined:
            self.loaded["effort"] = Listed("effort", "unconfigured")

    def configure(self):
        self.loaded["effort"] = self.defined

    def switch(self, on, off, holds):
        self.switches.append((list(on), list(off)))
        self.keeps_at_switch.append(self.get("position", KEEPS))
        after = self.active - set(off) | set(on)
        joints = [joint for name in after for joint in set(self.loaded[name].targets)]
        if set(on) & self.active or set(off) - self.active or len(joints) > len(set(joints)):
            return "refused"
        self.put(**dict.fromkeys(off, "inactive"), **dict.fromkeys(set(on) - self.broken, "active"))
        self.set_points |= {k: dict(zip(JOINTS, q, strict=True)) for k, q in holds.items()}
        return "failed to activate" if self.broken & set(on) else ""

    def get(self, controller, name):
        return self.parameters.get((controller, name))

    def set(self, controller, values):
        self.parameters |= {(controller, name): value for name, value in values.items()}
        return True

    def set_point(self, controller):
        return self.set_points.get(controller, {})

    def wait(self):
        self._done.put(None)
        self._turns.get()

    def wake(self):
        pass

    def close(self):
        pass

    def turn(self, first=False):
        """Let a `SwitchThread` take one look."""
        if not first:
            self._turns.put(None)
        self._done.get(timeout=60)


def taken(table, wanted=WANTED):
    switching = Switching(table, wanted)
    switching.prepare()
    switching.take()
    return switching


def test_it_loads_configures_switches_and_gives_back_naming_both_sides():
    table = Table(POSITION, listed("gripper", "active", "position", ["finger"]))
    switching = taken(table)
    assert (
        table.active == {"effort", "gripper"} and switching.view.checked and switching.view.active
    )
    assert "already" in switching.take() and "position" in switching.give_back()
    assert "not active" in switching.give_back() and table.active == {"position", "gripper"}
    assert table.switches == [(["effort"], ["position"]), (["position"], ["effort"])]


@pytest.mark.parametrize(
    ("theirs", "message"),
    [
        (listed("effort", "inactive", "effort", "bac"), r"joint order is \[b, a, c\], but ours is"),
        (listed("effort", "inactive", "effort", "ab"), "list of joints"),
        (listed("effort", "inactive", "effort", "abcd"), "list of joints"),
        (listed("effort", "inactive", "position"), "commands position, not effort"),
        (listed("effort", "inactive", "effort", rate=125), "125 Hz, but rate_hz is 500"),
        (Listed("effort", "unconfigured"), "cannot configure effort"),
        (None, "cannot load effort"),
    ],
)
def test_a_controller_that_does_not_fit_is_never_switched_on(theirs, message):
    table = Table(POSITION, defined=theirs)
    switching = Switching(table, WANTED)
    with pytest.raises(RobotImError, match=message):
        switching.prepare()
    with pytest.raises(RobotImError):
        switching.take()
    assert not table.switches and not switching.view.checked


def test_a_faster_controller_fits_only_beside_states_at_our_rate():
    fast = replace(EFFORT, rate_hz=1000.0)
    assert not mismatch(fast, [STATES], WANTED)
    assert "1000 Hz" in mismatch(fast, [replace(STATES, rate_hz=1000.0)], WANTED)
    assert not mismatch(replace(EFFORT, rate_hz=0.0), [], WANTED)
    assert not mismatch(replace(EFFORT, rate_hz=333.0), [], replace(WANTED, rate_hz=1000 / 3))


def test_a_chain_goes_and_comes_back_whole():
    front = listed("admittance", "active", "position", [f"position/{j}" for j in JOINTS])
    first = listed("trajectory", "active", "position", [f"admittance/{j}" for j in JOINTS])
    table = Table(first, front, POSITION)
    switching = taken(table)
    assert table.active == {"effort"}
    switching.give_back()
    assert table.active == {"trajectory", "admittance", "position"}


def test_another_arms_joints_are_not_left_without_a_controller():
    table = Table(listed("both", "active", "position", "abcxy"))
    with pytest.raises(RobotImError, match="would leave x, y with no controller"):
        taken(table)
    assert table.active == {"both"}


def test_the_owner_is_remembered_through_a_stop_of_all_controllers_and_a_switch_by_hand():
    table = Table(POSITION, EFFORT, listed("velocity", "inactive", "velocity"))
    switching = Switching(table, WANTED)
    for states in (
        {},
        {"position": "inactive", "velocity": "active"},
        {"velocity": "inactive", "effort": "active"},
        {"effort": "inactive"},  # a UR's program stops
        {"effort": "active"},
    ):
        table.put(**states)
        switching.look()
        assert switching.view.active == ("effort" in table.active)
    switching.give_back()
    assert table.active == {"velocity"}


def test_an_arm_that_nobody_had_is_let_go_only_if_it_carries_itself():
    table = Table()
    taken(table).give_back()
    assert not table.active
    with pytest.raises(RobotImError, match="set release_to"):
        taken(table, replace(WANTED, carries_itself=False)).give_back()
    assert table.active == {"effort"}


def test_an_arm_that_was_ours_before_we_ever_ran_needs_release_to():
    table = Table(replace(POSITION, state="inactive"), replace(EFFORT, state="active"))
    switching = Switching(table, WANTED)
    with pytest.raises(RobotImError, match="set release_to"):
        switching.give_back()
    with pytest.raises(RobotImError, match="positon must be loaded"):
        Switching(table, replace(WANTED, release_to=("positon",))).give_back()
    Switching(table, replace(WANTED, release_to=("position",))).give_back()
    assert table.active == {"position"}


@pytest.mark.parametrize("had", [(POSITION,), ()])
def test_who_had_the_arm_outlives_all_our_processes(had):
    table = Table(*had)
    taken(table)
    Switching(table, WANTED).give_back()
    assert table.active == {each.name for each in had}


@pytest.mark.parametrize("note", ["", "{", "7", "null", 7])
def test_a_note_that_is_not_ours_is_ignored(note):
    table = Table(replace(EFFORT, state="active"))
    table.set("", {"effort.controllers_to_restore": note})
    with pytest.raises(RobotImError, match="set release_to"):
        Switching(table, WANTED).give_back()


@pytest.mark.parametrize("keeps", [True, False, None])
def test_after_efforts_a_trajectory_controller_starts_from_the_measured_pose(keeps):
    table = Table(replace(POSITION, type=TRAJECTORIES))
    table.set("position", {KEEPS: keeps})
    taken(table).give_back()
    assert not any(table.keeps_at_switch) and table.get("position", KEEPS) is keeps
    table.set("position", {KEEPS: True})
    taken(table)
    Switching(table, WANTED).give_back()  # the watchdog, which has no time for more than a switch
    assert table.keeps_at_switch[-1] is False


def test_set_points_pass_from_a_trajectory_controller_to_us_and_back():
    table = Table(replace(POSITION, type=TRAJECTORIES), replace(POSITION, name="effort"))
    table.put(effort="inactive")
    switching = Switching(table, replace(WANTED, interface="position"))
    table.set_points["position"] = {"a": 1.0, "b": 2.0}
    assert switching.set_point() is None
    table.set_points["position"] = {"c": 3.0, "a": 1.0, "b": 2.0}
    assert switching.set_point() == [1.0, 2.0, 3.0]
    switching.take()
    switching.last_set_point = np.array([4.0, 5.0, 6.0])
    switching.give_back()
    assert table.set_points["position"] == {"a": 4.0, "b": 5.0, "c": 6.0}
    assert table.keeps_at_switch == [True, True]
    assert "effort, not position" in mismatch(EFFORT, [], switching.wanted)


@pytest.mark.parametrize("carries_itself", [True, False])
def test_a_switch_that_fails_halfway_never_leaves_a_heavy_arm_to_nobody(carries_itself):
    table = Table(POSITION)
    switching = taken(table, replace(WANTED, carries_itself=carries_itself))
    table.broken = {"position"}
    with pytest.raises(RobotImError, match="position did not start: failed to activate"):
        switching.give_back()
    assert table.active == (set() if carries_itself else {"effort"})
    table = Table(POSITION)
    table.broken = {"effort"}
    with pytest.raises(RobotImError, match="did not activate effort: failed to activate"):
        taken(table, replace(WANTED, carries_itself=carries_itself))
    assert table.active == {"position"}


def test_silence_keeps_us_engaged_but_a_new_effort_controller_is_checked_first():
    table = Table(POSITION)
    switching = taken(table)
    before, table.answers = switching.view, False
    with pytest.raises(NoAnswer):
        switching.look()
    assert switching.view == before._replace(answering=False)
    table.instance += 1
    with pytest.raises(NoAnswer):
        switching.look()
    assert not switching.view.checked and switching.view.generation > before.generation
    table.answers, table.loaded["effort"] = True, listed("effort", "active", "effort", "cba")
    switching.look()
    assert switching.view.mismatch and not switching.view.checked


def test_a_driver_without_a_manager_is_taken_to_obey_until_one_shows_itself():
    table = Table(POSITION)
    switching, table.answers = Switching(table, WANTED), False
    for direct, loaded, obeys in (
        (False, {}, False),
        (True, {}, True),
        (True, {"effort": EFFORT}, False),
    ):
        table.direct, table.loaded = direct, loaded
        with pytest.raises(NoAnswer):
            switching.look()
        assert (switching.view.checked and switching.view.active) == obeys


@pytest.fixture
def threads():
    made = []

    def make(table, permitted=True):
        made.append((table, SwitchThread(table, WANTED, logging.getLogger("test"))))
        table.turn(first=True)
        made[-1][1].direct(permitted, None)
        return made[-1][1]

    yield make
    for table, switcher in made:
        switcher.close(wait=False)
        table._turns.put(None)


def test_an_unwanted_arm_goes_back_each_time_until_the_driver_is_another(threads):
    table = Table(POSITION, EFFORT)
    switcher = threads(table)
    switcher.direct(True, switcher.switching.view.generation)
    for instance, owner in ((0, "position"), (0, "position"), (1, "effort")):
        table.instance = instance
        table.put(position="inactive", effort="active")
        table.turn()
        assert table.active == {owner}


@pytest.mark.parametrize(("permitted", "owner"), [(True, "position"), (False, "effort")])
def test_a_mismatch_switched_on_by_hand_goes_back_if_we_may_switch(threads, permitted, owner):
    table = Table(POSITION, listed("effort", "inactive", "effort", "bac"))
    threads(table, permitted)
    table.put(position="inactive", effort="active")
    table.turn()
    assert table.active == {owner}


def test_the_effort_controller_is_named_by_the_command_topic():
    assert locate("/left/torque/commands") == ("/left", "torque")
    for topic in ("/im_controller/command", "/commands"):
        with pytest.raises(RobotImError, match="set engagement: always"):
            locate(topic)


@pytest.mark.parametrize(
    ("motion", "brakes", "seconds"),
    [
        (lambda t: 2e-3 * np.sin(60 * t), False, 0.1),
        (lambda t: 0.3 * min(t, 0.5), True, 0.6),
        (lambda t: 0.3 * t, True, 1.5),
    ],
    ids=["shaken", "moving", "unstoppable"],
)
def test_only_a_moving_arm_is_braked_before_it_is_given_back(motion, brakes, seconds):
    controller = Controller(SIX_AXIS | {"rate_hz": 250.0, "dry_run": True})
    braking = Braking(controller.supervisor)
    for t in np.arange(0, 3, 1 / 250):
        controller.step(np.add(POSE, motion(t)), t)
        if braking.done(t):
            break
    assert controller.mode.stopped == brakes and controller.fault is None
    assert t == pytest.approx(seconds, abs=0.11)
    assert not braking.overdue(t + 1) and braking.overdue(t + 4)
