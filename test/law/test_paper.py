"""The laws against the paper: its runs, its equations and its storage functions."""

import numpy as np
import pytest
import scipy.linalg

from benchmarks.paper import gaps, paper_run
from robot_im_control.settings.declared.controller import LAWS
from robot_im_control.simulation.offline import Simulation
from support import POSE, advance, simulation

KP, KD, H = 50.0, 10.0, 100.0
TARGET = np.array([0.064, 0.290])
OMEGA = np.array([1.0, 3.0, 2.0, 4.0])  # joint 1, joint 2, x, y


def kinematics(q):
    upper, lower = 0.25 * np.exp(1j * q[0]), 0.16 * np.exp(1j * q.sum())
    columns = 1j * np.array([upper + lower, lower])
    tool = upper + lower
    return np.array([tool.real, tool.imag]) - TARGET, np.array([columns.real, columns.imag])


@pytest.mark.slow
@pytest.mark.parametrize(("law", "gap"), [("velocity_free", 0.053), ("saturated", 0.003)])
def test_both_runs_follow_the_reference_to_their_end(law, gap):
    found = gaps(law, 1000, until=100)
    assert len(found) == 15
    assert found[0].max() < 1e-5  # the kick of 779 N m included
    assert found[:, 0].max() < gap
    assert found[-1, 0] < gap / 100


@pytest.mark.slow
@pytest.mark.parametrize(("law", "finest"), [("velocity_free", 62_500), ("saturated", 4000)])
def test_the_gap_shrinks_with_the_step_to_under_a_milliradian(law, finest):
    """Up to the time at which the gap peaks; `benchmarks.paper` runs all 100 s."""
    until = {"velocity_free": 15, "saturated": 2}[law]
    rates = np.array([1000, 2000, finest])
    worst = np.array([gaps(law, rate, until)[:, 0].max() for rate in rates])
    np.testing.assert_allclose(worst * rates, worst[0] * rates[0], rtol=0.1)
    assert worst[-1] < 1e-3


@pytest.mark.parametrize("law", ["velocity_free", "saturated"])
def test_the_command_is_the_papers_at_uneven_steps(law):
    """Equation (law-02) in the paper's own states, by matrix exponential, for linear motion."""
    controller = paper_run(law, 1000).controller
    a = scipy.linalg.block_diag(*([[0, w], [-w, 0]] for w in OMEGA))
    b = np.kron(np.eye(4), [[1.0], [0.0]])
    flow = np.zeros((18, 18))  # zeta, chi, y, y'
    flow[:8, :8], flow[:8, 10:14], flow[10:14, 14:] = a, -b, np.eye(4)
    flow[8:10, 8:10], flow[8:10, 10:12] = -H * np.eye(2), -H * H * np.eye(2)
    random, t, q, states, y = (
        np.random.default_rng(0),
        0.0,
        np.array([0.2, 0.9]),
        np.zeros(10),
        None,
    )
    for _ in range(200):
        e, jacobian = kinematics(q)
        now, dt = np.concatenate([q, e]), random.uniform(0.3e-3, 3e-3)
        if y is not None:
            t += dt
            states = (scipy.linalg.expm(flow * dt) @ np.concatenate([states, y, (now - y) / dt]))[
                :10
            ]
        y, v = now, states[8:] + H * q
        models = b.T @ (a @ states[:8] - b @ y)
        if law == "saturated":
            e, v = e / (1 + e @ e), np.tanh(v)
        expected = (
            jacobian.T @ (models[2:] - KP * e) - KD * v + models[:2] + controller.arm.gravity(q)
        )
        np.testing.assert_allclose(controller.step(q, t), expected, atol=1e-7)
        q = q + random.normal(0, 1e-3, 2)


