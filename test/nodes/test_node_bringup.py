"""`robot-im bringup` and `robot-im check`, beside real nodes and a running arm."""

import sys

import numpy as np
import pytest

from robot_im_control.settings.declared import DISTURBANCE
from robot_im_control.settings.files import read_sections
from support import POSE, ROOT

ROBOT_IM = [sys.executable, "-m", "robot_im_control.cli.main"]
TWO_LINK = {"urdf": str(ROOT / "urdf/two_link.urdf"), "tool_frame": "tool", "rate_hz": 100.0}
TWO_LINK |= {"gravity": [0.0, -9.81, 0.0]}
DRIVE = {"initial_position": [0.3, 1.2], "armature": [0.4, 0.2], "encoder.noise": 5e-6}
DRIVE |= {"friction.coulomb": [0.3, 0.15], "friction.presliding": 1e-4, "delay_samples": 2}
SHAKE = DISTURBANCE.resolve({"joint.frequency_hz": [1.7], "joint.amplitude": [3.0]})


def ripple(path):
    return np.sqrt(path.var(axis=0).sum())


def finish(bench, name):
    """Run the arm until a command has ended. Each new line of its output renews the patience."""
    while bench.processes[name].poll() is None:
        said = bench.log(name)
        bench.until(lambda s=said: bench.log(name) != s or bench.processes[name].poll() is not None)
    return bench.processes[name].returncode


@pytest.mark.parametrize("interface", ["effort", "position"])
def test_one_start_calibrates_applies_and_cancels_a_tone_that_nobody_declared(stand, interface):
    model = TWO_LINK | {"command_interface": interface}
    bench, path = stand(model | DRIVE), []
    own = {"state_timeout": 30.0, "tones.learn_duration": 4.0}
    profile, out = bench.write({"im_controller": model | own}), bench.folder / "mine.yaml"
    command = ["bringup", str(profile), "--out", str(out), "--namespace", bench.namespace]
    bench.spawn("bringup", [*ROBOT_IM, *command])
    bench.start(file=profile)
    bench.until(lambda: "waiting for joint" in bench.log("bringup"), bench.spin)
    assert "no calibration" in bench.trigger("apply_calibration", bench.spin).message
    bench.await_commands()

    def switch_on_when_told(message):
        if path or (bench.plant.step % 50 == 0 and "Switch the" in bench.log("bringup")):
            if not path:
                assert read_sections(str(out))["im_controller"]["tones.joint_hz"] == []
                bench.plant.change_disturbance(SHAKE)
            path.append(bench.tool())
        return message

    bench.edit = switch_on_when_told
    assert finish(bench, "bringup") == 0, bench.log("bringup")
    saved = read_sections(str(out))["im_controller"]
    assert saved["tones.joint_hz"][0] == pytest.approx(1.7, rel=1e-3)
    for name in ("tones.joint_hz", "armature" if interface == "effort" else "servo.lag"):
        assert bench.get(name) == saved[name]
    assert not bench.set("armature", [1.0]).successful
    bench.run(8)
    assert ripple(bench.run(2)) < ripple(np.array(path[200:400])) / 10
    bench.until(lambda: bench.says("regulating"))


def test_a_profile_of_the_other_interface_is_refused_before_the_arm_moves(stand):
    bench = stand().regulate({"state_timeout": 30.0})
    out = ["--out", str(bench.folder / "mine.yaml"), "--namespace", bench.namespace]
    bench.spawn("bringup", [*ROBOT_IM, "bringup", "ur_position", *out])
    assert finish(bench, "bringup") == 2
    assert "command_interface: effort, but the profile has position" in bench.log("bringup")
    assert bench.plant.q == pytest.approx(POSE, abs=1e-4)


def test_check_takes_the_model_and_the_pose_from_the_running_arm(stand):
    bench = stand(TWO_LINK | DRIVE | {"encoder.noise": 0.0}, states="arm/states")
    values = {name: value for name, value in TWO_LINK.items() if name != "urdf"}
    profile = bench.write({"im_controller": values | {"state_topic": "arm/states"}})
    plot = ["--plot", str(bench.folder / "plot.png"), "--namespace", bench.namespace]
    bench.spawn("early", [*ROBOT_IM, "check", str(profile), *plot])
    assert finish(bench, "early") == 2 and "there is no model on /test_" in bench.log("early")
    bench.latch_model((ROOT / "urdf/two_link.urdf").read_text())
    bench.spawn("check", [*ROBOT_IM, "check", str(profile), *plot])
    assert finish(bench, "check") == 0 and "pose: 0.300 1.200" in bench.log("check")
