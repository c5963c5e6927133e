"""Fast DDS's shared-memory stall: the profile that avoids it, and the gap that shows it.

When a short-lived participant such as `ros2 param get` has left, a process that still sends to it
through shared memory can block for a third of a second. This module imports no ROS.
"""

import math
from collections.abc import Mapping
from pathlib import Path

from robot_im_control.settings.files import share_folder

VARIABLE = "FASTRTPS_DEFAULT_PROFILES_FILE"
_OWN_SETTINGS = (VARIABLE, "FASTDDS_DEFAULT_PROFILES_FILE", "FASTDDS_BUILTIN_TRANSPORTS")
_OWN_FILES = ("DEFAULT_FASTRTPS_PROFILES.xml", "DEFAULT_FASTDDS_PROFILES.xml")
_STALL = (0.28, 0.45)  # s
_REMEMBERED = 10.0  # s for which a stall shows in the diagnostics


def profile_for(environment: Mapping[str, str], folder: Path) -> tuple[dict[str, str], str]:
    """The variables for nodes that start in `folder`, and what to tell the user."""
    config = share_folder() / "config"
    if "fastrtps" not in (environment.get("RMW_IMPLEMENTATION") or "fastrtps"):
        return {}, ""
    own = [name for name in _OWN_SETTINGS if environment.get(name)]
    own += [name for name in _OWN_FILES if (folder / name).is_file()]
    if own:
        return (
            {},
            f"Fast DDS goes by your {own[0]}. It should turn shared memory off, in the driver too.",
        )
    local = (
        "ROS's way of staying on this machine turns Fast DDS's shared memory on, whatever the "
        f"profile. To stay here without it, start the driver and this launch with {VARIABLE}="
        f"{config / 'fastdds_localhost.xml'} and ROS_AUTOMATIC_DISCOVERY_RANGE=SYSTEM_DEFAULT, "
        "without ROS_LOCALHOST_ONLY."
    )
    if environment.get("ROS_LOCALHOST_ONLY") == "1":  # Humble would add our transport to its own
        return {}, local
    profile = {VARIABLE: str(config / "fastdds.xml")}
    advice = (
        f"Start the driver with {VARIABLE}={profile[VARIABLE]} too. Otherwise a tool such as "
        "`ros2 param` can stall the commands for 333 ms."
    )
    confined = environment.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "LOCALHOST"
    return profile, f"{advice} {local}" if confined else advice


class StallWatch:
    """Watches the times at which states are answered."""

    def __init__(self, middleware: str) -> None:
        self._possible = "fastrtps" in middleware
        self._last = self._seen = -math.inf
        self._gap = 0.0

    def note(self, now: float) -> None:
        gap, self._last = now - self._last, now
        if _STALL[0] < gap < _STALL[1] and self._possible:
            self._gap, self._seen = gap, now

    def warning(self, now: float) -> str:
        if now - self._seen > _REMEMBERED:
            return ""
        return (
            f"a gap of {1e3 * self._gap:.0f} ms looks like Fast DDS's shared memory stall: start "
            f"the driver and this node with {VARIABLE} set to config/fastdds.xml"
        )
