"""Runs a node's services beside its control thread, and asks the system to favour the latter."""

import contextlib
import ctypes
import gc
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rclpy.executors import Executor, MultiThreadedExecutor
from rclpy.node import Node

from robot_im_control.settings.parameter import Values

_MCL_CURRENT_AND_FUTURE = 3
_THREADS = 6  # so that `~/release` never waits behind services that take long


@contextmanager
def services_in_background(node: Node, values: Values) -> Iterator[Executor]:
    """The calling thread is the control thread. The services have no timers, so they sleep."""
    executor = MultiThreadedExecutor(num_threads=_THREADS)
    executor.add_node(node)
    done = threading.Event()

    def spin() -> None:
        # The control thread waits for whoever has Python's lock, so ordinary programs must not
        # keep the services from the CPU. The threads that this one starts inherit that.
        if values.get("realtime.priority"):
            with contextlib.suppress(OSError, AttributeError):
                os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(1))
        while not done.is_set():
            try:
                executor.spin_once()
                os.sched_yield()  # rclpy spins until one of its workers has taken the job up
            except Exception as error:  # such as a lifecycle transition that does not exist
                if not done.is_set():
                    node.get_logger().error(f"a service call failed: {error}")

    favoured = (
        [int(task) for task in os.listdir("/proc/self/task")] if os.path.isdir("/proc") else [0]
    )
    thread = threading.Thread(target=spin, name="services", daemon=True)
    thread.start()
    _favour(favoured, values, node.get_logger().warning)
    # A busy service must hand Python's lock back within this time, not the default 5 ms.
    sys.setswitchinterval(2e-5)
    try:
        yield executor
    finally:
        done.set()
        executor.shutdown(timeout_sec=2.0)
        thread.join(2.0)


def freeze_garbage() -> None:
    """Keep the collector from walking, in the middle of a step, over all that start-up made."""
    gc.collect()
    gc.freeze()


def _favour(threads: list[int], values: Values, warn: Callable[[str], object]) -> None:
    """`threads` are the control thread and those of DDS, which hand it the states."""
    priority, cpus = values.get("realtime.priority", 0), values.get("realtime.cpus", [])
    try:
        for thread in threads if priority else ():
            os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(priority))
    except (OSError, AttributeError) as error:
        warn(f"realtime.priority was refused ({error}): raise rtprio in limits.conf")
    try:
        for thread in threads if cpus else ():
            os.sched_setaffinity(thread, cpus)
    except (OSError, AttributeError) as error:
        warn(f"realtime.cpus {cpus} was refused ({error})")
    if values.get("realtime.lock_memory") and ctypes.CDLL(None, use_errno=True).mlockall(
        _MCL_CURRENT_AND_FUTURE
    ):
        cause = os.strerror(ctypes.get_errno())
        warn(f"realtime.lock_memory was refused ({cause}): raise memlock in limits.conf")
