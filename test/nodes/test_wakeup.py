"""A fault must reach the thread that gives the arm back at once, not at its next poll."""

import threading

from robot_im_control.nodes.ros.wakeup import Wakeup
from stand import PATIENCE


def test_a_trigger_ends_a_wait_that_has_begun_or_the_next_one(stand):
    bench = stand()
    wakeup, waiting = Wakeup(bench.node, bench.executor), threading.Event()
    bench.executor.create_task(waiting.set)

    def wait():
        wakeup.wait(10 * PATIENCE)
        wakeup.trigger()
        wakeup.wait(10 * PATIENCE)

    thread = threading.Thread(target=wait, daemon=True)
    thread.start()
    assert waiting.wait(PATIENCE)
    wakeup.trigger()
    thread.join(PATIENCE)
    assert not thread.is_alive()


def test_a_trigger_after_the_end_is_harmless(stand):
    bench = stand()
    wakeup = Wakeup(bench.node, bench.executor)
    wakeup.close()
    for guard in list(bench.node.guards):
        bench.node.destroy_guard_condition(guard)
    wakeup.trigger()
