"""Says what a command is busy with, once that has taken long enough to wonder."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_EVERY = 3.0  # s


@contextmanager
def progress(first: str) -> Iterator[Callable[[str], None]]:
    """Gives a function that names the next stage of the work."""
    stages, done, started = [first], threading.Event(), time.monotonic()

    def report() -> None:
        while not done.wait(_EVERY):
            print(f"{time.monotonic() - started:.0f} s: {stages[-1]}", file=sys.stderr, flush=True)

    reporter = threading.Thread(target=report, daemon=True)
    reporter.start()
    try:
        yield stages.append
    finally:
        done.set()
        reporter.join()
