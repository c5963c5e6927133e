"""The friction of the IMU's reversals, learnt from torques that are known in closed form."""

import numpy as np
import pytest

from robot_im_control import Controller
from robot_im_control.controller.world.reversals import Reversals
from robot_im_control.robot.friction import SLIDING, Friction
from support import POSE, SIX_AXIS

DT, HZ = 0.004, np.array([1.5, 4.0])


@pytest.mark.slow
@pytest.mark.parametrize(("band", "a", "b"), [(0.5, -0.2, 0.4), (0.1, -0.1, 0.2)])
def test_the_weights_are_found_beside_the_bases_load_and_keep_within_the_band(band, a, b):
    given = {
        "rate_hz": 1 / DT,
        "delay_samples": 0,
        "friction.coulomb": [2.0],
        "friction.band": band,
    }
    controller, omega = Controller(SIX_AXIS | given), 2 * np.pi * HZ
    arm = controller.arm
    reversals = Reversals(controller.values, arm, Friction.of(controller.values, arm))
    for step in range(2000):
        acts = omega * (step + 0.5) * DT
        v = np.full(6, 1e-3 * omega @ np.cos(acts))
        direction = np.tanh(v / 1e-3)
        reversals.torque(SLIDING * direction, v)
        friction = 2.0 * direction * (0.8 + 0.4 * np.exp(-((v / 0.01) ** 2)))
        inertial = arm.inertia(np.array(POSE)).sum(axis=1) * -(1e-3 * omega**2 @ np.sin(acts))
        q = np.add(POSE, 1e-3 * np.sin(omega * step * DT).sum())
        reversals.observe(q, DT, inertial + friction + 5.0 * np.cos(acts).sum() + 1.0)
        if step % 5 == 0:
            reversals.learn(step * DT, lambda: HZ)
    for speed, weight in ((0.0, a + b), (1.0, a)):
        found = reversals.torque(np.full(6, SLIDING), np.full(6, speed))
        assert found == pytest.approx([2.0 * weight] * 6, abs=0.04)
