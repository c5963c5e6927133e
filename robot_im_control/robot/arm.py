"""A fixed-base arm: H(q) q'' + C(q, q') q' + g(q) = u, and the pose of its tool.

Vectors are in the order of `Arm.joints`. Poses, Jacobians and wrenches are in the axes of the base
frame, taken at the tool's origin, linear part first. Units are SI.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pinocchio as pin

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError, unknown_name
from robot_im_control.robot.urdf import MOVING, Description, Joint

MAX_JOINTS = 32
_BASE_AXES = pin.LOCAL_WORLD_ALIGNED


@dataclass(frozen=True)
class ArmSpec:
    """Which part of a URDF is the arm, and what the URDF leaves out."""

    urdf_text: str
    tool_frame: str
    base_frame: str = ""
    joints: Sequence[str] = ()
    locked: dict[str, float] = field(default_factory=dict)
    gravity: Sequence[float] = (0.0, 0.0, -9.81)  # in the URDF's root frame
    payload_mass: float = 0.0
    payload_com: Sequence[float] = (0.0, 0.0, 0.0)  # in the tool frame
    armature: Sequence[float] = (0.0,)
    mass_scale: float = 1.0


class Arm:
    """Kinematics and dynamics of the controlled joints. One thread at a time may use it."""

    def __init__(self, spec: ArmSpec) -> None:
        urdf = Description(spec.urdf_text)
        tool = urdf.link_of(spec.tool_frame, "tool_frame")
        controlled = _controlled_joints(urdf, tool, spec.joints)
        self.joints = tuple(joint.name for joint in controlled)
        self.n = len(controlled)
        self.base_frame = urdf.link_of(spec.base_frame or urdf.root, "base_frame")
        self.revolute = np.array([joint.kind != "prismatic" for joint in controlled])
        self.lower = np.array([joint.lower for joint in controlled])
        self.upper = np.array([joint.upper for joint in controlled])
        self.effort = np.array([joint.effort for joint in controlled])
        self.speed = np.array([joint.speed for joint in controlled])
        self.tool_frame = tool
        self._children = [joint.child for joint in controlled]

        followers = [j for j in urdf.joints.values() if j.mimic and j.mimic[0] in self.joints]
        moving = controlled + [joint for joint in followers if joint.name not in self.joints]
        carried = {link for link in urdf.links if not set(urdf.chain(link)).isdisjoint(moving)}
        for link, why in urdf.invalid.items():
            if link in carried:
                raise RobotImError(f"link '{link}' is physically invalid: {why}")
        if self.base_frame in carried:
            raise RobotImError(f"base_frame '{self.base_frame}' moves with the controlled joints")
        self.warnings = [
            f"link '{link}' has moments of inertia that break the triangle inequality"
            for link in urdf.doubtful
            if link in carried
        ]

        self._model = _reduced_model(urdf, moving, spec.locked)
        self._tool = self._model.getFrameId(urdf.link_id(tool))
        frame = self._model.frames[self._tool]  # Pinocchio 2 has the older name
        self._tool_joint = frame.parentJoint if hasattr(frame, "parentJoint") else frame.parent
        self._move_origin_to_base(urdf, carried, spec.gravity)
        self._add_masses(spec)
        self._map_coordinates(urdf, moving)
        self._armature = np.diag(self.per_joint("armature", spec.armature))
        self._articulated = self._spread is None and not self._armature.any()
        self._data = self._model.createData()
        self.check_inertia(self.sample_poses(1)[0])

    def per_joint(self, name: str, values: Sequence[float]) -> Array:
        """Spread a parameter that gives one value for all joints, or one for each."""
        if len(values) not in (1, self.n):
            raise RobotImError(
                f"{name} has {len(values)} values; give 1, or {self.n} for {', '.join(self.joints)}"
            )
        return np.broadcast_to(np.asarray(values, dtype=float), self.n).copy()

    def tool(self, q: Array) -> tuple[pin.SE3, Array]:
        """The tool's pose and its 6 x n Jacobian."""
        model, data, spread = self._model, self._data, self._spread
        if spread is not None:
            q = spread.dot(q) + self._offset
        jacobian = pin.computeFrameJacobian(model, data, q, self._tool, _BASE_AXES)
        if spread is not None:
            jacobian = jacobian.reshape(6, -1).dot(spread)
        return pin.updateFramePlacement(model, data, self._tool), jacobian

    def gravity(self, q: Array) -> Array:
        """g(q)."""
        spread = self._spread
        if spread is None:
            return pin.computeGeneralizedGravity(self._model, self._data, q)
        full = pin.computeGeneralizedGravity(self._model, self._data, self._full(q))
        return full.dot(spread)

    def inertia(self, q: Array) -> Array:
        """H(q), with the armature."""
        size = self._model.nv
        upper = np.reshape(pin.crba(self._model, self._data, self._full(q)), (size, size))
        full = np.triu(upper) + np.triu(upper, 1).T
        if self._spread is not None:
            full = self._spread.T @ full @ self._spread
        return full + self._armature

    def acceleration(self, q: Array, v: Array, torque: Array) -> Array:
        """q'' under a joint torque."""
        if self._articulated:
            return pin.aba(self._model, self._data, q, v, torque)
        spread = np.eye(self.n) if self._spread is None else self._spread
        bias = pin.nonLinearEffects(self._model, self._data, self._full(q), spread.dot(v))
        return np.linalg.solve(self.inertia(q), torque - bias.dot(spread))

    def gravity_gradient(self, q: Array) -> Array:
        """dg/dq."""
        size = self._model.nv
        full = pin.computeGeneralizedGravityDerivatives(self._model, self._data, self._full(q))
        full = np.reshape(full, (size, size))
        return full if self._spread is None else self._spread.T @ full @ self._spread

    def potential_energy(self, q: Array) -> float:
        return float(pin.computePotentialEnergy(self._model, self._data, self._full(q)))

    def skeleton(self, q: Array) -> Array:
        """The origins of the joints from the base to the tool, then the tool's, for drawing."""
        tool = self.tool(q)[0].translation.copy()
        chain = list(self._model.supports[self._tool_joint])[1:]
        return np.array([*(self._data.oMi[i].translation.copy() for i in chain), tool])

    def check_inertia(self, q: Array) -> None:
        """Refuse a pose where some joint moves no mass of its own."""
        values, vectors = np.linalg.eigh(self.inertia(q))
        if values[0] <= 1e-11 * max(values[-1], 1e-3):
            worst = int(np.argmax(np.abs(vectors[:, 0])))
            raise RobotImError(
                f"the inertia is singular at joint '{self.joints[worst]}': link "
                f"'{self._children[worst]}' has no mass or inertia about it. Correct its "
                "<inertial>, set armature, or leave the joint out of joints."
            )

    def sample_poses(self, count: int) -> Array:
        """The same poses every time, within 1.5 rad of the middle of each joint's range."""
        bounded = np.isfinite(self.lower)
        lower, upper = np.where(bounded, self.lower, -2.0), np.where(bounded, self.upper, 2.0)
        reach = np.minimum(0.35 * (upper - lower), 1.5)
        return (lower + upper) / 2 + reach * np.random.default_rng(0).uniform(
            -1, 1, (count, self.n)
        )

    def nominal_pose(self) -> Array:
        """A pose far from singular ones, for when nobody has given one."""
        return max(
            self.sample_poses(32),
            key=lambda q: np.linalg.svd(self.tool(q)[1], compute_uv=False)[-1],
        )

    def _full(self, q: Array) -> Array:
        return q if self._spread is None else self._spread.dot(q) + self._offset

    def _move_origin_to_base(
        self, urdf: Description, carried: set[str], gravity: Sequence[float]
    ) -> None:
        model = self._model
        placements = {
            link: model.frames[model.getFrameId(urdf.link_id(link))].placement.copy()
            for link in urdf.links
            if link not in carried
        }
        to_base = placements[self.base_frame].inverse()
        self.fixed_frames = {link: to_base * placement for link, placement in placements.items()}
        for index in range(1, model.njoints):
            if model.parents[index] == 0:
                model.jointPlacements[index] = to_base * model.jointPlacements[index]
        model.gravity = pin.Motion(to_base.rotation @ np.asarray(gravity, float), np.zeros(3))

    def _add_masses(self, spec: ArmSpec) -> None:
        model, scale = self._model, spec.mass_scale
        for index in range(1, model.njoints):
            body = model.inertias[index]
            model.inertias[index] = pin.Inertia(scale * body.mass, body.lever, scale * body.inertia)
        if spec.payload_mass > 0:
            frame = model.frames[self._tool]
            load = pin.Inertia(spec.payload_mass, np.array(spec.payload_com), np.zeros((3, 3)))
            model.appendBodyToJoint(self._tool_joint, load, frame.placement)

    def _map_coordinates(self, urdf: Description, moving: list[Joint]) -> None:
        """Pinocchio's coordinates are spread @ q + offset: reordered, and with mimic joints."""
        model = self._model
        spread, self._offset = np.zeros((model.nv, self.n)), np.zeros(model.nv)
        for joint in moving:
            row = model.joints[model.getJointId(urdf.joint_id(joint.name))].idx_v
            if joint.name in self.joints:
                spread[row, self.joints.index(joint.name)] = 1.0
            elif joint.mimic:
                leader, multiplier, self._offset[row] = joint.mimic
                spread[row, self.joints.index(leader)] = multiplier
        # A single joint takes the general path too: Pinocchio flattens its 6 x 1 Jacobian.
        plain = self.n > 1 and np.array_equal(spread, np.eye(self.n))
        self._spread = None if plain else spread


def _controlled_joints(urdf: Description, tool: str, names: Sequence[str]) -> list[Joint]:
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


def _reduced_model(urdf: Description, moving: list[Joint], locked: dict[str, float]) -> pin.Model:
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
