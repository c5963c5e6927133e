"""The loop around a servo, against its exact state-space form; and `check` and `tune`."""

from dataclasses import replace

import numpy as np
import pytest

from robot_im_control import Controller, RobotImError
from robot_im_control.cli.main import main
from robot_im_control.errors import UnstableError
from robot_im_control.law.servo.plan import LEAK
from robot_im_control.tuning.servo.candidate import ServoCandidate
from robot_im_control.tuning.servo.check import examine
from servos import BY_POSITION, RATE, LinearServo, linear
from support import POSE, SIX_AXIS

SERVO = LinearServo(Controller(BY_POSITION).arm)
TOLD = BY_POSITION | SERVO.parameters() | {"tones.joint_hz": [1.5, 4.0], "tones.task_hz": [7.0]}


def spectral_radius(loop, delay):
    """Of the map from one sample to the next: positions, set points under way, and oscillators."""
    n, terms = 6, len(loop.omega)
    turns = np.exp((1j * loop.omega - LEAK * loop.rates * (loop.omega > 0)) / RATE)[:, None]

    def step(x):
        q, queue, real, imaginary = np.split(x.reshape(-1, n), [1, 1 + delay, 1 + delay + terms])
        y = turns * (real + 1j * imaginary) - 2 * loop.rates[:, None] / RATE * q
        r = np.einsum("kij,kj->i", loop.residues, y).real
        y[0] = y[0].real
        q = queue[0] + SERVO.kept.dot(q[0] - queue[0])
        return np.vstack([q, queue[1:], r, y.real, y.imag]).ravel()

    return np.abs(np.linalg.eigvals([step(x) for x in np.eye(n * (1 + delay + 2 * terms))])).max()


@pytest.mark.parametrize(
    ("factor", "more"), [(1, 0), (6, 0), (30, 0), (1, 2), (1, 3), (1, 5), (8, 2)]
)
def test_the_nyquist_verdict_agrees_with_the_poles(factor, more):
    loop = ServoCandidate(TOLD).loop(np.array(POSE))
    loop = replace(loop, rates=factor * loop.rates, response=loop.response.delayed(more / RATE))
    radius = spectral_radius(loop, SERVO.delay + more)
    assert loop.stable() == (radius < 1), radius
    assert factor < 30 or radius > 1


@pytest.mark.slow
def test_the_sensitivity_is_what_the_controller_does():
    given, hz = {"tones.joint_hz": [4.0], "gains.b": 2.0, "gains.integral": 4.0}, 2.0
    loop = ServoCandidate(TOLD | given | {"tones.task_hz": []}).loop(np.array(POSE))
    rig, push = linear(given), np.array([1.0, -2.0, 0.5, 1.5, 0.0, 1.0]) * 2e-4
    rig.torque = lambda t: push * np.sin(2 * np.pi * hz * t)
    done = rig.run(12.0)
    alone = SERVO.response([hz])[0] @ push
    wanted = np.abs(np.linalg.solve(np.eye(6) + loop.gain(np.array([2 * np.pi * hz]))[0], alone))
    assert np.linalg.norm(wanted) > 1.1 * np.linalg.norm(alone)
    assert 2**0.5 * done.q[done.last(3.0)].std(axis=0) == pytest.approx(wanted, rel=0.03, abs=3e-6)


def test_gains_that_are_too_high_and_tones_beyond_the_table_are_refused():
    with pytest.raises(UnstableError, match=r"Lower gains\.b"):
        ServoCandidate(TOLD | {"gains.b": 20})
    with pytest.raises(RobotImError, match="may move, is beyond 20 Hz"):
        ServoCandidate(TOLD | {"tones.joint_hz": [19.0], "tones.adapt": True})


def test_check_gives_the_margins_and_warns_of_encoders_on_the_motors():
    found = examine(ServoCandidate(TOLD | {"drive.encoder": "motor"}), np.array(POSE))
    assert "Peak sensitivity: 1.15 times the servo alone" in found.lines
    margin = next(float(line.split()[2]) for line in found.lines if line.startswith("Delay margin"))
    assert 0.7 < margin / (1e3 / 4 / 7.0) <= 1  # a quarter of the fastest tone's period
    assert any("encoders on the motors" in text for text in found.advice)


@pytest.mark.slow
def test_tune_writes_a_file_that_check_and_the_controller_take(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    model = ["--urdf", SIX_AXIS["urdf"], "--tool-frame", "tool"]
    assert main(["tune", *model, "--tones", "4", "--interface", "position", "--out", "a.yaml"]) == 0
    assert main(["check", "a.yaml"]) == 0
    assert "not cancelled until the servo is calibrated" in capsys.readouterr().out
    assert Controller.from_file("a.yaml").step(POSE, 0.0) == pytest.approx(POSE)
    assert main(["check", "servo", "-p", "im_controller.gains.b:=30"]) == 1


@pytest.mark.slow
def test_with_encoders_on_the_motors_and_known_springs_a_tone_near_them_is_left_out():
    arm = ServoCandidate(TOLD).arm
    heaviest = np.linalg.eigvalsh(arm.inertia(arm.nominal_pose()))[-1]
    given = TOLD | {"drive.encoder": "motor", "drive.stiffness": heaviest * (2 * np.pi * 8) ** 2}
    candidate = ServoCandidate(given)
    assert [tone.hz for tone in candidate.plan.tones.tones] == [1.5, 4.0]
    assert "left out 7 Hz" in candidate.warning
    assert candidate.warning in examine(candidate, candidate.nominal).advice
    for other in ({"tones.leave_out": False}, {"drive.stiffness": 0.0}, {"drive.encoder": "link"}):
        assert len(ServoCandidate(given | other).plan.tones) == 3