def storage(sim: Simulation, law: str) -> float:
    """V, V-bar or U. Each oscillator's rest state cancels 0.1 sin(w t) on its channel."""
    plant, state = sim.plant, sim.controller.supervisor.regulator.law
    e, v = kinematics(plant.q)[0], state.velocity
    rest = 0.1j * np.exp(1j * state.omega * plant.time)
    total = (
        np.sum(np.abs(state.oscillators - rest) ** 2)
        + plant.v @ plant.arm.inertia(plant.q) @ plant.v
    )
    if law == "saturated":
        return (
            total / 2 + KP / 2 * np.log1p(e @ e) + KD / H * np.sum(np.logaddexp(v, -v) - np.log(2))
        )
    return total / 2 + KP / 2 * e @ e + (law == "velocity_free") * KD / (2 * H) * v @ v


@pytest.mark.slow
@pytest.mark.parametrize("law", LAWS)
def test_storage_does_not_increase(law):
    rises = []
    for rate in (1000, 2000, 4000):
        sim, values = paper_run(law, rate), []
        for _ in range(2 * rate):
            command = sim.controller.step(sim.plant.q, sim.plant.time, sim.plant.v)
            values.append(storage(sim, law))
            sim.plant.advance(command)
        rises.append(np.max(values - np.minimum.accumulate(values)) / values[0])
        assert values[-1] < 0.6 * values[0]
    tolerance = 0.03 if law == "velocity_free" else 2e-3  # its kick is barely resolved at 1 kHz
    assert (np.array(rises) < tolerance * np.array([1, 1 / 2, 1 / 4])).all()
    assert rises[2] <= rises[0] / 3


def test_the_unforced_plant_keeps_its_energy():
    drift = []
    for step in (1e-3, 5e-4):
        plant = simulation(plant={"delay_samples": 0, "max_step": step}).plant
        energies = []
        for _ in range(1500):
            kinetic = plant.v @ plant.arm.inertia(plant.q) @ plant.v / 2
            energies.append(kinetic + plant.arm.potential_energy(plant.q))
            plant.advance(np.zeros(6))
        assert np.abs(plant.q - POSE).max() > 1
        drift.append(np.ptp(energies) / energies[0])
    assert drift[0] < 1e-5
    assert drift[1] < drift[0] / 10  # fourth order


@pytest.mark.parametrize("law", ["velocity_free", "saturated"])
def test_garbage_velocity_changes_no_command(law):
    clean, dirty = paper_run(law, 1000), paper_run(law, 1000).controller
    garbage = [None, [np.nan, np.inf], [1e300, -7], "junk", [1.0]]
    for k in range(300):
        command = clean.controller.step(clean.plant.q, clean.plant.time)
        assert (dirty.step(clean.plant.q, clean.plant.time, garbage[k % 5]) == command).all()
        clean.plant.advance(command)


def test_a_bumpless_start_has_only_the_spring_and_gravity():
    sim = paper_run("velocity_free", 1000, "im_controller.start:=bumpless")
    e, jacobian = kinematics(sim.plant.q)
    expected = sim.plant.arm.gravity(sim.plant.q) - KP * jacobian.T @ e
    np.testing.assert_allclose(sim.controller.step(sim.plant.q, 5.0), expected)


def test_a_target_step_does_not_kick_the_internal_model():
    sim = paper_run(
        "velocity_free", 1000, "im_controller.start:=bumpless", "im_controller.gains.b:=3"
    )
    q, controller = sim.plant.q, sim.controller
    before = controller.step(q, 0.0)
    controller.set_target([0.164, 0.290, 0.0])
    np.testing.assert_allclose(controller.step(q, 1e-3) - before, KP * 0.1 * kinematics(q)[1][0])


def test_the_papers_gains_leave_a_constant_load_uncorrected():
    sim = paper_run("saturated", 1000, "im_controller.start:=bumpless", "im_plant.mass_scale:=1.01")
    advance(sim, 1.0)
    law = sim.controller.supervisor.regulator.law
    assert not law.integral.any() and not law.gains.posture.any()
