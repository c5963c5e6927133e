"""The safe command on light rotors that are read on their own side of the springs."""

import numpy as np
import pytest

from benchmarks.any_arm import attempt, seeded_arm
from benchmarks.calibrated import calibration
from benchmarks.rig import Rig


def torque_swing(case, parameters):
    """A while after a knock, over the effort limit."""
    rig = Rig(*case.build(**parameters))
    rig.run(2 * rig.plant.period)
    rig.controller.supervisor.hold()
    rig.torque = lambda t: 0.1 * rig.arm.effort * (t < 0.05)
    result = rig.run(3.0)
    return (np.ptp(result.command[result.last(1.0)], axis=0) / rig.arm.effort).max()


@pytest.mark.slow
def test_calibration_softens_it_where_it_would_oscillate_and_only_there(tmp_path):
    case = seeded_arm(10, tmp_path)
    found = attempt(case)[0].calibration
    assert torque_swing(case, found | {"safe_bandwidth_hz": None}) > 0.5
    assert torque_swing(case, found) < 0.02
    assert "safe_bandwidth_hz" not in calibration("ur5")
