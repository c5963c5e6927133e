"""Follows a controller manager, takes the arm from its other controllers, and gives it back.

Every decision is made on a fresh list, and every switch is judged by the list after it: the user,
the driver and our other node all switch too.
"""

import contextlib
import json
from collections.abc import Hashable, Mapping, Sequence, Set
from typing import Any, NamedTuple, Protocol

from robot_im_control.arrays import Array
from robot_im_control.errors import RobotImError
from robot_im_control.nodes.engagement.controllers import Listed, Wanted, mismatch, orphans, owners
from robot_im_control.settings.parameter import Values

# On activation, a trajectory controller holds the last position command unless this is false.
_KEEPS_COMMAND = "set_last_command_interface_value_as_state_on_activation"


class NoAnswer(RobotImError):
    """The controller manager is not there, or is slow."""


class Manager(Protocol):
    """A controller manager. Its calls block, and may raise `NoAnswer`."""

    def controllers(self) -> list[Listed]: ...

    def listeners(self) -> Set[Hashable]:
        """An identity for each forward controller that is subscribed. It needs no answer."""

    def absent(self) -> bool:
        """Whether the driver plainly has no manager, but takes the commands itself."""

    def load(self) -> None: ...

    def configure(self) -> None: ...

    def switch(self, on: Sequence[str], off: Sequence[str], holds: Mapping[str, Array]) -> str:
        """All or nothing. Returns the manager's own words, if it has any.

        `holds` has positions of our joints, for trajectory controllers to command once they are on.
        """

    def get(self, controller: str, name: str) -> Any:
        """A parameter of a controller, or for "" of the manager. None if it has no value."""

    def set(self, controller: str, values: Values) -> bool:
        """Returns whether all were taken."""

    def set_point(self, controller: str) -> dict[str, float]:
        """What a trajectory controller commands, by joint. Empty if it does not say."""


class View(NamedTuple):
    """What is known. Silence changes only `answering`: it must never take our feedback away."""

    answering: bool = False
    checked: bool = False  # the forward controller is configured, and fits
    active: bool = False
    mismatch: str = ""
    to_restore: tuple[str, ...] | None = None  # who would get the arm; None if it must stay with us
    generation: int = 0  # rises when the forward controller is replaced, as by a restart
    unmanaged: bool = False  # the driver is not ros2_control's, so it is taken to obey always


