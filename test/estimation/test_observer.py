"""The estimate of the external force, against forces that a plant really applies."""

import re

import numpy as np
import pytest

from benchmarks.arms import TONES
from benchmarks.safety import contact
from benchmarks.safety.rig import geared
from rigs import six_axis
from robot_im_control import Controller
from robot_im_control.estimation.observer import Observer, to_wrench
from robot_im_control.tuning.candidate import Candidate
from robot_im_control.tuning.check import examine
from support import POSE, SIX_AXIS, joint, link, simulation, urdf

PUSH = np.array([4.0, -7.0, 5.0, 0.2, -0.1, 0.3])


@pytest.mark.parametrize("sent", [True, False])
def test_a_steady_wrench_on_an_ideal_arm_is_found_while_it_moves(sent):
    rig = six_axis({"rate_hz": 500, "gravity_compensation": sent}, {})
    rig.wrench = lambda t: PUSH
    rig.run(0.3)
    rig.controller.set_target(rig.tool + 0.1)
    rig.run(0.45)
    assert np.linalg.norm(rig.plant.v) > 0.3
    np.testing.assert_allclose(rig.controller.status().wrench, PUSH, atol=0.25)


def test_a_declared_payload_is_left_out_and_a_hidden_one_is_its_weight():
    load = {"payload.mass": 1.0}
    for declared, force in ((load, 0.0), ({}, -9.81)):
        sim = simulation({"rate_hz": 250} | declared, load)
        for _ in range(400):
            sim.plant.advance(sim.controller.step(sim.plant.q, sim.plant.time))
        np.testing.assert_allclose(sim.controller.status().wrench[:3], [0, 0, force], atol=0.02)


def test_the_estimate_of_a_ramp_is_late_by_its_lag_whatever_the_steps():
    controller, random = Controller(SIX_AXIS | {"delay_samples": 0}), np.random.default_rng(0)
    observer, t = Observer(controller.values, controller.arm), 0.0
    for dt in random.uniform(5e-4, 2e-3, 300):
        t += dt
        observer.update(np.add(POSE, 0.1 * t), dt, np.zeros(6))
    np.testing.assert_allclose(observer.q, np.add(POSE, 0.1 * (t - observer.lag)), atol=1e-9)
    assert observer.lag < 0.02


@pytest.mark.parametrize("noise", [2e-5, 2e-4])
def test_encoder_noise_stays_within_the_band(noise):
    controller = Controller(SIX_AXIS | {"drive.noise": noise, "armature": 0.5})
    observer, shares = Observer(controller.values, controller.arm), []
    band = observer.band(np.array(POSE))
    for q in np.random.default_rng(0).normal(POSE, noise, (2000, 6)):
        observer.update(q, 1e-3, np.zeros(6))
        shares.append(observer.torque / band)
    assert 0.1 < np.std(shares[200:]) < 0.25, "the band is about four standard deviations"


def test_a_singular_pose_gives_a_bounded_wrench():
    jacobian = Controller(SIX_AXIS).arm.tool(np.zeros(6))[1]
    assert np.abs(to_wrench(jacobian)).max() < 1e3


def test_nothing_is_claimed_of_a_dry_run():
    controller = Controller(SIX_AXIS | {"dry_run": True})
    controller.step(POSE, 0.0)
    assert np.isnan(controller.status().wrench).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ur5", "panda"])
def test_a_steady_push_on_a_geared_arm_is_within_the_band(name):
    rig = geared(name, substep_hz=2000)
    assert contact.steady_push(rig, np.array([10.0, -20.0, -25.0])) < contact.band(rig) < 35


@pytest.mark.slow
@pytest.mark.parametrize(("tones", "stiffness"), [([], 2e5), (TONES, 2e4)])
def test_a_contact_is_noticed_within_20_ms_of_passing_the_band(tones, stiffness):
    rig = contact.shaken("ur5", tones, substep_hz=2000)
    late, false = contact.noticing(rig, contact.WAYS["outwards"], stiffness)
    assert late <= 0.02 and false < 0.1


def test_check_states_the_band_of_a_single_joint_as_friction_over_its_lever():
    arm = urdf(link("tool"), link("tip", 1e-3), joint("turn", "base", "tool"))
    arm = arm.replace("</robot>", joint("end", "tool", "tip", "fixed", "0.5 0 0") + "</robot>")
    given = {"robot_description": arm, "tool_frame": "tip", "friction.coulomb": 2.0}
    lines = examine(Candidate(given), np.zeros(1), 0.0).lines
    (stated,) = re.findall(r"band of ([\d.]+) N", "\n".join(lines))
    assert float(stated) == pytest.approx(1.3 * 2.0 / 0.5, rel=0.05)
