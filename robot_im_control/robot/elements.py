"""A model's XML: parsed as ROS parses it, with its names and numbers checked."""

import math
import re
import xml.etree.ElementTree as ET
from xml.parsers import expat

from robot_im_control.errors import RobotImError

MAX_BYTES = 8 * 1024 * 1024


def without_declaration(text: str) -> str:
    """Drop the XML declaration, whose encoding no longer describes decoded text."""
    return re.sub(r"\A[\ufeff\s]*(<\?xml[^>]*\?>)?", "", text)


def parse(text: str) -> ET.Element:
    if len(text) > MAX_BYTES:
        raise RobotImError(f"the model is larger than the limit of {MAX_BYTES // 1024} KiB")
    if "<!ENTITY" in text:
        raise RobotImError("the model defines XML entities, which are not supported")
    # Like ROS's parser, this one ignores namespaces: old URDFs use prefixes without declaring them.
    builder, parser = ET.TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    try:
        parser.Parse(without_declaration(text), True)
    except expat.ExpatError as error:
        raise RobotImError(f"the model is not valid XML: {error}") from None
    return builder.close()


def names(elements: list[ET.Element]) -> list[str]:
    seen: dict[str, None] = {}
    for element in elements:
        name = element.get("name", "")
        if not name or name in seen:
            problem = f"the name '{name}' twice" if name else "no name"
            raise RobotImError(f"the model has a <{element.tag}> with {problem}")
        seen[name] = None
    return list(seen)


def numbers(element: ET.Element | None, key: str, default: str, owner: str) -> list[float]:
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


def copy_origin(source: ET.Element, copy: ET.Element, owner: str) -> float:
    """Return how far away the origin is."""
    origin = ET.SubElement(copy, "origin")
    for key in ("xyz", "rpy"):
        origin.set(key, " ".join(map(repr, numbers(source.find("origin"), key, "0 0 0", owner))))
    return math.hypot(*map(float, origin.attrib["xyz"].split()))
