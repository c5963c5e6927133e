"""Reads a controller manager's list: who has the arm, and whether the forward controller fits."""

from collections.abc import Sequence
from dataclasses import dataclass

from robot_im_control.errors import RobotImError
from robot_im_control.nodes.engagement import guard
from robot_im_control.settings.parameter import Values

_RATE_TOLERANCE = 1.0  # Hz: the manager's rates are whole numbers
_FORWARD = "forward_command_controller/ForwardCommandController"
_MOTION = ("position", "velocity", "effort")


@dataclass(frozen=True)
class Listed:
    """One controller. Its interfaces are `joint/kind`, in the order of its commands."""

    name: str
    state: str
    type: str = ""
    interfaces: tuple[str, ...] = ()
    rate_hz: float = 0.0  # 0 if it is not known

    @property
    def active(self) -> bool:
        return self.state == "active"

    @property
    def configured(self) -> bool:
        return self.state in ("inactive", "active")

    @property
    def follows_trajectories(self) -> bool:
        """Whether it is a trajectory controller, stock or a vendor's, that sends positions."""
        positions = any(interface.endswith("/position") for interface in self.interfaces)
        return positions and "JointTrajectoryController" in self.type

    @property
    def targets(self) -> list[str]:
        """The joint, or the chained controller's reference, of each interface."""
        return [interface.rpartition("/")[0] for interface in self.interfaces]


@dataclass(frozen=True)
class Wanted:
    """What we need of the forward controller `name`."""

    name: str
    joints: tuple[str, ...]
    rate_hz: float
    carries_itself: bool  # whether the arm stays up with no controller
    release_to: tuple[str, ...] = ()
    interface: str = "effort"
    guard: bool = False

    @property
    def definition(self) -> tuple[str, Values]:
        """The type and the parameters to load it with, for a driver that defines none."""
        joints = {"joints": list(self.joints)}
        if self.guard:
            return guard.TYPE, joints | guard.definition(self.rate_hz)
        return _FORWARD, joints | {"interface_name": self.interface}


def locate(command_topic: str, guarded: bool = False) -> tuple[str, str]:
    """The namespace and the name of the forward controller that listens on a resolved topic."""
    suffix = "/joint_trajectory" if guarded else "/commands"
    namespace, _, name = command_topic.removesuffix(suffix).rpartition("/")
    if not (command_topic.endswith(suffix) and name):
        raise RobotImError(
            "under engagement: controller_manager, command_topic must be a forward controller's "
            f"NAME/commands, not {command_topic}. For any other driver, set engagement: always"
        )
    return namespace, name


def wanted_by(values: Values, name: str, joints: Sequence[str]) -> Wanted:
    interface, release_to = values["command_interface"], tuple(values["release_to"])
    carries_itself = interface == "position" or not values["gravity_compensation"]
    return Wanted(
        name,
        tuple(joints),
        values["rate_hz"],
        carries_itself,
        release_to,
        interface,
        values["guard"],
    )


def owners(listed: Sequence[Listed], wanted: Wanted) -> list[Listed]:
    """The other active controllers of our joints, and those chained in front of them."""
    others = [each for each in listed if each.active and each.name != wanted.name]
    found = [each for each in others if set(each.targets) & set(wanted.joints)]
    for owner in found:  # which grows
        found += [
            each
            for each in others
            if each not in found and any(i.startswith(f"{owner.name}/") for i in each.interfaces)
        ]
    return found


def orphans(listed: Sequence[Listed], wanted: Wanted) -> list[str]:
    """The joints beside ours that would lose their controller if we took the arm."""
    names = tuple(f"{each.name}/" for each in listed)
    moved = {
        interface.rpartition("/")[0]
        for owner in owners(listed, wanted)
        for interface in owner.interfaces
        if interface.rpartition("/")[2] in _MOTION and not interface.startswith(names)
    }
    return sorted(moved - set(wanted.joints))


def mismatch(own: Listed, listed: Sequence[Listed], wanted: Wanted) -> str:
    """Why our commands must not go to the configured controller `own`; empty if they may."""
    kinds = {interface.rpartition("/")[2] for interface in own.interfaces}
    if kinds - {wanted.interface}:
        return f"{own.name} commands {' and '.join(sorted(kinds))}, not {wanted.interface} alone"
    if tuple(own.targets) != wanted.joints:
        what = "joint order" if sorted(own.targets) == sorted(wanted.joints) else "list of joints"
        return (
            f"{own.name}'s {what} is [{', '.join(own.targets)}], but ours is "
            f"[{', '.join(wanted.joints)}]. Its messages have no names: make joints the same"
        )
    if own.rate_hz and not _runs_at(own, wanted.rate_hz):
        # A faster controller only repeats our commands, provided that the states keep our rate.
        paced = any(
            each.active and "JointStateBroadcaster" in each.type and _runs_at(each, wanted.rate_hz)
            for each in listed
        )
        if own.rate_hz < wanted.rate_hz or not paced:
            return (
                f"{own.name}'s update rate is {own.rate_hz:g} Hz, but rate_hz is "
                f"{wanted.rate_hz:g}: make them the same"
            )
    return ""


def _runs_at(controller: Listed, rate_hz: float) -> bool:
    return abs(controller.rate_hz - rate_hz) < _RATE_TOLERANCE
