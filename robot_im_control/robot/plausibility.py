"""Finds placeholders in a model by physics: mass against size, and effort against weight.

The bounds are wide, as a warning that is often false is never read. docs/models.md lists them.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from robot_im_control.arrays import Array
from robot_im_control.robot.rotors import LIGHTEST
from robot_im_control.robot.urdf import Description, Joint

_EARTH = 9.81
_POINT = 0.01  # m: a shorter link may be only a frame, as between the axes of a gimbal
_ROUND_EFFORTS = (100, 999, 1000, 9999, 10_000, 99_999, 100_000)
_NAMED = 12  # links or joints in one message


@dataclass
class _Body:
    """The links that one joint moves, up to the next moving joints."""

    joint: Joint
    mass: float = 0.0
    length: float = 0.0
    solid: bool = False

    @property
    def least_mass(self) -> float:
        """A plastic rod a twentieth as thick as it is long, or at most 50 g a metre."""
        real = self.solid or self.length > _POINT
        return min(2 * self.length**3, 0.05 * self.length) + 1e-5 if real else 0.0


class Review:
    """What can be judged from the URDF's figures alone. `moving` starts with `controlled`."""

    def __init__(self, urdf: Description, controlled: list[Joint], moving: list[Joint]) -> None:
        self._urdf, self._joints = urdf, controlled
        self._bodies = {joint.name: _Body(joint) for joint in moving}
        self.carried: list[str] = []  # the links that move
        self._size = 0.0  # from the first moving joint to the farthest link, stretched out
        for name, link in urdf.bodies.items():
            chain = urdf.chain(name)
            moved = [i for i, joint in enumerate(chain) if joint.name in self._bodies]
            if not moved:
                continue
            self.carried.append(name)
            offsets = [joint.offset for joint in chain]
            self._size = max(self._size, sum(offsets[moved[0] + 1 :]) + link.lever)
            body = self._bodies[chain[moved[-1]].name]
            body.mass, body.solid = body.mass + link.mass, body.solid or link.solid
            body.length = max(body.length, sum(offsets[moved[-1] + 1 :]))
            if len(moved) > 1:
                before = self._bodies[chain[moved[-2]].name]
                before.length = max(before.length, sum(offsets[moved[-2] + 1 : moved[-1] + 1]))
        self._mass = sum(body.mass for body in self._bodies.values())
        self.weightless = self._mass <= sum(body.least_mass for body in self._bodies.values())
        self.placeholder_effort = self._placeholder_efforts()

    def of_links(self) -> list[str]:
        links = {name: self._urdf.bodies[name] for name in self.carried}
        light = [b.joint.child for b in self._bodies.values() if b.mass < b.least_mass]
        # No body spreads its mass over more than its own size, and a link is part of the arm.
        widest, telling = max(0.6 * self._size, 0.3) ** 2, 1e-3 * self._mass * self._size**2
        spread = [
            name
            for name, link in links.items()
            if len(self._joints) > 1 and link.moment > max(widest * link.mass, telling)
        ]
        found = [
            f"link '{name}' has moments of inertia that break the triangle inequality"
            for name in self._urdf.doubtful
            if name in links
        ]
        if light:
            found.append(
                f"too little mass for their size in {listed('link', light)}: gravity and the "
                "gains will be wrong. Give each a true <inertial>."
            )
        if spread:
            found.append(
                f"too much inertia for their mass in {listed('link', spread)}, as if each were "
                "as large as the whole arm: the gains will be too high. Give each a true <inertia>."
            )
        return found + self._copied_figures(said=bool(light), said_of_moments=bool(spread))

    def of_efforts(self, rated: Array, gravity: Array) -> list[str]:
        """`rated` is `limits.effort`, or infinite; `gravity`, the most that each joint holds."""
        effort = np.where(np.isfinite(rated), rated, [joint.effort for joint in self._joints])
        found = []
        if (large := self.placeholder_effort & np.isinf(rated)).any():
            found.append(
                f"the effort limit of {self._names(large)}, up to {effort[large].max():g}, looks "
                f"like a placeholder for an arm of {self._mass:.3g} kg and {self._size:.2g} m, "
                "and would not protect it. Set limits.effort to the motors' ratings."
            )
        if (weak := gravity > 2 * effort).any():
            found.append(
                f"the arm's weight takes up to {(gravity / effort).max():.3g} times the effort "
                f"limit of {self._names(weak)}. Check that the URDF is in kilograms and metres, "
                "and the payload, or set limits.effort."
            )
        return found

    def of_drives(self, inertia: Array, unknown: Array) -> list[str]:
        """`inertia` is the most that each joint feels; `unknown`, whether it may lack a rotor."""
        effort = np.array([joint.effort for joint in self._joints])
        turning = np.array([joint.kind != "prismatic" for joint in self._joints])
        judged = unknown & turning & np.isfinite(effort) & ~self.placeholder_effort
        found = [
            f"joint '{joint.name}' has no usable {' or '.join(joint.dynamics.unusable)} in its "
            "<dynamics>, so that is left out"
            for joint in self._joints
            if joint.dynamics.unusable
        ]
        if (light := judged & (inertia < LIGHTEST / 5 * effort)).any():
            worst = np.argmin(np.where(light, inertia / effort, np.inf))
            found.append(
                f"no geared joint is as light as {self._names(light)}: {inertia[worst]:.2g} kg m^2 "
                f"for {effort[worst]:g} N m, where the rotor alone would be "
                f"{LIGHTEST * effort[worst]:.2g} or more. On a geared arm the joint would stick "
                "or oscillate. Set rotors: geared and run robot-im calibrate, or set armature. For "
                "a simulator or a direct drive, set rotors: none."
            )
        return found

    def _names(self, chosen: Iterable[object]) -> str:
        return listed("joint", [j.name for j, on in zip(self._joints, chosen, strict=True) if on])

    def _copied_figures(self, said: bool, said_of_moments: bool) -> list[str]:
        """Links of unlike lengths do not share one mass, or one inertia."""
        bodies = [b for b in self._bodies.values() if self._urdf.bodies[b.joint.child].mass > 0]
        lengths = [body.length for body in bodies if body.length > _POINT]
        if len(bodies) < 3 or len(lengths) < 2 or max(lengths) < 1.5 * min(lengths):
            return []
        names = [body.joint.child for body in bodies]
        links = [self._urdf.bodies[name] for name in names]
        if len({link.mass for link in links}) == 1 and not said:
            figure = f"mass, {links[0].mass:g} kg"
        elif len({link.moment for link in links}) == 1 and links[0].moment and not said_of_moments:
            figure = f"inertia, {links[0].moment:g} kg m^2"
        else:
            return []
        return [
            f"{listed('link', names)} differ in size but have one {figure}, which looks like a "
            "placeholder. Give each a true <inertial>."
        ]

    def _placeholder_efforts(self) -> Array:
        """Against the torque of the arm's whole weight at its full reach."""
        effort = np.array([joint.effort for joint in self._joints])
        turning = np.array([joint.kind != "prismatic" for joint in self._joints])
        weight = _EARTH * self._mass * np.where(turning, max(self._size, 0.1), 1.0)
        shared = len(effort) > 2 and len(set(effort)) == 1 and effort[0] >= 100
        suspect = turning & (np.isin(effort, _ROUND_EFFORTS) | shared)
        large = effort > weight * np.where(suspect, 3, 100)
        return large & np.isfinite(effort) & (not self.weightless)


def listed(kind: str, names: Sequence[str]) -> str:
    """Such as "links 'a', 'b'"."""
    more = f" and {len(names) - _NAMED} more" if len(names) > _NAMED else ""
    return f"{kind}{'s' * (len(names) > 1)} " + ", ".join(f"'{n}'" for n in names[:_NAMED]) + more
