"""Prints docs/parameters.md from the declarations. `make docs` runs it."""

from collections.abc import Iterable
from dataclasses import replace

from robot_im_control.settings.declared import (
    CONTROLLER,
    DISTURBANCE,
    INTERFACE,
    MODEL,
    PLANT,
    REALTIME,
    WATCHDOG,
)
from robot_im_control.settings.files import format_value
from robot_im_control.settings.parameter import Parameter

_PAGE = """# Parameters

<!-- Made by `make docs` from robot_im_control/settings/. Edit the declarations, not this page. -->

Units are SI and frequencies are in Hz. A **live** parameter can be changed with `ros2 param set`
while the node runs; the others are read-only once it has started. `50` is accepted for `50.0`, one
number for a list, and `"[1, 2.5]"` as text. An empty string stands for an empty list, or unsets a
parameter that has no default. A misspelled name is refused, with the nearest valid one.

## im_controller

{controller}

## im_watchdog

It learns the model, topics and limits from the controller, and also takes the `realtime.*`
parameters above.

{watchdog}

## im_plant

It also takes {shared}. In a scenario these default to the controller's values; give them here to
make the plant differ from the model.

{plant}

## im_disturbance

Each field below exists in five groups: `joint.` (every joint), `force.` (x, y and z at the tool),
`moment.` (rx, ry and rz), `per_joint.<joint>.` and `per_axis.<axis>.`. The last two replace single
fields for one channel. A channel's signal is its bias plus the sum of amplitude x sin(2 pi f t +
phase); the amplitude defaults to 1. A live change of frequency keeps the sine's angle.

{disturbance}
"""


def _table(parameters: Iterable[Parameter]) -> str:
    lines = ["| Name | Default | Unit | Live | Meaning |", "|---|---|---|---|---|"]
    for p in parameters:
        default = "`[]`" if p.default == [] else f"`{format_value(p.default)}`"
        valid = f" {p.constraint[0].upper()}{p.constraint[1:]}." if p.constraint else ""
        lines.append(
            f"| `{p.name}` | {p.when_unset if p.default is None else default} | {p.unit} "
            f"| {'live' if p.live else ''} | {p.text}{valid} |"
        )
    return "\n".join(lines)


def page() -> str:
    shared = MODEL + INTERFACE
    fields = [
        replace(p, name=p.name.removeprefix("joint."))
        for p in DISTURBANCE.parameters
        if p.name.startswith("joint.")
    ]
    return _PAGE.format(
        controller=_table(CONTROLLER.parameters),
        watchdog=_table(p for p in WATCHDOG.parameters if p not in REALTIME),
        shared=", ".join(f"`{p.name}`" for p in shared),
        plant=_table(p for p in PLANT.parameters if p.name not in {s.name for s in shared}),
        disturbance=_table(fields)
        + "\n\nA scenario sets `joints` to the plant's, so that names are checked.",
    )


if __name__ == "__main__":
    print(page(), end="")
