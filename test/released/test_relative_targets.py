"""What a policy that steps from the tool's own pose got from release 9c8b47f."""

import numpy as np
import pytest

from programs import RATE, Arm, distances, top_speed

STEP = np.array([0.0, 0.002, 0.0])


@pytest.mark.slow
@pytest.mark.parametrize(("hz", "least"), [(5, 0.035), (20, 0.015), (50, 0.005)])
def test_twenty_steps_go_no_farther_than_their_sum_and_the_arm_then_rests(hz, least):
    """At 20 Hz that release went 22 mm of the 40, and 332390b went 396 mm."""
    arm = Arm()
    aim, status, every = arm.controller.set_target, arm.controller.status, RATE // hz
    path = arm.run(20 / hz, lambda t: aim(status().tool_pose[:3] + STEP), every)
    path = np.vstack([path, arm.run(1.5, lambda t: aim(status().tool_pose[:3]), every)])
    assert least < distances(path, arm.home).max() < 0.041
    assert top_speed(path[-RATE // 5 :]) < 1e-3 and arm.controller.fault is None
