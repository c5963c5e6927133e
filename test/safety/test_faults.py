"""Faults in the Python API. test_node_faults.py injects them over DDS."""

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from robot_im_control import Controller, RobotImError
from support import POSE, SHAKE, SIX_AXIS, advance, simulation

MOVING = {"target_position": [0.4, -0.2, 0.4]}
CORRUPTIONS = {
    "not finite": lambda q, t: (q * [1, 1, np.nan, 1, 1, 1], t),
    "joint 'joint2' jumped": lambda q, t: (q + np.eye(6)[1] * 0.3, t),
    "repeat or are zero": lambda q, t: (q, 499_000_000 * 1e-9),
    "run backwards": lambda q, t: (q, t - 10),
    "a gap of": lambda q, t: (q, t + 1),
    "rate of about 333 Hz": lambda q, t: (q, 0.5 + 3 * (t - 0.5)),
    "rate of about 4000 Hz": lambda q, t: (q, 0.5 + (t - 0.5) / 4),
}


def corrupt(sim, seconds, change):
    commands = []
    for _ in range(round(1000 * seconds)):
        commands.append(sim.controller.step(*change(sim.plant.q, sim.plant.time)))
        sim.plant.advance(commands[-1])
    return commands


@pytest.mark.slow
@pytest.mark.parametrize("cause", CORRUPTIONS)
@pytest.mark.parametrize("send_gravity", [True, False])
def test_a_fault_is_named_latches_and_brings_the_arm_to_rest(cause, send_gravity):
    sim = simulation(MOVING | {"gravity_compensation": send_gravity}, {"mass_scale": 1.05})
    commands = [*advance(sim, 0.5)[3], *corrupt(sim, 0.15, CORRUPTIONS[cause])]
    assert cause in sim.controller.fault
    where = sim.plant.q
    commands += list(advance(sim, 2.5)[3])
    assert np.abs(sim.plant.v).max() < 1e-3 and np.abs(sim.plant.q - where).max() < 0.35
    assert (np.abs(np.diff(commands, axis=0)) <= 0.1 * sim.plant.arm.effort + 1e-9).all()
    assert cause in sim.controller.fault
    sim.controller.reset()
    assert np.linalg.norm(advance(sim, 5)[2][-1] - MOVING["target_position"]) < 1e-4


@pytest.mark.parametrize("cause", list(CORRUPTIONS)[:4])
def test_one_bad_sample_is_ridden_through(cause):
    hit, same = (simulation({"tones.joint_hz": [4.0]}, disturbance=SHAKE) for _ in range(2))
    last = advance(hit, 0.5)[3][-1]
    assert (corrupt(hit, 0.001, CORRUPTIONS[cause])[0] == last).all()
    np.testing.assert_allclose(advance(hit, 0.499)[2][-1], advance(same, 1.0)[2][-1], atol=1e-6)
    assert hit.controller.fault is None


def test_without_states_the_safe_command_carries_the_arm_and_its_unknown_load():
    sim = simulation(plant={"mass_scale": 1.1})
    advance(sim, 4)
    safe = corrupt(sim, 0.2, CORRUPTIONS["not finite"])[-1]
    np.testing.assert_allclose(safe, sim.plant.arm.gravity(np.array(POSE)), atol=1e-3)


def test_jittery_stamps_are_no_fault():
    controller, random = Controller(SIX_AXIS), np.random.default_rng(0)
    for k in range(3000):
        controller.step(POSE, 1e-3 * (k + random.uniform(-0.45, 0.45)))
    assert controller.fault is None


@pytest.mark.parametrize(
    "wrap", [lambda q: q % (2 * np.pi), lambda q: (q + 0.1) % (2 * np.pi) - 0.1]
)
def test_wrapped_angles_give_the_same_commands(wrap):
    start = {"initial_position": [-0.02, 0.4, 1.3, -0.1, 1.0, 0.0]}
    wrapped, plain = (simulation({"tones.task_hz": [4.0]}, start, SHAKE) for _ in range(2))
    np.testing.assert_allclose(
        corrupt(wrapped, 0.5, lambda q, t: (wrap(q), t)), advance(plain, 0.5)[3], atol=1e-8
    )


@pytest.mark.slow
@pytest.mark.parametrize(("delay", "tones"), [(14, [11.0]), (24, []), (30, []), (45, [])])
def test_an_unstable_loop_is_caught_and_brought_to_rest(delay, tones):
    plant = {"delay_samples": delay, "mass_scale": 1.01, "encoder.resolution": 1e-5}
    sim = simulation({"tones.joint_hz": tones}, plant)
    while sim.controller.fault is None and sim.plant.time < 60:
        advance(sim, 0.1)
    assert "growing oscillation" in sim.controller.fault
    assert np.abs(advance(sim, 4)[1][-1]).max() < 5e-3


def test_a_light_arm_that_chatters_at_its_limits_is_caught():
    sim = simulation({"armature": [0, 0, 0, 0, 0, 0.3]}, {"armature": 0, "encoder.noise": 1e-6})
    advance(sim, 1.5)
    assert "growing oscillation" in sim.controller.fault


