"""The rules of docs/architecture.md."""

import ast

import pytest

from support import ROOT

PACKAGE = ROOT / "robot_im_control"
ROOMS = [
    "cli",
    "nodes",
    "analysis",
    "simulation",
    "controller",
    "settings",
    "tuning",
    "control",
    "robot",
]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("room", ROOMS)
def test_imports_point_down_and_only_the_nodes_know_ros(room):
    paths = [*PACKAGE.glob(f"{room}/*.py"), *PACKAGE.glob(f"{room}.py")]
    above = {f"robot_im_control.{name}" for name in ROOMS[: ROOMS.index(room)]}
    assert paths
    for path in paths:
        for module in imports(path):
            assert ".".join(module.split(".")[:2]) not in above, path
            assert room == "nodes" or not module.startswith(("rclpy", "launch")), path
            assert path.name == "direct.py" or not module.startswith("rclpy.impl"), path
