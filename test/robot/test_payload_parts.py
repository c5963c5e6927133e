"""The payload's parts of the dynamics, against the difference of two whole models."""

import numpy as np
import pytest
import scipy.linalg

from robot_im_control.robot import payload
from robot_im_control.robot.build import build_arm
from robot_im_control.settings.declared import CONTROLLER
from support import POSE, ROOT, SIX_AXIS

TILTED = SIX_AXIS | {"gravity": [3.0, -4.0, -8.0], "armature": [0.1]}
TWO_LINK = {"urdf": str(ROOT / "urdf" / "two_link.urdf"), "tool_frame": "tool"}
LOAD = {"payload.mass": 4.0, "payload.com": [0.03, -0.05, 0.1]}


@pytest.fixture(params=[SIX_AXIS, TILTED, TWO_LINK], ids=["level", "tilted", "two links"])
def arms(request):
    empty, laden = (build_arm(CONTROLLER.resolve(request.param | more)) for more in ({}, LOAD))
    return empty, laden, np.array(POSE[: empty.n])


def test_each_part_is_what_the_payload_adds(arms):
    empty, laden, q = arms
    for part in ("inertia", "gravity", "gravity_gradient"):
        added = getattr(laden, part)(q) - getattr(empty, part)(q)
        np.testing.assert_allclose(getattr(payload, f"payload_{part}")(laden, q), added, atol=1e-9)
        assert not getattr(payload, f"payload_{part}")(empty, q).any()


@pytest.mark.parametrize("most", [0.6, 1.0, 1.5, 3.0, 1e3, np.inf])
def test_gains_follow_the_payload_in_each_direction_up_to_a_factor(arms, most):
    empty, laden, q = arms
    ratios, modes = scipy.linalg.eigh(laden.inertia(q), empty.inertia(q))
    scaled = modes.T @ payload.gain_inertia(laden, q, most) @ modes
    np.testing.assert_allclose(scaled, np.diag(np.minimum(ratios, most)), atol=1e-8)
    assert payload.inertia_ratio(laden, q) == pytest.approx(ratios[-1])
    assert np.array_equal(payload.gain_inertia(empty, q, most), empty.inertia(q))
