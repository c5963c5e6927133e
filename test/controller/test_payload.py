import numpy as np
import pytest

from robot_im_control import RobotImError
from robot_im_control.settings.declared import PLANT
from support import advance, simulation

LOAD = {"payload.mass": 2.0, "payload.com": [0.02, 0.0, 0.05]}


def test_declaring_a_payload_that_is_already_carried_moves_nothing():
    sim = simulation({"rate_hz": 500}, LOAD)
    last = advance(sim, 3)[3][-1]
    sim.controller.set_parameters(LOAD)
    _, _, path, commands = advance(sim, 0.5)
    assert np.abs(commands[0] - last).max() < 0.01 and np.ptp(path, axis=0).max() < 5e-5
    np.testing.assert_allclose(sim.controller.supervisor.load, 0, atol=0.05)
    np.testing.assert_allclose(commands[-1], sim.plant.arm.gravity(sim.plant.q), atol=0.05)


def test_a_payload_that_is_yet_to_come_is_eased_in():
    sim, bare = simulation(), simulation().plant.arm
    q, controller = sim.plant.q, sim.controller
    controller.step(q, 0.0)
    controller.set_parameters(LOAD)
    commands = np.array([controller.step(q, 1e-3 * k) for k in range(1, 90)])
    added = simulation(plant=LOAD).plant.arm.gravity(q) - bare.gravity(q)
    expected = bare.gravity(q) + np.outer(1 - np.exp(-8e-3 * np.arange(1, 90)), added)
    np.testing.assert_allclose(commands, expected, atol=1e-6)


def test_the_plants_payload_stays_fixed():
    with pytest.raises(RobotImError, match="fixed"):
        PLANT.change(PLANT.resolve({}), LOAD)
