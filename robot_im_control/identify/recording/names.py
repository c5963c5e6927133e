"""Judges from the words of a heading whether its column holds a joint's measured position."""

import re
from collections import defaultdict
from collections.abc import Mapping
from enum import IntEnum
from pathlib import Path

from robot_im_control.errors import RobotImError
from robot_im_control.identify.recording.choices import listing


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_POSITION = _set("q qpos jpos pos position positions angle angles ang theta encoder enc rad deg")
_MEASURED = _set("actual act measured meas msr mes feedback fb present state current real")
_INDEXED = _set("joint joints jnt j a axis")
_JOINT = _INDEXED - {"a", "j"} | _set("shoulder elbow wrist waist forearm hip knee ankle")
_HAND = _set("gripper finger")
_COMMANDED = _set(
    """target tgt cmd command commanded des desired ref reference goal setpoint sp demand planned
    output action ipo"""
)
_NOT_POSITION = _set(
    """vel velocity velocities speed omega rpm dq qd ddq qdd qdot qddot qvel qacc dot dtheta acc
    accel acceleration accelerations accelerometer jerk gyro imu eff effort efforts torque torques
    trq tau dtau moment momentum force forces wrench ft load fx fy fz tx ty tz mx my mz cur curr
    currents amps voltage volt volts power pwm temp temperature temperatures err error errors
    deviation header seq index idx id count counter cycle step sample frame row unnamed mode status
    flag bits digital analog rate success time timestamp stamp dt period duration latency
    sec secs nsec nsecs nanosec kp kd gain stiffness damping"""
)
_CARTESIAN = _set(
    """x y z w rx ry rz qx qy qz qw vx vy vz px py pz tcp ee eef tool pose cart
    cartesian flange effector orientation quat quaternion"""
)
_OTHER_UNIT = re.compile(
    r"/ ?s(ec)?\b|per.?s|rad_?s\b|[\[(] ?(N[ .*\u00b7]?m?|m?A|V|W|Hz|%|\u00b0? ?C) ?[\])]|_Nm$"
)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+")


class _Rank(IntEnum):
    """How surely a heading names a measured joint position."""

    NO = 0
    BARE_AXIS = 1
    UNKNOWN = 2
    JOINT = 3
    POSITION = 4
    MEASURED = 5


def words(heading: str) -> list[str]:
    """Split "actual_TCP_force0" and "ActualTcpForce[0]" alike."""
    return [word.lower() for word in _WORD.findall(heading[:300])]


def says_position(heading: str) -> bool:
    return _rank(heading) >= _Rank.POSITION


def _rank(heading: str) -> _Rank:
    if not heading or _OTHER_UNIT.search(heading):
        return _Rank.NO
    # The start of a topic's name, such as /effort_controller, says nothing of its fields.
    every = words("/".join(re.split(r"/(?!\d)", heading)[-2:]))
    found = {word for word in every if not word.isdigit()}
    joint = bool(found & _JOINT) or (len(every) > 1 and found <= _INDEXED)
    position = bool(found & _POSITION)
    if " ".join(every) in ("x", "y", "z", "roll", "pitch", "yaw"):
        return _Rank.BARE_AXIS
    if (
        found & (_NOT_POSITION | _COMMANDED)
        or (found & _CARTESIAN and not joint)
        or ("current" in found and not position and every[:2] != ["current", "joint"])
        or ("q" in found and found & {"d", "c"})  # desired and commanded, to libfranka
        or (every[:1] in (["v"], ["u"], ["d"], ["i"]) and (len(every) > 1 and not position))
    ):
        return _Rank.NO
    if position and not found & _HAND:
        return _Rank.MEASURED if found & _MEASURED else _Rank.POSITION
    return _Rank.JOINT if joint or found & _HAND else _Rank.UNKNOWN


def pick_positions(path: Path, headings: Mapping[int, str]) -> list[int]:
    """The keys of the headings that most surely name positions. Raise if two sets do equally."""
    ranks = {key: _rank(heading) for key, heading in headings.items()}
    best = max(ranks.values(), default=_Rank.NO)
    if best == _Rank.NO:
        return []
    keys = [key for key, rank in ranks.items() if rank == best]
    numbered: dict[tuple[str, ...], list[int]] = defaultdict(list)
    for key in keys:
        every = words(headings[key])
        if len(stem := tuple(word for word in every if not word.isdigit())) < len(every):
            numbered[stem].append(key)
    families = {stem: members for stem, members in numbered.items() if len(members) > 1}
    if best >= _Rank.POSITION:
        # Position1..7 wins over PositionFiltered1..7, and a link's q over its motor's theta.
        plain = {s: m for s, m in families.items() if set(s) <= _POSITION | _MEASURED | _INDEXED}
        families = {stem: members for stem, members in plain.items() if "q" in stem} or plain
        if len(families) == 1:
            return next(iter(families.values()))
        keys = [key for key in keys if headings[key] == "q" and not families] or keys
    elif best == _Rank.JOINT:
        # Beside joint1..6, an unknown name is something else. Beside "elbow" it is a joint too.
        families = {s: m for s, m in families.items() if len(m) > 2 and set(s) <= _INDEXED}
        if not families:
            return [key for key, rank in ranks.items() if rank >= _Rank.UNKNOWN]
    if len(families) > 1 and len({len(members) for members in families.values()}) == 1:
        sets = [re.sub(r"\d+", "*", headings[members[0]]) for members in families.values()]
        raise RobotImError(
            f"{path} has several sets of columns that may be joint positions: {listing(sets)}. "
            f"Choose with --columns, as in --columns '{sets[0]}'."
        )
    return keys
