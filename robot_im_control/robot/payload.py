"""The declared payload's part of the dynamics. It may leave the tool before anyone says so.

A point mass adds B^T B to H, where B is the root of its mass times the Jacobian of its centre. So
it adds inertia in three directions of joint space at most, and leaves the others as they were.
"""

import math

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.arm import Arm


def payload_inertia(arm: Arm, q: Array) -> Array:
    """The payload's part of H(q)."""
    root = _root(arm, q)
    return root.T @ root


def payload_gravity(arm: Arm, q: Array) -> Array:
    """The payload's part of g(q), in N m or N."""
    return -math.sqrt(arm.payload[0]) * arm.free_fall @ _root(arm, q)


def payload_gravity_gradient(arm: Arm, q: Array) -> Array:
    """The payload's part of dg/dq."""
    payload, laden = arm.payload, arm.gravity_gradient(q)
    arm.set_payload(0.0, payload[1])
    empty = arm.gravity_gradient(q)
    arm.set_payload(*payload)
    return laden - empty


def inertia_ratio(arm: Arm, q: Array) -> float:
    """How many times heavier the payload makes the arm, in the direction where that is most."""
    root = _root(arm, q)
    share = np.linalg.eigvalsh(root @ np.linalg.solve(arm.inertia(q), root.T))[-1]
    return float(1 / max(1 - share, 1e-12))


def gain_inertia(arm: Arm, q: Array, most: float) -> Array:
    """The inertia to scale gains by: H(q), but in no direction over `most` times the empty arm's.

    If the payload goes, the loop's gain then rises by a factor of `most` at most. So `most` is a
    gain margin that the caller's loop can spare. Without a payload the result is H(q).
    """
    inertia = arm.inertia(q)
    if not arm.payload[0] or math.isinf(most):
        return inertia
    root = _root(arm, q)
    if most <= 1:
        return most * (inertia - root.T @ root)
    shares, directions = np.linalg.eigh(root @ np.linalg.solve(inertia, root.T))
    excess = np.maximum(1 - most * (1 - shares), 0.0) / np.maximum(shares, 1e-12)
    modes = directions.T @ root
    return inertia - (modes.T * excess) @ modes


def _root(arm: Arm, q: Array) -> Array:
    (mass, com), (pose, jacobian) = arm.payload, arm.tool(q)
    x, y, z = (pose.rotation @ com).tolist()
    lever = np.array([[0.0, z, -y], [-z, 0.0, x], [y, -x, 0.0]])
    return math.sqrt(mass) * (jacobian[:3] + lever @ jacobian[3:])
