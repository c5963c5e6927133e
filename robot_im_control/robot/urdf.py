"""Reads a URDF or xacro document and reduces it to checked kinematics and inertia.

Pinocchio's parser reports faults on the console and skips numbers that it cannot read. So it only
ever sees the document made here: no geometry, every number checked, every name replaced by an
index (a link and a joint may share a name), and continuous joints as unbounded revolute ones
(one coordinate each).
"""

import math
import re
import xml.etree.ElementTree as ET
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.parsers import expat

import numpy as np

from robot_im_control.errors import RobotImError, unknown_name
from robot_im_control.textfile import read_text

MAX_BYTES = 8 * 1024 * 1024
MAX_LINKS = 1000
MOVING = ("revolute", "continuous", "prismatic")
_MOMENTS = ("ixx", "ixy", "ixz", "ixy", "iyy", "iyz", "ixz", "iyz", "izz")


@dataclass(frozen=True)
class Joint:
    """One URDF joint. A limit that the file omits, or gives as zero, is infinite."""

    name: str
    kind: str
    parent: str
    child: str
    lower: float = -math.inf
    upper: float = math.inf
    effort: float = math.inf
    speed: float = math.inf
    mimic: tuple[str, float, float] | None = None  # leader, multiplier, offset


def read_urdf(path: Path, xacro_args: Sequence[str] = ()) -> str:
    """Return the URDF text of a URDF or xacro file."""
    text = read_text(path, MAX_BYTES)
    try:
        root = _parse(text)
    except RobotImError as error:
        raise RobotImError(f"{path}: {error}") from None
    if path.suffix != ".xacro" and not any("xacro" in element.tag for element in root.iter()):
        return text
    import xacro

    mappings = dict(argument.partition(":=")[::2] for argument in xacro_args)
    try:
        xacro.init_stacks(str(path))
        document = xacro.parse(_without_declaration(text))
        xacro.process_doc(document, mappings=mappings)
    except Exception as error:  # xacro evaluates the file's own expressions
        raise RobotImError(f"{path}: xacro failed: {error}") from None
    return str(document.toxml())


class Description:
    """The links and joints of a URDF, and the reduced document for Pinocchio."""

    def __init__(self, text: str) -> None:
        root = _parse(text)
        if root.tag != "robot":
            raise RobotImError(f"the model is not a URDF: its root element is <{root.tag}>")
        links, joints = root.findall("link"), root.findall("joint")
        if not 0 < len(links) <= MAX_LINKS:
            raise RobotImError(f"the model has {len(links)} links; 1 to {MAX_LINKS} are supported")
        self._links = {name: i for i, name in enumerate(_names(links))}
        self._joints = {name: i for i, name in enumerate(_names(joints))}
        self.invalid: dict[str, str] = {}  # link: why no body can have this inertia
        self.doubtful: list[str] = []  # links whose moments break the triangle inequality
        reduced = ET.Element("robot", name="arm")
        for link in links:
            self._add_link(link, reduced)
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

    def _add_link(self, link: ET.Element, reduced: ET.Element) -> None:
        name = link.attrib["name"]
        owner = f"link '{name}'"
        copy = ET.SubElement(reduced, "link", name=self.link_id(name))
        inertial = link.find("inertial")
        if inertial is None:
            return
        (mass,) = _numbers(inertial.find("mass"), "value", "0", owner)
        moments = [_numbers(inertial.find("inertia"), key, "0", owner)[0] for key in _MOMENTS]
        principal = np.linalg.eigvalsh(np.reshape(moments, (3, 3)))
        if mass < 0:
            self.invalid[name] = f"its mass is negative ({mass:g} kg)"
        elif principal[0] < -1e-6 * abs(principal[2]) - 1e-12:
            self.invalid[name] = f"a principal moment is negative ({principal[0]:.3g} kg m^2)"
        elif principal[0] + principal[1] < 0.99 * principal[2]:
            self.doubtful.append(name)
        body = ET.SubElement(copy, "inertial")
        _copy_origin(inertial, body, owner)
        ET.SubElement(body, "mass", value=repr(mass))
        ET.SubElement(body, "inertia", dict(zip(_MOMENTS, map(repr, moments), strict=True)))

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
        _copy_origin(joint, copy, owner)
        if kind not in MOVING:
            return Joint(name, kind, ends[0], ends[1])
        axis = _numbers(joint.find("axis"), "xyz", "1 0 0", owner)
        length = math.hypot(*axis)
        if length == 0:
            raise RobotImError(f"{owner} has a zero axis")
        ET.SubElement(copy, "axis", xyz=" ".join(repr(part / length) for part in axis))
        ET.SubElement(copy, "limit", lower="-1e9", upper="1e9", effort="1", velocity="1")
        lower, upper, effort, speed = (
            _numbers(joint.find("limit"), key, "0", owner)[0]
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
                _numbers(mimic, "multiplier", "1", owner)[0],
                _numbers(mimic, "offset", "0", owner)[0],
            )
        effort, speed = (value if value > 0 else math.inf for value in (effort, speed))
        return Joint(name, kind, ends[0], ends[1], lower, upper, effort, speed, follows)


def _without_declaration(text: str) -> str:
    """Drop the XML declaration, whose encoding no longer describes decoded text."""
    return re.sub(r"\A[\ufeff\s]*(<\?xml[^>]*\?>)?", "", text)


def _parse(text: str) -> ET.Element:
    if len(text) > MAX_BYTES:
        raise RobotImError(f"the model is larger than the limit of {MAX_BYTES // 1024} KiB")
    if "<!ENTITY" in text:
        raise RobotImError("the model defines XML entities, which are not supported")
    # Like ROS's parser, this one ignores namespaces: old URDFs use prefixes without declaring them.
    builder, parser = ET.TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    try:
        parser.Parse(_without_declaration(text), True)
    except expat.ExpatError as error:
        raise RobotImError(f"the model is not valid XML: {error}") from None
    return builder.close()


def _names(elements: list[ET.Element]) -> list[str]:
    seen: dict[str, None] = {}
    for element in elements:
        name = element.get("name", "")
        if not name or name in seen:
            problem = f"the name '{name}' twice" if name else "no name"
            raise RobotImError(f"the model has a <{element.tag}> with {problem}")
        seen[name] = None
    return list(seen)


def _numbers(element: ET.Element | None, key: str, default: str, owner: str) -> list[float]:
    text = default if element is None else element.get(key, default)
    count = len(default.split())
    try:
        values = [float(word) for word in text.split()]
    except ValueError:
        values = []
    if len(values) != count or not all(map(math.isfinite, values)):
        tag = "" if element is None else element.tag
        raise RobotImError(f"{owner}: <{tag} {key}='{text}'> must be {count} finite number(s)")
    return values


def _copy_origin(source: ET.Element, copy: ET.Element, owner: str) -> None:
    origin = ET.SubElement(copy, "origin")
    for key in ("xyz", "rpy"):
        origin.set(key, " ".join(map(repr, _numbers(source.find("origin"), key, "0 0 0", owner))))
