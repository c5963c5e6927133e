"""A geared arm in MuJoCo, which shares no code with our plant. The tests use it too.

Each joint is a motor's hinge, which carries the armature, the friction and the stops, and then a
second hinge on the same axis, which is the spring. The link's angle is their sum. Backlash is
a dead band in that spring, across which a share of the spring's damping still acts.
"""

import math
from collections import deque
from collections.abc import Sequence

import mujoco
import numpy as np

from benchmarks.arms import ARMS, Model
from benchmarks.bodies import Weight, bodies, joint_limits
from benchmarks.drives import DRIVES, GAPS, UR_RIPPLE, Drive, arm_of, plausible, seeded
from benchmarks.imu.plant import Vehicle
from benchmarks.rig import Signal
from robot_im_control.arrays import Array

__all__ = [
    "ARMS",
    "DRIVES",
    "GAPS",
    "UR_RIPPLE",
    "Drive",
    "GearedArm",
    "arm_of",
    "ideal_arm",
    "plausible",
    "seeded",
]

_OFF = mujoco.mjtDisableBit


class GearedArm:
    """Starts at rest, its springs bent by its weight. `q`, `v` and `tool` are the links' truth.

    With `adds_gravity` the arm adds the URDF's g(q) to each command, as a UR or a Franka does. It
    knows nothing of `mass_scale`, nor of `payload` unless it `knows_payload`. Disturbance torques
    act on the side `disturbed`. On a `base` that shakes, `tool` is in the world.
    `friction_scale`, one value or one a joint, multiplies all friction and may be set at any time.
    """

    touch: Signal | None = None  # a surface's torque on the model's joints, at each of its steps

    def __init__(
        self,
        model: Model,
        joints: tuple[str, ...],
        drive: Drive,
        *,
        pose: Array | None = None,
        adds_gravity: bool = False,
        mass_scale: float = 1.0,
        payload: float = 0.0,
        payload_com: Sequence[float] = (0.0, 0.0, 0.0),
        knows_payload: bool = False,
        stops: bool = True,
        gravity: bool = True,
        disturbed: str = "link",
        substep_hz: float = 4000.0,
        seed: int = 2,
        base: Vehicle | None = None,
    ) -> None:
        self.drive, self.period, self._n = drive, 1 / drive.rate_hz, len(joints)
        self.time, self._steps = 0.0, 0
        self._substeps = math.ceil(substep_hz / drive.rate_hz)
        self._random = np.random.default_rng(seed)
        self._gap, self._losing, self._waiting = 0, False, []
        self._springs = bool(np.any(drive.stiffness))
        if self._springs and not (np.all(drive.stiffness) and np.all(drive.armature)):
            raise ValueError("with springs, every joint needs a stiffness and an armature")
        if np.any(drive.backlash) and not self._springs:
            raise ValueError("backlash needs springs")
        self.friction_scale: float | Array = 1.0
        self._load_friction = self._each(drive.load_friction)
        self._varies = bool(drive.warming or self._load_friction.any())
        self._coulomb = self._each(drive.coulomb)
        self._stiction = np.maximum(self._each(drive.stiction), self._coulomb)
        self._ripple = self._each(drive.ripple) if np.any(drive.ripple) else None
        self._cycles = self._each(drive.ripple_order)

        spec = bodies(model, joints, 1.0, payload * knows_payload, payload_com)
        self._urdf = Weight(spec.compile(), joints) if adds_gravity else None
        spec = bodies(model, joints, mass_scale, payload, payload_com, base)
        self._base = base
        self._add_drives(spec, joints, joint_limits(model) if stops else {})
        self.model = m = spec.compile()
        self.data = d = mujoco.MjData(m)
        m.opt.timestep = self.period / self._substeps
        m.opt.gravity[:] *= gravity
        m.opt.disableflags |= _OFF.mjDSBL_CONTACT.value | _OFF.mjDSBL_AUTORESET.value

        # Products with these are quicker than indexing.
        self._motors = np.array([m.joint(name).dofadr[0] for name in joints])
        self._motor = np.eye(m.nv)[self._motors]
        self._link = self._motor + np.eye(m.nv)[self._motors + 1] if self._springs else self._motor
        sides = {"link": self._link, "motor": self._motor}
        self._encoder, self._disturbed = sides[drive.encoder], sides[disturbed]
        self._qpos, self._qvel, self._applied = d.qpos, d.qvel, d.qfrc_applied
        self._demand, self._anchor = d.ctrl[: self._n], d.ctrl[self._n :]
        self._tool = d.site("tool")
        self._pushed = False
        self._settle(np.asarray(model.pose if pose is None else pose, float))

    @property
    def q(self) -> Array:
        return self._link.dot(self._qpos)

    @property
    def v(self) -> Array:
        return self._link.dot(self._qvel)

    @property
    def motor(self) -> Array:
        """The motors' angles, on the joint side of the gears."""
        return self._motor.dot(self._qpos)

    def measure(self) -> Array:
        drive, q = self.drive, self._encoder.dot(self._qpos)
        if drive.noise:
            q += self._random.normal(0, drive.noise, self._n)
        return np.rint(q / drive.resolution) * drive.resolution if drive.resolution else q

    def states(self) -> list[tuple[Array, float]]:
        """The positions and stamps that arrive in this period: none in a gap, many after one."""
        drive = self.drive
        if not (self._gap and self._losing):
            self._waiting.append((self.measure(), self.time))
        if self._gap:
            self._gap -= 1
            return []
        if (drive.late or drive.lost) and (draw := self._random.random()) < drive.late + drive.lost:
            longest = max(1, round(drive.longest_gap / self.period) - 1)
            self._gap, self._losing = min(self._random.geometric(0.6), longest), draw < drive.lost
        arrived, self._waiting = self._waiting, []
        return arrived

    def tool(self) -> tuple[Array, Array]:
        """Position and quaternion [x, y, z, w]."""
        mujoco.mj_kinematics(self.model, self.data)
        quaternion = np.empty(4)
        mujoco.mju_mat2Quat(quaternion, self._tool.xmat)
        return self._tool.xpos.copy(), quaternion.take((1, 2, 3, 0))

    def advance(
        self, command: Array, torque: Signal | None = None, wrench: Signal | None = None
    ) -> None:
        m, d, middle = self.model, self.data, self.time + self.period / 2
        self.command = command
        self._queue.append(command)
        demand = self._queue.popleft()
        self._demand[:] = demand + self._urdf.at(self.q) if self._urdf else demand
        if self._pushed:
            self._applied.fill(0.0)
        self._pushed = bool(torque or wrench or self._ripple is not None)
        if torque:
            np.dot(torque(middle), self._disturbed, out=self._applied)
        if wrench:
            mujoco.mj_kinematics(m, d)
            mujoco.mj_comPos(m, d)
            push = wrench(middle)
            mujoco.mj_applyFT(
                m, d, push[:3], push[3:], self._tool.xpos, m.site("tool").bodyid[0], self._applied
            )
        if self._ripple is not None:
            angle = self._motor.dot(self._qpos + self._qvel * (self.period / 2))
            self._applied += (self._ripple * np.sin(self._cycles * angle)).dot(self._motor)
        self._varies = self._varies or not isinstance(self.friction_scale, float)
        self._varies = self._varies or self.friction_scale != 1.0
        if self._varies:
            self._vary_friction()
        if self._sticks:
            self._slide()
        if self.drive.play_damping < 1:  # judged once a period, for its middle
            springs = self._motors + 1
            twist = self._qpos[springs] + self._qvel[springs] * (self.period / 2)
            free = np.abs(twist) < self._each(self.drive.backlash) / 2
            m.dof_damping[springs] = self._damping * np.where(free, self.drive.play_damping, 1.0)
        if self._base:
            for step in range(self._substeps):
                self._base.step(m, d, self.time + step * m.opt.timestep)
        elif self.touch:
            steady = self._applied.copy()
            for step in range(self._substeps):
                self._applied[:] = steady + self.touch(self.time + step * m.opt.timestep)
                mujoco.mj_step(m, d)
            self._applied[:] = steady
        else:
            mujoco.mj_step(m, d, self._substeps)
        self._steps += 1
        self.time = self._steps * self.period

    def _vary_friction(self) -> None:
        m, d, drive = self.model, self.data, self.drive
        lost = drive.warming * -math.expm1(-self.time / drive.warming_time)
        scale = self.friction_scale * (1 - lost)
        load = d.qfrc_spring[self._motors + 1] if self._springs else d.qfrc_bias[self._motors]
        self._coulomb = scale * (self._cold[0] + self._load_friction * np.abs(load))
        self._drop, self._drops = scale * self._cold[1], True
        m.dof_damping[self._motors] = scale * self._cold[2]
        if drive.lugre and self._stiction.any():
            m.actuator_biasprm[self._n :, 3] = self._coulomb
            m.actuator_biasprm[self._n :, 4] = self._coulomb + self._drop

    def _slide(self) -> None:
        """Friction is a spring to an anchor, whose force MuJoCo caps. Drag the anchor along.

        Below the cap the anchor stays, so no vibration makes the joint creep.
        """
        angle, travel = self._motor.dot(self._qpos), self.drive.presliding
        if self._drops:
            speed = self._motor.dot(self._qvel) / self.drive.stribeck_speed
            cap = self._coulomb + self._drop * np.exp(-speed * speed)
            self._caps[:, 0], self._caps[:, 1] = -cap, cap
            travel = cap / self._bristle
        np.minimum(np.maximum(self._anchor, angle - travel), angle + travel, out=self._anchor)

    def _each(self, value: float | Sequence[float]) -> Array:
        return np.broadcast_to(np.asarray(value, float), self._n).copy()

    def _add_drives(
        self, spec: mujoco.MjSpec, joints: tuple[str, ...], limits: dict[str, list[float]]
    ) -> None:
        """The actuators are each joint's torque loop, and then each joint's dry friction."""
        drive = self.drive
        for name, armature in zip(joints, self._each(drive.armature), strict=True):
            motor = spec.joint(name)
            motor.armature = armature
            if name in limits:
                motor.limited, motor.range = True, limits[name]
                motor.solref_limit = [0.004, 1.0]
            if self._springs:
                spring = motor.parent.add_joint(type=motor.type, axis=motor.axis, pos=motor.pos)
                if np.any(drive.backlash):  # only a tendon's spring has a dead band
                    spring.name = f"{name} spring"
                    spec.add_tendon().wrap_joint(spring.name, 1.0)
            loop = spec.add_actuator(target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT)
            if drive.torque_hz:
                loop.dyntype = mujoco.mjtDyn.mjDYN_FILTEREXACT
                loop.dynprm[0] = 1 / (math.tau * drive.torque_hz)
        self._sticks = self._stiction.any() and not drive.lugre
        self._drop = self._stiction - self._coulomb
        self._drops = self._drop.any()
        self._cold = self._coulomb, self._drop, self._each(drive.viscous)
        self._bristle = np.maximum(self._stiction, 1e-12) / drive.presliding
        damping = 2 * drive.presliding_damping * np.sqrt(self._bristle * self._each(drive.armature))
        for j, name in enumerate(joints if self._stiction.any() else ()):
            friction = spec.add_actuator(target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT)
            if drive.lugre:  # a DC motor too weak to matter, for the sake of its friction
                law = [self._bristle[j], damping[j], self._coulomb[j], self._stiction[j]]
                friction.set_to_dcmotor([1e-9, 1e-9], 1.0, lugre=[*law, drive.stribeck_speed])
            else:
                cap = max(self._stiction[j], 1e-12)
                friction.set_to_position(self._bristle[j], kv=damping[j])
                friction.forcelimited, friction.forcerange = True, [-cap, cap]

    def _settle(self, pose: Array) -> None:
        m, d, motors = self.model, self.data, self._motors
        m.dof_damping[motors] = self._each(self.drive.viscous)
        d.qpos[motors] = pose
        mujoco.mj_forward(m, d)
        weight = d.qfrc_bias[motors]
        if self._springs:
            stiffness = self._each(self.drive.stiffness)
            self._wind_springs(stiffness)
            play = self._each(self.drive.backlash) / 2
            twist = weight / stiffness + play * np.sign(weight.round(9))
            d.qpos[motors] += twist
            d.qpos[motors + 1] = -twist
        self._demand[:] = weight
        if self.drive.torque_hz:
            d.act[: self._n] = weight
        if self._sticks:
            self._anchor[:] = self.motor
            self._caps = m.actuator_forcerange[self._n :]
        self.command = weight - self._urdf.at(pose) if self._urdf else weight  # the last one
        self._queue = deque([self.command] * self.drive.delay)

    def _wind_springs(self, stiffness: Array) -> None:
        m, springs = self.model, self._motors + 1
        rows = np.eye(m.nv)[springs]
        product = np.empty(m.nv)
        links = []
        for row in rows:
            mujoco.mj_mulM(m, self.data, product, row)
            links.append(product @ row)
        reduced = 1 / (1 / np.array(links) + 1 / self._each(self.drive.armature))
        if m.ntendon:
            m.tendon_stiffness[:] = stiffness
            m.tendon_lengthspring[:] = np.outer(self._each(self.drive.backlash), (-0.5, 0.5))
        else:
            m.jnt_stiffness[springs] = stiffness
        self._damping = 2 * self.drive.damping_ratio * np.sqrt(stiffness * reduced)
        m.dof_damping[springs] = self._damping
        # A spring too quick for the step is slowed to one radian a step; its stiffness is kept.
        mobility = np.empty_like(rows)
        mujoco.mj_solveM(m, self.data, mobility, rows)
        felt = 1 / mobility[np.arange(self._n), springs]
        m.dof_armature[springs] = np.maximum(0.0, stiffness * m.opt.timestep**2 - felt)


def ideal_arm(
    model: Model,
    joints: tuple[str, ...],
    *,
    pose: Array | None = None,
    mass_scale: float = 1.0,
    gravity: bool = True,
    **sampling: float,
) -> GearedArm:
    """The URDF's bodies alone. `sampling` is a `Drive`'s rate, delay, noise and resolution."""
    drive = Drive(**sampling)
    options = {"pose": pose, "mass_scale": mass_scale, "gravity": gravity, "stops": False}
    plant = GearedArm(model, joints, drive, substep_hz=drive.rate_hz, **options)
    plant.model.opt.integrator = mujoco.mjtIntegrator.mjINT_RK4
    return plant
