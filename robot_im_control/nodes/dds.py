"""Keeps our nodes off Fast DDS's shared memory, and recognises the stall that it causes.

Before it sends to a shared-memory port, Fast DDS checks the port's health. If the listener has just
gone, that check sleeps for a third of a second, in the thread that sends. So any process that ends,
be it `ros2 param get` or a killed watchdog, can stall the others. This module imports no ROS.
"""

import math
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path

from robot_im_control.settings.files import share_folder

_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
_OWN_FILES = ("DEFAULT_FASTRTPS_PROFILES.xml", "DEFAULT_FASTDDS_PROFILES.xml")
_PEERS = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER")
_KILTED = 9  # rclpy's major version
_STALL = (0.28, 0.45)  # s
_REMEMBERED = 10.0  # s for which a stall shows in the diagnostics


def _variable() -> str:
    """Jazzy ignores the new name, and Kilted warns of the old one."""
    try:
        return _VARIABLES[int(metadata.version("rclpy").partition(".")[0]) >= _KILTED]
    except (metadata.PackageNotFoundError, ValueError):
        return _VARIABLES[0]


VARIABLE = _variable()


def profile_for(environment: Mapping[str, str], folder: Path) -> tuple[dict[str, str], str]:
    """The variables for nodes that start in `folder`, and what to tell the user."""
    if "fastrtps" not in (environment.get("RMW_IMPLEMENTATION") or "fastrtps"):
        return {}, ""
    config = share_folder() / "config"
    network, loopback = config / "fastdds.xml", config / "fastdds_localhost.xml"
    given = {k: (folder / environment[k]).resolve() for k in _VARIABLES if environment.get(k)}
    own = [k for k, file in given.items() if file not in (network.resolve(), loopback.resolve())]
    own += [name for name in ("FASTDDS_BUILTIN_TRANSPORTS",) if environment.get(name)]
    own += [name for name in _OWN_FILES if (folder / name).is_file()]
    if own:
        return (
            {},
            f"Fast DDS goes by your {own[0]}. It should turn shared memory off, in the driver too.",
        )
    # ROS's ways of staying on one machine add shared memory to any profile. This one replaces them.
    local = {VARIABLE: str(loopback), _RANGE: "SYSTEM_DEFAULT"}
    if environment.get("ROS_LOCALHOST_ONLY") == "1":
        return {}, (
            "ROS_LOCALHOST_ONLY turns Fast DDS's shared memory on. To stay on this machine without "
            f"it, unset it, and start the driver and this launch with {_words(local)}."
        )
    confined = environment.get(_RANGE) == "LOCALHOST" and not any(map(environment.get, _PEERS))
    if confined and loopback.is_file():  # without the file, nothing would confine us
        variables = local
    elif loopback.resolve() in given.values():
        variables = {k: v for k, v in local.items() if k == VARIABLE or environment.get(k) == v}
    else:
        variables = {VARIABLE: str(network)}
    return variables, (
        f"Start the driver with {_words(variables)} too. Otherwise a tool such as `ros2 param` can "
        "stall it for 333 ms."
    )


def discovery_time(environment: Mapping[str, str], folder: Path) -> float:
    """Seconds in which a new node hears one of ours. Our profiles make Fast DDS announce often."""
    variables, advice = profile_for(environment, folder)
    return 3.5 if advice and not variables else 0.7


def _words(variables: Mapping[str, str]) -> str:
    return " and ".join(f"{name}={value}" for name, value in variables.items())


class StallWatch:
    """Watches the times at which states are answered. `advice` is `profile_for`'s."""

    def __init__(self, advice: str) -> None:
        self._advice = advice
        self._last = self._seen = -math.inf
        self._gap = 0.0

    def note(self, now: float) -> None:
        gap, self._last = now - self._last, now
        if _STALL[0] < gap < _STALL[1] and self._advice:
            self._gap, self._seen = gap, now

    def warning(self, now: float) -> str:
        if now - self._seen > _REMEMBERED:
            return ""
        gap = f"a gap of {1e3 * self._gap:.0f} ms"
        return f"{gap} looks like Fast DDS's shared memory stall. {self._advice}"
