"""The thread that runs the steward, so that the control thread never waits for a service."""

import threading
import time
from collections.abc import Callable
from typing import Any, Protocol

from robot_im_control.errors import RobotImError
from robot_im_control.nodes.engagement.controllers import Wanted
from robot_im_control.nodes.engagement.steward import Manager, NoAnswer, Steward
from robot_im_control.nodes.jobs import Jobs

_RETRY = 1.0  # s between tries to give back an arm that the manager would not switch


class Connection(Manager, Protocol):
    name: str

    def wait(self) -> None: ...

    def wake(self) -> None: ...

    def close(self) -> None: ...


class Switcher:
    """Keeps `steward.view` fresh, runs jobs, and gives back an arm that we must not have.

    `log` has `info` and `error`. A switcher that is not `allowed` only looks.
    """

    def __init__(self, connection: Connection, wanted: Wanted, log: Any, allowed: bool) -> None:
        self._connection, self._log, self.allowed = connection, log, allowed
        self.steward, self.name = Steward(connection, wanted), connection.name
        self.trouble = ""  # why the arm could not be given back
        self._jobs = Jobs("the node", connection.wake)
        self._unwanted: int | None = None
        self._retry_at = 0.0
        self._thread = threading.Thread(target=self._run, name="switching", daemon=True)
        self._thread.start()

    def refuse(self, generation: int | None) -> None:
        """Give the arm back whenever that generation of the effort controller is active.

        The caller thus decides anew for a restarted driver. None ends it.
        """
        if generation != self._unwanted:
            self._unwanted, self._retry_at, self.trouble = generation, 0.0, ""
            self._connection.wake()

    def call(self, job: Callable[[Steward], Any]) -> Any:
        return self._jobs.call(lambda: job(self.steward))

    def close(self, wait: bool) -> None:
        if not self._jobs.ended:
            self._jobs.ended = True
            self._connection.wake()
        if wait:
            self._thread.join(2.0)

    def _run(self) -> None:
        while not self._jobs.ended:
            try:
                self._turn()
                if not self._jobs.waiting:
                    self._connection.wait()
            except Exception as error:  # the view must not go stale for good
                if not self._jobs.ended:
                    self._log.error(f"cannot follow {self.name}: {type(error).__name__}: {error}")
                    time.sleep(_RETRY)
        self._connection.close()

    def _turn(self) -> None:
        steward = self.steward
        if self._jobs.waiting:
            return self._jobs.do_one()
        try:
            steward.look()
            view = steward.view
            if not view.active:
                self._retry_at, self.trouble = 0.0, ""
            elif self.allowed and (view.mismatch or self._unwanted == view.generation):
                self._give_back()
        except NoAnswer:
            pass

    def _give_back(self) -> None:
        if time.monotonic() < self._retry_at:
            return
        try:
            self._log.info(self.steward.give_back())
        except NoAnswer:
            raise
        except RobotImError as error:
            if str(error) != self.trouble:
                self._log.error(f"cannot give the arm back: {error}")
            self._retry_at, self.trouble = time.monotonic() + _RETRY, str(error)