class Switching:
    """One thread calls it. Others may read `view`, which is replaced as a whole."""

    def __init__(self, manager: Manager, wanted: Wanted) -> None:
        self._manager, self.wanted = manager, wanted
        self._listeners: set[Hashable] = set()
        self._own: Listed | None = None
        self._list: list[Listed] = []
        self.previous: tuple[str, ...] | None = None  # who had the arm; None until that is seen
        self._note = f"{wanted.name}.controllers_to_restore"  # the manager's copy of that
        self._noted: tuple[str, ...] | None = None
        self._adjusted: dict[str, bool] = {}  # controllers to restore, and whether we changed them
        self.last_set_point: Array | None = None  # ours, to pass on; any thread sets it
        self.listed = False  # whether there has been an answer yet
        self.view = View()

    def look(self) -> list[Listed]:
        self._notice_replacement()
        try:
            listed = self._manager.controllers()
        except NoAnswer:
            if self.listed:
                self.view = self.view._replace(answering=False)
            else:
                direct = not self._listeners and (self.view.unmanaged or self._manager.absent())
                self.view = View(checked=direct, active=direct, unmanaged=direct)
            raise
        self._notice_replacement()
        wanted, generation = self.wanted, self.view.generation
        own = next((each for each in listed if each.name == wanted.name), None)
        configured, active = bool(own and own.configured), bool(own and own.active)
        if self._own and self._own.configured and not configured:
            generation += 1
            self._noted, self._adjusted = None, {}
        self._own, self._list = own, listed
        holders = tuple(each.name for each in owners(listed, wanted))
        # A driver may stop all controllers for a while, which makes none of them less the owner.
        if not active and holders:
            self.previous = holders
        elif not self.previous and (not self.listed or active != self.view.active):
            self.previous = self._read_note(self.previous if active else ())
        wrong = mismatch(own, listed, wanted) if own and configured else ""
        checked = configured and not wrong
        self.view = View(True, checked, active, wrong, self._to_restore(listed), generation)
        self.listed = True
        return listed

    def prepare(self) -> None:
        """Load and configure the forward controller, and refuse one that does not fit."""
        name = self.wanted.name
        self.look()
        if self._own is None:
            self._manager.load()
            self.look()
        if self._own is None:
            raise RobotImError(f"the controller manager cannot load {name}: see its log")
        if not self._own.configured:
            self._manager.configure()
            self.look()
        self._require_fit()

    def take(self) -> str:
        name, listed = self.wanted.name, self.look()
        self._require_fit()
        if self.view.active:
            return f"{name} is active already"
        off = [each.name for each in owners(listed, self.wanted)]
        if left := orphans(listed, self.wanted):
            raise RobotImError(
                f"stopping {', '.join(off)} would leave {', '.join(left)} with no controller. "
                f"If that is safe, switch to {name} yourself"
            )
        self.prepare_return(active=True)
        said = self._switch([name], off)
        if not self.view.active:
            if off and not owners(self.look(), self.wanted):  # it stopped them all the same
                self._switch(off, [])
            raise RobotImError(f"the controller manager did not activate {name}: {said}")
        return f"switched from {', '.join(off) or 'no controller'} to {name}"

    def give_back(self) -> str:
        name, listed = self.wanted.name, self.look()
        if not self.view.active:
            return f"{name} is not active"
        if (to_restore := self.view.to_restore) is None:
            raise RobotImError(self.why_kept)
        running = {each.name for each in listed if each.active}
        on = [each for each in to_restore if each not in running]
        last = self.last_set_point
        said = self._switch(on, [name], None if last is None else last.copy())
        if self.view.active:
            raise RobotImError(f"the controller manager did not deactivate {name}: {said}")
        if not all(each.active for each in self.look() if each.name in to_restore):
            if not self.wanted.carries_itself:  # nobody carries the arm now
                self._switch([name], [])
            raise RobotImError(f"{', '.join(to_restore)} did not start: {said}")
        self._adjust(())
        return f"gave the arm back to {', '.join(to_restore) or 'the driver'}"

    def prepare_return(self, active: bool) -> None:
        """Leave with the driver what a switch back needs, so that it outlives our processes.

        That is who had the arm. Under efforts, it is also that a trajectory controller must start
        from the measured pose: some drivers keep the position command from before we moved the arm.
        """
        if self.previous is not None and self.previous != self._noted:
            self._manager.set("", {self._note: json.dumps(self.previous)})
            self._noted = self.previous
        names = self._trajectory_controllers(self.view.to_restore or ())
        self._adjust(names if active and self.wanted.interface == "effort" else ())

    def set_point(self) -> list[float] | None:
        """The position command of the controller that has our joints, if it tells it."""
        for owner in owners(self.look(), self.wanted):
            found = self._manager.set_point(owner.name) if owner.follows_trajectories else {}
            if found.keys() >= set(self.wanted.joints):
                return [found[joint] for joint in self.wanted.joints]
        return None

    def tune(self, parameters: Values) -> None:
        """Set parameters of the forward controller."""
        if not self._manager.set(self.wanted.name, parameters):
            raise RobotImError(f"{self.wanted.name} refused its gains: see the driver's log")

    @property
    def why_kept(self) -> str:
        """Why the arm must stay with us."""
        if names := self.wanted.release_to or self.previous:
            return f"{', '.join(names)} must be loaded and configured to get the arm back"
        return "no controller is known to have had the arm, so it stays with us: set release_to"

    def _trajectory_controllers(self, names: Sequence[str]) -> list[str]:
        return [c.name for c in self._list if c.name in names and c.follows_trajectories]

    def _read_note(self, default: tuple[str, ...] | None) -> tuple[str, ...] | None:
        with contextlib.suppress(NoAnswer, ValueError, TypeError):
            return tuple(map(str, json.loads(self._manager.get("", self._note))))
        return default

    def _adjust(self, names: Sequence[str]) -> None:
        """Have these start from the measured pose, and undo that for any others."""
        with contextlib.suppress(NoAnswer):
            for name in self._adjusted.keys() - set(names):
                if self._adjusted.pop(name):
                    self._manager.set(name, {_KEEPS_COMMAND: True})
        for name in set(names) - self._adjusted.keys():
            keeps = self._manager.get(name, _KEEPS_COMMAND) is True
            self._adjusted[name] = keeps and self._manager.set(name, {_KEEPS_COMMAND: False})

    def _switch(self, on: Sequence[str], off: Sequence[str], set_point: Array | None = None) -> str:
        """A trajectory controller may start from the measured pose, which a servo sags from."""
        holds = {n: set_point for n in self._trajectory_controllers(on) if set_point is not None}
        try:
            said = self._manager.switch(on, off, holds)
        except NoAnswer as error:  # it may have switched all the same
            said = str(error)
        self.look()
        return said or "see its log"

    def _require_fit(self) -> None:
        if not self.view.checked:
            unconfigured = f"the controller manager cannot configure {self.wanted.name}"
            raise RobotImError(self.view.mismatch or f"{unconfigured}: see its log")

    def _to_restore(self, listed: Sequence[Listed]) -> tuple[str, ...] | None:
        names = self.wanted.release_to or self.previous
        if names is None or not set(names) <= {each.name for each in listed if each.configured}:
            return None
        return names if names or self.wanted.carries_itself else None

    def _notice_replacement(self) -> None:
        """A new controller may have other joints, so nothing is known until it has been listed."""
        new = self._manager.listeners() - self._listeners
        if new and self._listeners:
            self._own, self._noted, self._adjusted = None, None, {}
            self.view = View(self.view.answering, generation=self.view.generation + 1)
        self._listeners |= new