@pytest.mark.parametrize(
    "shake",
    [
        {"joint.frequency_hz": [3.0, 3.2], "joint.amplitude": 0.4},
        {
            "joint.frequency_hz": [1.5, 4.0, 11.0],
            "joint.amplitude": 0.5,
            "joint.start": [1.0, 1.2, 1.3],
        },
        {
            "joint.frequency_hz": 0.5,
            "joint.amplitude": 0.5,
            "joint.sweep_to_hz": 20,
            "joint.sweep_time": 8,
        },
    ],
    ids=["beats", "onset", "sweep"],
)
def test_a_disturbance_is_not_mistaken_for_instability(shake):
    sim = simulation({"rate_hz": 500}, {"encoder.resolution": 5e-5, "max_step": 0.002}, shake)
    assert np.abs(advance(sim, 12)[1]).max() > 0.5
    assert sim.controller.fault is None


def test_an_exception_in_the_loop_ends_in_the_safe_command():
    sim = simulation(MOVING)
    advance(sim, 0.5)
    sim.controller.supervisor.regulator.law.jacobian = (
        sim.controller.supervisor.regulator.law._task
    ) = None
    assert np.abs(advance(sim, 2)[1][-1]).max() < 1e-3
    assert "exception in the control loop: AttributeError" in sim.controller.fault


def test_nothing_is_commanded_before_a_usable_state():
    controller = Controller(SIX_AXIS | {"law": "full_state"})
    for arguments, message in (
        (([0.0] * 5, 0.0), "expected 6 positions"),
        (([np.nan] * 6, 0.0, [0.0] * 6), "not finite"),
        ((POSE, 0.0), "needs a finite velocity"),
    ):
        with pytest.raises(RobotImError, match=message):
            controller.step(*arguments)
    assert controller.step(POSE, 1.0, [0.0] * 6) == pytest.approx(
        controller.arm.gravity(np.array(POSE))
    )


numbers = st.one_of(st.floats(-0.02, 0.02), st.floats(-4, 4), st.floats())
events = st.one_of(
    st.tuples(
        st.just("states"),
        st.lists(numbers, min_size=6, max_size=6),
        st.one_of(st.just(1e-3), st.floats(-1e-3, 0.2), st.floats()),
        st.integers(1, 40),
    ),
    st.tuples(
        st.just("states"),
        st.lists(st.floats(-0.005, 0.005), min_size=6, max_size=6),
        st.just(1e-3),
        st.just(60),
    ),
    st.tuples(
        st.just("target"),
        st.lists(numbers, min_size=3, max_size=3),
        st.lists(numbers, min_size=4, max_size=4),
    ),
    st.tuples(
        st.just("set"),
        st.sampled_from(
            ["gains.bandwidth_hz", "gains.h", "gains.b", "tones.joint_hz", "tones.task_hz"]
        ),
        st.one_of(st.floats(0.1, 50), st.floats()),
    ),
    st.tuples(st.just("set"), st.just("tones.adapt"), st.booleans()),
)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:overflow")
@settings(max_examples=60, derandomize=True, deadline=None, database=None, phases=[Phase.generate])
@given(
    st.lists(events, max_size=12),
    st.booleans(),
    st.sampled_from(["velocity_free", "saturated", "full_state"]),
)
def test_no_sequence_of_events_gives_an_unsafe_command(sequence, send_gravity, law):
    sim = simulation({"gravity_compensation": send_gravity, "law": law, "tones.joint_hz": [4.0]})
    controller, effort, q, t = sim.controller, sim.plant.arm.effort, np.array(POSE), 0.0
    last = controller.step(q, t, 0 * q)
    for kind, first, second, *count in sequence:
        try:
            if kind == "target":
                controller.set_target(first, second)
            elif kind == "set":
                controller.set_parameters({first: second})
        except RobotImError:
            continue
        for _ in range(count[0] if count else 0):
            with np.errstate(all="ignore"):
                seen, stamp = q + first, t + second
            command = controller.step(seen, stamp, first)
            q, t = np.where(np.abs(seen) < 10, seen, q), stamp if abs(stamp) < 1e6 else t
            gravity = controller.arm.gravity(controller.supervisor.sample[2]) * (not send_gravity)
            assert command.shape == (6,)
            assert (np.abs(command) <= effort).all()
            at_limit = np.abs(command + gravity) / effort
            assert (at_limit <= 1 + 1e-9).all()
            assert ((np.abs(command - last) <= 0.1 * effort + 1e-9) | (at_limit > 1 - 1e-9)).all()
            last = command
    # Once true states come again, at a pose of the arm's own, it is brought to rest.
    controller.supervisor.hold()
    sim.plant.v = np.full(6, 0.1)
    for _ in range(1300):
        t += 1e-3
        sim.plant.advance(controller.step(sim.plant.q, t))
    assert np.abs(sim.plant.v).max() < 0.02
