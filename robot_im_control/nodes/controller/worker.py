"""A second process for redesign and tone search, which in a thread would hold Python's lock."""

import contextlib
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from robot_im_control.errors import RobotImError

Result = TypeVar("Result")


class Worker:
    """Starts on first use, and ends when its input closes, however this process ends."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()

    def call(self, function: Callable[..., Result], *arguments: Any) -> Result:
        with self._lock:
            if self._process is None or self._process.poll() is not None:
                self._process = subprocess.Popen(
                    [sys.executable, "-m", __name__],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    start_new_session=True,
                )
                with contextlib.suppress(OSError, AttributeError):  # our own may be real time
                    os.sched_setscheduler(self._process.pid, os.SCHED_BATCH, os.sched_param(0))
            process: Any = self._process
            try:
                pickle.dump((function, arguments), process.stdin)
                process.stdin.flush()
                result, problem = pickle.load(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                raise RobotImError("the design process ended unexpectedly; try again") from None
        if problem:
            raise RobotImError(problem)
        return result

    def close(self) -> None:
        if self._process:
            self._process.kill()
            self._process.wait()


def _serve() -> None:
    # Below the control thread, yet not so far that a busy machine leaves a request unanswered.
    os.nice(5)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a library prints must not mix with the replies
    reply: tuple[Any, str | None]
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        function, arguments = pickle.load(sys.stdin.buffer)
        try:
            reply = function(*arguments), None
        except RobotImError as error:
            reply = None, str(error)
        except Exception as error:
            reply = None, f"{type(error).__name__}: {error}"
        pickle.dump(reply, replies)
        replies.flush()


if __name__ == "__main__":
    _serve()
