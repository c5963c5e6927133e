import numpy as np
import pytest

from benchmarks.arms import joint_tones, run
from benchmarks.calibration import PROFILES
from benchmarks.geared import ARMS, DRIVES, GearedArm
from robot_im_control.settings.files import read_sections
from support import POSE, advance, simulation

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("name", "design"), [("ur5", "fast"), ("panda", "passive")])
def test_a_tone_past_a_resonance_that_the_model_lacks_is_a_fault(name, design):
    drive, tones = DRIVES[name], [25.0, 50.0]
    profile = read_sections(PROFILES[name])["im_controller"]
    given = {key: value for key, value in profile.items() if key not in ("joints", "tool_frame")}
    controller = ARMS[name].controller(**given | {"tones.joint_hz": tones, "gains.design": design})
    plant = GearedArm(ARMS[name], controller.joints, drive, adds_gravity=True, substep_hz=2000)
    shake = joint_tones(controller, tones)
    before = run(controller, plant, 7, shake, until=lambda: controller.fault)
    assert "oscillation at a tone" in controller.fault
    assert run(controller, plant, 3, shake).ripple(0.5) < before.ripple(2) / 3


def test_a_tone_too_strong_for_a_geared_motor_is_none():
    values = {"tones.joint_hz": [4.0], "gains.design": "fast", "limits.estimate": 6}
    tone = {"frequency_hz": 4, "amplitude": 10, "stop": 5}
    sim = simulation(
        values | {"armature": 0.2, "rate_hz": 500},
        disturbance={f"per_joint.joint1.{name}": value for name, value in tone.items()},
    )
    swings = [np.ptp(advance(sim, 0.5)[0][:, 0]) for _ in range(10)]
    assert max(swings[3:]) > 1.3 * swings[-1], "the trial without the models was made, and ended"
    assert np.abs(advance(sim, 4)[0][-1] - POSE).max() < 1e-4
    assert sim.controller.fault is None
