"""What a program can be written against, read from the code that is imported."""

import argparse
import ast
import importlib
import inspect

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
