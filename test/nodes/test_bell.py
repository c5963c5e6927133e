"""A fault must reach the thread that gives the arm back at once, not at its next poll."""

import threading

from robot_im_control.nodes.ros.bell import Bell
from stand import PATIENCE


def test_a_ring_ends_a_wait_that_has_begun_or_the_next_one(stand):
    bench = stand()
    bell, waiting = Bell(bench.node, bench.executor), threading.Event()
    bench.executor.create_task(waiting.set)

    def wait():
        bell.wait(10 * PATIENCE)
        bell.ring()
        bell.wait(10 * PATIENCE)

    thread = threading.Thread(target=wait, daemon=True)
    thread.start()
    assert waiting.wait(PATIENCE)
    bell.ring()
    thread.join(PATIENCE)
    assert not thread.is_alive()


def test_a_ring_after_the_end_is_harmless(stand):
    bench = stand()
    bell = Bell(bench.node, bench.executor)
    bell.close()
    for guard in list(bench.node.guards):
        bench.node.destroy_guard_condition(guard)
    bell.ring()
