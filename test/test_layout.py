"""The rules of docs/architecture.md."""

import ast
import re
import subprocess
import sys

import pytest

from robot_im_control import Controller, controller
from support import POSE, ROOT, SIX_AXIS

PACKAGE = ROOT / "robot_im_control"
ORDER = "cli nodes identify simulation controller contact calibration tuning"
ORDER += " safety motion law estimation robot settings"
ROOMS = [room for room in ORDER.split() if (PACKAGE / room).is_dir()]


def walk(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imports(path):
    for node in walk(path):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, path
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_every_room_has_its_place_here_and_in_the_manual():
    assert {path.parent.name for path in PACKAGE.glob("*/*.py")} == set(ROOMS)
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    assert re.findall(r"^\| `(\w+)/` \|", page, re.MULTILINE) == ROOMS


@pytest.mark.parametrize("room", ROOMS)
def test_imports_point_down_and_only_the_nodes_know_ros(room):
    above = {f"robot_im_control.{name}" for name in ROOMS[: ROOMS.index(room)]}
    for path in (PACKAGE / room).rglob("*.py"):
        for name in imports(path):
            assert ".".join(name.split(".")[:2]) not in above, path
            assert room == "nodes" or not re.match(r"rclpy|launch|\w+_(msgs|srvs)\.", name), path
            assert path.name == "direct.py" or not name.startswith("rclpy.impl"), path


@pytest.mark.parametrize("room", [room for room in ROOMS if room != "controller"])
def test_nothing_outside_the_controllers_room_uses_its_parts(room):
    """The parts are its modules, and the members that hold them, which are all private."""
    doors = {f"robot_im_control.controller.{name}" for name in controller.__all__}
    running = Controller(SIX_AXIS)
    running.step(POSE, 0.0)
    running.supervisor.hold()
    parts = {
        name
        for name, member in vars(running).items()
        if re.match(
            r"robot_im_control\.(controller|tuning|safety|motion|law)", type(member).__module__
        )
    } - {"limits", "supervisor", "trajectories"}  # plain numbers, and the nodes' two doors
    assert parts and all(name.startswith("_") for name in parts)
    for path in (PACKAGE / room).rglob("*.py"):
        for name in imports(path):
            assert name in doors or not name.startswith("robot_im_control.controller"), path
        for node in walk(path):
            if isinstance(node, ast.Attribute) and node.attr in parts:
                assert ast.unparse(node.value) == "self", f"{path}:{node.lineno}"


@pytest.mark.slow
def test_the_controller_starts_without_the_libraries_that_are_slow_to_load():
    code = "import sys, robot_im_control.nodes.controller.node; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT).split()
    assert {"matplotlib", "scipy.signal", "scipy.stats"}.isdisjoint(loaded)
