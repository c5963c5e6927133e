"""Chooses the joints of a URDF that are the arm, and locks the others."""

from collections.abc import Sequence

import numpy as np
import pinocchio as pin

from robot_im_control.errors import RobotImError, unknown_name
from robot_im_control.robot.urdf import MOVING, Description, Joint

MAX_JOINTS = 32


def controlled_joints(urdf: Description, tool: str, names: Sequence[str]) -> list[Joint]:
    chain = urdf.chain(tool)
    for joint in chain:
        if joint.kind in ("floating", "planar"):
            raise RobotImError(f"joint '{joint.name}' is {joint.kind}; the base must be fixed")
    movable = {name: joint for name, joint in urdf.joints.items() if joint.kind in MOVING}
    for name in names:
        if name not in movable:
            raise unknown_name("joint", name, movable)
        if names.count(name) > 1:
            raise RobotImError(f"joints lists '{name}' twice")
    joints = [movable[name] for name in names] or [
        joint for joint in chain if joint.kind in MOVING and not joint.mimic
    ]
    if set(joints).isdisjoint(chain):
        raise RobotImError(f"no controlled joint moves tool_frame '{tool}'")
    if len(joints) > MAX_JOINTS:
        raise RobotImError(f"{len(joints)} joints are more than the limit of {MAX_JOINTS}")
    return joints


def reduced_model(urdf: Description, moving: list[Joint], locked: dict[str, float]) -> pin.Model:
    """Lock the other joints: where told, else at zero or the limit nearest to it."""
    model = pin.buildModelFromXML(urdf.xml)
    others = {
        name: joint
        for name, joint in urdf.joints.items()
        if joint.kind in MOVING and joint not in moving
    }
    for name in locked.keys() - others.keys():
        raise unknown_name("locked joint", name, others)
    rest = {name: min(max(0.0, joint.lower), joint.upper) for name, joint in others.items()}
    rest |= locked
    pose, ids = np.zeros(model.nq), []
    for name, joint in others.items():
        if joint.mimic and joint.mimic[0] in rest and name not in locked:
            rest[name] = joint.mimic[1] * rest[joint.mimic[0]] + joint.mimic[2]
        ids.append(model.getJointId(urdf.joint_id(name)))
        pose[model.joints[ids[-1]].idx_q] = rest[name]
    return pin.buildReducedModel(model, sorted(ids), pose) if ids else model
