"""An arm with real drives: a motor turns each link through a spring.

    link:   M(q) q'' + C q' + g(q) = K w + D w' + d                  w = theta - q, the windup
    motor:  B theta'' = tau + ripple(theta) - friction - stops - K w - D w'
    torque: tau' = (u - tau) / T                                     u, the command or a servo's

With backlash, `Flanks` gives the spring's torque in place of K w + D w'.

The state is x = (q, w), with w only for the joints that have a spring. The implicit midpoint rule
steps it, so no stiffness makes it unstable, and it adds no damping to what a step can resolve.
"""

import math
from typing import NamedTuple

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.robot.arm import Arm
from robot_im_control.robot.plausibility import listed
from robot_im_control.settings.parameter import Values
from robot_im_control.simulation.backlash import Flanks, play_of
from robot_im_control.simulation.capped import CappedSprings
from robot_im_control.simulation.friction import friction_of, load_share, lost_to_warming
from robot_im_control.simulation.servo import Servo

_STRIBECK = 0.01  # rad/s over which friction falls from its value at rest, after pre-sliding
_STUCK = 1e-4  # likewise, without pre-sliding
_PRESLIDING_DAMPING = 0.3  # as a ratio, of the motor alone
_LEAST_PRESLIDING = 1e-9
_STOP_RADIANS_A_STEP = 100.0  # how stiff a stop is
_STOP_LEAD = 3  # steps: a stop acts on where the joint is heading, so nothing bounces
_EFFECTS = (
    "spring.stiffness",
    "backlash",
    "friction.load_share",
    "friction.presliding",
    "torque_loop_hz",
    "ripple.amplitude",
    "joint_stops",
)


class DriveState(NamedTuple):
    x: Array
    rate: Array
    acceleration: Array  # of the links, in the last step
    torque: Array | None  # None until the first command
    give: Array  # of each joint's friction, within its pre-sliding travel
    regime: Array  # of friction, stops, the servo and the flanks
    carried: Array  # the torque from the gears to the links, where friction depends on it


