"""Reads a URDF or xacro document and reduces it to checked kinematics and inertia.

Pinocchio's parser reports faults on the console and skips numbers that it cannot read. So it only
ever sees the document made here: no geometry, every number checked, every name replaced by an
index (a link and a joint may share a name), and continuous joints as unbounded revolute ones
(one coordinate each).
"""

import math
import xml.etree.ElementTree as ET
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from robot_im_control.errors import RobotImError, unknown_name
from robot_im_control.robot.elements import (
    MAX_BYTES,
    copy_origin,
    names,
    numbers,
    parse,
    without_declaration,
)
from robot_im_control.robot.macros import expand
from robot_im_control.textfile import read_text

MAX_LINKS = 1000
MOVING = ("revolute", "continuous", "prismatic")
_MOMENTS = ("ixx", "ixy", "ixz", "ixy", "iyy", "iyz", "ixz", "iyz", "izz")


@dataclass(frozen=True)
class Link:
    solid: bool  # it has geometry, so it is more than a frame
    mass: float = 0.0
    lever: float = 0.0  # from its origin to its centre of mass
    moment: float = 0.0  # the largest principal one


@dataclass(frozen=True)
class Dynamics:
    """A joint's <dynamics>, on the joint's side of the gears. What the file omits is zero."""

    friction: float = 0.0
    damping: float = 0.0
    armature: float = 0.0  # motor_inertia times gear_ratio squared, as Franka writes them
    unusable: tuple[str, ...] = ()  # attributes that count as omitted


@dataclass(frozen=True)
class Joint:
    """One URDF joint. A limit that the file omits, or gives as zero, is infinite."""

    name: str
    kind: str
    parent: str
    child: str
    offset: float  # from the parent's origin
    lower: float = -math.inf
    upper: float = math.inf
    effort: float = math.inf
    speed: float = math.inf
    mimic: tuple[str, float, float] | None = None  # leader, multiplier, offset
    dynamics: Dynamics = Dynamics()


def read_urdf(path: Path, xacro_args: Sequence[str] = ()) -> str:
    """Return the URDF text of a URDF or xacro file."""
    text = read_text(path, MAX_BYTES)
    try:
        root = parse(text)
        if path.suffix == ".xacro" or any("xacro" in element.tag for element in root.iter()):
            return expand(path, without_declaration(text), xacro_args)
        if xacro_args:
            raise RobotImError("xacro_args is set, but this is no xacro file")
        return text
    except RobotImError as error:
        raise RobotImError(f"{path}: {error}") from None


