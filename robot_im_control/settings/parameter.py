"""A parameter's declaration, and the one place where given values are read and checked."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from robot_im_control.errors import RobotImError, unknown_name

Values = dict[str, Any]
MAX_LIST = 1000
_SINGULAR = {"floats": "float", "ints": "int", "names": "text"}
_EXPECTED = {"float": "a number", "int": "a whole number", "bool": "true or false", "text": "text"}


@dataclass(frozen=True)
class Parameter:
    """`kind` is float, int, bool, text or path, or a list: floats, ints or names.

    A name that ends in `<joint>` or `<axis>` stands for one parameter for each. A default of None
    means unset; `when_unset` says what happens then.
    """

    name: str
    kind: str
    default: Any
    text: str
    unit: str = ""
    low: float = -math.inf
    high: float = math.inf
    above_low: bool = False
    choices: tuple[str, ...] = ()
    length: int = 0
    live: bool = False
    when_unset: str = "unset"

    @property
    def constraint(self) -> str:
        """The valid values, in words."""
        if self.choices:
            return "one of " + ", ".join(self.choices)
        parts = [f"{self.length} values"] if self.length else []
        if self.low > -math.inf:
            parts.append(f"{'above' if self.above_low else 'at least'} {self.low:g}")
        if self.high < math.inf:
            parts.append(f"at most {self.high:g}")
        return ", ".join(parts)

    def matches(self, name: str) -> bool:
        head, wild, tail = self.name.partition("<")
        if not wild:
            return name == self.name
        tail = tail.partition(">")[2]
        return name.startswith(head) and name.endswith(tail) and len(name) > len(head + tail)

    def read(self, name: str, value: Any) -> Any:
        """The value in this parameter's own type, however ROS or YAML typed it."""
        if hasattr(value, "tolist"):
            value = value.tolist()
        if self.default is None and isinstance(value, str | list | tuple) and len(value) == 0:
            # For one channel's tones, an empty list is an answer: none.
            return [] if "<" in self.name and self.kind == "floats" else None
        if value is None or value == "null":  # how `ros2 param dump` writes an unset value
            return self.default
        if self.kind not in _SINGULAR:
            return self._read_one(name, value, "text" if self.kind == "path" else self.kind)
        if isinstance(value, str):
            value = [word.strip("'\"") for word in value.strip("[] ").replace(",", " ").split()]
        items = list(value) if isinstance(value, list | tuple) else [value]
        if len(items) > MAX_LIST:
            raise RobotImError(f"{name} has {len(items)} values; the limit is {MAX_LIST}")
        if not items:
            return [] if "<" in self.name else self.default
        if self.length and len(items) != self.length:
            raise RobotImError(f"{name} needs {self.length} values, not {len(items)}")
        return [self._read_one(name, item, _SINGULAR[self.kind]) for item in items]

    def _read_one(self, name: str, given: Any, kind: str) -> Any:
        value = _convert(given, kind)
        if value is None:
            shown = type(given).__name__ if isinstance(given, list | dict) else repr(given)[:60]
            raise RobotImError(f"{name} must be {_EXPECTED[kind]}, not {shown}")
        if self.choices and value not in self.choices:
            raise unknown_name(f"value of {name}", value, self.choices)
        if kind in ("float", "int") and not (
            self.low <= value <= self.high and not (self.above_low and value == self.low)
        ):
            raise RobotImError(f"{name} must be {self.constraint}, not {value:g}")
        return value


Positive = partial(Parameter, low=0.0, above_low=True)
Live = partial(Parameter, live=True)
LivePositive = partial(Positive, live=True)


def _convert(value: Any, kind: str) -> Any:
    if kind == "bool":
        words = {"true": True, "false": False}
        return words.get(str(value).strip().lower()) if isinstance(value, bool | str) else None
    if isinstance(value, bool | list | dict | tuple):
        return None
    if kind == "text":
        return str(value)
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    if not math.isfinite(number) or (kind == "int" and not number.is_integer()):
        return None
    return int(number) if kind == "int" else number


class Declarations:
    """The parameters of one node."""

    def __init__(self, node: str, parameters: Iterable[Parameter]) -> None:
        self.node = node
        self.parameters = tuple(parameters)
        self._plain = {p.name: p for p in self.parameters if "<" not in p.name}

    def find(self, name: str) -> Parameter:
        if name in self._plain:
            return self._plain[name]
        for parameter in self.parameters:
            if parameter.matches(name):
                return parameter
        names = [parameter.name for parameter in self.parameters]
        raise unknown_name(f"parameter of {self.node}", name, names, listed=False)

    def resolve(self, given: Mapping[str, Any], base: Values | None = None) -> Values:
        """Checked values for every parameter: those given, else those of `base`, else defaults."""
        values = dict(base or {name: p.default for name, p in self._plain.items()})
        for name, value in flatten(given).items():
            if not is_ros_parameter(name):
                values[name] = self.find(name).read(name, value)
        return values

    def change(self, values: Values, changes: Mapping[str, Any]) -> Values:
        """`resolve` for a node that is running."""
        changed = self.resolve(changes, values)
        for name, value in changed.items():
            if value != values.get(name) and not self.find(name).live:
                raise RobotImError(f"{name} is fixed once the node has started")
        return changed


def is_ros_parameter(name: str) -> bool:
    """Whether rclpy owns the parameter."""
    own = ("use_sim_time", "start_type_description_service")
    return name in own or name.startswith("qos_overrides.")


def flatten(tree: Mapping[Any, Any], prefix: str = "") -> Values:
    """Nested mappings as dotted names."""
    flat: Values = {}
    for key, value in tree.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def members(values: Values, prefix: str) -> Values:
    """The values that are set under a prefix, by the rest of their names."""
    return {
        name.removeprefix(prefix): value
        for name, value in values.items()
        if name.startswith(prefix) and value is not None
    }
