"""A sample of benchmarks.imu: the true tool in the world, in MuJoCo, from the bare URDF."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.arms import ARMS
from benchmarks.drives import DRIVES
from benchmarks.geared import GearedArm
from benchmarks.imu.plant import Imu, Vehicle
from benchmarks.imu.trials import ROCKING, SETUPS, motion, on_vehicle

pytestmark = pytest.mark.slow


def test_the_imu_reads_the_second_difference_of_its_path_in_the_world():
    ideal = Imu("tool0", 500.0, (0, 0), (0, 0), (1, 1), (0, 0, 0), 0.0, (0, 0))
    vehicle, poses = Vehicle(ROCKING, ideal), []
    plant = GearedArm(ARMS["ur5"], ARMS["ur5"].controller().joints, DRIVES["ur5"], base=vehicle)
    for _ in range(1000):
        poses.append(plant.tool())
        plant.advance(plant.command)
    position, turn = (np.array(column) for column in zip(*poses, strict=True))
    force = np.array([reading[0] for reading in vehicle.readings(plant.time)])
    expected = np.diff(position, 2, axis=0) / plant.period**2
    assert np.abs(expected).max() > 0.5
    read = Rotation.from_quat(turn).apply(force)[1:-1] - [0, 0, 9.81]
    assert read == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize(("interface", "mount"), [("effort", "tool"), ("position", "base")])
def test_a_ur5_on_a_base_that_shakes_by_1_mm_is_within_80_um(interface, mount):
    setup = replace(SETUPS["ur5"], servo=SETUPS["ur5"].servo.but(rate_hz=100.0, integral=0.0))
    limit = {"limits.force": 80.0} if interface == "effort" else {}
    rig = on_vehicle(setup, interface, mount, given=limit)
    assert motion(rig, 12.0) < 80e-6 and not rig.warnings
