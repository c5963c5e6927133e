"""A fixed-base arm: H(q) q'' + C(q, q') q' + g(q) = u, and the pose of its tool.

Vectors are in the order of `Arm.joints`. Poses, Jacobians and wrenches are in the axes of the base
frame, taken at the tool's origin, linear part first. Units are SI.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pinocchio as pin

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.robot.gears import Gears
from robot_im_control.robot.plausibility import Review, listed
from robot_im_control.robot.reduction import controlled_joints, reduced_model
from robot_im_control.robot.rotors import CAUTIOUS, armature, sources
from robot_im_control.robot.urdf import Description, Joint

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
    rotors: str | None = None  # where a joint's armature comes from if `armature` is zero
    rotor_guess: float = CAUTIOUS  # s^2
    rated_effort: Sequence[float] = (np.inf,)  # to guess from, where the URDF has none
    sends_gravity: bool = False  # so a model without masses would drop the arm
    needs_inertia: bool = True  # false where only positions are commanded


class Arm:
    """Kinematics and dynamics of the controlled joints. One thread at a time may use it."""

    gears: Gears | None = None  # with these, q is the motors', and poses allow for their twist

    def __init__(self, spec: ArmSpec) -> None:
        urdf = Description(spec.urdf_text)
        tool = urdf.link_of(spec.tool_frame, "tool_frame")
        controlled = controlled_joints(urdf, tool, spec.joints)
        self.joints = tuple(joint.name for joint in controlled)
        self.n = len(controlled)
        self.base_frame = urdf.link_of(spec.base_frame or urdf.root, "base_frame")
        self.revolute = np.array([joint.kind != "prismatic" for joint in controlled])
        self.lower = np.array([joint.lower for joint in controlled])
        self.upper = np.array([joint.upper for joint in controlled])
        self.effort = np.array([joint.effort for joint in controlled])
        self.speed = np.array([joint.speed for joint in controlled])
        self.dynamics = tuple(joint.dynamics for joint in controlled)
        self.spec, self.tool_frame, self.root = spec, tool, urdf.root
        self._children = [joint.child for joint in controlled]

        followers = [j for j in urdf.joints.values() if j.mimic and j.mimic[0] in self.joints]
        moving = controlled + [joint for joint in followers if joint.name not in self.joints]
        review = Review(urdf, controlled, moving)
        carried = set(review.carried)
        for link, why in urdf.invalid.items():
            if link in carried and spec.needs_inertia:
                raise RobotImError(f"link '{link}' is physically invalid: {why}")
        if self.base_frame in carried:
            raise RobotImError(f"base_frame '{self.base_frame}' moves with the controlled joints")

        self._model = reduced_model(urdf, moving, spec.locked)
        self._tool = self._model.getFrameId(urdf.link_id(tool))
        frame = self._model.frames[self._tool]  # Pinocchio 2 has the older name
        self._tool_joint = frame.parentJoint if hasattr(frame, "parentJoint") else frame.parent
        self._move_origin_to_base(urdf, carried, spec.gravity)
        self._add_masses(spec)
        self._map_coordinates(urdf, moving)
        self._data = self._model.createData()
        if review.weightless and spec.sends_gravity:
            self._refuse_if_it_can_fall()
        rated = self.per_joint("limits.effort", spec.rated_effort)
        trusted = np.isfinite(self.effort) & ~review.placeholder_effort
        guess = spec.rotor_guess * np.where(trusted, self.effort, rated)
        given = self.per_joint("armature", spec.armature)
        self.set_armature(armature(controlled, given, spec.rotors, guess))
        self.warnings: list[str] = []
        self.rotor_notes: list[str] = []
        self.notes: list[str] = []  # for a controller's user
        if not spec.needs_inertia:
            return
        self.check_inertia(self.sample_poses(1)[0])
        self.warnings = self._doubts(review, rated)
        rotors = spec.rotors or "unset"
        self.rotor_notes = [
            f"the armature of {listed('joint', names)} is {source} (rotors: {rotors})"
            for source, names in sources(controlled, given, self.armature).items()
        ]
        self.notes = list(self.rotor_notes)
        if any(joint.friction or joint.damping for joint in self.dynamics):
            self.notes.append("the controller does not use the friction in the URDF's <dynamics>")

    def per_joint(self, name: str, values: Sequence[float]) -> Array:
        """Spread a parameter that gives one value for all joints, or one for each."""
        if len(values) not in (1, self.n):
            raise RobotImError(
                f"{name} has {len(values)} values; give 1, or {self.n} for {', '.join(self.joints)}"
            )
        return np.broadcast_to(np.asarray(values, dtype=float), self.n).copy()

    def set_armature(self, values: Array) -> None:
        self.armature, self._armature = values, np.diag(values)
        self._articulated = self._spread is None and not values.any()

    def set_payload(self, mass: float, com: Sequence[float] | Array) -> None:
        """Replace the point mass on the tool. `com` is in the tool frame."""
        self.payload, body = (mass, np.array(com, float)), self._unladen
        if mass > 0:
            load = pin.Inertia(mass, np.array(com, float), np.zeros((3, 3)))
            body = body + self._model.frames[self._tool].placement.act(load)
        self._model.inertias[self._tool_joint] = body

    def tool(self, q: Array) -> tuple[pin.SE3, Array]:
        """The tool's pose and its 6 x n Jacobian."""
        model, data, spread = self._model, self._data, self._spread
        if self.gears:
            q = self.links(q)
        if spread is not None:
            q = spread.dot(q) + self._offset
        jacobian = pin.computeFrameJacobian(model, data, q, self._tool, _BASE_AXES)
        if spread is not None:
            jacobian = jacobian.reshape(6, -1).dot(spread)
        return pin.updateFramePlacement(model, data, self._tool), jacobian

    def placement(self, q: Array, link: str) -> pin.SE3:
        """The pose of one of `moving_frames`."""
        pin.forwardKinematics(self._model, self._data, self._full(self.links(q)))
        return pin.updateFramePlacement(self._model, self._data, self.moving_frames[link])

    def links(self, q: Array) -> Array:
        """The links' angles at rest, for what the encoders read."""
        return q - self.gears.twist(self.gravity(q)) if self.gears else q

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

    def inverse_dynamics(self, q: Array, v: Array, a: Array) -> Array:
        """H(q) a + C(q, v) v + g(q), with the armature."""
        model, data, spread = self._model, self._data, self._spread
        if spread is None:
            return pin.rnea(model, data, q, v, a) + self.armature * a
        full = pin.rnea(model, data, self._full(q), spread.dot(v), spread.dot(a))
        return full.dot(spread) + self.armature * a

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

    def bodies(self) -> tuple[pin.Model, Array, Array]:
        """Pinocchio's model, to be read only. Its coordinates are spread @ q + offset."""
        return self._model, np.eye(self.n) if self._spread is None else self._spread, self._offset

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

    def heaviest(self) -> Array:
        """Each joint's greatest gravity torque, over a spread of poses."""
        return np.abs([self.gravity(q) for q in self.sample_poses(32)]).max(axis=0)

    def nominal_pose(self) -> Array:
        """A pose far from singular ones, for when nobody has given one."""
        return max(
            self.sample_poses(32),
            key=lambda q: np.linalg.svd(self.tool(q)[1], compute_uv=False)[-1],
        )

    def _refuse_if_it_can_fall(self) -> None:
        down = self._model.gravity.linear
        if any(np.abs(down @ self.tool(q)[1][:3]).max() > 1e-3 for q in self.sample_poses(8)):
            raise RobotImError(
                f"the model has next to no mass in {listed('link', self._children)}, so the arm "
                "would get no torque against gravity, and fall. Give each link its <inertial>. "
                "Only if the arm adds gravity itself, set gravity_compensation: false and armature."
            )

    def _doubts(self, review: Review, rated: Array) -> list[str]:
        inertia = np.max([self.inertia(q).diagonal() for q in self.sample_poses(32)], axis=0)
        unknown = (self.armature == 0) & (self.spec.rotors != "none")
        found = review.of_links() + review.of_efforts(rated, self.heaviest())
        return found + review.of_drives(inertia, unknown)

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
        self.moving_frames = {
            link: model.getFrameId(urdf.link_id(link)) for link in urdf.links if link in carried
        }
        for index in range(1, model.njoints):
            if model.parents[index] == 0:
                model.jointPlacements[index] = to_base * model.jointPlacements[index]
        self.free_fall = to_base.rotation @ np.asarray(gravity, float)  # m/s^2
        model.gravity = pin.Motion(self.free_fall, np.zeros(3))

    def _add_masses(self, spec: ArmSpec) -> None:
        model, scale = self._model, spec.mass_scale
        for index in range(1, model.njoints):
            body = model.inertias[index]
            model.inertias[index] = pin.Inertia(scale * body.mass, body.lever, scale * body.inertia)
        self._unladen = model.inertias[self._tool_joint].copy()
        self.set_payload(spec.payload_mass, spec.payload_com)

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
