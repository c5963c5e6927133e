"""ROS parameter files: finds the shipped ones, reads any of them, and writes what ROS can parse."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import yaml

from robot_im_control.errors import RobotImError, unknown_name
from robot_im_control.settings.declared import CONTROLLER, DISTURBANCE, PLANT, WATCHDOG
from robot_im_control.settings.parameter import Declarations, Values, flatten
from robot_im_control.textfile import read_text

NODES = {d.node: d for d in (CONTROLLER, PLANT, DISTURBANCE, WATCHDOG)}
MAX_BYTES = 1024 * 1024
_MAX_ENTRIES = 20_000
_MAX_DEPTH = 20
Sections = dict[str, Values]


def share_folder() -> Path:
    """Where `config/` and `urdf/` are: in a checkout, or under the prefix we are installed in."""
    here = Path(__file__).absolute()
    for folder in (here.parents[2], *(p / "share" / "robot_im_control" for p in here.parents)):
        if (folder / "config" / "paper.yaml").is_file():
            return folder
    try:
        from ament_index_python import get_package_share_directory

        return Path(get_package_share_directory("robot_im_control"))
    except (ImportError, KeyError, OSError):
        raise RobotImError("the package's config folder is not installed") from None


def locate(name_or_file: str) -> Path:
    """A bare name means the file of that name under `config/`."""
    path = Path(name_or_file).expanduser()
    if path.name != name_or_file:
        return path
    shipped = {file.stem: file for file in sorted((share_folder() / "config").glob("*.yaml"))}
    if name_or_file in shipped:
        return shipped[name_or_file]
    if path.exists():
        return path
    if path.stem in shipped:
        return shipped[path.stem]
    raise unknown_name("file or shipped name", name_or_file, shipped)


def read_sections(name_or_file: str, overrides: Iterable[str] = ()) -> Sections:
    """The values that a file and `NODE.PARAM:=VALUE` overrides give to each node, checked."""
    path = locate(name_or_file)
    text = read_text(path, MAX_BYTES)
    sections: Sections = {node: {} for node in NODES}
    try:
        for node, given in _sections(_parse(text)):
            sections[node] |= read_given(NODES[node], given, path.absolute().parent)
    except RobotImError as error:
        raise RobotImError(f"{path}: {error}") from None
    return apply_overrides(sections, overrides)


def apply_overrides(sections: Sections, overrides: Iterable[str]) -> Sections:
    for override in overrides:
        target, separator, value = override.partition(":=")
        node, dot, name = target.partition(".")
        if not (separator and dot):
            raise RobotImError(f"'{override}' is not of the form NODE.PARAM:=VALUE")
        node = node if node in NODES or f"im_{node}" not in NODES else f"im_{node}"
        if node not in NODES:
            raise unknown_name("node", node, NODES)
        plain = NODES[node].find(name).kind in ("text", "path") and value[:1] not in "'\""
        sections[node] |= read_given(
            NODES[node], {name: value if plain else _parse(value)}, Path.cwd()
        )
    return sections


def read_given(declarations: Declarations, given: Mapping[str, Any], folder: Path) -> Values:
    """Only the given values, checked, with relative paths taken from `folder`."""
    values = declarations.resolve(given)
    chosen = {name: values[name] for name in flatten(given) if name in values}
    for name, value in chosen.items():
        if value and declarations.find(name).kind == "path":
            chosen[name] = str(folder / Path(value).expanduser())
    return chosen


class _Loader(yaml.BaseLoader):
    """Leaves every scalar as text: each parameter knows its type, and YAML only guesses."""

    depth = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.depth += 1
        if self.depth > _MAX_DEPTH:
            raise RobotImError(f"nested deeper than the limit of {_MAX_DEPTH}")
        node = super().compose_node(parent, index)
        self.depth -= 1
        return node

    def construct_scalar(self, node: Any) -> Any:
        return None if not node.style and node.value in ("~", "null", "") else node.value

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key.value, str) and key.value in seen:
                raise RobotImError(f"line {key.start_mark.line + 1}: '{key.value}' is there twice")
            seen.add(str(key.value))
        return super().construct_mapping(node, deep)


def _parse(text: str) -> Any:
    if sum(map(text.count, ",\n[{")) > 2 * _MAX_ENTRIES:
        raise RobotImError(f"more entries than the limit of {_MAX_ENTRIES}")
    try:
        tree = yaml.load(text, _Loader)
    except yaml.YAMLError as error:
        cause = " ".join(str(error).replace('in "<unicode string>",', "at").split())
        raise RobotImError(f"not valid YAML: {cause}") from None
    pending = [tree]
    for _ in range(_MAX_ENTRIES):  # aliases can make a small file huge
        if not pending:
            return tree
        item = pending.pop()
        if isinstance(item, dict | list):
            pending += item.values() if isinstance(item, dict) else item
    raise RobotImError(f"more entries than the limit of {_MAX_ENTRIES}")


def _sections(tree: Any) -> list[tuple[str, Values]]:
    """(node, values) for each section. Wildcard sections come first, so that named ones win."""
    named: list[tuple[str, Values]] = []
    shared: list[tuple[str, Values]] = []
    for key, given in _parameter_blocks(tree, ""):
        node = key.rpartition("/")[2]
        if node in NODES:
            named.append((node, given))
        elif node in ("*", "**"):
            for name, value in given.items():
                takers = [n for n, d in NODES.items() if any(p.matches(name) for p in d.parameters)]
                shared += [(taker, {name: value}) for taker in takers or [CONTROLLER.node]]
        elif node.startswith("im"):
            raise unknown_name("node", node, NODES)
    if not named + shared:
        raise RobotImError(f"no section for any of {', '.join(NODES)}")
    return shared + named


def _parameter_blocks(tree: Any, key: str) -> list[tuple[str, Values]]:
    if not isinstance(tree, dict) or ("ros__parameters" in tree and len(tree) > 1):
        where = f" under '{key.lstrip('/')}'" if key else ""
        raise RobotImError(
            f"not a ROS parameter file{where}: it needs a node's name, then 'ros__parameters:', "
            "then the values"
        )
    if "ros__parameters" not in tree:
        return [b for name, sub in tree.items() for b in _parameter_blocks(sub, f"{key}/{name}")]
    given = tree["ros__parameters"] or {}
    if not isinstance(given, dict):
        raise RobotImError(f"ros__parameters of '{key.lstrip('/')}' must hold names and values")
    return [(key, flatten(given))]


def portable(values: Values, folder: Path | None) -> Values:
    """Values for a file in `folder`. A URDF that is likely to move with it gets a relative path.

    That is one in or beside the folder, or anywhere in the working folder if the file is too.
    """
    if not (folder and values.get("urdf")):
        return values
    model, folder = Path(values["urdf"]), folder.resolve()
    model = model.parent.resolve() / model.name
    roots = [root for root in (folder, folder.parent, Path.cwd()) if root != root.parent]
    if any(model.is_relative_to(root) and folder.is_relative_to(root) for root in roots):
        return values | {"urdf": os.path.relpath(model, folder)}
    return values


def format_value(value: Any) -> str:
    """A value as ROS's parser needs it: text quoted, lists of one type, no empty list."""
    if isinstance(value, list):
        return "[" + ", ".join(map(format_value, value)) + "]" if value else '""'
    if isinstance(value, float):
        return re.sub(r"^(-?\d+)e", r"\1.0e", repr(value))
    return json.dumps(value, ensure_ascii=False)


def format_sections(sections: Sections, comments: Mapping[str, str] | None = None) -> str:
    """A parameter file that works in any namespace."""
    lines = []
    for node, values in sections.items():
        lines += [f"/**/{node}:", "  ros__parameters:"]
        for name, value in values.items():
            if comments and name in comments:
                lines += [f"    # {line}" for line in comments[name].splitlines()]
            if value is not None:
                key = name if re.fullmatch(r"[\w.]+", name) else format_value(name)
                lines.append(f"    {key}: {format_value(value)}")
    return "\n".join(lines) + "\n"
