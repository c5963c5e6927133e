"""Follows a controller manager, takes the arm from its other controllers, and gives it back.

Every decision is made on a fresh list, and every switch is judged by the list after it: the user,
the driver and our other node all switch too.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple, Protocol

from robot_im_control.errors import RobotImError
from robot_im_control.nodes.engagement.controllers import Listed, Wanted, mismatch, orphans, owners


class NoAnswer(RobotImError):
    """The controller manager is not there, or is slow."""


class Manager(Protocol):
    """A controller manager. Its calls block, and may raise `NoAnswer`."""

    def controllers(self) -> list[Listed]: ...

    def listeners(self) -> set[Hashable]:
        """An identity for each effort controller that is subscribed. It needs no answer."""

    def absent(self) -> bool:
        """Whether the driver plainly has no manager, but takes the commands itself."""

    def load(self) -> None: ...

    def configure(self) -> None: ...

    def switch(self, on: Sequence[str], off: Sequence[str]) -> str:
        """All or nothing. Returns the manager's own words, if it has any."""


class View(NamedTuple):
    """What is known. Silence changes only `answering`: it must never take our feedback away."""

    answering: bool = False
    checked: bool = False  # the effort controller is configured, and fits
    active: bool = False
    mismatch: str = ""
    heirs: tuple[str, ...] | None = None  # who would get the arm; None if it must stay with us
    generation: int = 0  # rises when the effort controller is replaced, as by a restart
    unmanaged: bool = False  # the driver is not ros2_control's, so it is taken to obey always


class Steward:
    """One thread calls it. Others may read `view`, which is replaced as a whole."""

    def __init__(self, manager: Manager, wanted: Wanted) -> None:
        self._manager, self.wanted = manager, wanted
        self._listeners: set[Hashable] = set()
        self._own: Listed | None = None
        self.previous: tuple[str, ...] | None = None  # who had the arm; None until that is seen
        self.told: Sequence[str] | None = None  # the same from our other node; any thread sets it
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
        self._own = own
        holders = tuple(each.name for each in owners(listed, wanted))
        # A driver may stop all controllers for a while, which makes none of them less the owner.
        if not active and (holders or self.previous is None):
            self.previous = holders
        if not self.previous and self.told is not None:
            self.previous = tuple(self.told)
        wrong = mismatch(own, listed, wanted) if own and configured else ""
        checked = configured and not wrong
        self.view = View(True, checked, active, wrong, self._heirs(listed), generation)
        self.listed = True
        return listed

    def prepare(self) -> None:
        """Load and configure the effort controller, and refuse one that does not fit."""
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
        if (heirs := self.view.heirs) is None:
            raise RobotImError(self.heirless)
        running = {each.name for each in listed if each.active}
        said = self._switch([heir for heir in heirs if heir not in running], [name])
        if self.view.active:
            raise RobotImError(f"the controller manager did not deactivate {name}: {said}")
        if not all(each.active for each in self.look() if each.name in heirs):
            if not self.wanted.adds_gravity:  # nobody carries the arm now
                self._switch([name], [])
            raise RobotImError(f"{', '.join(heirs)} did not start: {said}")
        return f"gave the arm back to {', '.join(heirs) or 'the driver'}"

    @property
    def heirless(self) -> str:
        """Why the arm must stay with us."""
        if names := self.wanted.release_to or self.previous:
            return f"{', '.join(names)} must be loaded and configured to get the arm back"
        return "no controller is known to have had the arm, so it stays with us: set release_to"

    def _switch(self, on: Sequence[str], off: Sequence[str]) -> str:
        try:
            said = self._manager.switch(on, off)
        except NoAnswer as error:  # it may have switched all the same
            said = str(error)
        self.look()
        return said or "see its log"

    def _require_fit(self) -> None:
        if not self.view.checked:
            unconfigured = f"the controller manager cannot configure {self.wanted.name}"
            raise RobotImError(self.view.mismatch or f"{unconfigured}: see its log")

    def _heirs(self, listed: Sequence[Listed]) -> tuple[str, ...] | None:
        heirs = self.wanted.release_to or self.previous
        if heirs is None or not set(heirs) <= {each.name for each in listed if each.configured}:
            return None
        return heirs if heirs or self.wanted.adds_gravity else None

    def _notice_replacement(self) -> None:
        """A new controller may have other joints, so nothing is known until it has been listed."""
        new = self._manager.listeners() - self._listeners
        if new and self._listeners:
            self._own, self.view = (
                None,
                View(self.view.answering, generation=self.view.generation + 1),
            )
        self._listeners |= new