class Drives:
    def __init__(self, values: Values, arm: Arm, q: Array, h: float, servo: Servo | None) -> None:
        self._arm, self._h, self._servo, self._values, n = arm, h, servo, values, arm.n
        lag = math.tau * values["torque_loop_hz"] * h
        # Of the torque's distance from its command: what is left after a step, and on average.
        self._left = math.exp(-lag) if lag else 0.0
        self._mean: float = -math.expm1(-lag) / lag if lag else 0.0
        stiffness = arm.per_joint("spring.stiffness", values["spring.stiffness"])
        self._sprung = sprung = stiffness > 0
        bare = [arm.joints[j] for j in np.flatnonzero(sprung & (arm.armature == 0))]
        if bare:
            raise RobotImError(
                f"a spring needs a rotor behind it: set im_plant's armature for "
                f"{listed('joint', bare)}"
            )
        self._motor = np.hstack([np.eye(n), np.eye(n)[:, sprung]])  # theta = motor @ x
        self._rotors = self._motor.T @ np.diag(arm.armature) @ self._motor
        whole = arm.inertia(q).diagonal()
        friction = friction_of(values, arm)
        self._coulomb, share = friction.coulomb, load_share(values, arm)
        self._load_share = share if share.any() else None
        self._play = play_of(values, arm, q, sprung)[sprung]
        self._add_springs(stiffness, values["spring.damping_ratio"], whole, friction.viscous)
        self._add_friction_and_stops(values, np.where(sprung, arm.armature, whole), q)
        amplitude = arm.per_joint("ripple.amplitude", values["ripple.amplitude"])
        self._ripple = amplitude if amplitude.any() else None
        self._order = arm.per_joint("ripple.order", values["ripple.order"])
        self._still = np.zeros(n)

    @staticmethod
    def wanted(values: Values, arm: Arm) -> bool:
        return friction_of(values, arm).any or any(np.any(values[name]) for name in _EFFECTS)

    def at_rest(self, q: Array, v: Array) -> DriveState:
        """With the springs wound by the arm's weight."""
        weight = self._arm.gravity(q)
        borne = weight[self._sprung]
        windup = borne / self._springs + np.sign(borne.round(9)) * self._play / 2
        x, rate = np.append(q, windup), np.append(v, 0 * windup)
        kinds = [0] + [-1, 1] * (self._stop is not None) + [0] * bool(self._servo)
        regime = np.repeat(np.array(kinds, np.int8), len(q))
        if self._flanks:
            regime = np.append(regime, np.zeros(len(self._flanks.rows), np.int8))
        return DriveState(x, rate, self._still, None, self._still, regime, weight)

    def placed(self, state: DriveState, q: Array, v: Array) -> DriveState:
        """The same windup and friction, with the links at q and v."""
        x, rate, n = state.x, state.rate, len(q)
        return DriveState(np.concatenate([q, x[n:]]), np.concatenate([v, rate[n:]]), *state[2:])

    def motor(self, state: DriveState) -> Array:
        return self._motor.dot(state.x)

    def step(
        self, state: DriveState, time: float, command: Array, torque: Array, wrench: Array | None
    ) -> DriveState:
        """One step on. `torque` and `wrench` disturb the links at `time`, the step's middle.

        With a servo, `command` is its `demand`.
        """
        x, rate, acceleration, motor_torque, give, regime, carried = state
        arm, h, n = self._arm, self._h, self._arm.n
        middle = x + h / 2 * rate
        q, v = middle[:n], rate[:n] + h / 2 * acceleration
        motor_torque = command if motor_torque is None else motor_torque
        prompt = (1 - self._mean) * command  # what the torque loop passes on within this step
        driving = self._mean * motor_torque + (0.0 if self._servo else prompt)
        if self._ripple is not None:
            driving += self._ripple * np.sin(self._order * self._motor.dot(middle))

        mass = self._rotors.copy()
        mass[:n, :n] = inertia = arm.inertia(q)
        load = (2 / h * mass + self._settling).dot(rate) - self._stiffness * x
        load += driving.dot(self._motor)
        on_links = torque - arm.inverse_dynamics(q, v, self._still)
        if wrench is not None:
            on_links += wrench.dot(arm.tool(q)[1])
        load[:n] += on_links
        matrix = 2 / h**2 * mass + self._resistance

        speed = self._motor.dot(rate)
        cap = self._coulomb
        if self._drop is not None:
            cap = cap + self._drop * np.exp(-np.square(speed / self._stribeck))
        if self._load_share is not None:
            cap = cap + self._load_share * np.abs(carried)
        if lost := lost_to_warming(self._values, time):
            cap, matrix = (1 - lost) * cap, matrix - lost * self._viscous
        self._low[:n], self._high[:n] = -cap, cap
        preload = self._bristle * give - self._bristle_settling * speed
        if self._stop is not None:
            pressed = self._stop * (self._motor.dot(x) - _STOP_LEAD * h * speed - self._ends)
            preload = np.concatenate([preload, *pressed])
        if self._servo:
            preload = np.concatenate([preload, -prompt])
        if self._flanks:
            preload = np.concatenate([preload, self._flanks.preload(x, rate)])
        change, regime = self._capped.solve(matrix, load, preload, self._low, self._high, regime)

        travel = cap / self._bristle
        give = np.minimum(np.maximum(give + self._motor.dot(change), -travel), travel)
        after = 2 / h * change - rate
        acceleration = (after[:n] - rate[:n]) / h
        if self._load_share is not None:
            carried = inertia.dot(acceleration) - arm.armature * acceleration - on_links
        if servo := self._servo:
            servo.settle(moved := self._motor.dot(change))
            command = np.clip(command - servo.slope * moved, -servo.effort, servo.effort)
        motor_torque = command + self._left * (motor_torque - command)
        return DriveState(x + change, after, acceleration, motor_torque, give, regime, carried)

    def _add_springs(self, stiffness: Array, ratio: float, whole: Array, viscous: Array) -> None:
        """The terms of a step that are linear in x, in its change and in its rate."""
        rotor, h = self._arm.armature[self._sprung], self._h
        spring, links = stiffness[self._sprung], np.zeros(self._arm.n)
        reduced = np.maximum(rotor * (1 - rotor / whole[self._sprung]), 1e-12)
        damping = np.append(links, 2 * ratio * np.sqrt(spring * reduced))
        self._springs, stiffness = spring, np.append(links, spring)
        settling = np.append(links, _settling(spring, reduced, h))
        play = np.append(links, self._play)
        slope = stiffness / 2 + damping / h + 2 / h * settling
        self._flanks = Flanks(play, stiffness, slope, settling) if play.any() else None
        tight = play == 0
        self._stiffness, self._settling = stiffness * tight, np.diag(settling * tight)
        self._viscous = self._motor.T @ np.diag(viscous / h) @ self._motor
        self._resistance = np.diag(slope * tight) + self._viscous

    def _add_friction_and_stops(self, values: Values, inertia: Array, q: Array) -> None:
        """Friction is a spring that slips at its cap; a stop is one that only pushes.

        A servo is one too, capped by the motor's effort.
        """
        arm, h, presliding = self._arm, self._h, values["friction.presliding"]
        at_rest = self._coulomb * values["friction.stiction"]
        self._drop = at_rest - self._coulomb if (at_rest > self._coulomb).any() else None
        self._stribeck = _STRIBECK if presliding else _STUCK
        self._bristle = np.maximum(at_rest, 1e-12) / max(presliding, _LEAST_PRESLIDING)
        self._bristle_settling = _settling(self._bristle, inertia, h)
        damping = 2 * _PRESLIDING_DAMPING * np.sqrt(self._bristle * inertia)
        slopes = [self._bristle / 2 + (damping + 2 * self._bristle_settling) / h]
        low, high = [-at_rest], [at_rest]
        self._stop = None
        if values["joint_stops"]:
            beyond = [arm.joints[j] for j in np.flatnonzero((q < arm.lower) | (q > arm.upper))]
            if beyond:
                raise RobotImError(f"initial_position is past a stop of {listed('joint', beyond)}")
            self._stop = inertia * (_STOP_RADIANS_A_STEP / h) ** 2
            self._ends = np.clip([arm.upper, arm.lower], -1e9, 1e9)
            slopes += [2 * _STOP_LEAD * self._stop] * 2
            low += [np.zeros(arm.n), np.full(arm.n, -np.inf)]
            high += [np.full(arm.n, np.inf), np.zeros(arm.n)]
        if servo := self._servo:
            slopes.append((1 - self._mean) * servo.slope)
            low.append((self._mean - 1) * servo.effort)
            high.append((1 - self._mean) * servo.effort)
        rows = [self._motor] * len(slopes)
        if flanks := self._flanks:
            rows, slopes = [*rows, flanks.rows], [*slopes, flanks.slope]
            low, high = [*low, flanks.low], [*high, flanks.high]
        self._low, self._high = np.concatenate(low), np.concatenate(high)
        self._capped = CappedSprings(np.vstack(rows), np.concatenate(slopes))


def _settling(stiffness: Array, inertia: Array, h: float) -> Array:
    """Damping of the velocity at a step's end, for a spring too quick for the step to resolve.

    Without it the midpoint rule would let such a spring ring at half the step rate for ever.
    """
    return np.where(stiffness * h * h > 4 * inertia, stiffness * h / 4, 0.0)