class Description:
    """The links and joints of a URDF, and the reduced document for Pinocchio."""

    def __init__(self, text: str) -> None:
        root = parse(text)
        if root.tag != "robot":
            raise RobotImError(f"the model is not a URDF: its root element is <{root.tag}>")
        links, joints = root.findall("link"), root.findall("joint")
        if not 0 < len(links) <= MAX_LINKS:
            raise RobotImError(f"the model has {len(links)} links; 1 to {MAX_LINKS} are supported")
        self._links = {name: i for i, name in enumerate(names(links))}
        self._joints = {name: i for i, name in enumerate(names(joints))}
        self.invalid: dict[str, str] = {}  # link: why no body can have this inertia
        self.doubtful: list[str] = []  # links whose moments break the triangle inequality
        reduced = ET.Element("robot", name="arm")
        self.bodies = {link.attrib["name"]: self._add_link(link, reduced) for link in links}
        self.joints = {joint.attrib["name"]: self._add_joint(joint, reduced) for joint in joints}
        self._above = {joint.child: joint for joint in self.joints.values()}
        self._check_tree()
        self.xml = ET.tostring(reduced, encoding="unicode")

    def link_id(self, name: str) -> str:
        """The link's name in the reduced document."""
        return f"L{self._links[name]}"

    def joint_id(self, name: str) -> str:
        """The joint's name in the reduced document."""
        return f"J{self._joints[name]}"

    @property
    def links(self) -> list[str]:
        return list(self._links)

    def link_of(self, frame: str, kind: str) -> str:
        """The link that a frame name means: itself, or the child of the joint of that name."""
        if frame in self._links:
            return frame
        if frame in self.joints:
            return self.joints[frame].child
        raise unknown_name(kind, frame, self._links)

    def chain(self, link: str) -> list[Joint]:
        """The joints from the root to a link."""
        joints: list[Joint] = []
        while link in self._above:
            joints.append(self._above[link])
            link = joints[-1].parent
            if len(joints) > len(self.joints):
                raise RobotImError(f"the model's joints form a loop through link '{link}'")
        return joints[::-1]

    def _check_tree(self) -> None:
        for joint in self.joints.values():
            if self._above[joint.child] is not joint:
                raise RobotImError(f"link '{joint.child}' is the child of two joints")
            self.chain(joint.child)
        roots = [link for link in self._links if link not in self._above]
        if len(roots) != 1:
            raise RobotImError(f"the model needs one root link, but has: {', '.join(roots)}")
        self.root = roots[0]

    def _add_link(self, link: ET.Element, reduced: ET.Element) -> Link:
        name = link.attrib["name"]
        owner = f"link '{name}'"
        copy = ET.SubElement(reduced, "link", name=self.link_id(name))
        inertial = link.find("inertial")
        solid = any(part.tag in ("visual", "collision") for part in link)
        if inertial is None:
            return Link(solid)
        (mass,) = numbers(inertial.find("mass"), "value", "0", owner)
        moments = [numbers(inertial.find("inertia"), key, "0", owner)[0] for key in _MOMENTS]
        principal = np.linalg.eigvalsh(np.reshape(moments, (3, 3)))
        if mass < 0:
            self.invalid[name] = f"its mass is negative ({mass:g} kg)"
        elif principal[0] < -1e-6 * abs(principal[2]) - 1e-12:
            self.invalid[name] = f"a principal moment is negative ({principal[0]:.3g} kg m^2)"
        elif principal[0] + principal[1] < 0.99 * principal[2]:
            self.doubtful.append(name)
        body = ET.SubElement(copy, "inertial")
        lever = copy_origin(inertial, body, owner)
        ET.SubElement(body, "mass", value=repr(mass))
        ET.SubElement(body, "inertia", dict(zip(_MOMENTS, map(repr, moments), strict=True)))
        return Link(solid, mass, lever, float(principal[2]))

    def _add_joint(self, joint: ET.Element, reduced: ET.Element) -> Joint:
        name, kind = joint.attrib["name"], joint.get("type", "")
        owner = f"joint '{name}'"
        kinds = (*MOVING, "fixed", "floating", "planar")
        if kind not in kinds:
            raise unknown_name(f"type of {owner}", kind, kinds)
        ends = []
        written = {"continuous": "revolute", "floating": "fixed", "planar": "fixed"}.get(kind, kind)
        copy = ET.SubElement(reduced, "joint", name=self.joint_id(name), type=written)
        for end in ("parent", "child"):
            element = joint.find(end)
            ends.append("" if element is None else element.get("link", ""))
            if ends[-1] not in self._links:
                raise unknown_name(f"{end} link of {owner}", ends[-1], self._links)
            ET.SubElement(copy, end, link=self.link_id(ends[-1]))
        offset = copy_origin(joint, copy, owner)
        if kind not in MOVING:
            return Joint(name, kind, ends[0], ends[1], offset)
        axis = numbers(joint.find("axis"), "xyz", "1 0 0", owner)
        length = math.hypot(*axis)
        if length == 0:
            raise RobotImError(f"{owner} has a zero axis")
        ET.SubElement(copy, "axis", xyz=" ".join(repr(part / length) for part in axis))
        ET.SubElement(copy, "limit", lower="-1e9", upper="1e9", effort="1", velocity="1")
        lower, upper, effort, speed = (
            numbers(joint.find("limit"), key, "0", owner)[0]
            for key in ("lower", "upper", "effort", "velocity")
        )
        if kind == "continuous" or lower == upper:
            lower, upper = -math.inf, math.inf
        if lower > upper:
            raise RobotImError(f"{owner} has its lower limit above its upper limit")
        mimic, follows = joint.find("mimic"), None
        if mimic is not None:
            follows = (
                mimic.get("joint", ""),
                numbers(mimic, "multiplier", "1", owner)[0],
                numbers(mimic, "offset", "0", owner)[0],
            )
        effort, speed = (value if value > 0 else math.inf for value in (effort, speed))
        dynamics = _dynamics(joint.find("dynamics"))
        limits = lower, upper, effort, speed
        return Joint(name, kind, ends[0], ends[1], offset, *limits, follows, dynamics)


def _dynamics(element: ET.Element | None) -> Dynamics:
    """A model is usable without these figures, so a bad one is no reason to refuse it."""
    found = {}
    for key in ("friction", "damping", "motor_inertia", "gear_ratio"):
        try:
            (value,) = numbers(element, key, "0", "")
        except RobotImError:
            value = math.nan
        found[key] = abs(value) if key == "gear_ratio" else value
    if found["motor_inertia"] and not found["gear_ratio"]:
        found["gear_ratio"] = math.nan
    unusable = tuple(key for key, value in found.items() if not 0 <= value < 1e9)
    friction, damping, inertia, ratio = (found | dict.fromkeys(unusable, 0.0)).values()
    return Dynamics(friction, damping, inertia * ratio**2, unusable)
