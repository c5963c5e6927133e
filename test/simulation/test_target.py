"""The simulated target and its camera, and the two scenarios that have them."""

import numpy as np
import pinocchio as pin
import pytest

from robot_im_control import RobotImError
from robot_im_control.cli.main import main
from support import simulation

TARGET = {
    "target.frequency_hz": [1.0, 2.0],
    "target.amplitude_y": [0.01, 0.002],
    "target.ramp": 0.2,
}


def log_of(folder):
    log = np.genfromtxt(folder / "log.csv", delimiter=",", names=True, deletechars="")
    return log["t"], *(np.array([log[f"{g}.{a}"] for a in "xyz"]).T for g in GROUPS)


GROUPS = ("tool", "error", "reference")


def test_the_camera_is_late_noisy_and_at_times_blind_in_its_own_frame():
    camera = {"rate_hz": 50, "latency": 0.1, "noise": 1e-4, "frame": "tool"}
    camera |= {"occlusion": 0.5, "occlusion_every": 2.0}
    plant = simulation(plant=TARGET | {f"camera.{k}": v for k, v in camera.items()}).plant
    tool, times, misses = plant.arm.tool(plant.q)[0].copy(), [], []
    for plant.step in range(4000):
        for stamp_ns, frame, pose in plant.sightings():
            t = 1e-9 * stamp_ns
            assert frame == "tool" and plant.time - t == pytest.approx(0.1)
            phase = 2 * np.pi * (t - 0.1)
            offset = [0, 0.01 * np.sin(phase) + 0.002 * np.sin(2 * phase), 0]
            seen = (tool * pin.XYZQUATToSE3(pose)).translation
            times.append(t)
            misses += [seen - tool.translation - offset] * (t > 0.2)
    assert np.sqrt(np.mean(np.square(misses))) == pytest.approx(1e-4, rel=0.1)
    assert sorted(set(np.diff(times).round(3))) == [0.02, 0.52]


@pytest.mark.parametrize(
    ("given", "cause"),
    [({"target.phase": [0, 1, 2]}, "give 1, or 2"), ({"camera.frame": "tol"}, "mean 'tool'")],
)
def test_a_bad_target_is_refused(given, cause):
    with pytest.raises(RobotImError, match=cause):
        simulation(plant=TARGET | given)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "bound"), [("tracking", 30e-6), ("breathing", 150e-6)])
def test_a_scenario_ends_on_its_true_target_and_logs_the_reference(tmp_path, name, bound):
    quick = ["-p", "im_controller.rate_hz:=500", "-p", "im_plant.max_step:=0.002"]
    assert main(["sim", name, "--offline", "--duration", "14", *quick, "--out", str(tmp_path)]) == 0
    t, tool, error, reference = log_of(tmp_path)
    late = t > 12
    assert np.sqrt(np.mean(np.sum(error[late] ** 2, axis=1))) < bound
    assert np.ptp(tool[late], axis=0).max() > 5e-3
    assert np.abs(tool - reference)[late].max() < 50e-6


@pytest.mark.node
def test_the_nodes_see_the_same_target_as_the_offline_run(tmp_path):
    common = ["sim", "tracking", "--duration", "2", "--out"]
    assert main([*common, str(tmp_path / "offline"), "--offline"]) == 0
    assert main([*common, str(tmp_path / "nodes")]) == 0
    offline, nodes = log_of(tmp_path / "offline")[3], log_of(tmp_path / "nodes")[3]
    assert np.ptp(nodes, axis=0).max() > 0.05
    np.testing.assert_allclose(nodes[-500:], offline[-500:], atol=5e-5)
