"""The sequence of a bring-up, and how it takes tones, without ROS."""

from types import SimpleNamespace

import pytest

from robot_im_control.calibration import saving
from robot_im_control.errors import CalibrationError, RobotImError
from robot_im_control.nodes.bringup import Hearing, adopt_tones, bring_up, steady_tones
from robot_im_control.settings.files import format_sections, read_sections

STEPS = ["calibrate", "apply_calibration", "engage", "await_tones"]


@pytest.fixture
def file(tmp_path, monkeypatch):
    """With a result that needs no arm."""
    monkeypatch.setattr(saving, "findings", lambda result: [])
    monkeypatch.setattr(saving, "report_html", lambda result: "report")
    monkeypatch.setattr(saving, "calibrated_file", lambda parts, *_: format_sections(parts))
    made = saving.CalibratedProfile(tmp_path / "mine.yaml", {"im_controller": {"rate_hz": 125.0}})
    made.result = SimpleNamespace(notes=[])
    return made


class Scripted:
    def __init__(self, file, failing="", engaged=False):
        self.file, self.failing, self.engaged, self.saved_at = file, failing, engaged, {}

    def calibrate(self):
        self.call("calibrate")
        return self.engaged

    def call(self, service):
        self.saved_at[service] = self.file.path.exists()
        if service == self.failing:
            raise CalibrationError("the cause")
        return "done"

    def parameter(self, name):
        return {"tones.joint_hz": [2.0, 7.0]}[name]


@pytest.mark.parametrize("engaged", [False, True])
def test_the_result_is_saved_then_applied_and_the_tones_are_saved_last(file, engaged):
    controller = Scripted(file, engaged=engaged)
    bring_up(controller, file, print)
    expected = [(step, step != "calibrate") for step in STEPS if not (engaged and step == "engage")]
    assert list(controller.saved_at.items()) == expected
    saved = read_sections(str(file.path))["im_controller"]
    assert saved == {"rate_hz": 125.0, "tones.joint_hz": [2.0, 7.0]} and file.report.exists()


@pytest.mark.parametrize("failing", STEPS)
def test_a_step_that_fails_is_the_last_and_loses_no_calibration(file, failing):
    controller = Scripted(file, failing)
    with pytest.raises(CalibrationError, match="the cause"):
        bring_up(controller, file, print)
    assert list(controller.saved_at)[-1] == failing
    assert file.path.exists() == (failing != "calibrate")


def test_a_file_that_was_edited_meanwhile_is_kept(file, capsys):
    file.save()
    file.path.write_text("edited")
    with pytest.raises(RobotImError, match="changed meanwhile"):
        file.save()
    assert file.path.read_text() == "edited" and "rate_hz: 125" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("listenings", "taken"),
    [
        ([[], [], [4.05], [2.0, 4.0], [9.0]], [2.0, 4.0]),
        ([[12.0], [], [12.0], []], None),
        ([[3.0], [4.0], [4.6], [5.0], [5.0]], [5.0]),
        ([[], []], None),
    ],
    ids=["switched on", "knocks", "running up", "quiet"],
)
def test_only_tones_that_last_are_taken(listenings, taken):
    hearings = iter(Hearing(heard, heard) for heard in listenings)
    found = steady_tones(lambda: next(hearings), len(listenings))
    assert (found and found.heard) == taken


def test_a_tone_that_is_refused_costs_no_other():
    running = [[1.0]]

    def adopt(tones):
        return "unstable" if 7.0 in tones else running.append(tones) or ""

    assert adopt_tones([1.0], [1.0, 3.0, 7.0, 9.0], adopt) == "7 Hz is left out: unstable"
    assert running[-1] == [1.0, 3.0, 9.0]
    assert adopt_tones([1.0], [1.0, 2.0], adopt) == "" and running[-1] == [1.0, 2.0]
