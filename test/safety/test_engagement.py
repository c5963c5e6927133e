"""`Controller.engage`."""

import numpy as np
import pytest

from robot_im_control import Controller
from robot_im_control.safety.fault import Fault, FaultKind
from support import POSE, SIX_AXIS, advance, simulation

TUNED = SIX_AXIS | {"tones.joint_hz": [4.0], "target_position": [0.4, -0.2, 0.4]}


def jog(controller, start, samples=300):
    """Moved and shaken by someone else. Returns the last pose and time, and every command."""
    commands = []
    for k in range(start, start + samples):
        q = np.add(POSE, 3e-4 * (k - start) + 2e-3 * np.sin(k * 0.008 * np.pi))
        commands.append(controller.step(q, k * 1e-3) - rest(controller, q))
    return q, k * 1e-3, np.array(commands)


def rest(controller, q):
    return controller.arm.gravity(q) * controller.values["gravity_compensation"]


@pytest.mark.parametrize("send_gravity", [True, False])
@pytest.mark.parametrize("before", ["nothing", "regulating", "a fault"])
def test_nothing_winds_up_and_the_arm_stays_where_it_is_engaged(before, send_gravity):
    controller = Controller(TUNED | {"gravity_compensation": send_gravity})
    for k in range(50 * (before != "nothing")):
        controller.step(POSE, k * 1e-3)
    if before == "a fault":
        controller.supervisor.trip(Fault(FaultKind.EXCEPTION, "a test"))
    controller.engage(False)
    q, t, feedback = jog(controller, 50)
    assert np.abs(feedback[10:]).max() < 1e-12
    assert np.abs(controller.status().error).max() < 1e-12
    controller.engage(True)
    for k in range(1, 100):
        command = controller.step(q + 1e-3, t + k * 1e-3)
        np.testing.assert_allclose(command, rest(controller, q + 1e-3), atol=1e-9)
    assert controller.fault == ("a test" if before == "a fault" else None)


def test_bad_states_are_no_fault_while_disengaged_and_a_reset_does_not_engage():
    controller = Controller(SIX_AXIS)
    controller.engage(False)
    controller.reset()
    for k in range(600):
        q = np.add(POSE, np.nan if 10 < k < 200 else 0.3 * (k > 250))
        controller.step(q, k * 1e-3 + 5 * (k > 300) - 20 * (k > 350))
    assert not controller.mode.engaged
    controller.engage(True)
    assert controller.step(q, 7.0) == pytest.approx(rest(controller, q))
    assert controller.fault is None


def test_a_target_counts_from_the_moment_of_engaging():
    sim = simulation({"rate_hz": 500})
    start = advance(sim, 0.01)[2][-1]
    sim.controller.engage(False)
    sim.controller.set_target(start + 0.1)
    advance(sim, 0.01)
    sim.controller.engage(True)
    sim.controller.set_target(start - 0.01)
    assert np.linalg.norm(advance(sim, 1)[2][-1] - start + 0.01) < 1e-4
