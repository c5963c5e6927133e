"""What a program can be written against, read from the code that is imported."""

import argparse
import ast
import importlib
import inspect
import re

from robot_im_control import Controller
from robot_im_control.settings.files import NODES, share_folder


def parameters():
    return {
        f"{node}.{p.name}": {
            "kind": p.kind,
            "default": p.default,
            "range": [max(p.low, -1e300), min(p.high, 1e300)],
            "choices": list(p.choices),
            "live": p.live,
        }
        for node, declarations in NODES.items()
        for p in declarations.parameters
    }


def flags(command):
    parser = argparse.ArgumentParser()
    importlib.import_module(f"robot_im_control.cli.{command}").add_arguments(parser)
    return {
        name: {"required": action.required, "nargs": action.nargs}
        for action in parser._actions
        for name in action.option_strings or [action.metavar]
    }


def launch_arguments(name):
    """Read from the source, since `launch` has no wheel."""
    tree = ast.parse((share_folder() / "launch" / f"{name}.launch.py").read_text(encoding="utf-8"))
    keywords = [node for node in ast.walk(tree) if isinstance(node, ast.keyword)]
    return {keyword.arg: ast.literal_eval(keyword.value.elts[0]) for keyword in keywords}


def signature(method):
    """[name, whether it is required] for each argument."""
    arguments = inspect.signature(getattr(Controller, method)).parameters.values()
    return [[argument.name, argument.default is argument.empty] for argument in arguments]


def files():
    """What is shipped to be named on a command line or in a launch file."""
    folder = share_folder()
    return {
        name: sorted(str(p.relative_to(folder)) for p in (folder / name).rglob("*") if p.is_file())
        for name in ("config", "scripts", "urdf")
    }


def members():
    """The names in the table of docs/python.md: `Controller`'s, and those of its `status()`."""
    text = (share_folder() / "docs" / "python.md").read_text(encoding="utf-8")
    rows = dict(re.findall(r"^\| `(?:Controller\.)?([a-z_]+)[^|]*\|(.*)", text, re.MULTILINE))
    return {"controller": list(rows), "status": re.findall(r"`(\w+)`", rows["status"])}


def everything():
    commands = sorted(path.stem for path in share_folder().glob("robot_im_control/cli/[a-z]*.py"))
    modules = {name: importlib.import_module(f"robot_im_control.cli.{name}") for name in commands}
    named = ["__init__", *members()["controller"]]
    return {
        "parameters": parameters(),
        "flags": {name: flags(name) for name in commands if hasattr(modules[name], "HELP")},
        "launch": {name: launch_arguments(name) for name in ("arm", "sim")},
        "methods": {
            name: signature(name) for name in named if callable(getattr(Controller, name, 0))
        },
        "members": members(),
        "files": files(),
    }
