"""Declares a node's parameters to ROS from their one declaration."""

import sys
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node

from robot_im_control.errors import RobotImError
from robot_im_control.settings.files import NODES
from robot_im_control.settings.parameter import Declarations, Values, is_ros_parameter


class OpenParameters:
    """Put before a node's class: lets every given name and value through to our own check."""

    def __init__(self, name: str) -> None:
        start: Any = super().__init__
        start(
            name,
            allow_undeclared_parameters=True,
            automatically_declare_parameters_from_overrides=True,
        )

    def declare_parameters(
        self, namespace: str, parameters: list[Any], *more: Any, **options: Any
    ) -> Any:
        # ROS reads an empty list as no value, which rclpy declares only with dynamic typing.
        for entry in parameters:
            if len(entry) == 3 and entry[1] is None:
                entry[2].dynamic_typing = True
        parent: Any = super()
        return parent.declare_parameters(namespace, parameters, *more, **options)


def declare(node: Node, declarations: Declarations, own: Container[str] = ()) -> Values:
    """Check what the node was given, declare everything, and return the values.

    `own` are not live, but the node sets them itself, so ROS must not hold them read-only.
    """
    given = {}
    for name, parameter in node.get_parameters_by_prefix("").items():
        if is_ros_parameter(name):
            continue
        node.undeclare_parameter(name)
        takers = [d for d in NODES.values() if any(p.matches(name) for p in d.parameters)]
        if takers and declarations not in takers:  # from a wildcard section, most likely
            node.get_logger().warning(f"ignoring {name}, a parameter of {takers[0].node}")
        else:  # ROS reads an empty list as no value
            empty = parameter.value is None and "<" in declarations.find(name).name
            given[name] = [] if empty else parameter.value
    values = declarations.resolve(given)
    for name, value in values.items():
        declared = declarations.find(name)
        if value and declared.kind == "path":
            value = values[name] = _locate(value)
        descriptor = ParameterDescriptor(
            description=f"{declared.text} [{declared.unit}]" if declared.unit else declared.text,
            additional_constraints=declared.constraint,
            read_only=not (declared.live or name in own),
            dynamic_typing=True,
        )
        # An empty list has no type in ROS, and `ros2 param dump` could not be loaded again.
        node.declare_parameter(name, "" if value == [] else value, descriptor, ignore_override=True)
    return values


def on_change(node: Node, apply: Callable[[Values], object]) -> None:
    """Have `apply` take each change. If it raises, the change is refused with its message."""

    def callback(parameters: list[Any]) -> SetParametersResult:
        try:
            apply({p.name: p.value for p in parameters if not is_ros_parameter(p.name)})
        except RobotImError as error:
            node.get_logger().warning(f"refused: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(callback)


@contextmanager
def named_topics() -> Iterator[None]:
    """Around code that uses topic names from parameters."""
    try:
        yield
    except (InvalidTopicNameException, RuntimeError) as error:
        raise RobotImError(
            f"a topic parameter is invalid: {' '.join(str(error).split())}"
        ) from None


def _parameter_files() -> list[Path]:
    arguments = sys.argv
    return [Path(arguments[i + 1]) for i, a in enumerate(arguments[:-1]) if a == "--params-file"]


def _locate(value: str) -> str:
    """A relative path starts from the folder of the parameter file that holds it."""
    for file in reversed(_parameter_files()):
        if value.encode() in file.read_bytes():
            return str(file.absolute().parent / Path(value).expanduser())
    return value
