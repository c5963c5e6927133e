"""Work that other threads hand to the one thread that may do it."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from robot_im_control.errors import RobotImError

Result = TypeVar("Result")


class Jobs:
    """The owner calls `do_one` on each of its turns, and sets `ended` when it stops."""

    def __init__(self, owner: str, wake: Callable[[], None] = lambda: None) -> None:
        self._owner, self._wake = owner, wake
        self.waiting: deque[tuple[Callable[[], Any], Future[Any]]] = deque()
        self.ended = False

    def call(self, job: Callable[[], Result]) -> Result:
        """Have the owner run a job, and wait for its result."""
        future: Future[Result] = Future()
        self.waiting.append((job, future))
        self._wake()
        return self.result(future)

    def result(self, future: "Future[Result]") -> Result:
        """Wait for something that the owner will finish, unless it stops first."""
        done = threading.Event()
        future.add_done_callback(lambda _: done.set())
        while not done.wait(0.2):
            if self.ended:
                raise RobotImError(f"{self._owner} is shutting down")
        return future.result()

    def do_one(self) -> None:
        """A refusal is the caller's alone. Any other exception is the owner's too."""
        job, future = self.waiting.popleft()
        try:
            future.set_result(job())
        except RobotImError as error:
            future.set_exception(error)
        except Exception as error:
            future.set_exception(RobotImError(f"{type(error).__name__}: {error}"))
            raise
