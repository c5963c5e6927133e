"""The thread that does the switching, so that the control thread never waits for a service."""

import threading
import time
from collections.abc import Callable
from typing import Any, Protocol

from robot_im_control.errors import RobotImError
from robot_im_control.nodes.engagement.controllers import Wanted
from robot_im_control.nodes.engagement.switching import Manager, NoAnswer, Switching
from robot_im_control.nodes.jobs import Jobs

_RETRY = 1.0  # s between tries to give back an arm that the manager would not switch


class Connection(Manager, Protocol):
    name: str

    def wait(self) -> None: ...

    def wake(self) -> None: ...

    def close(self) -> None: ...


class SwitchThread:
    """Keeps `switching.view` fresh, runs jobs, and gives back an arm that we must not have.

    `log` has `info` and `error`. By itself it only looks, until `direct` permits more.
    """

    def __init__(self, connection: Connection, wanted: Wanted, log: Any) -> None:
        self._connection, self._log = connection, log
        self.permitted = False
        self.switching, self.name = Switching(connection, wanted), connection.name
        self.trouble = ""  # why the arm could not be given back
        self._jobs = Jobs("the node", connection.wake)
        self._unwanted: int | None = None
        self._retry_at = 0.0
        self._thread = threading.Thread(target=self._run, name="switching", daemon=True)
        self._thread.start()

    def direct(self, permitted: bool, unwanted: int | None) -> None:
        """Give the arm back whenever the generation `unwanted` of the forward controller is active.

        The caller thus decides anew for a restarted driver.
        """
        if permitted != self.permitted or unwanted != self._unwanted:
            self._unwanted, self._retry_at, self.trouble = unwanted, 0.0, ""
            self.permitted = permitted
            self._connection.wake()

    def call(self, job: Callable[[Switching], Any]) -> Any:
        return self._jobs.call(lambda: job(self.switching))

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
        switching = self.switching
        if self._jobs.waiting:
            return self._jobs.do_one()
        try:
            switching.look()
            view = switching.view
            if not view.active:
                self._retry_at, self.trouble = 0.0, ""
            if not self.permitted:
                return
            if view.active and (view.mismatch or self._unwanted == view.generation):
                self._give_back()
            elif self._unwanted is None:
                switching.prepare_return(view.active)
        except NoAnswer:
            pass

    def _give_back(self) -> None:
        if time.monotonic() < self._retry_at:
            return
        try:
            self._log.info(self.switching.give_back())
        except NoAnswer:
            raise
        except RobotImError as error:
            if str(error) != self.trouble:
                self._log.error(f"cannot give the arm back: {error}")
            self._retry_at, self.trouble = time.monotonic() + _RETRY, str(error)
