"""Gains hold with any part of the declared payload. `benchmarks.payload` has the whole table."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from robot_im_control import Controller
from robot_im_control.robot.build import build_arm
from robot_im_control.tuning.candidate import Candidate
from robot_im_control.tuning.check import examine
from robot_im_control.tuning.response import gain_margin
from support import POSE, ROOT, SIX_AXIS, advance, simulation

Q = np.array(POSE)
ROTORS = {"armature": [1.2, 1.2, 0.7, 0.2, 0.15, 0.15], "rate_hz": 500, "delay_samples": 3}
STIFF = ROTORS | {"gains.bandwidth_hz": 4.5, "gains.damping": 0.7}
ARMS = {
    "bare": SIX_AXIS,
    "rotors": SIX_AXIS | STIFF,
    "springs": Controller.from_file(ROOT / "config/geared.yaml").values | {"tones.task_hz": []},
}


def load(mass):
    return {"payload.mass": mass, "payload.com": [0.0, 0.02, 0.1]}


def with_true_load(candidate, mass, q=Q):
    """The loop around an arm that is built anew, with gravity still added for the declared load."""
    true, loop = build_arm(candidate.values | {"payload.mass": mass}), candidate.loop(q)
    gradient = true.gravity_gradient(q)
    gains = replace(loop.gains, posture=loop.gains.posture - loop.gravity_gradient + gradient)
    return replace(loop, inertia=true.inertia(q), gravity_gradient=gradient, gains=gains)


@pytest.mark.slow
@pytest.mark.parametrize("arm", ARMS)
@pytest.mark.parametrize(
    ("tones", "design"), [([], "passive"), ([1.5, 4, 11], "passive"), ([1.5, 4], "fast")]
)
def test_every_load_from_none_to_the_declared_one_is_stable(arm, tones, design):
    mass = 4.0
    candidate = Candidate(
        ARMS[arm] | load(mass) | {"tones.joint_hz": tones, "gains.design": design}
    )
    for q in (Q, *candidate.arm.sample_poses(2)):
        for share in (0.0, 0.05, 0.15, 0.3, 0.6, 1.0):
            assert with_true_load(candidate, share * mass, q).stable(), (q, share)
    assert candidate.plan.warning == ""


def test_gains_follow_a_light_payload_fully_and_a_heavy_one_up_to_the_empty_arms_margin():
    light, heavy = (Candidate(ARMS["rotors"] | load(mass)) for mass in (1.0, 7.0))
    np.testing.assert_allclose(light.loop(Q).gains.kd, 1.4 * 9 * np.pi * light.arm.inertia(Q))
    assert 1.4 < gain_margin(with_true_load(heavy, 0.0)) < 1.6
    assert not with_true_load(heavy, 0.0).times(1.6).stable()
    said = "\n".join(examine(heavy, Q, 0.0).lines)
    assert "Payload: stable from none to 7 kg. For that, the gains are as low as" in said


def test_where_no_gains_can_do_it_the_declaration_is_taken_with_a_warning():
    """The paper's scalars are not designed. This damping is too much for the empty arm's delay."""
    arm = {"urdf": str(ROOT / "urdf/two_link.urdf"), "tool_frame": "tool", "task_axes": ["x", "y"]}
    gains, q = {"gains.kp": 500.0, "gains.kd": 150.0, "gains.h": 1000.0}, np.array([0.8, 1.5])
    controller = Controller(arm | gains | {"payload.mass": 30.0})
    expected = partial(pytest.warns, RuntimeWarning, match="unstable if its declared payload")
    with expected():
        controller.step(q, 0.0)
    with expected():
        controller.set_parameters({"payload.mass": 40.0})
    candidate = Candidate(controller.values)
    assert with_true_load(candidate, 40.0, q).stable()
    assert not with_true_load(candidate, 0.0, q).stable()
    with expected():
        assert "payload leaves" in " ".join(examine(candidate, q, 0.0).advice)
    assert "payload leaves" in controller.warning


def let_go(mass, declared):
    """The tool's travel after a part has left, which is declared half a second too long."""
    sim = simulation(STIFF)
    advance(sim, 0.1)
    sim.plant.arm.set_payload(*load(mass).values())
    if declared:
        sim.controller.set_parameters(load(mass))
    advance(sim, 2.5)
    sim.plant.arm.set_payload(0.0, np.zeros(3))
    first = advance(sim, 0.5)[2]
    sim.controller.set_parameters({"payload.mass": 0.0})
    path = np.vstack([first, advance(sim, 1.0)[2]])
    assert sim.controller.fault is None
    return np.linalg.norm(path - path[0], axis=1).max()


@pytest.mark.slow
@pytest.mark.parametrize("mass", [2.0, 7.0])
def test_a_declared_load_that_goes_is_no_worse_than_a_hidden_one(mass):
    assert let_go(mass, declared=True) <= let_go(mass, declared=False)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "mass"), [("ur5", 5.0), ("panda", 3.0)])
def test_nor_is_it_on_a_geared_arm(name, mass):
    from benchmarks.payload import released

    assert released(name, mass, declared=True)[0] <= released(name, mass, declared=False)[0]
